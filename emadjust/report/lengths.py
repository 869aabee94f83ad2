"""Residuals and other small lengths: in millimetres where the unit is known."""

from dataclasses import dataclass

from emadjust.report.words import fixed, significant

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "ft": 304.8}


@dataclass(frozen=True)
class Lengths:
    unit: str | None
    """The file's."""

    @property
    def factor(self) -> float:
        return _MILLIMETRES[self.unit] if self.unit else 1.0

    @property
    def label(self) -> str:
        """To follow the name of a small length, as in "Residual [mm]"."""
        return " [mm]" if self.unit else ""

    @property
    def own_label(self) -> str:
        """To follow the name of a value in the file's unit."""
        return f" [{self.unit}]" if self.unit else ""

    def number(self, value: float) -> str:
        if not self.unit:
            return significant(value, 4)
        small = value * self.factor
        return significant(small, 2) if 1e-5 < abs(small) < 0.005 else fixed(small, 2)

    def phrase(self, value: float) -> str:
        if self.unit and abs(value) * self.factor >= 10_000 and self.unit != "mm":
            return f"{fixed(value, 2)} {self.unit}"
        return self.number(value) + (" mm" if self.unit else "")
