"""Where a problem's rows lie, and which of them are neighbours."""

from dataclasses import dataclass

import numpy as np

from emadjust.analysis.matching import from_gal
from emadjust.analysis.problem import Problem
from emadjust.analysis.task import Task
from emadjust.arrays import FloatArray, IntArray
from emadjust.errors import InputError
from emadjust.estimation.spatial.neighbours import Neighbours, lattice, nearest, on_grid
from emadjust.job.spec import Job

DEFAULT_NEAREST = 6
"""The mean number of neighbours in a triangulation."""
_MOST_NEAREST = 100
_GRID_WORDS = {"rook": "rook, on the grid", "queen": "queen, on the grid"}

Grid = tuple[IntArray, IntArray]


@dataclass(frozen=True)
class Neighbourhood:
    links: Neighbours
    words: str
    """Who counts as a neighbour."""
    grid: Grid | None = None
    """The rows and columns, if the links come from them."""


def coordinate_names(task: Task[Job], problem: Problem) -> tuple[str, ...]:
    """A table's position columns: those asked for, else x and y where it has them."""
    if (table := problem.table) is None:
        return ()
    if task.job.coordinates:
        names = tuple(table.find(name) for name in task.job.coordinates)
        if len(names) > 3 or len(set(names)) < len(names) or problem.response in names:
            raise InputError("--coordinates takes up to three different columns, not the response")
        return names
    names = (*table.matches("x"), *table.matches("y"))
    return names if table.has("x") and len(names) == 2 and problem.response not in names else ()


def positions(task: Task[Job], problem: Problem) -> FloatArray | None:
    """(n, d): a scan's two coordinates along the surface, or a table's position columns."""
    if problem.scanned:
        return problem.scanned.positions()
    if not (names := coordinate_names(task, problem)):
        return None
    task.choose("Coordinates", ", ".join(names))
    return np.column_stack([filled_column(problem, name, "a position") for name in names])


def filled_column(problem: Problem, name: str, what: str) -> FloatArray:
    """A table's column on the model's rows, none of which may be blank."""
    table, used = problem.table, problem.records.used
    assert table is not None
    values = table.numbers(name)
    if (blank := np.isnan(values) & used).any():
        table.refuse(name, blank, f"is blank, and every row needs {what}; fill it in or delete it")
    return values[used]


def stated_grid(problem: Problem) -> Grid | None:
    """The rows and columns that the file gives."""
    if problem.scanned:
        scan = problem.scanned.scan
        return None if scan.row is None or scan.column is None else (scan.row, scan.column)
    table = problem.table
    assert table is not None
    names = (*table.matches("row"), *(table.matches("column") or table.matches("col")))
    if len(names) != 2 or any(table.columns[name].dtype.kind not in "fiu" for name in names):
        return None
    cells = np.array([table.numbers(name)[problem.records.used] for name in names])
    if not ((np.rint(cells) == cells) & (abs(cells) < 2**30)).all():
        return None
    row, column = cells.astype(np.int64)
    return (row, column) if np.unique(cells, axis=1).shape == cells.shape else None


def neighbourhood(task: Task[Job], problem: Problem) -> Neighbourhood | None:
    """As the job asks; by default the grid's, else the nearest points. None without positions."""
    kind = task.job.neighbours
    if kind and kind.lower() not in _GRID_WORDS and kind.lower().partition(":")[0] != "knn":
        return Neighbourhood(*from_gal(task, problem, kind))
    places = positions(task, problem)
    if kind and kind.lower() not in _GRID_WORDS:
        return _nearest(places, kind)
    grid = None if task.job.coordinates else stated_grid(problem)
    if grid is None and places is not None:
        grid = lattice(places)
    if kind is None:
        return usual(grid, places)
    if grid is None:
        raise InputError(
            f"--neighbours {kind} needs a grid: columns called row and column, or positions in "
            f"even lines along the axes. For scattered points use knn:{DEFAULT_NEAREST}."
        )
    links = on_grid(*grid, queen=kind.lower() == "queen")
    return Neighbourhood(links, _GRID_WORDS[kind.lower()], grid)


def usual(grid: Grid | None, places: FloatArray | None) -> Neighbourhood | None:
    """Rook neighbours, unless there is no grid or it is so thinned that few cells touch."""
    if grid is not None:
        links = on_grid(*grid)
        if len(links.first) >= 2 * links.count or places is None:
            return Neighbourhood(links, _GRID_WORDS["rook"], grid)
    return None if places is None else _nearest(places, f"knn:{DEFAULT_NEAREST}")


def _nearest(places: FloatArray | None, kind: str) -> Neighbourhood:
    digits = kind.partition(":")[2].strip()
    if digits not in map(str, range(1, _MOST_NEAREST + 1)):
        raise InputError(f"--neighbours {kind[:20]}: write knn:K, with K from 1 to {_MOST_NEAREST}")
    if places is None:
        raise InputError(f"--neighbours {kind} needs positions; name them with --coordinates A,B")
    each = min(int(digits), len(places) - 1)
    return Neighbourhood(nearest(places, each), f"the nearest {each}, made mutual")
