"""Where results may be written, and the writing of those that are made of points."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from emadjust.arrays import Columns, IntArray, Progress, silent
from emadjust.errors import InputError
from emadjust.io.atomic import atomic_write
from emadjust.io.write import require_writer, write_csv, write_points
from emadjust.job.spec import Job
from emadjust.job.task import Task
from emadjust.results.common import Result, Rows

FIGURES = (".png", ".svg", ".pdf")
CLOUDS = (".ply", ".las", ".laz")
SUFFIXES = (".html", ".htm", *FIGURES, ".json", ".csv", *CLOUDS)
IMPUTATION = "{imputation}"
_PLACEHOLDERS = ("{stem}", "{command}", IMPUTATION)


def is_batch(job: Job) -> bool:
    return len(job.input) > 1 and not job.repetitions


def own_outputs(task: Task) -> list[Path]:
    """The files that one task writes. In a batch, these are the names with {stem}."""
    first = Path(task.sources[0])
    stem = "stdin" if str(first) == "-" else Path(first.name.removesuffix(".gz")).stem
    names = [name for name in task.job.out if "{stem}" in name or not is_batch(task.job)]
    return [
        Path(name.replace("{command}", task.job.command).replace("{stem}", stem)) for name in names
    ]


def summary_outputs(job: Job) -> list[Path]:
    """The files that hold one line for each input of a batch."""
    names = [name for name in job.out if "{stem}" not in name and is_batch(job)]
    for name in names:
        if Path(name).suffix.lower() not in (".csv", ".json"):
            raise InputError(
                f"--out {name}: several inputs cannot share this file. Put {{stem}} in its name, "
                f"as in {{stem}}{Path(name).suffix}."
            )
    return [Path(name.replace("{command}", job.command)) for name in names]


def check_outputs(work: Sequence[tuple[Job, Sequence[Task]]], job_file: str | None) -> None:
    """Refuse, before any work is done, what could not or must not be written."""
    read = [job_file, *(name for job, _ in work for name in (*job.input, job.neighbours))]
    inputs = identities(Path(name) for name in read if name)
    if sum(job.format == "csv" for job, _ in work) > 1:
        raise InputError(
            "--format csv prints one table, and the job has several steps; use --out {command}.csv"
        )
    seen: set[str] = set()
    for job, tasks in work:
        for name in job.out:
            if unknown := set(re.findall(r"\{\w*\}", Path(name).name)) - set(_PLACEHOLDERS):
                raise InputError(
                    f"--out {name}: {min(unknown)} is none of {', '.join(_PLACEHOLDERS)}"
                )
        for path in (
            *summary_outputs(job),
            *(path for task in tasks for path in own_outputs(task)),
        ):
            check_kind(
                path,
                job.response is None and job.command in ("fit", "outliers", "missing", "mixture"),
            )
            if IMPUTATION in str(path) and not (job.imputations and path.suffix.lower() == ".csv"):
                raise InputError(f"--out {path}: {IMPUTATION} needs --imputations and a .csv file")
            for each in numbered(path, job.imputations or 0):
                check_target(each, inputs, job.force)
                if (key := os.path.realpath(each).casefold()) in seen:
                    raise InputError(
                        f"--out {each} would be written twice. Give each output its own name; "
                        "{stem} and {command} stand for the input's name and the step's command."
                    )
                seen.add(key)


def numbered(path: Path, imputations: int) -> list[Path]:
    if IMPUTATION not in str(path):
        return [path]
    return [Path(str(path).replace(IMPUTATION, str(n))) for n in range(1, imputations + 1)]


def check_kind(path: Path, has_points: bool) -> None:
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"--out {path}: the suffix picks the kind of output; use {' '.join(SUFFIXES)}"
        )
    if suffix in CLOUDS:
        if not has_points:
            raise InputError(f"--out {path}: a table has no points in space; write a .csv file")
        require_writer(suffix)


def identities(paths: Iterable[Path]) -> set[tuple[int, int]]:
    """What tells files apart, whatever name or link leads to them."""
    stats = [os.stat(path) for path in paths if os.path.exists(path)]
    return {(stat.st_dev, stat.st_ino) for stat in stats}


def check_target(path: Path, inputs: set[tuple[int, int]], force: bool) -> None:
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


def write_result_points(path: Path, result: Result, progress: Progress) -> None:
    """The points or, as CSV, the completed data sets if there are any: stacked, or one a file."""
    completed: Rows | None = getattr(result, "completed", None)
    if completed is None or path.suffix.lower() != ".csv":
        write_rows(path, result.points, result.unit, progress)
        return
    paths = numbered(path, result.settings["imputations"])
    for each, rows in zip(paths, np.split(np.arange(len(completed)), len(paths)), strict=True):
        write_rows(each, completed.subset(rows), result.unit, progress)
