"""A robust fit that needs no tuning: trimmed squares, EM against a background, and a t test."""

import math
from dataclasses import dataclass

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray, thin
from emadjust.errors import AdjustmentError
from emadjust.estimation.distributions import log_f_tail, t_quantile
from emadjust.estimation.em import iterate
from emadjust.estimation.least_squares import Solution, solve
from emadjust.estimation.model import LinearModel
from emadjust.estimation.outliers.trimmed import trimmed_regressions

SAMPLE = 4000
_TRIMMED_SAMPLE = 600
_MOST_SORTED = 200_000
_BACKGROUND_REACH = 20.0
"""The background is uniform over this many σ on either side, however far the clutter lies."""


@dataclass(frozen=True)
class Resolution:
    """What the data cannot resolve. No error is judged by a finer scale."""

    least_scale: float = 1e-100
    """In units of the observations' σ."""
    step: float = 0.0
    """A step of which all observations are multiples, in their own unit. It may be chance."""


@dataclass(frozen=True)
class RobustFit:
    coefficients: FloatArray
    scale: float
    """The standard deviation of the good weighted residuals; at least `least_scale`."""
    least_scale: float

    @classmethod
    def of(cls, fit: Solution, least_scale: float) -> "RobustFit":
        return cls(fit.coefficients, max(least_scale, fit.sigma0 if fit.dof else 0.0), least_scale)


def robust_fit(model: LinearModel, resolution: Resolution, seed: int = 0) -> RobustFit:
    """The surface on which most observations lie or, failing that, the clearest one."""
    rng = np.random.default_rng(seed)
    sample = model.take(_sample(model))
    design, values = sample.whitened()
    count, size = design.shape
    whole = solve(design, values)
    if count <= size + 1:
        return RobustFit.of(whole, resolution.least_scale)

    def starts(share: float) -> FloatArray:
        rows = thin(count, max(_TRIMMED_SAMPLE, 20 * size))
        rows = rows if _determined(design[rows]) else np.arange(count)
        return trimmed_regressions(
            design[rows], values[rows], _coverage(len(rows), size, share), rng
        )

    halves = starts(0.5)
    half_step = max(resolution.least_scale, resolution.step / 2 / float(np.median(sample.sigmas)))
    least = (
        half_step if _on_one_level(sample, halves[0], resolution.step) else resolution.least_scale
    )
    fit = _refine(design, values, halves[: 5 if count <= 100 else 2], 0.5, least)
    if count >= 13 * size and fit.scale > 6 * half_step:
        tighter = _refine(design, values, starts(0.2)[:1], 0.2, half_step, ceiling=fit.scale / 6)
        if _stands_out(values - design @ tighter.coefficients, tighter.scale, fit.scale, size):
            return tighter
    return fit


def _sample(model: LinearModel) -> IntArray:
    """Observed rows, in an order that no shift, tilt, rescaling or reordering of them changes."""
    rows = np.flatnonzero(model.observed)
    if len(rows) <= _MOST_SORTED:
        residuals = model.weighted_residuals(model.fit().coefficients)[rows]
        rows = rows[np.argsort(abs(residuals), kind="stable")]
    chosen = rows[thin(len(rows), SAMPLE)]
    return chosen if _determined(model.design[chosen]) else rows


def _determined(design: FloatArray) -> bool:
    try:
        solve(design, np.zeros(len(design)))
    except AdjustmentError:
        return False
    return True


