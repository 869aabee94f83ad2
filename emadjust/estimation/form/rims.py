"""How a patch meets the surface, point by point. Cells are too coarse for a small lump."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from emadjust.arrays import FloatArray, IntArray, LongArray, thin
from emadjust.estimation.form.points import Points

_MOST_POINTS = 20_000
_HIGH = 0.7
"""The share of a patch's top to which its flank is followed."""


@dataclass(frozen=True)
class Rim:
    least_jump: float
    usual_jump: float
    """From the surface's last point to the patch's first, as shares of the patch's top: where it
    is lowest, a quarter of the way round, and on average."""
    slope: float
    """Of the flank, beyond what noise explains. A box's side has no jump either, but is steep."""


class Rims:
    def __init__(self, points: Points, residuals: LongArray, shore: IntArray) -> None:
        """`shore` holds the accepted rows in and beside the cells of all patches."""
        self._points, self._residuals = points, residuals
        self._shore = shore[thin(len(shore), 10 * _MOST_POINTS)]

    def of(self, rows: IntArray, noise: float) -> Rim:
        rows = rows[thin(len(rows), _MOST_POINTS)]
        places, side = self._points.positions(rows), np.sign(np.median(self._residuals[rows]))
        heights = side * self._residuals[rows]
        top = float(np.quantile(heights, 0.9))
        facing = self._shore[np.unique(self._shore_tree.query(places)[1])]
        starts, feet = self._points.positions(facing), side * self._residuals[facing]
        gaps, nearest = _tree(places).query(starts)
        # The others face the patch across a shadow.
        close = gaps <= 3 * np.quantile(gaps, 0.25)
        jumps = (heights[nearest] - feet)[close] / top
        least, usual = np.quantile(jumps, [0.25, 0.5]).tolist()
        high = heights >= _HIGH * top
        runs, nearest = _tree(places[high]).query(starts)
        slopes = (heights[high][nearest] - feet - 2 * noise) / np.maximum(runs, 1e-100)
        # On a wall the points lie above each other, wherever the flank is measured to.
        runs, nearest = (found[:, 0] for found in _tree(places).query(places, [2]))
        within = (abs(heights - heights[nearest]) - 2 * noise) / np.maximum(runs, 1e-100)
        slope = max(np.median(slopes[close][jumps <= usual]), np.median(within))
        return Rim(least, usual, float(slope))

    @cached_property
    def _shore_tree(self) -> Any:
        return _tree(self._points.positions(self._shore))


def _tree(places: FloatArray) -> Any:
    from scipy.spatial import KDTree

    return KDTree(places, balanced_tree=False)
