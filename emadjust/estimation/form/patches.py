"""What was left out, gathered into patches: is it clutter, or may it be the surface itself?"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray, LongArray
from emadjust.estimation.form.cells import dilated, look_up, nearest, window_sums
from emadjust.estimation.form.points import Points
from emadjust.estimation.form.rims import Rims

Reason = Literal["grades", "separate", "sparse", "level", "sunken"]

STEEPEST_FORM = 0.25
"""The steepest flank of a patch on which the form is tried."""
_STEEPEST_LUMP = 0.8
"""Up to this slope a smooth flank may still be the surface's. Beyond it, it is a thing's side."""
_STEP_SLOPE = 0.1
"""A rim must rise at least as steeply between neighbouring points to be seen as a step."""
_GRADING = 0.6
"""A patch whose rim is lower than this share of its top rises gradually."""
_FEWEST_POINTS = 4
"""Fewer are single outliers. Koch's sheet has three side by side."""
_THINNEST = 3.0
"""Points that lie so many times further apart than the surface's are strays, and no patch."""
_WIDEST_ENCLOSED = math.radians(120)
"""The angle, seen from its middle, in which a patch that lies on the surface may lack it."""
_SMALLEST_SEPARATE = 0.005
"""The share of the surface below which something that lies apart from it is not considered."""
_SMALLEST_CUT_OFF = 0.02
"""The same where clutter lies between them."""
_LARGEST_OBJECT = 0.2
"""The share of the surface beyond which a low, flat thing may be a second level."""


@dataclass(frozen=True)
class Setting:
    """What is known of a surface beyond its points."""

    outward: int = 0
    """+1 or −1: the sign of the heights on the side where things can stand. 0 if unknown."""
    opening: float = math.inf
    """The depth beyond which a recess is an opening, such as a window, and not a defect."""
    hollow_either_way: bool = False
    """Whether a patch on either side may be a recess, for want of knowing which is outside."""


@dataclass(frozen=True, eq=False)
class Patch:
    """Points that were left out together, and may be form."""

    reason: Reason
    """It grades into the surface; it is separate from it; the points are too sparse to show a
    step; it is a second level; or it is sunken, which nothing that lies on the surface can be."""
    rows: IntArray
    positions: FloatArray
    heights: FloatArray
    """Above the form, at the positions: one for each of its cells."""
    continues: bool
    """Whether the form may be tried on it."""


@dataclass(frozen=True, eq=False)
class _Layers:
    """In each cell that lacks the surface, the layer of points that lies nearest to it."""

    rows: IntArray
    counts: FloatArray
    heights: FloatArray
    tops: FloatArray
    u: FloatArray
    v: FloatArray
    upright: BoolArray
    """The layer goes on above: a wall, or a box's side."""


