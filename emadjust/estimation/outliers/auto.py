"""The automatic search: from the robust start, steps 4 and 5 in turn, in linear time."""

from dataclasses import dataclass, replace

import numpy as np

from emadjust.arrays import FloatArray, IntArray, LongArray, Progress, computed, silent
from emadjust.estimation.model import LinearModel
from emadjust.estimation.outliers import guards
from emadjust.estimation.outliers.search import Search, Trial
from emadjust.estimation.outliers.start import RobustFit
from emadjust.estimation.outliers.stepwise import search_stepwise
from emadjust.estimation.outliers.tails import fit_tails

_MOST_ROUNDS = 12
_SETTLED = 5e-5
"""The share of points that may still change sides. In a large scan a few always do."""
_RETRACED_POINTS, _RETRACED_OUTLIERS = 200, 12
"""Up to these, Koch's steps are few and quick enough to be shown."""


@dataclass(frozen=True)
class Rejected:
    """Rows that are outliers whatever the mixture says, in rising order, and their p(1|y)."""

    rows: IntArray
    good: FloatArray


def search_auto(
    model: LinearModel,
    robust: RobustFit,
    threshold: float,
    progress: Progress = silent,
    rejected: Rejected | None = None,
) -> Search:
    """Alternate between the mixture of the residuals and a fit to the points that it accepts.

    A point that is probably wrong, but not beyond `threshold`, is doubtful: it is not called an
    outlier, yet left out of the fit, which it would bias.
    """
    observed, sigmas, dof = model.observed, guards.judging_sigmas(model), guards.sigma_dof(model)
    certain = rejected.rows if rejected else np.zeros(0, dtype=np.int64)
    sigma_floor, size = robust.sigma_floor, len(robust.coefficients)
    current, accepted, steps = robust, np.zeros(len(model.observations), dtype=bool), 0
    for round_ in range(_MOST_ROUNDS):
        progress("Searching for outliers", round_, _MOST_ROUNDS)
        residuals = _scaled_residuals(model, current.coefficients, sigmas)
        tails = fit_tails(residuals, current.scale, size, sigma_floor, threshold, dof)
        before, accepted = accepted, observed & ~tails.below(residuals, 0.5)
        accepted[certain] = False
        fit, steps = model.fit(accepted), steps + tails.iterations.count
        current = RobustFit.of(fit, sigma_floor)
        if np.count_nonzero(before != accepted) <= _SETTLED * len(accepted):
            break
    reaccepted = guards.insignificant_rejections(model, fit, accepted, residuals, sigma_floor)
    if len(reaccepted) and not rejected:
        accepted[reaccepted] = True
        fit = model.fit(accepted)
    suspects = np.flatnonzero(observed & ~accepted)
    outliers = suspects[tails.below(residuals[suspects], threshold)]
    ceiling = np.broadcast_to(1.0, len(accepted))
    if rejected:
        outliers, ceiling = np.union1d(outliers, certain), ceiling.copy()
        ceiling[certain] = rejected.good

    def good(rows: slice | IntArray) -> FloatArray:
        found = np.minimum(tails.good(residuals[rows]), ceiling[rows])
        return np.where(accepted[rows] & (found < 0.5), 1.0, found)

    trial = Trial(
        suspects,
        outliers,
        "confirmed" if len(outliers) else "not_confirmed",
        fit.sigma0_ml,
        replace(tails.iterations, count=steps),
        tails.components(residuals, int(np.count_nonzero(observed)), suspects, good),
    )
    found = Search((trial,), trial if len(outliers) else None, outliers, accepted, fit, good)
    return _retraced(model, robust, threshold, found)


def _scaled_residuals(
    model: LinearModel, coefficients: FloatArray, sigmas: FloatArray
) -> LongArray:
    return computed(len(sigmas), lambda rows: model.residuals_at(coefficients, rows) / sigmas[rows])


def _retraced(model: LinearModel, robust: RobustFit, threshold: float, found: Search) -> Search:
    """On a small scan, Koch's own steps in place of the summary, if they reach the same verdict."""
    if found.solution.count > _RETRACED_POINTS or len(found.outliers) > _RETRACED_OUTLIERS:
        return found
    steps = search_stepwise(model, robust, threshold, most_steps=len(found.outliers) + 1)
    same = np.array_equal(steps.outliers, found.outliers)
    return steps if same and steps.trials else found
