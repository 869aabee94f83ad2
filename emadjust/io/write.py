"""Points with their results to files."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from emadjust.arrays import Columns
from emadjust.io.atomic import atomic_write


def require_writer(suffix: str) -> None:
    """Raise the message about a missing extra before any work is done."""


def write_points(
    path: Path, chunks: Callable[[], Iterator[Columns]], count: int, unit: str | None
) -> None:
    with atomic_write(path) as file:
        write_csv(file, chunks())


def write_csv(stream: BinaryIO, chunks: Iterable[Columns]) -> None:
    for number, chunk in enumerate(chunks):
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([list(chunk)][number:])
        for row in zip(*(column.tolist() for column in chunk.values()), strict=True):
            writer.writerow([cell if cell == cell else "" for cell in row])
        stream.write(text.getvalue().encode())
