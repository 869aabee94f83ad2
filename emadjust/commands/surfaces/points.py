"""The points with their surfaces' numbers. They are read again when wanted, not held."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from emadjust.analysis.results.common import Rows
from emadjust.analysis.survey import Survey
from emadjust.analysis.task import Task
from emadjust.arrays import Columns, FloatArray, IntArray
from emadjust.commands.surfaces.options import SurfacesJob
from emadjust.estimation.segmentation.labels import Labeller
from emadjust.scan.scan import AXES, Scan


@dataclass(frozen=True, eq=False, repr=False)
class _Streamed(Rows):
    """Rows that can be written out without all being in memory."""

    stream: Callable[[], Iterator[Columns]]

    @property
    def names(self) -> tuple[str, ...]:
        return ("id", *AXES, "surface")

    def chunks(self) -> Iterator[Columns]:
        return self.stream()


def numbered_points(task: Task[SurfacesJob], survey: Survey, label: Labeller) -> Rows:
    """Points in memory keep all their rows, so that the numbers line up with them."""
    task = replace(task, choices={}, warnings=[])
    if task.chosen or task.table is not None or not Path(task.sources[0]).is_file():
        return _of_scan(task.read_scan(), label)

    @cache
    def measured() -> Rows:
        scan = task.read_scan()
        return _of_scan(scan.take(~np.isnan(scan.xyz.sum(axis=1))), label)

    def stream() -> Iterator[Columns]:
        for chunk in task.stream():
            yield _columns(chunk.positions, chunk.xyz, label)

    if survey.complete:
        return Rows(survey.count, lambda rows: measured().take(rows))
    return _Streamed(survey.count, lambda rows: measured().take(rows), stream)


def _of_scan(scan: Scan, label: Labeller) -> Rows:
    def take(rows: slice | IntArray) -> Columns:
        columns = _columns(scan.ids[rows], scan.xyz[rows], label)
        return columns if scan.intensity is None else columns | {"intensity": scan.intensity[rows]}

    return Rows(len(scan), take)


def _columns(ids: IntArray, xyz: FloatArray, label: Labeller) -> Columns:
    return {"id": ids, **dict(zip(AXES, xyz.T, strict=True)), "surface": label(xyz)}
