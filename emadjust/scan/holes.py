"""Holes in a scan."""

import numpy as np

from emadjust.arrays import BoolArray, FloatArray
from emadjust.scan.scan import Scan


def place_holes(
    scan: Scan,
    normal: FloatArray,
    point: FloatArray,
    crop: tuple[float, ...] | None,
    add_absent: bool,
) -> tuple[Scan, BoolArray]:
    return scan, np.zeros(len(scan), dtype=bool)
