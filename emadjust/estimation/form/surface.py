"""The adjustment of a surface: heights = smooth form at every scale + levels + noise.

It starts from one point of each cell. Then all points near the surface so far are accepted, and the
noise and the heights are estimated again, until the same points are accepted.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emadjust.arrays import AnyArray, BoolArray, FloatArray, SomeRows, blocks
from emadjust.estimation.distributions import GATE, normal_quantile
from emadjust.estimation.form.cells import Cells, nearest
from emadjust.estimation.form.edges import flanks, low_steps
from emadjust.estimation.form.graph import Nodes, neighbour_noise, without_strays
from emadjust.estimation.form.heights import Heights, fit_heights
from emadjust.estimation.form.levels import Levels, find_levels
from emadjust.estimation.form.lines import along_lines
from emadjust.estimation.form.noise import local_noise, widest_nearby
from emadjust.estimation.form.points import BLOCK, Points
from emadjust.estimation.form.setting import Setting
from emadjust.estimation.form.systematic import rounding_bias

_MOST_ROUNDS, _EDGE_ROUNDS = 6, 2
_FEWEST_CELLS = 30
"""With points, in a piece of the surface that is judged."""
_SETTLED = 1e-3
"""The share of the points by which the accepted ones may still change."""
_SAME_NOISE = 0.05
_GATED_VARIANCE = 0.9939
"""Of a standard normal variable within the gate."""
_FINEST_DETAIL = 2e-3
"""The share of the form's range below which the splines' own error would pass for outliers."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The surface so far. The rasters lie on the cells of the `Points`."""

    cells: Cells
    heights: Heights
    levels: Levels
    noise: AnyArray
    """The factor on the points' σ."""
    weights: AnyArray
    """Of the cells in the fit."""
    spacing: float
    """Between the points, in cells, as most of the area has it."""
    first_noise: float
    """The usual factor on σ, before any heights were fitted."""

    @cached_property
    def _variances(self) -> tuple[AnyArray, AnyArray]:
        """The noise that points are judged by, squared, and what the heights' error adds."""
        noise = widest_nearby(self.noise, self.spacing) ** 2
        # A fitted point has drawn the surface towards itself; a feature's peak may yet be blunted.
        signs = np.where((self.weights > 0) & ~self.heights.featured, np.float32(-1), np.float32(1))
        return noise.ravel(), (signs * self.heights.variance).ravel()

    @cached_property
    def _stepped(self) -> bool:
        return bool(self.levels.offsets.any())

    def residuals(self, points: Points, rows: SomeRows) -> tuple[FloatArray, FloatArray]:
        """Observed minus surface, and its variance. Along a step, the nearer level counts."""
        positions, index = points.positions(rows), points.index[rows].astype(np.intp)
        outside = np.flatnonzero(index == self.cells.size)
        index[outside] = self.cells.index(positions[outside], clip=True)
        found = points.heights[rows]
        if self.heights.significant:
            found = found - self.cells.interpolate(self.heights.values, positions)
        if self._stepped:
            found = found - self.levels.offsets.take(index)
            other = found - self.levels.jumps.take(index)
            found = np.where(abs(other) < abs(found), other, found)
        noise, unsure = (each.take(index) for each in self._variances)
        noise = noise * np.square(points.sigmas[rows])
        # Far from the fitted cells the prediction is vague, and a box's top would pass.
        return found, noise + unsure.clip(-0.8 * noise, noise)


@dataclass(frozen=True, eq=False)
class Tally:
    """Rasters of sums over the points within the gate, and over the others."""

    counts: AnyArray
    weights: AnyArray
    """Σ 1/σ², and so are the next two weighted."""
    residuals: AnyArray
    squares: AnyArray
    rejected: AnyArray
    low: AnyArray
    """The rejected ones within the depth of an opening, to either side."""
    rises: AnyArray
    sizes: AnyArray
    """Of the rejected ones: Σ residual and Σ |residual|."""

    @classmethod
    def of(cls, points: Points, estimate: Estimate, setting: Setting) -> "Tally":
        sums = np.zeros((8, points.cells.size + 1))
        for rows in blocks(len(points), BLOCK):
            residuals, variances = estimate.residuals(points, rows)
            inside, index = residuals**2 < GATE**2 * variances, points.index[rows].astype(np.intp)
            out = np.flatnonzero(~inside)
            sizes = abs(residuals[out])
            for total, term in zip(
                sums[4:], (1.0, 1.0 * (sizes < setting.opening), residuals[out], sizes), strict=True
            ):
                np.add.at(total, index[out], term)
            index[out], weights = points.cells.size, 1 / np.square(points.sigmas[rows])
            weighted = weights * residuals
            for total, term in zip(
                sums, (1.0, weights, weighted, weighted * residuals), strict=False
            ):
                np.add.at(total, index, term)
        return cls(*(each[:-1].reshape(points.cells.shape).astype("f4") for each in sums))


