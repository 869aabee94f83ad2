"""Points that hang in the air alone, and so lie on no surface at all."""

import math

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray, blocks

_PER_CUBE = 20
"""Points of the surface in a cube. More would spare its thinner parts, and denser haze too."""
_FEWEST = 4
"""Points in a cube, from which on they are not alone."""
_BITS = 20
"""Of a cube's number along each axis, so that all three fit one integer."""


def haze(xyz: FloatArray, doubted: BoolArray, places: FloatArray, count: int) -> BoolArray:
    """The `doubted` rows that have hardly any neighbour, by the standard of a surface.

    That surface has `count` points, and `places` (k, 2) is a sample of them on its map.
    """
    sides = np.ptp(np.quantile(places, [0.02, 0.98], axis=0), axis=0)
    share = _PER_CUBE / count
    side = max(math.sqrt(share * sides.prod()), share * float(sides.max()))
    alone, rows = np.zeros(len(xyz), dtype=bool), np.flatnonzero(doubted)
    # A cube may cut a mere corner off a surface, but hardly in both of two staggered grids.
    for offset in (0.0, 0.5) if side > 0 and len(rows) else ():
        keys = _cubes(xyz, xyz[0] + offset * side, side)
        own = keys[rows]
        keys.sort()
        order = np.argsort(own)
        first = np.searchsorted(keys, own[order]) + _FEWEST - 1
        rows = rows[order[(first >= len(keys)) | (keys.take(first, mode="clip") != own[order])]]
        alone[:] = False
        alone[rows] = True
    return alone


def _cubes(xyz: FloatArray, corner: FloatArray, side: float) -> IntArray:
    keys = np.empty(len(xyz), dtype=np.int64)
    for rows in blocks(len(xyz)):
        cells = np.floor((xyz[rows] - corner) / side).clip(-1e15, 1e15).astype(np.int64)
        x, y, z = (cells & (2**_BITS - 1)).T
        keys[rows] = (x << 2 * _BITS) | (y << _BITS) | z
    return keys
