"""A table of named columns, as read from a file or handed over in Python."""

from dataclasses import dataclass

from emadjust.arrays import AnyArray, Columns, FloatArray


@dataclass(frozen=True)
class Table:
    """Columns of equal length: float64 with NaN for a blank, or text with "" for a blank."""

    source: str
    columns: Columns
    choices: tuple[tuple[str, str], ...] = ()
    """What was chosen for the user while reading, as (subject, choice)."""
    warnings: tuple[str, ...] = ()
