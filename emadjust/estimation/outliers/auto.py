"""The search that needs no tuning: a robust fit, confirmed by Koch's mixture in linear time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray, Progress, blocks, silent
from emadjust.estimation.em import Iterations, iterate
from emadjust.estimation.least_squares import Solution
from emadjust.estimation.model import LinearModel
from emadjust.estimation.outliers.mixture import LEAST_SEPARATION, Reduced, Suspects, memberships
from emadjust.estimation.outliers.search import Search, Trial
from emadjust.estimation.outliers.start import RobustFit, log_chance
from emadjust.estimation.outliers.stepwise import reduce, search_stepwise

FAR = 12.0
"""Beyond this many σ a point is clutter for certain, and needs no component."""
_MOST_ROUNDS = 12
_BINS = 1536
_FEW_DEGREES = 20
_RETRACED_POINTS, _RETRACED_OUTLIERS = 200, 12


@dataclass(frozen=True)
class _Tails:
    """The mixture of the weighted residuals about a fixed surface."""

    sigma: float
    means: FloatArray
    shares: FloatArray
    """The surface's own comes first."""
    reach: float
    iterations: Iterations

    def good(self, residuals: FloatArray) -> FloatArray:
        """p(1|y)."""
        near = abs(residuals) < self.reach
        good = near.astype(float)
        values = residuals[near]
        good[near] = memberships(values, values, self.means, self.shares, self.sigma)[0][0]
        return good

    def below(self, residuals: FloatArray, limit: float) -> BoolArray:
        """Where p(1|y) < limit ≤ 0.5. Only the points between core and clutter are looked at."""
        found = np.empty(len(residuals), dtype=bool)
        for rows in blocks(len(residuals)):
            distances = abs(residuals[rows])
            found[rows] = distances >= self.reach
            open_ = np.flatnonzero((distances > 1.5 * self.sigma) & ~found[rows]) + rows.start
            found[open_] = self.good(residuals[open_]) < limit
        return found


def search_auto(
    model: LinearModel, robust: RobustFit, threshold: float, progress: Progress = silent
) -> Search:
    """Alternate between the mixture of the residuals and a fit to the points that it accepts.

    A point that is probably wrong, but not beyond `threshold`, is doubtful: it is not called an
    outlier, yet left out of the fit, which it would bias.
    """
    coefficients, scale = robust.coefficients, robust.scale
    accepted, steps = None, 0
    for round_ in range(_MOST_ROUNDS):
        progress("Searching for outliers", round_, _MOST_ROUNDS)
        residuals = model.weighted_residuals(coefficients)
        tails = _fit_tails(residuals, scale, len(coefficients), robust.least_scale, threshold)
        before, accepted = accepted, ~tails.below(residuals, 0.5)
        steps += tails.iterations.count
        if before is not None and np.array_equal(before, accepted):
            break
        fit = model.fit(accepted)
        coefficients, scale = fit.coefficients, max(robust.least_scale, np.nan_to_num(fit.sigma0))
    assert accepted is not None
    flagged = tails.below(residuals, threshold)
    pardoned = _unproven(model, fit, accepted, residuals, robust.least_scale)
    accepted[pardoned], flagged[pardoned] = True, False
    progress("Searching for outliers", _MOST_ROUNDS, _MOST_ROUNDS)

    def good(rows: slice | IntArray) -> FloatArray:
        found = tails.good(residuals[rows])
        return np.where(accepted[rows] & (found < 0.5), 1.0, found)

    def rerun() -> tuple[Reduced, Suspects]:
        near = abs(residuals) < 2 * tails.reach
        data = reduce(
            model.take(near), coefficients, RobustFit(coefficients, scale, robust.least_scale)
        )
        rows = np.flatnonzero(~accepted[near])
        # A draw scatters more than the data do, so its components are wider.
        return data, Suspects(rows, _groups(data.values[rows], 3 * scale))

    outliers = np.flatnonzero(flagged)
    trial = Trial(
        np.flatnonzero(~accepted),
        outliers,
        "confirmed" if len(outliers) else "not_confirmed",
        fit.sigma0_ml if not len(pardoned) else model.fit(accepted).sigma0_ml,
        replace(tails.iterations, count=steps),
        rerun,
    )
    found = Search((trial,), trial if len(outliers) else None, outliers, accepted, good)
    return _retraced(model, robust, threshold, found)


def _retraced(model: LinearModel, robust: RobustFit, threshold: float, found: Search) -> Search:
    """On a small scan, Koch's own steps in place of the summary, if they reach the same verdict."""
    if len(found.accepted) > _RETRACED_POINTS or len(found.outliers) > _RETRACED_OUTLIERS:
        return found
    steps = search_stepwise(model, robust, threshold, most_steps=len(found.outliers) + 1)
    same = np.array_equal(steps.outliers, found.outliers)
    return steps if same and steps.trials else found


