"""The records of a GAL file, matched to the rows of the data."""

from pathlib import Path

import numpy as np

from emadjust.analysis.problem import Problem
from emadjust.analysis.task import Task
from emadjust.arrays import IntArray
from emadjust.errors import InputError
from emadjust.estimation.spatial.neighbours import Neighbours
from emadjust.io.gal import Gal, plain_id, read_gal
from emadjust.job.spec import Job


def from_gal(task: Task[Job], problem: Problem, path: str) -> tuple[Neighbours, str]:
    """The links among the model's rows, and how they were matched, in words."""
    if not path.lower().endswith(".gal") and not Path(path).exists():
        raise InputError(f"--neighbours takes a GAL file, rook, queen or knn:K, not {path[:60]!r}")
    gal = read_gal(path)
    places, how = _match(task, problem, gal)
    _note_repairs(task, gal)
    row_of = np.full(len(gal.ids), -1)
    row_of[places] = np.arange(len(places))
    first, second = row_of[gal.first], row_of[gal.second]
    inside = (first >= 0) & (second >= 0)
    links = Neighbours.of(len(places), first[inside], second[inside])
    return links, f"{Path(path).name}, by {how}"


def _match(task: Task[Job], problem: Problem, gal: Gal) -> tuple[IntArray, str]:
    """Each model row's place in the file: by the header's key, by id, or else by row number."""
    table, records = problem.table, problem.records
    places = {name: place for place, name in enumerate(gal.ids)}
    count = len(records.ids)
    keyed = table is not None and gal.key is not None and table.has(gal.key)
    if table is not None and gal.key is not None and keyed:
        ids, how = table.labels(gal.key), f"the column {table.find(gal.key)}"
    else:
        ids, how = np.asarray(records.ids), "point id"
    numbered = not keyed and ids.dtype.kind in "iu" and np.array_equal(ids, np.arange(count) + 1)
    names = [plain_id(str(name)) for name in ids[records.used].tolist()]
    absent = [name for name in names if name not in places]
    if not absent and len(set(names)) < len(names):
        raise InputError(f"{gal.source}: two rows have the same id by {how}; give each its own")
    # Bare row numbers would match the file of any larger data set, so those must match in full.
    if not absent and (len(places) <= count or not numbered or task.job.crop):
        if len(places) > count and not task.job.crop:
            task.warn(f"Ignored, as they are not in the data: {len(places) - count:,} GAL records.")
        return np.array([places[name] for name in names]), "row number" if numbered else how
    for start in (1, 0) if len(places) == count and not task.job.crop else ():
        if all(str(start + row) in places for row in range(count)):
            if not numbered:
                task.warn("The GAL file's ids are not the data's, and were taken as row numbers.")
            rows = np.flatnonzero(records.used) + start
            return np.array([places[str(row)] for row in rows]), f"row number from {start}"
    cause = f"no record for the id {absent[0][:40]}" if absent else "more records than the data"
    raise InputError(
        f"{gal.source} has {cause}: it has {len(places):,} records, from the id {gal.ids[0][:40]}, "
        f"and the data have {count:,} rows. Its ids must be the data's ids or row numbers."
    )


def _note_repairs(task: Task[Job], gal: Gal) -> None:
    count, apart = len(gal.ids), gal.first != gal.second
    if not apart.all():
        name = gal.ids[gal.first[~apart][0]][:40]
        task.warn(f"Links of a GAL record to itself were dropped (the first at the id {name}).")
    forth, back = gal.first * count + gal.second, gal.second * count + gal.first
    if len(lone := np.setdiff1d(forth, back)):
        first, second = (gal.ids[place][:40] for place in divmod(int(lone[0]), count))
        task.warn(
            f"One-sided links in the GAL file were made mutual: {len(lone):,}, the first from "
            f"{first} to {second}."
        )
