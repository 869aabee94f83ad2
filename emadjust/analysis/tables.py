"""The response, the ids and the trace, which the commands on tables find in the same way."""

from collections.abc import Collection

import numpy as np

from emadjust.analysis.describe import trace
from emadjust.analysis.results.common import Rows
from emadjust.analysis.task import Task
from emadjust.arrays import AnyArray, FloatArray
from emadjust.errors import InputError
from emadjust.estimation.newton import Ascent
from emadjust.job.spec import Job
from emadjust.scan.table import Table


def candidates(table: Table, taken: Collection[str] = ()) -> list[str]:
    """The columns that could be the response."""
    names = [name for name in table.names if name not in taken]
    if len(names) == 1:
        return names
    ids = table.point_column()
    return [name for name in names if name != ids and _holds_numbers(table, name)]


def find_response(task: Task[Job], table: Table, taken: Collection[str] = ()) -> str:
    """`--response`, else the one column of numbers that has no other use."""
    if task.job.response is not None:
        if (name := table.find(task.job.response)) in taken:
            raise InputError(f"--response: the column {name} has another use in this job")
        return name
    if len(names := candidates(table, taken)) != 1:
        raise InputError(f"name the observed column with --response; {table.listing()}")
    task.choose("Response", f"{names[0]}, the only candidate among the columns")
    return names[0]


def check_magnitude(values: FloatArray) -> None:
    """Refuse numbers whose squares cannot be computed."""
    largest = np.abs(values).max(initial=0.0, where=np.isfinite(values))
    if largest > 1e100 or 0 < largest < 1e-100:
        raise InputError(f"values of the size {largest:.0e} cannot be squared; change their unit")


def row_ids(table: Table, taken: Collection[str]) -> AnyArray:
    """A point column that the model uses, as a factor for one, does not name the rows."""
    return np.arange(1, len(table) + 1) if table.point_column() in taken else table.ids()


def ascent_trace(task: Task[Job], ascent: Ascent) -> Rows | None:
    """The EM's iterations and those of the finish, if the job asks for them."""
    em, finish = trace(task, ascent.em), trace(task, ascent.finish)
    if em is None or finish is None:
        return None
    columns = {name: np.append(em[name], finish[name]) for name in em.names}
    columns["iteration"] = np.arange(1, len(em) + len(finish) + 1)
    return Rows.of(columns | {"method": np.repeat(["EM", "Newton"], [len(em), len(finish)])})


def _holds_numbers(table: Table, name: str) -> bool:
    """Judged leniently, so that a typing error is reported and does not hide its column."""
    column = table.columns[name]
    if column.dtype.kind in "fiu":
        return not np.isnan(column).all()
    cells = [text for cell in column[:1000].tolist() if (text := str(cell).strip())]
    return any(cell.lstrip("<>≤≥=+-−., ")[:1].isdigit() for cell in cells)
