"""The search that needs no tuning: a robust fit, confirmed by Koch's mixture in linear time."""

import math
from dataclasses import replace

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray, Progress, silent
from emadjust.estimation.least_squares import Solution
from emadjust.estimation.model import LinearModel
from emadjust.estimation.outliers.mixture import Reduced, Suspects
from emadjust.estimation.outliers.search import Search, Trial
from emadjust.estimation.outliers.start import RobustFit, log_chance
from emadjust.estimation.outliers.stepwise import reduce, search_stepwise
from emadjust.estimation.outliers.tails import fit_tails, group

_MOST_ROUNDS = 12
_SETTLED = 5e-5
"""The share of points that may still change sides. In a large scan a few always do."""
_FEW_DEGREES = 21
"""With fewer degrees of freedom than this, the scale itself may be an accident."""
_TRUSTED_REPETITIONS = 25
_RETRACED_POINTS, _RETRACED_OUTLIERS = 200, 12


def search_auto(
    model: LinearModel,
    robust: RobustFit,
    threshold: float,
    repetitions: int = 0,
    progress: Progress = silent,
) -> Search:
    """Alternate between the mixture of the residuals and a fit to the points that it accepts.

    A point that is probably wrong, but not beyond `threshold`, is doubtful: it is not called an
    outlier, yet left out of the fit, which it would bias. `repetitions` is the number of scans
    from which each point's own σ was estimated, if it was.
    """
    observed = model.observed
    caution = _caution(model.sigmas, repetitions)
    least, size = robust.least_scale, len(robust.coefficients)
    current, accepted, steps = robust, np.zeros(len(model.observations), dtype=bool), 0
    for round_ in range(_MOST_ROUNDS):
        progress("Searching for outliers", round_, _MOST_ROUNDS)
        residuals = model.weighted_residuals(current.coefficients)
        residuals /= caution
        tails = fit_tails(residuals, current.scale, size, least, threshold)
        before, accepted = accepted, observed & ~tails.below(residuals, 0.5)
        fit, steps = model.fit(accepted), steps + tails.iterations.count
        current = RobustFit.of(fit, least)
        if np.count_nonzero(before != accepted) <= _SETTLED * len(accepted):
            break
    if len(pardoned := _unproven(model, fit, accepted, residuals, least)):
        accepted[pardoned] = True
        fit = model.fit(accepted)
    outliers = np.flatnonzero(tails.below(residuals, threshold) & ~accepted)

    def good(rows: slice | IntArray) -> FloatArray:
        found = tails.good(residuals[rows])
        return np.where(accepted[rows] & (found < 0.5), 1.0, found)

    def rerun() -> tuple[Reduced, Suspects]:
        near = abs(residuals) < 2 * tails.reach
        data = reduce(model.take(near), current.coefficients, current)
        rows = np.flatnonzero(~accepted[near])
        # A draw scatters more than the data do, so its components are wider.
        return data, Suspects(rows, group(data.values[rows], 3 * current.scale))

    trial = Trial(
        np.flatnonzero(observed & ~accepted),
        outliers,
        "confirmed" if len(outliers) else "not_confirmed",
        fit.sigma0_ml,
        replace(tails.iterations, count=steps),
        rerun,
    )
    found = Search((trial,), trial if len(outliers) else None, outliers, accepted, fit, good)
    return _retraced(model, robust, threshold, found)


def _caution(sigmas: FloatArray, repetitions: int) -> FloatArray | float:
    """The factor that raises a small σ towards the usual one, as if from 25 repetitions.

    From a dozen, some σ come out at half their size, and would make a good point an outlier.
    """
    if not 0 < repetitions < _TRUSTED_REPETITIONS:
        return 1.0
    own = (repetitions - 1) / (_TRUSTED_REPETITIONS - 1)
    return np.sqrt(np.maximum(1, own + (1 - own) * (np.median(sigmas) / sigmas) ** 2))


def _retraced(model: LinearModel, robust: RobustFit, threshold: float, found: Search) -> Search:
    """On a small scan, Koch's own steps in place of the summary, if they reach the same verdict."""
    if found.solution.count > _RETRACED_POINTS or len(found.outliers) > _RETRACED_OUTLIERS:
        return found
    steps = search_stepwise(model, robust, threshold, most_steps=len(found.outliers) + 1)
    same = np.array_equal(steps.outliers, found.outliers)
    return steps if same and steps.trials else found


def _unproven(
    model: LinearModel, fit: Solution, accepted: BoolArray, residuals: FloatArray, least: float
) -> IntArray:
    """The rejected rows that few good ones cannot convict, smallest first.

    Among a dozen points some always lie on a plane by chance. So the rejected rows must fit worse
    than chance allows: all of them, and also those beyond the group that is proven best. To leave
    the surface without a majority takes stronger evidence still.
    """
    rejected = np.flatnonzero(model.observed & ~accepted)
    if fit.dof >= _FEW_DEGREES or not 0 < len(rejected) < 10 * _FEW_DEGREES:
        return rejected[:0]
    rejected = rejected[np.argsort(abs(residuals[rejected]))]
    kept, fits = accepted.copy(), [fit]
    for row in rejected:
        kept[row] = True
        fits.append(model.fit(kept))

    def chance(pardoned: int, against: int) -> float:
        """Its logarithm, over the level: below 0 is proof."""
        part = fits[pardoned]
        level = 0.05 if 2 * part.count > fits[-1].count else 1e-4
        return log_chance(part, fits[against], least) - math.log(level) if part.dof else math.inf

    best = min(range(len(rejected)), key=lambda pardoned: chance(pardoned, -1))
    if chance(best, -1) >= 0:
        return rejected
    return rejected[: next((k for k in range(best) if chance(k, best) < 0), best)]