def find_patches(
    points: Points,
    residuals: LongArray,
    accepted: BoolArray,
    on_surface: FloatArray,
    noise: FloatArray,
    variance: FloatArray,
    setting: Setting,
) -> list[Patch]:
    """`on_surface` counts the accepted points in the surface's cells, and is 0 in the others.

    `noise` is the raster of the points' standard deviation, and `variance` that of the form.
    """
    surface, cells = on_surface > 0, points.cells
    rows: IntArray = np.flatnonzero(points.usable & ~accepted)
    rows = rows[~look_up(surface, points.index[rows], True)]
    if len(rows) < 2 or not surface.any():
        return []
    layers = _layers(points, residuals, rows, noise)
    first, second, lengths = _neighbours(surface | (layers.counts > 0))
    counts = np.where(surface, on_surface, layers.counts).ravel()
    # Within a cell of many points, the nearest to its neighbour lie at its edge.
    gaps = (lengths - 1 + 1 / np.sqrt(np.minimum(counts[first], counts[second]))) * cells.spacing
    heights, flat = layers.heights.ravel(), ((layers.counts > 0) & ~layers.upright).ravel()
    # Across a gap, only a gentle slope says that two cells lie on one thing.
    allowed = (
        np.maximum(STEEPEST_FORM * lengths, _STEEPEST_LUMP) * cells.spacing
        + 4 * noise.ravel()[first]
    )
    linked = flat[first] & flat[second] & (heights[first] * heights[second] > 0)
    linked &= abs(heights[first] - heights[second]) <= allowed
    labels = _components(cells.size, first[linked], second[linked])
    spacings = np.full(cells.size, np.inf)
    alike = surface.ravel()[first] & surface.ravel()[second]
    np.minimum.at(spacings, first[linked | alike], lengths[linked | alike])
    spacings = np.where(counts > 1, 1 / np.sqrt(np.maximum(counts, 1)), spacings)
    touching = flat[first] & surface.ravel()[second]
    sizes = np.bincount(labels[flat], counts[flat], cells.size)
    shore = flat.copy()
    shore[second[touching]] = True
    shore &= dilated(surface).ravel()
    rims = Rims(points, residuals, np.flatnonzero(accepted & look_up(shore, points.index, False)))
    judge = _Judge(points, layers, rims, surface, spacings, np.sqrt(noise**2 + variance), setting)
    found, fewest = [], 2 if np.count_nonzero(accepted) < 1000 else _FEWEST_POINTS
    members = _grouped(np.flatnonzero(flat), labels[flat])
    contacts = _grouped(np.flatnonzero(touching), labels[first[touching]])
    owned = _grouped(layers.rows, labels[points.index[layers.rows]])
    for label in np.flatnonzero(sizes >= fewest).tolist():
        rows, own = owned[label], members[label]
        if (edges := contacts.get(label)) is None:
            verdict = judge.cut_off(own)
        else:
            verdict = judge(rows, own, first[edges], second[edges], gaps[edges])
        if verdict:
            reach = layers.tops if verdict[0] == "grades" else layers.heights
            u, v, rises = (raster.ravel()[own] for raster in (layers.u, layers.v, reach))
            found.append(Patch(verdict[0], rows, np.column_stack([u, v]), rises, verdict[1]))
    return found


class _Judge:
    """Why a patch may be form, and whether the form may be tried on it. None for clutter."""

    def __init__(
        self,
        points: Points,
        layers: _Layers,
        rims: Rims,
        surface: BoolArray,
        spacings: FloatArray,
        predicted: FloatArray,
        setting: Setting,
    ) -> None:
        self._cells, self._layers, self._setting = points.cells, layers, setting
        self._rims, self._spacings, self._predicted = rims, spacings, predicted.ravel()
        self._centres = points.cells.centres()
        self._surface = self._centres[surface.ravel()]
        self._distances = nearest(surface)[0].ravel()

    def __call__(
        self, rows: IntArray, members: IntArray, rim: IntArray, beside: IntArray, gaps: FloatArray
    ) -> tuple[Reason, bool] | None:
        heights, count = self._layers.heights.ravel(), self._layers.counts.ravel()[members].sum()
        close = gaps <= 2 * np.quantile(gaps, 0.1)
        rim, beside, gap = rim[close], beside[close], float(np.median(gaps[close]))
        spacing = float(np.median(self._spacings[beside].clip(max=gap / self._cells.spacing + 1)))
        if np.median(self._spacings[members]) > _THINNEST * max(spacing, 0.5):
            return None
        usual = float(np.median(abs(heights[rim])))
        top = float(np.quantile(abs(heights[members]), 0.8))
        if count < _FEWEST_POINTS:
            return ("sparse", False) if top < _STEP_SLOPE / 2 * gap else None
        if usual < _STEP_SLOPE * gap and gap > 4 * max(spacing, 1) * self._cells.spacing:
            if len(members) < _SMALLEST_SEPARATE * len(self._surface):
                return None
            return "separate", bool(usual < 4 * np.median(self._predicted[rim]))
        noise = float(np.median(self._predicted[rim]))
        if usual < 6 * noise + _STEEPEST_LUMP * (gap + self._cells.spacing):
            edge = self._rims.of(rows, noise)
            if edge.least_jump < _GRADING and edge.slope < _STEEPEST_LUMP:
                return "grades", edge.usual_jump < _GRADING and edge.slope < STEEPEST_FORM
        if usual < _STEP_SLOPE * gap:
            return "sparse", False
        sunken = self._setting.hollow_either_way or self._setting.outward * heights[members[0]] < 0
        if sunken and top < self._setting.opening:
            return "sunken", False
        return ("level", False) if self._is_a_level(members, top, spacing) else None

    def cut_off(self, members: IntArray) -> tuple[Reason, bool] | None:
        """Of a patch that other things part from the surface. If it is low and wide, it counts."""
        if len(members) < _SMALLEST_CUT_OFF * len(self._surface):
            return None
        heights = abs(self._layers.heights.ravel()[members])
        slopes = heights / (self._distances[members] * self._cells.spacing)
        return ("separate", False) if np.median(slopes) < _STEP_SLOPE / 2 else None

    def _is_a_level(self, members: IntArray, top: float, spacing: float) -> bool:
        """Low and wide, and not seen to end: a step in the floor as likely as a board on it."""
        step, places = max(spacing, 1) * self._cells.spacing, self._centres[members]
        narrowest = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)[-1]
        width = narrowest * math.sqrt(12 / len(members)) + step  # of a skirting board, its height
        size = min(math.sqrt(len(members)) * step, width)
        if top > _STEP_SLOPE * size or self._distances[members].max() < 2.5 * max(spacing, 1):
            return False
        if len(members) > _LARGEST_OBJECT * len(self._surface):
            return True
        away = self._surface - self._centres[members].mean(axis=0)
        angles = np.sort(np.arctan2(away[:, 1], away[:, 0]))
        return bool(np.diff(angles, append=angles[0] + 2 * math.pi).max() > _WIDEST_ENCLOSED)


