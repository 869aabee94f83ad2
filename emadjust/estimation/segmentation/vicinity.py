"""A surface with what lies close to it, as a test that any point can be put to."""

from collections.abc import Sequence

import numpy as np

from emadjust.arrays import BoolArray, FloatArray
from emadjust.estimation.segmentation.labels import Labeller
from emadjust.estimation.segmentation.measure import Found
from emadjust.estimation.segmentation.scene import SQUARE


class Vicinity:
    """Up to `reach` before and behind the surface, without the other surfaces that meet it there.

    A small parallel one stays in: it is a board on the floor, or a patch that has moved.
    """

    def __init__(self, chosen: Found, surfaces: Sequence[Found], reach: float) -> None:
        self._centroid, self._normal = chosen.centroid, chosen.normal
        self._near = Labeller([chosen.footprint.widened(reach)])
        self._others = Labeller(
            [
                other.footprint
                for other in surfaces
                if other is not chosen and not _lies_on(other, chosen)
            ]
        )

    def __call__(self, xyz: FloatArray) -> BoolArray:
        """A point that lacks only the coordinate across the surface is judged by the other two."""
        axis = int(np.argmax(abs(self._normal)))
        if (blank := np.isnan(xyz[:, axis])).any():
            xyz = xyz.copy()
            xyz[blank, axis] = self._centroid[axis]
            xyz[blank, axis] -= (xyz[blank] - self._centroid) @ self._normal / self._normal[axis]
        kept = self._near(xyz) > 0
        rows = np.flatnonzero(kept)
        kept[rows] = self._others(xyz[rows]) == 0
        return kept


def _lies_on(other: Found, chosen: Found) -> bool:
    return bool(other.normal @ chosen.normal > np.cos(SQUARE) and other.area < chosen.area / 2)
