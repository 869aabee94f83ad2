"""What PLY and LAS files get of a result: a position for each point, and numbers beside it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emadjust.arrays import AnyArray, Columns, FloatArray
from emadjust.errors import InputError

Chunks = Callable[[], Iterator[Columns]]
"""Gives all the points again each time it is called."""

SOFTWARE = "emadjust"
STATUS_CODES = {"accepted": 0, "outlier": 1, "doubtful": 2, "missing": 3}
OTHER_STATUS = 255


@dataclass(frozen=True)
class Survey:
    """What a header must say before the points are written."""

    count: int
    low: FloatArray
    high: FloatArray
    fields: dict[str, np.dtype]
    intensity: tuple[float, float] | None
    """The range of the intensities; None where all are whole numbers of 16 bits."""


def placed_points(chunks: Chunks, path: Path) -> Iterator[tuple[FloatArray, Columns]]:
    """(n, 3) positions and their numeric fields, for the points that have a position."""
    done = 0
    for chunk in chunks():
        if not all(axis in chunk for axis in "xyz"):
            raise InputError(f"{path}: a table has no points in space; write it as .csv")
        xyz = np.column_stack([chunk[axis] for axis in "xyz"]).astype(np.float64, copy=False)
        if "corrected_x" in chunk and (lacking := np.isnan(xyz.sum(axis=1))).any():
            xyz[lacking] = np.column_stack([chunk[f"corrected_{axis}"][lacking] for axis in "xyz"])
        fields = {
            name: numbers
            for name, column in chunk.items()
            if name not in ("x", "y", "z") and (numbers := _numbers(name, column, done)) is not None
        }
        done += len(xyz)
        if not (kept := np.isfinite(xyz.sum(axis=1))).all():
            xyz, fields = xyz[kept], {name: values[kept] for name, values in fields.items()}
        yield xyz, fields


def survey(chunks: Chunks, path: Path) -> Survey:
    count, whole, types = 0, True, {}
    low, high = np.full(4, np.inf), np.full(4, -np.inf)
    for xyz, fields in placed_points(chunks, path):
        count += len(xyz)
        types = {name: values.dtype for name, values in fields.items()}
        intensity = fields.get("intensity", np.empty(0))
        intensity = intensity[np.isfinite(intensity)]
        whole = whole and np.array_equal(intensity, np.rint(intensity).clip(0, 65535))
        columns = [*xyz.T, intensity]
        low = np.minimum(low, [column.min(initial=np.inf) for column in columns])
        high = np.maximum(high, [column.max(initial=-np.inf) for column in columns])
    if not count:
        low = high = np.zeros(4)
    return Survey(count, low[:3], high[:3], types, None if whole else (low[3], high[3]))


def without_predictions(columns: Columns, status: AnyArray | None) -> Columns:
    """The columns of a file that emadjust wrote, its first three blank where it predicted them."""
    if status is None or not (missing := status == STATUS_CODES["missing"]).any():
        return columns
    return columns | {name: np.where(missing, np.nan, columns[name]) for name in list(columns)[:3]}


def _numbers(name: str, column: AnyArray, before: int) -> AnyArray | None:
    if column.dtype.kind in "iu":
        return column.astype(np.int64, copy=False)
    if column.dtype.kind in "fb":
        return column.astype(np.float64, copy=False)
    if name == "id":
        return np.arange(before + 1, before + len(column) + 1)
    if name == "status":
        matches = [column == word for word in STATUS_CODES]
        return np.select(matches, list(STATUS_CODES.values()), OTHER_STATUS).astype(np.uint8)
    return None