def _groups(values: FloatArray, width: float) -> IntArray:
    """Number the values so that those of one number lie within `width`, counted from outside."""
    groups = np.empty(len(values), dtype=np.int64)
    left, number = np.arange(len(values)), 0
    while len(left):
        close = abs(values[left] - values[left[np.argmax(abs(values[left]))]]) <= width * 1.0001
        groups[left[close]] = number
        left, number = left[~close], number + 1
    return groups


def _condense(residuals: FloatArray, reach: float) -> tuple[FloatArray, FloatArray]:
    """The residuals within reach and how often each occurs; of a large scan, a fine histogram."""
    if len(residuals) <= _BINS:
        near = residuals[abs(residuals) < reach]
        return near, np.ones(len(near))
    counts = np.zeros(_BINS + 2)
    for rows in blocks(len(residuals)):
        places = np.clip(residuals[rows] * (_BINS / 2 / reach) + (_BINS / 2 + 1), 0, _BINS + 1)
        counts += np.bincount(places.astype(np.intp), minlength=_BINS + 2)
    centres = (np.arange(_BINS) + 0.5 - _BINS / 2) * (2 * reach / _BINS)
    return centres[counts[1:-1] > 0], counts[1:-1][counts[1:-1] > 0]


def _fit_tails(
    residuals: FloatArray, scale: float, size: int, least: float, threshold: float
) -> _Tails:
    """Give the residuals beyond 3.5 σ components, and keep those that confirm an outlier."""
    reach = FAR * scale
    values, counts = _condense(residuals, reach)
    beyond = abs(values) > LEAST_SEPARATION * scale
    groups = _groups(values[beyond], scale)
    sizes = np.bincount(groups, counts[beyond])
    means = np.bincount(groups, (values * counts)[beyond]) / sizes
    tails = _Tails(
        scale, means, np.r_[counts[~beyond].sum(), sizes] / counts.sum(), reach, _NOT_RUN
    )
    while True:
        tails = _tails_em(values, counts, tails, size, least)
        found = memberships(values, values, tails.means, tails.shares, tails.sigma)[0]
        # A component without a confirmed member holds the normal tail, which must stay in the fit.
        owners = np.argmax(found[:, found[0] < threshold], axis=0)
        keep = np.isin(np.arange(1, len(found)), owners)
        if keep.all():
            return tails
        shares = tails.shares[np.r_[True, keep]]
        tails = replace(tails, means=tails.means[keep], shares=shares / shares.sum())


_NOT_RUN = Iterations(np.zeros(0), True, 0, np.zeros(1), np.zeros(1))


def _tails_em(
    values: FloatArray, counts: FloatArray, start: _Tails, size: int, least: float
) -> _Tails:
    """Koch's EM with the surface held. σ comes from the surface's component alone."""
    extra, total = len(start.means), counts.sum()

    def step(state: FloatArray) -> tuple[FloatArray, float]:
        sigma, means, shares = state[0], state[1 : 1 + extra], state[1 + extra :]
        found, logs = memberships(values, values, means, shares, sigma)
        found *= counts
        sizes = np.maximum(found.sum(axis=1), 1e-300)
        if sizes[0] >= size + 1:
            # A point outside the fit also bears the surface's own error, on average p/n of σ².
            variance = found[0] @ values**2 / (sizes[0] - size) * (1 + size / sizes[0])
            sigma = max(least, math.sqrt(variance))
        sides = np.sign(means)
        distances = np.maximum(sides * (found[1:] @ values) / sizes[1:], LEAST_SEPARATION * sigma)
        return np.r_[sigma, sides * distances, sizes / total], float(logs @ counts)

    # Neighbouring components trade members for long without changing any p(1|y): watch σ and
    # the surface's share closely, and the rest loosely.
    units = np.r_[start.sigma, np.full(extra, 100 * start.sigma), 0.1, np.full(extra, 10.0)]
    state = np.r_[start.sigma, start.means, start.shares]
    run = iterate(step, state, scale=units, tolerance=1e-4, max_steps=300)
    sigma, means, shares = float(run.state[0]), run.state[1 : 1 + extra], run.state[1 + extra :]
    return _Tails(sigma, means, shares, start.reach, run)


def _unproven(
    model: LinearModel, fit: Solution, accepted: BoolArray, residuals: FloatArray, least: float
) -> IntArray:
    """The rejected rows that few good ones cannot convict, smallest first.

    Among a dozen points some always lie on a plane by chance. So the rejected group must pass an
    F test whose level allows for every group of its size that might have been picked.
    """
    rejected = np.flatnonzero(~accepted)
    if fit.dof >= _FEW_DEGREES:
        return rejected[:0]
    rejected = rejected[np.argsort(abs(residuals[rejected]))]
    whole, kept = model.fit(), accepted.copy()
    for pardoned, row in enumerate(rejected):
        fit = model.fit(kept)
        if fit.dof > 0 and log_chance(fit, whole, least) < math.log(0.05):
            return rejected[:pardoned]
        kept[row] = True
    return rejected