def _coverage(count: int, size: int, share: float) -> int:
    """Just over the share. A handful of points fits any model, so few points need more."""
    return min(count, max(int(share * count) + 1, min((count + size + 1) // 2, 4 * size), size + 1))


def _on_one_level(model: LinearModel, coefficients: FloatArray, step: float) -> bool:
    """Whether rounding makes a fit look exact: many observations alike, and several a step off."""
    distances = abs(model.residuals(coefficients))
    if np.count_nonzero((distances > 0.5 * step) & (distances < 1.25 * step)) < 5:
        return False
    return bool(np.unique(model.observations, return_counts=True)[1].max() > 0.2 * len(distances))


def _refine(
    design: FloatArray,
    values: FloatArray,
    starts: FloatArray,
    share: float,
    least: float,
    ceiling: float = math.inf,
) -> RobustFit:
    """From trimmed fits to the fit of all points that belong, unless its scale hits `ceiling`."""
    coverage = _coverage(len(values), design.shape[1], share)
    # No factor for the trimming: the EM grows out of too small a scale, but not of too large a one.
    nearest = np.sort((values - design @ starts[0]) ** 2)[:coverage]
    scale = max(least, math.sqrt(nearest.sum() / (coverage - design.shape[1])))
    for _ in range(8):
        runs = [_against_background(design, values, start, scale, least) for start in starts]
        _, coefficients, grown, good = max(runs, key=lambda run: run[0])
        settled, starts, scale = 0.5 < grown / scale < 2, coefficients[None], grown
        if scale > ceiling:
            return RobustFit(coefficients, scale, least)
        if settled:
            break
    return RobustFit.of(_take_back(design, values, good, least), least)


def _against_background(
    design: FloatArray, values: FloatArray, start: FloatArray, scale: float, least: float
) -> tuple[float, FloatArray, float, BoolArray]:
    """EM with a normal component and a uniform background: log-likelihood, fit, σ and members."""
    count, size = design.shape
    background = 1 / (2 * _BACKGROUND_REACH * scale)

    def expect(state: FloatArray) -> tuple[FloatArray, float]:
        sigma, share = state[-2:]
        distances = np.minimum(abs(values - design @ state[:size]) / sigma, 35.0)
        normal = share / (sigma * math.sqrt(2 * math.pi)) * np.exp(-0.5 * distances**2)
        density = normal + (1 - share) * background
        return normal / density, float(np.log(density).sum())

    def step(state: FloatArray) -> tuple[FloatArray, float]:
        good, loglik = expect(state)
        total = good.sum()
        if total < size + 1:
            return state, loglik
        try:
            fit = solve(design, values, good)
        except AdjustmentError:
            return state, loglik
        sigma = max(least, math.sqrt(fit.omega / (total - size)))
        return np.r_[fit.coefficients, sigma, total / (count + 1)], loglik

    units = np.r_[scale / np.sqrt(np.mean(design**2, axis=0)), scale, 1.0]
    run = iterate(step, np.r_[start, scale, 0.5], scale=units, tolerance=2e-3, max_steps=40)
    return run.loglik, run.state[:size], float(run.state[size]), expect(run.state)[0] >= 0.5


def _take_back(design: FloatArray, values: FloatArray, good: BoolArray, least: float) -> Solution:
    """Admit, again and again, the points whose externally studentized residual passes a t test.

    The level 0.05/n protects small scans. It stops falling at 50 points: a laxer limit would let
    the foot of a wall creep into a floor.
    """
    tail = 0.025 / min(len(values), 50)
    if np.count_nonzero(good) <= design.shape[1] or not _determined(design[good]):
        return solve(design, values)
    fits = []
    while True:
        fits.append(fit := solve(design, values, good.astype(float)))
        limit = t_quantile(fit.dof, tail) * max(fit.sigma0, least)
        limits = limit * np.sqrt(1 + fit.cofactors(design))
        passes = abs(values - design @ fit.coefficients) <= limits
        if not (passes & ~good).any():
            break
        good = good | passes
    # An error that slips in widens the limit for the next, until all are in. Undo such a slide.
    before = [each for each in fits if 2 * max(each.sigma0, least) < fit.sigma0]
    best = min(before, key=lambda each: log_chance(each, fit, least), default=fit)
    return best if before and log_chance(best, fit, least) < math.log(1e-3) else fit


def log_chance(part: Solution, whole: Solution, least: float) -> float:
    """How likely clean data are to hold a part that fits so much better than the whole.

    An F test, times the number of parts of that size that might have been picked.
    """
    count = whole.count - part.count
    ratio = max(whole.omega - part.omega, 0.0) / count / max(part.sigma0, least) ** 2
    picks = math.lgamma(whole.count + 1) - math.lgamma(count + 1) - math.lgamma(part.count + 1)
    return picks + log_f_tail(count, part.dof, ratio)


def _stands_out(residuals: FloatArray, scale: float, wider: float, size: int) -> bool:
    """Whether a thin layer is a surface of its own, and not a slice through something thicker."""
    distances = abs(residuals) / scale
    core = int(np.count_nonzero(distances < 2.5))
    beside = int(np.count_nonzero((distances > 3) & (distances < 8)))
    return 6 * scale < wider and core >= max(4 * size + 1, 0.12 * len(residuals), 4 * beside)
