"""Which rows are neighbours: from links, a grid, or the nearest points.

Every fit uses this module, so SciPy is imported only by the functions that need it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray

MOST_WITHOUT_TREE = 800
"""Up to this many points, comparing all pairs is quicker than importing a k-d tree."""


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A symmetric relation on `count` rows. Each link stands twice, once from either end."""

    count: int
    first: IntArray
    second: IntArray

    @classmethod
    def of(cls, count: int, first: IntArray, second: IntArray) -> "Neighbours":
        """From links in any order. One-sided links become mutual; self-links and repeats go."""
        apart = first != second
        first, second = first[apart].astype(np.int64), second[apart].astype(np.int64)
        keys = np.sort(np.concatenate([first * count + second, second * count + first]))
        keys = keys[np.diff(keys, prepend=-1) > 0]
        return cls(count, keys // count, keys % count)

    @property
    def degrees(self) -> IntArray:
        return np.bincount(self.first, minlength=self.count)

    def take(self, rows: BoolArray) -> "Neighbours":
        """The links among the marked rows, which are numbered anew."""
        number = np.cumsum(rows) - 1
        kept = rows[self.first] & rows[self.second]
        return Neighbours(int(rows.sum()), number[self.first[kept]], number[self.second[kept]])

    def matrix(self) -> Any:
        """Griffith's C: a sparse (n, n) matrix with a one for each link."""
        from scipy.sparse import csr_array

        places = (self.first.astype(np.int32), self.second.astype(np.int32))
        return csr_array((np.ones(len(self.first)), places), shape=(self.count, self.count))


def on_grid(row: IntArray, column: IntArray, queen: bool = False) -> Neighbours:
    """Cells that share an edge; with `queen`, also those that share a corner."""
    row, column = row.astype(np.int64), column.astype(np.int64)
    width = int(column.max() - column.min()) + 2  # the spare column keeps rows from wrapping
    cells = (row - row.min()) * width + (column - column.min())
    order = np.argsort(cells, kind="stable")
    ordered = cells[order]
    first, second = [], []
    for step in (1, width, width - 1, width + 1) if queen else (1, width):
        place = np.minimum(np.searchsorted(ordered, ordered + step), len(cells) - 1)
        found = ordered[place] == ordered + step
        first.append(order[found])
        second.append(order[place[found]])
    return Neighbours.of(len(cells), np.concatenate(first), np.concatenate(second))


def nearest(positions: FloatArray, each: int) -> Neighbours:
    """Links from every row of `positions` (n, d) to its `each` nearest others, made mutual."""
    count = len(positions)
    each = min(each, count - 1)
    if count <= MOST_WITHOUT_TREE:
        apart = distances(positions, positions)
        np.fill_diagonal(apart, np.inf)
        found = np.argpartition(apart, max(each - 1, 0), axis=1)[:, :each]
    else:
        from scipy.spatial import KDTree

        found = KDTree(positions).query(positions, each + 1)[1]
    return Neighbours.of(count, np.repeat(np.arange(count), found.shape[1]), found.ravel())


def distances(these: FloatArray, those: FloatArray) -> FloatArray:
    """Between the points of (..., a, d) and (..., b, d), as (..., a, b)."""
    squares = np.square(these[..., :, None, 0] - those[..., None, :, 0])
    for axis in range(1, these.shape[-1]):
        step = these[..., :, None, axis] - those[..., None, :, axis]
        squares += np.square(step, out=step)
    return np.sqrt(squares, out=squares)


def lattice(positions: FloatArray) -> tuple[IntArray, IntArray] | None:
    """Rows and columns, if the positions (n, 2) lie on a grid parallel to the axes."""
    if positions.shape[1] != 2:
        return None
    column, row = _lines(positions[:, 0]), _lines(positions[:, 1])
    if row is None or column is None:
        return None
    width = int(column.max()) + 1
    filled = len(row) / (width * (int(row.max()) + 1))
    distinct = np.diff(np.sort(row * width + column)).all()
    return (row, column) if distinct and filled >= 0.25 else None


def _lines(values: FloatArray) -> IntArray | None:
    """The number of the evenly spaced line on which each value lies, if they do."""
    order = np.argsort(values, kind="stable")
    gaps = np.diff(values[order])
    if not gaps.any():
        return np.zeros(len(values), dtype=np.int64)
    # The many gaps within a line are short: most of the length lies in those between lines.
    rising = np.sort(gaps)
    step = rising[np.searchsorted(np.cumsum(rising), gaps.sum() / 3)]
    lines = np.empty(len(values), dtype=np.int64)
    lines[order] = np.concatenate([[0], np.cumsum(np.rint(gaps / step))])
    return lines if gaps[gaps < step / 2].sum() <= gaps.sum() / 2 else None
