"""A table's response and predictors as a linear model."""

from dataclasses import replace

import numpy as np

from emadjust.analysis import weights
from emadjust.analysis.problem import Problem, Records, require_rows
from emadjust.analysis.task import Task
from emadjust.arrays import BoolArray, FloatArray
from emadjust.errors import InputError
from emadjust.estimation.model import LinearModel, make_basis
from emadjust.estimation.outliers.start import Resolution
from emadjust.job.spec import Job
from emadjust.scan.rounding import rounding_step
from emadjust.scan.table import Table
from emadjust.scan.units import unit_named

MOST_TERMS = 2000


def table_problem(task: Task[Job], needs_intensity: bool = False) -> Problem:
    job, table = task.job, task.read_table()
    assert job.response is not None
    response, ids = table.find(job.response), table.ids()
    values = table.numbers(response)
    use_response_unit(task, table, response)
    sigmas = weights.of_table(task, table, ~np.isnan(values), response)
    model, used = table_model(task, table, values, sigmas.padded(len(table)), response)
    require_rows(int(model.observed.sum()), model.design.shape[1], "row")
    known = values[~np.isnan(values)]
    finest = 8 * float(np.spacing(np.median(abs(known)) + known.std())) / np.median(model.sigmas)
    bright = needs_intensity or job.weights == "intensity" or _has_intensity(table)
    intensity = table.numbers("intensity")[used] if bright else None
    unit = table_unit(task, table, response)
    resolution = Resolution(max(float(finest), 1e-100), rounding_step(known, 1.0))
    return Problem(
        model,
        ids[used],
        Records(ids, used),
        response,
        unit,
        sigmas.known,
        resolution,
        intensity,
        table=table,
        testable=sigmas.known,
    )


def _has_intensity(table: Table) -> bool:
    return any(table.columns[name].dtype.kind in "fiu" for name in table.matches("intensity")[:1])


def heading_unit(table: Table, name: str) -> str | None:
    """The unit of length in a column's heading. A bare " or ' may be seconds or minutes of arc."""
    stated = table.unit(name) or ""
    return unit_named(stated) if any(map(str.isalpha, stated)) else None


def use_response_unit(task: Task[Job], table: Table, response: str) -> None:
    """On a table, lengths are in the response's unit; kriging's range is in its positions'."""
    cure = f"give the unit of {response} with --unit, or a bare number"
    task.use_unit(task.job.unit or heading_unit(table, response), cure, spare=("range",))


def table_unit(task: Task[Job], table: Table, response: str) -> str | None:
    """The unit of length of a table's response, if the user or its heading gives one."""
    unit = task.job.unit or heading_unit(table, response)
    if unit:
        task.choose("Unit", f"{unit}, {'as asked' if task.job.unit else 'from the heading'}")
    return unit


def table_model(
    task: Task[Job], table: Table, values: FloatArray, sigmas: FloatArray, response: str
) -> tuple[LinearModel, BoolArray]:
    """The job's predictors as a model of `values`, and the rows that have all predictors."""
    job = task.job
    names = [table.find(name) for name in job.predictors]
    for name in names:
        if name == response or names.count(name) > 1:
            raise InputError(f"--predictors: {name} is repeated, or is the response; name it once")
    if (len(names) + job.degree) ** job.degree > 6 * MOST_TERMS or len(names) > MOST_TERMS:
        raise InputError(f"the model has too many terms (the limit is {MOST_TERMS:,}); use fewer")
    columns = [table.numbers(name) for name in names]
    used = np.ones(len(table), dtype=bool)
    for name, column in zip(names, columns, strict=True):
        if (blank := np.isnan(column)).any():
            first = table.place(int(np.argmax(blank)))
            note_unused(task, int(blank.sum()), f"lack {name} (first on {first})")
            used &= ~blank
    observed = values[used & ~np.isnan(values)]
    require_rows(len(observed), len(names) + (not job.no_intercept), "row")
    basis = make_basis(
        [c[used] for c in columns], names, int(used.sum()), not job.no_intercept, job.degree
    )
    offset = 0.0 if job.no_intercept else float(np.median(observed))
    basis = replace(basis, shift=np.eye(len(basis.names))[0] * offset)
    task.choose("Model", f"{response} = {' + '.join(basis.names)}")
    return LinearModel(basis, values[used] - offset, sigmas[used], offset), used


def note_unused(task: Task[Job], count: int, reason: str) -> None:
    task.warn(f"Not adjusted and not predicted, because they {reason}: {count:,} of the records.")
