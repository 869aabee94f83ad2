"""Writing files: never over an input, and never by halves."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from emadjust.analysis.results.common import Result, Rows
from emadjust.arrays import Progress, silent
from emadjust.errors import InputError
from emadjust.io.atomic import atomic_write
from emadjust.io.write import print_points, write_points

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
    path: Path, rows: Rows, of: Result | None = None, progress: Progress = silent
) -> None:
    """Points `of` a result state its unit, and overlay the file that it came from."""
    unit, provenance = (of.unit, of.provenance) if of else (None, None)
    write_points(path, rows.chunks, len(rows), unit, progress, provenance)


def print_rows(stream: BinaryIO, rows: Rows, of: Result | None = None) -> None:
    unit, provenance = (of.unit, of.provenance) if of else (None, None)
    print_points(stream, rows.chunks(), unit, provenance)