@dataclass(frozen=True, eq=False)
class Adjusted:
    estimate: Estimate
    tally: Tally
    """About the `estimate`."""
    nodes: Nodes
    """Without strays."""
    broken: BoolArray
    """The raster of the strays, and of the nodes at an edge."""
    things: BoolArray
    """The raster of what lies low on the surface or in it, and is no part of it."""
    inside: BoolArray
    """The raster of all but the margin along the walls, and what lies beyond it."""
    judged: BoolArray
    """The raster of the ground, less the things and the margins."""


def first_estimate(
    points: Points, on_plane: BoolArray, floor: float, setting: Setting
) -> tuple[Estimate, Nodes, BoolArray, BoolArray]:
    """From one point of each cell: also those nodes, which are at an edge, and `Adjusted.broken`."""
    every = Nodes.of(points, on_plane)
    noise, usual = neighbour_noise(every, floor)
    nodes, at_edge = without_strays(every, noise)
    broken = every.raster(np.ones(len(every), dtype=bool)) & ~nodes.raster(~at_edge)
    levels = find_levels(nodes, at_edge, nodes.heights, np.zeros_like(broken), setting)
    counts = nodes.raster(np.ones(len(nodes), "f4"))
    spacing = math.sqrt(np.count_nonzero(nodes.seen) / len(points))
    weights = nodes.raster(levels.inner / np.square(nodes.sigmas)) / noise**2
    values = nodes.raster(nodes.heights) - levels.offsets
    bias = _bias(setting, noise.take(nodes.index) * nodes.sigmas)
    heights = fit_heights(values, weights, counts * (weights > 0), bias=bias)
    return (
        Estimate(points.cells, heights, levels, noise, weights, spacing, usual),
        nodes,
        at_edge,
        broken,
    )


def adjust(points: Points, on_plane: BoolArray, floor: float, setting: Setting) -> Adjusted:
    """`floor` is the least factor on the points' σ."""
    estimate, nodes, at_edge, broken = first_estimate(points, on_plane, floor, setting)
    margin = setting.margin_on(points.cells) / points.cells.spacing + 0.5
    inside = nodes.within_outline(margin) if setting.walled else np.ones_like(broken)
    levels, before, steep, low = estimate.levels, math.inf, np.zeros_like(broken), at_edge & False
    known, noise = 0, math.inf
    for turn in range(_MOST_ROUNDS + 1):
        tally = Tally.of(points, estimate, setting)
        things = _things(tally, levels) | (
            peaks := _peaks(
                tally,
                estimate.noise,
                nodes.spacings,
                levels.ground & inside & ~estimate.heights.featured,
            )
        )
        if turn:
            steep |= flanks(
                estimate.heights, estimate.noise, points.cells.spacing, levels.ground & ~things
            )
        if 0 < turn <= _EDGE_ROUNDS and (heights := estimate.heights).significant:
            steps = (
                low_steps(heights, nodes.spacings, points.cells.spacing, setting) & levels.ground
            )
            low |= steps.take(nodes.index) & ~at_edge
            if (edges := int(low.sum() + steep.sum())) > known:
                smooth = np.where(
                    low, (heights.values + levels.offsets).take(nodes.index), nodes.heights
                )
                found, known = find_levels(nodes, at_edge | low, smooth, steep, setting), edges
                if (found.off != levels.off).any() or (found.offsets != levels.offsets).any():
                    levels, things = found, _things(tally, found) | peaks
        things |= steep & ~levels.along_steps
        judged = _judged(levels.ground & inside, things, margin, nodes.raster(levels.inner))
        count, unchanged = float(tally.counts.sum(dtype=float)), levels is estimate.levels
        settled = unchanged and abs(count - before) < _SETTLED * count
        if turn == _MOST_ROUNDS or (
            settled and abs(math.log(_usual(estimate) / noise)) < _SAME_NOISE
        ):
            break
        before, noise = count if unchanged else math.inf, _usual(estimate)
        estimate = _refitted(estimate, tally, levels, judged, floor, setting)
    return Adjusted(estimate, tally, nodes, broken | steep, things, inside, judged)


