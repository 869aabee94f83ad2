"""Writing files: never over an input, and never by halves."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from emadjust.analysis.results.common import Rows
from emadjust.arrays import Columns, IntArray, Progress, silent
from emadjust.errors import InputError
from emadjust.io.atomic import atomic_write
from emadjust.io.write import write_csv, write_points

Identity = tuple[int, int] | str


def identities(paths: Iterable[Path]) -> set[Identity]:
    """What tells files apart, whatever name or link leads to them."""
    return {_identity(path) for path in paths if os.path.exists(path)}


def _identity(path: Path) -> Identity:
    stat = os.stat(path)
    if stat.st_ino:
        return stat.st_dev, stat.st_ino
    # Some network and cloud drives give every file the number 0. They have no hard links.
    return os.path.realpath(path).casefold()


def check_target(path: Path, inputs: set[Identity], force: bool) -> None:
    if identities([path]) & inputs:
        raise InputError(f"{path} is an input, and is never overwritten; choose another --out")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; give --out the name of a file")
    if os.path.exists(path) and not force:
        raise InputError(f"{path} exists; add --force to replace it")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: there is no folder {path.parent}; make it first")


def write_bytes(path: Path, pieces: Iterable[bytes]) -> None:
    with atomic_write(path) as file:
        file.writelines(pieces)


def write_rows(
    path: Path, rows: Rows, unit: str | None = None, progress: Progress = silent
) -> None:
    rows = _with_unit(rows, unit) if path.suffix.lower() == ".csv" else rows
    write_points(path, rows.chunks, len(rows), unit, progress)


def print_rows(stream: BinaryIO, rows: Rows, unit: str | None = None) -> None:
    write_csv(stream, _with_unit(rows, unit).chunks())


def _with_unit(rows: Rows, unit: str | None) -> Rows:
    """Points that are not in metres say so in a column, which leaves the headings as they are."""
    if unit in (None, "m") or "x" not in rows.names:
        return rows

    def take(some: slice | IntArray) -> Columns:
        columns = rows.take(some)
        return columns | {"unit": np.full(len(columns["x"]), unit)}

    return Rows(len(rows), take)
