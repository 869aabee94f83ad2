"""Clutter that lies on the shape by chance, often where the scanner saw none of the shape itself.

A cap fixes the far side of its sphere poorly. One point of clutter there passes every test, pins
the sphere to itself, and makes the standard deviations far too small. Such points give themselves
away only as a group, by what lies just beside the surface.
"""

import math

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, blocks, thin
from emadjust.errors import AdjustmentError
from emadjust.estimation.least_squares import Solution, solve
from emadjust.estimation.model import LinearModel
from emadjust.estimation.outliers.trimmed import trimmed_plane
from emadjust.estimation.shapes.geometry import Shape, scatter

_SHELL = 30.0
"""In σ on either side: what counts as just beside the surface."""
_BY_CHANCE = 3.5 / _SHELL
"""The share that is accepted of clutter spread evenly across the shell."""
_REMOTE = 2.0
"""Times the upper quartile of the leverages. No row below it is taken for remote."""
_SAMPLE, _PLANE_SAMPLE = 2000, 150
_LEAST_ON_PLANE = 20
_MOST_SHARED = 0.4
"""A plane that holds more of the accepted points than this is the shape's own surface."""


def strays(
    shape: Shape, xyz: FloatArray, model: LinearModel, accepted: BoolArray, residuals: FloatArray
) -> BoolArray:
    """The accepted rows that probably are clutter. `residuals` are in standard deviations."""
    beside = (abs(residuals) < _SHELL) & ~accepted
    if not beside.any() or np.count_nonzero(accepted) < 6 * shape.size:
        return np.zeros(len(accepted), dtype=bool)
    crossing = _on_crossing_plane(shape, xyz, accepted, beside)
    try:
        remote = _remote(model, accepted & ~crossing, beside & ~crossing)
    except AdjustmentError:
        return accepted & crossing
    return accepted & (crossing | remote)


def _on_crossing_plane(
    shape: Shape, xyz: FloatArray, accepted: BoolArray, beside: BoolArray
) -> BoolArray:
    """The rows on a floor or wall that runs through the shape, or touches it."""
    found, rows = np.zeros(len(xyz), dtype=bool), np.flatnonzero(beside)
    if len(rows) < _LEAST_ON_PLANE:
        return found
    rng, own = np.random.default_rng(0), np.flatnonzero(accepted)
    own = own[thin(len(own), _SAMPLE)]
    local = shape.local(xyz[rows[thin(len(rows), _PLANE_SAMPLE)]]).T
    if shape.kind == "circle":
        # A wall meets the circle's plane in a line. Drawn out along the normal, that is a plane.
        local[:, 2] = shape.radius * rng.uniform(-1, 1, len(local))
    close = trimmed_plane(local, rng)
    for _ in range(3):
        mean, _, axes = scatter(local, close.astype(float))
        heights = abs((local - mean) @ axes[0])
        spread = 1.48 * float(np.median(heights[close]))
        close = heights <= 3.5 * spread + 1e-12 * shape.radius
    noise = float(np.std(shape.distances_of(xyz[own])))
    if spread > 2 * noise or np.count_nonzero(close) < _LEAST_ON_PLANE:
        return found
    normal, point = axes[0] @ shape.axes, shape.centre + mean @ shape.axes
    for part in blocks(len(xyz)):
        found[part] = abs((xyz[part] - point) @ normal) <= 3.5 * spread + 1e-12 * shape.radius
    return found & (found[own].mean() <= _MOST_SHARED)


def _remote(model: LinearModel, accepted: BoolArray, beside: BoolArray) -> BoolArray:
    """The rows far from the rest, of which no more are accepted than chance would have it.

    Going inwards from the most remote row, the likelihood of clutter is weighed against that of
    surface, and the best cut is taken.
    """
    core, limit = _core(model, accepted)
    leverages = np.concatenate([core.cofactors(model.design[r]) for r in blocks(len(accepted))])
    shell = accepted | beside
    remote = np.flatnonzero(shell & (leverages > limit))
    remote = remote[np.argsort(-leverages[remote])]
    inside = leverages <= limit
    share = np.count_nonzero(accepted & inside) / np.count_nonzero(shell & inside)
    on_surface = min(max(share, 0.3), 0.8)
    gains = np.where(
        accepted[remote],
        math.log(_BY_CHANCE / on_surface),
        math.log((1 - _BY_CHANCE) / (1 - on_surface)),
    )
    found = np.zeros(len(accepted), dtype=bool)
    found[remote[: int(np.argmax(np.r_[0.0, np.cumsum(gains)]))]] = True
    return found


def _core(model: LinearModel, accepted: BoolArray) -> tuple[Solution, float]:
    """The geometry of the accepted rows without the remote ones, which would mask each other.

    It shrinks to the closest half, and then takes back what lies just around that.
    """
    rows = np.flatnonzero(accepted)
    design = model.design[rows[thin(len(rows), _SAMPLE)]]
    close = np.ones(len(design), dtype=bool)
    for growing in (False, False, False, True, True):
        core = solve(design, np.zeros(len(design)), close.astype(float))
        leverages = core.cofactors(design)
        limit = _REMOTE * float(np.quantile(leverages[close], 0.75))
        close = leverages <= (limit if growing else np.median(leverages))
    return core, limit
