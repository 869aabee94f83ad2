"""Residuals and other small lengths: in millimetres, unless the file is in inches or µm."""

import math
from dataclasses import dataclass

from emadjust.report.words import fixed, significant
from emadjust.scan.units import factor

_SHOWN_AS_THEY_ARE = ("in", "µm")
_LARGE = 10_000
"""Of the small unit: from here on, a length reads better in the file's."""


@dataclass(frozen=True)
class Lengths:
    unit: str | None
    """The file's."""

    @property
    def small(self) -> str:
        """The unit in which small lengths are shown; empty where the file's is not known."""
        return self.unit if self.unit in _SHOWN_AS_THEY_ARE else "mm" if self.unit else ""

    @property
    def factor(self) -> float:
        """From the file's unit to the small one."""
        return factor(self.unit, self.small) if self.unit else 1.0

    @property
    def decimals(self) -> int:
        """With which a coordinate in the file's unit shows about 0.1 mm, or better."""
        return max(1, math.ceil(math.log10(factor(self.unit or "m", "mm")) - 1e-9) + 1)

    def decimals_for(self, sd: float) -> int:
        """More than `decimals`, where two digits of a standard deviation need them."""
        wanted = 1 - math.floor(math.log10(sd)) if 0 < sd < math.inf else math.inf
        return int(min(max(wanted, self.decimals), self.decimals + 3))

    @property
    def label(self) -> str:
        """To follow the name of a small length, as in "Residual [mm]"."""
        return f" [{self.small}]" if self.unit else ""

    @property
    def own_label(self) -> str:
        """To follow the name of a value in the file's unit."""
        return f" [{self.unit}]" if self.unit else ""

    def number(self, value: float) -> str:
        if not self.unit:
            return significant(value, 4)
        small = value * self.factor
        if self.small == "in":
            return significant(small, 3) if 1e-4 <= abs(small) < 0.01 else fixed(small, 4)
        return significant(small, 2) if 1e-5 < abs(small) < 0.005 else fixed(small, 2)

    def phrase(self, value: float) -> str:
        if self.unit and self.unit != self.small and abs(value) * self.factor >= _LARGE:
            return f"{fixed(value, 4 if self.unit == 'km' else 2)} {self.unit}"
        return f"{self.number(value)} {self.small}".rstrip()
