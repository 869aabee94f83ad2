"""The scan: points in the registered frame, with whatever else the file knew about them."""

from dataclasses import dataclass, field

import numpy as np

from emadjust.arrays import AnyArray, FloatArray, IntArray
from emadjust.scan import units
from emadjust.scan.grid import Grid

AXES = ("x", "y", "z")
METRES_PER_UNIT = {unit: units.METRES_PER_UNIT[unit] for unit in ("m", "cm", "mm", "ft")}


@dataclass(frozen=True)
class Scan:
    """n points. All lengths are in `unit`."""

    source: str
    xyz: FloatArray
    """(n, 3) of the first repetition; NaN for a blank cell, and all NaN for a no-return."""
    ids: AnyArray
    """(n,) distinct integers or texts."""
    unit: str = "m"
    intensity: FloatArray | None = None
    sigma: FloatArray | None = None
    repeats: FloatArray | None = None
    """(k, n, 3): the further repetitions, NaN where one lacks the point."""
    row: IntArray | None = None
    column: IntArray | None = None
    """(n,) place in the scanner's grid, from 0."""
    origin: FloatArray = field(default_factory=lambda: np.zeros(3))
    """The scanner's position; the frame's origin where the file gives none."""
    step: float = 0.0
    """The step to which the file says that it rounds coordinates; 0 where it does not say."""
    choices: tuple[tuple[str, str], ...] = ()
    """What was chosen for the user while reading, as (subject, choice)."""
    warnings: tuple[str, ...] = ()
    axes: FloatArray = field(default_factory=lambda: np.eye(3))
    """The scanner's axes in the registered frame, as rows."""
    grid: Grid | None = None
    """What the file says of every cell, those outside the crop included."""

    def __len__(self) -> int:
        return len(self.xyz)
