"""What the results of all commands share.

A result's fields are its JSON keys: None is absent, NaN is null, and `Rows` is a list of objects.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any

from emadjust.arrays import AnyArray, Columns, IntArray, blocks

INTERNAL = MappingProxyType({"json": False})
"""Field metadata for what the reports need but the JSON leaves out."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Named columns of equal length, made on demand so that ten million rows cost no memory."""

    count: int
    take: Callable[[slice | IntArray], Columns]

    @classmethod
    def of(cls, columns: Columns) -> "Rows":
        """Rows over arrays that already exist."""
        count = len(next(iter(columns.values())))
        return cls(count, lambda rows: {name: values[rows] for name, values in columns.items()})

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.take(slice(0, 0)))

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, name: str) -> AnyArray:
        return self.take(slice(0, self.count))[name]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for chunk in self.chunks():
            for values in zip(*(column.tolist() for column in chunk.values()), strict=True):
                yield dict(zip(chunk, values, strict=True))

    def head(self, count: int) -> "Rows":
        return Rows.of(self.take(slice(0, min(count, self.count))))

    def subset(self, chosen: IntArray) -> "Rows":
        return Rows(len(chosen), lambda rows: self.take(chosen[rows]))

    def chunks(self) -> Iterator[Columns]:
        """The columns, some rows at a time; one empty chunk if there are no rows."""
        for rows in blocks(self.count, 1 << 17) if self.count else [slice(0, 0)]:
            yield self.take(rows)

    def __repr__(self) -> str:
        return f"Rows({self.count} × {', '.join(self.names)})"


@dataclass(frozen=True)
class Parameter:
    """An estimate in the file's coordinates, with its confidence interval at the job's level."""

    name: str
    value: float
    sd: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What ran, on what, and the figures for every row."""

    command: str
    source: str
    unit: str | None
    """The unit of lengths; None for a table whose response has none."""
    settings: Mapping[str, Any]
    choices: Mapping[str, str]
    """Every choice made for the user, by subject, in words."""
    warnings: tuple[str, ...]
    n_points: int
    n_missing: int
    trace: Rows | None = None
    """The EM's iterations, where the job asked for them."""
    points: Rows = field(metadata=INTERNAL)
    """One row for each point, as `--format csv` writes them."""
    files: tuple[Path, ...] = field(default=(), metadata=INTERNAL, repr=False)
    """The files that were read."""
