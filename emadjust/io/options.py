"""What the user may say about how a file is to be read."""

from collections.abc import Mapping
from dataclasses import dataclass

from emadjust.errors import InputError
from emadjust.scan.roles import is_none

Box = tuple[float, float, float, float, float, float]
"""xmin, xmax, ymin, ymax, zmin, zmax, all inclusive."""


@dataclass(frozen=True)
class ReadOptions:
    """Each field means what the flag of its name means; None leaves it to the reader."""

    columns: Mapping[str, str] | None = None
    unit: str | None = None
    crop: Box | None = None
    scan: int | None = None
    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sigma: str | None = None
    """The column that holds the standard deviations."""

    @property
    def point_column(self) -> str | None:
        """As `Table.id_column` has it."""
        name = (self.columns or {}).get("point")
        return "" if name is not None and is_none(name) else name

    def allow_only(self, allowed: tuple[str, ...], source: str, kind: str) -> None:
        """Refuse any option that is given and has no meaning for this kind of input."""
        for name, value in vars(self).items():
            if value is not None and name not in allowed:
                raise InputError(f"{source}: --{name} has no meaning for {kind}; leave it out")
