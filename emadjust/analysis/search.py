"""The search for gross errors, as a step of any command."""

from dataclasses import dataclass

import numpy as np

from emadjust.analysis.problem import Problem
from emadjust.analysis.task import Task
from emadjust.arrays import AnyArray, Columns, IntArray
from emadjust.errors import InputError
from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.outliers.auto import search_auto
from emadjust.estimation.outliers.search import Search
from emadjust.estimation.outliers.start import robust_fit
from emadjust.estimation.outliers.stepwise import search_stepwise, try_suspects
from emadjust.job.spec import Job

ACCEPTED, DOUBTFUL, OUTLIER, MISSING = range(4)
_STATUS_NAMES = np.array(["accepted", "doubtful", "outlier", "missing"])


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A problem after the search."""

    problem: Problem
    """With `--axis normal`, turned to the plane of the accepted points."""
    search: Search
    fit: Adjustment
    """Of the accepted rows."""
    status: AnyArray
    """ACCEPTED, DOUBTFUL, OUTLIER or MISSING for each row of the model."""

    def columns(self, rows: slice | IntArray) -> Columns:
        """What the search adds to the point columns."""
        return {
            "outlier_probability": 1 - self.search.good(rows),
            "status": _STATUS_NAMES[self.status[rows]],
        }


def clean(task: Task[Job], problem: Problem) -> Cleaned:
    """Search a problem from `load_unaligned`, as the job's options say, and fit what is left."""
    search = _search(task, problem)
    for _ in range(2 if task.job.axis == "normal" else 0):
        before = search.accepted
        del search  # it holds the old frame's arrays
        problem = problem.aligned(before)
        search = _search(task, problem)
        if np.array_equal(before, search.accepted):
            break
    fit = Adjustment(problem.model, search.accepted, search.solution, task.job.a_priori)
    status = np.where(problem.model.observed, ~fit.accepted, np.int8(MISSING))
    status[search.outliers] = OUTLIER
    return Cleaned(problem, search, fit, status)


def _search(task: Task[Job], problem: Problem) -> Search:
    job, model = task.job, problem.model
    groups = [_suspects(problem, names) for names in job.introduce]
    robust = robust_fit(model, problem.resolution, job.seed)
    if groups:
        task.choose("Search", "the points introduced")
        return try_suspects(model, robust, groups, job.threshold)
    if job.search == "stepwise":
        task.choose("Search", "stepwise, by falling residual")
        return search_stepwise(model, robust, job.threshold, task.progress)
    task.choose("Search", "auto: a robust start, confirmed by the mixture")
    return search_auto(model, robust, job.threshold, problem.repetitions, task.progress)


def _suspects(problem: Problem, names: tuple[str, ...]) -> IntArray:
    rows, observed = problem.rows_of(names, "--introduce"), problem.model.observed
    count, size = int(np.count_nonzero(observed)), problem.model.design.shape[1]
    if not len(rows):
        raise InputError("--introduce: a step names no point; give at least one id")
    if not observed[rows].all():
        name = names[int(np.argmin(observed[rows]))]
        raise InputError(f"--introduce: point {name} has no observation; leave it out")
    if len(rows) > (most := min((count - 1) // 2, count - size - 1)):
        raise InputError(
            f"--introduce: {len(rows)} of {count} points are too many. Fewer than half can be "
            f"outliers, and the rest must check the fit; introduce at most {max(most, 0)}."
        )
    return rows