def _usual(estimate: Estimate) -> float:
    return float(estimate.noise[estimate.weights > 0].mean())


def _refitted(
    estimate: Estimate,
    tally: Tally,
    levels: Levels,
    judged: BoolArray,
    floor: float,
    setting: Setting,
) -> Estimate:
    """With these `levels`, from the tally about the last estimate."""
    heights, held = estimate.heights, tally.counts > 0
    values = heights.values + estimate.levels.offsets - levels.offsets
    values += np.divide(tally.residuals, tally.weights, out=np.zeros_like(values), where=held)
    used = held & judged & (levels.jumps == 0) & (estimate.levels.jumps == 0)
    if not used.any():
        return replace(estimate, levels=levels)
    usual = math.sqrt(tally.counts.sum() / tally.weights.sum())
    floor = max(floor, _FINEST_DETAIL * float(np.ptp(heights.values[used])) / usual)
    leverages = np.minimum(estimate.weights * heights.variance, 0.8)
    dofs, squares = ((tally.counts - leverages) * held, tally.squares / _GATED_VARIANCE)
    noise = local_noise(
        dofs * levels.ground, squares * levels.ground, floor, max(estimate.first_noise, floor)
    )
    weights = tally.weights * used / noise**2
    bias, least = _bias(setting, usual * noise[used]), floor / float(noise.min())
    fit = fit_heights(values, weights, tally.counts * used, bias, least)
    noise, weights = noise * fit.scale, weights / fit.scale**2
    fit = along_lines(fit, values, weights)
    if levels.jumps.any():  # no point holds the smooth part there
        fit = replace(fit, values=fit.values.take(nearest(levels.jumps == 0)[1]))
    return replace(estimate, heights=fit, levels=levels, noise=noise, weights=weights)


def _bias(setting: Setting, sigmas: AnyArray) -> float:
    return rounding_bias(setting.step, float(np.median(sigmas))) if setting.step else 0.0


def _things(tally: Tally, levels: Levels) -> BoolArray:
    """The low regions that are not surface, and rejected points that hang together.

    Strays touch by chance too, the more often the more of them there are.
    """
    from scipy.ndimage import label

    occupied = tally.counts + tally.rejected > 0
    flagged = (4 * tally.low >= tally.counts + tally.low) & (tally.low > 0)
    distances, owners = nearest(occupied)
    groups, count = label(flagged.take(owners) & (levels.ground | levels.off))
    sizes = np.bincount(groups[flagged], minlength=count + 1)
    sizes[0] = 0
    share = max(np.count_nonzero(sizes == 1), 1) / np.count_nonzero(occupied)
    least = math.log(20 * np.count_nonzero(occupied)) / -math.log(min(5 * share, 0.7))
    lying = (tally.counts + tally.low > 0).take(owners)
    return (sizes >= max(least, 3)).take(groups) | (levels.off & lying)


def _peaks(tally: Tally, noise: AnyArray, spacings: AnyArray, plain: BoolArray) -> BoolArray:
    """Rejected points whose neighbours lean their way: the top of a lump that few points hit."""
    i, j = np.nonzero(plain & (tally.low > 0) & (tally.low == tally.rejected))
    found, (rows, columns) = np.zeros(noise.shape, dtype=bool), noise.shape
    sums, precisions, widths = (
        np.zeros(len(i), "f4"),
        np.zeros(len(i), "f4"),
        spacings[i, j].clip(max=2),
    )
    for down, across in np.ndindex(7, 7):
        near = (i + down - 3).clip(0, rows - 1) * columns + (j + across - 3).clip(0, columns - 1)
        bell = np.exp(-0.5 * ((down - 3) ** 2 + (across - 3) ** 2) / widths**2)
        sums += bell * tally.residuals.take(near)
        precisions += bell**2 * tally.weights.take(near)
    limit = normal_quantile(0.003 / max(len(i), 1)) * noise[i, j] * np.sqrt(precisions)
    found[i, j] = np.sign(tally.rises[i, j]) * sums > limit
    return found


def _judged(ground: BoolArray, things: BoolArray, margin: float, held: BoolArray) -> BoolArray:
    """Without the margins, in cells, and the scraps that they cut off; unless nothing is left."""
    from scipy.ndimage import label

    pieces = label(ground & (nearest(things)[0] > margin) if things.any() else ground)[0]
    sizes = np.bincount(pieces[held], minlength=pieces.max() + 1)
    sizes[0] = 0
    return (sizes >= _FEWEST_CELLS).take(pieces) if sizes.max() >= _FEWEST_CELLS else ground | held