def _layers(points: Points, residuals: LongArray, rows: IntArray, noise: FloatArray) -> _Layers:
    cells, index, heights = points.cells, points.index[rows], residuals[rows]
    thickness = 8 * noise + STEEPEST_FORM * cells.spacing
    lowest = np.full(cells.size, np.inf)
    np.minimum.at(lowest, index, abs(heights))
    sides = np.ones(cells.size)
    sides[index[-heights == lowest[index]]] = -1
    rise = (heights * sides[index] - lowest[index]) / thickness.ravel()[index]
    above = window_sums(cells.sums(index[(rise >= 1) & (rise < 3)]), 1)
    rows, index, heights = (each[(rise >= 0) & (rise < 1)] for each in (rows, index, heights))
    counts = cells.sums(index)
    u, v, mean, squares = (
        cells.sums(index, values) / np.maximum(counts, 1)
        for values in (*points.positions(rows).T, heights, heights**2)
    )
    # Heights that are spread evenly reach √3 standard deviations beyond their mean.
    tops = mean + np.sign(mean) * np.sqrt(3 * np.maximum(squares - mean**2 - noise**2, 0))
    return _Layers(rows, counts, mean, tops, u, v, above > 0.7 * window_sums(counts, 1))


def _neighbours(occupied: BoolArray) -> tuple[IntArray, IntArray, FloatArray]:
    """The pairs of occupied cells with no other between them, both ways, and their distances."""
    owners = nearest(occupied)[1].astype(np.int64)
    one = np.r_[owners[:-1].ravel(), owners[:, :-1].ravel()]
    other = np.r_[owners[1:].ravel(), owners[:, 1:].ravel()]
    one, other = one[one != other], other[one != other]
    pairs = np.unique(np.r_[one, other] * occupied.size + np.r_[other, one])
    first, second = np.divmod(pairs, occupied.size)
    steps = np.subtract(np.divmod(first, occupied.shape[1]), np.divmod(second, occupied.shape[1]))
    return first, second, np.hypot(*steps)


def _components(count: int, first: IntArray, second: IntArray) -> IntArray:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), dtype=np.int8), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def _grouped(values: IntArray, labels: IntArray) -> dict[int, IntArray]:
    order = np.argsort(labels, kind="stable")
    names, starts = np.unique(labels[order], return_index=True)
    return dict(zip(names.tolist(), np.split(values[order], starts[1:]), strict=False))
