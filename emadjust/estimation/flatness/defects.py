"""The places at fault, as a crew would mark them: hollows to fill and high spots to grind."""

import math
from dataclasses import dataclass

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray
from emadjust.estimation.flatness import placements
from emadjust.estimation.flatness.bounds import coverage_factor
from emadjust.estimation.flatness.straightedge import Gaps
from emadjust.estimation.flatness.topography import Topography
from emadjust.estimation.form.cells import dilated, nearest

_STANDS_OUT = 1.5
"""A rest is to blame for a gap if it rises this many times as far as the gap's bottom sinks."""
_SURROUNDINGS = (1.0, 4.0)
"""In metres: the least and the most reach of what a place is compared with."""
_MEDIAN_CELLS = 6
"""To each side of the median's window, on a raster that is thinned to suit. More cost time."""
_APART = 0.25
"""In metres. Faults that lie closer are mended as one."""


@dataclass(frozen=True, eq=False)
class Fault:
    cells: IntArray
    position: FloatArray
    height: float
    high: bool
    """A high spot, or else a hollow."""
    excess: float
    certain: bool
    """Whether the excess is beyond the uncertainty."""
    limit: float
    placement: FloatArray | None = None
    """Of the straightedge, if it was found under one."""


def extent(positions: FloatArray, spacing: float) -> tuple[float, float]:
    """The length and the width of cells with these centres."""
    centred = positions - positions.mean(axis=0)
    sizes = np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1], axis=0) + spacing
    return float(sizes.max()), float(sizes.min())


def under_straightedge(surface: Topography, gaps: Gaps) -> list[Fault]:
    """Where a limit is exceeded. A hump has gaps all around it, which are one fault: the hump."""
    faulty = np.flatnonzero(gaps.excess > 0)
    if not len(faulty):
        return []
    placed, shape = gaps.placements[faulty], surface.cells.shape
    standing = _above_surroundings(surface, float(np.median(placements.spans(placed))))
    rests = np.array([surface.cells.index(placed[:, k : k + 2], clip=True) for k in (0, 2)])
    lifts = standing.take(rests) * np.array([1 - placed[:, 4], placed[:, 4]])
    high = lifts.max(axis=0) > _STANDS_OUT * np.maximum(-standing.take(faulty), 0)
    rests = rests[lifts.argmax(axis=0), np.arange(len(faulty))]
    # A hollow's rim lifts the straightedge too, and is no fault of its own.
    hollows = _groups(surface, surface.cells.sums(faulty[~high]) > 0)
    humps = _groups(surface, _tops(surface, standing, rests[high]))
    found = []
    for is_high, groups, owners in ((False, hollows, faulty), (True, humps, rests)):
        labels = np.where(high == is_high, groups.take(owners), 0)
        for label in np.unique(labels[labels > 0]):
            own, cells = faulty[labels == label], np.flatnonzero(groups == label)
            worst = own[gaps.excess[own].argmax()]
            position = placements.points(gaps.placements[worst])[1]
            if is_high:
                top = np.unravel_index(cells[standing.take(cells).argmax()], shape)
                position = surface.cells.origin + (np.array(top) + 0.5) * surface.cells.spacing
            measured = np.linalg.norm(surface.places - position, axis=1).argmin()
            found.append(
                Fault(
                    cells,
                    surface.places[measured] if is_high else position,
                    float(surface.departures[measured]),
                    is_high,
                    float(gaps.excess[worst]),
                    bool(gaps.least_excess[own].max() > 0),
                    float(gaps.limits[worst]),
                    gaps.placements[worst],
                )
            )
    return found


def beyond_band(surface: Topography, width: float, level: float) -> list[Fault]:
    """What lies outside the band of this width that holds the most of the surface."""
    heights, cells = surface.departures, surface.cells
    order = np.argsort(heights)
    ranked, below = heights[order], np.r_[0, np.cumsum(surface.areas[order])]
    ends = np.searchsorted(ranked, ranked + width, side="right")
    first = int(np.argmax(below[ends] - below[:-1]))
    middle = (ranked[first] + ranked[ends[first] - 1]) / 2
    margins = coverage_factor(level) * np.sqrt(surface.look_up(surface.variance, surface.places))
    index, found = cells.index(surface.places, clip=True), []
    for sign in (1, -1):
        excess = sign * (heights - middle) - width / 2
        outside = sign * (surface.heights - middle) > width / 2
        groups = _groups(surface, outside | (cells.sums(index[excess > 0]) > 0))
        labels = np.where(excess > 0, groups.take(index), 0)
        for label in np.unique(labels[labels > 0]):
            own = np.flatnonzero(labels == label)
            worst = own[excess[own].argmax()]
            found.append(
                Fault(
                    np.flatnonzero(groups == label),
                    surface.places[worst],
                    float(heights[worst]),
                    sign > 0,
                    float(excess[worst]),
                    bool(excess[worst] > margins[worst]),
                    width,
                )
            )
    return found


def _groups(surface: Topography, chosen: BoolArray) -> IntArray:
    """Labels from 1. Cells that lie close together are one group."""
    from scipy.ndimage import label

    reach = min(_APART * surface.metre, math.sqrt(surface.area) / 10) / 2 / surface.cells.spacing
    return np.asarray(label(dilated(chosen, max(round(reach), 1)))[0] * chosen)


def _above_surroundings(surface: Topography, span: float) -> FloatArray:
    """The raster of the heights above their median within a span; 0 where none was seen."""
    from scipy.ndimage import map_coordinates, median_filter

    reach = np.clip(span / surface.metre, *_SURROUNDINGS) * surface.metre
    stride = max(round(reach / surface.cells.spacing / _MEDIAN_CELLS), 1)
    filled = surface.heights.take(nearest(surface.seen)[1])
    medians = median_filter(filled[::stride, ::stride], 2 * _MEDIAN_CELLS + 1, mode="nearest")
    usual = map_coordinates(medians, np.indices(filled.shape) / stride, order=1, mode="nearest")
    return np.where(surface.seen, filled - usual, 0.0)


def _tops(surface: Topography, standing: FloatArray, rests: IntArray) -> BoolArray:
    """The humps on which these cells lie, down to half their height."""
    found = np.zeros(standing.shape, dtype=bool)
    while len(rests):
        highest = rests[standing.take(rests).argmax()]
        groups = _groups(surface, standing >= standing.take(highest) / 2)
        hump = groups == groups.take(highest)
        found |= hump
        # Rests on its lower flanks belong to it too.
        flanks = _groups(surface, standing >= standing.take(highest) / 8)
        rests = rests[flanks.take(rests) != flanks.take(highest)]
    return found
