"""The scanner's grid: which cells gave a return, and which empty ones lie within the surface."""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import AnyArray, BoolArray, IntArray

ABSENT, NO_RETURN, RETURN = 0, 1, 2
"""What a file says of a cell."""

MOST_CELLS = 400_000_000


@dataclass(frozen=True)
class Grid:
    """The whole scan's cells, whatever the crop."""

    states: AnyArray
    """(columns, rows) of ABSENT, NO_RETURN or RETURN."""
    last_id: int = 0
    """The largest point id that is a number."""


class GridBuilder:
    """Notes the cells as they are read; the grid's size is known only at the end."""

    def __init__(self) -> None:
        self._states = np.zeros((0, 0), np.uint8)
        self._shape = (0, 0)

    def add(self, column: AnyArray, row: AnyArray, returned: BoolArray) -> bool:
        """False if the numbers are not those of a grid."""
        if not len(row):
            return True
        for index in (column, row):
            whole = index.dtype.kind in "iu" or (
                index.dtype.kind == "f" and np.all(np.rint(index) == index)
            )
            if not (whole and index.min() >= 0 and index.max() < MOST_CELLS):
                return False
        column, row = column.astype(np.intp), row.astype(np.intp)
        self._shape = (
            max(self._shape[0], int(column.max()) + 1),
            max(self._shape[1], int(row.max()) + 1),
        )
        if self._shape[0] * self._shape[1] > MOST_CELLS:
            return False
        more = [
            (0, 0 if needed <= has else needed - has + has // 4)
            for needed, has in zip(self._shape, self._states.shape, strict=True)
        ]
        if any(extra for _, extra in more):
            self._states = np.pad(self._states, more)
        self._states[column, row] = np.maximum(self._states[column, row], NO_RETURN)
        self._states[column[returned], row[returned]] = RETURN
        return True

    def finish(self, last_id: int) -> Grid:
        return Grid(self._states[: self._shape[0], : self._shape[1]], last_id)


@dataclass(frozen=True)
class Gaps:
    """m empty cells that are cut off from the sky, with the returns on either side of each."""

    column: IntArray
    row: IntArray
    patch: IntArray
    """(m,) the same number for cells that touch."""
    ends: IntArray
    """(2, 2, m): along the column and along the row, the points before and after; -1 for one
    that the crop removed."""

    def spanned(self) -> BoolArray:
        """(2, m): whether both ends of that direction are points of the scan."""
        return np.all(self.ends >= 0, axis=1)


def find_gaps(grid: Grid, column: IntArray, row: IntArray, points: IntArray) -> Gaps:
    """The gaps between the given points, whose cells are `column[points]` and `row[points]`."""
    none = np.empty(0, np.int64)
    if not len(points):
        return Gaps(none, none, none, none.reshape(2, 2, 0))
    # A margin lets a hole that the crop cuts through close outside it.
    window = tuple(_with_margin(index[points]) for index in (column, row))
    empty = grid.states[window] != RETURN
    if not empty[1:-1, 1:-1].any():
        return Gaps(none, none, none, none.reshape(2, 2, 0))
    from scipy.ndimage import label

    patches, count = label(empty)
    closed = np.ones(count + 1, dtype=bool)
    closed[np.concatenate([[0], patches[0], patches[-1], patches[:, 0], patches[:, -1]])] = False
    across, along = np.nonzero(closed[patches])
    patch = patches[across, along]

    numbers = patches  # the labels' memory serves again, for the point in each cell
    numbers[:] = -1
    numbers[column[points] - window[0].start, row[points] - window[1].start] = points
    before, after = _run_ends(across, along)
    order = np.lexsort((across, along))
    left, right = np.empty((2, len(order)), np.int64)
    left[order], right[order] = _run_ends(along[order], across[order])
    ends = np.array(
        [
            [numbers[across, before], numbers[across, after]],
            [numbers[left, along], numbers[right, along]],
        ]
    )
    return Gaps(across + window[0].start, along + window[1].start, patch, ends)


def cell_keys(column: AnyArray, row: AnyArray) -> IntArray:
    """One number for each cell, rising column by column."""
    return (column.astype(np.int64) << 32) + row.astype(np.int64)


def positions_in(known: AnyArray, keys: AnyArray, order: IntArray | None = None) -> IntArray:
    """Where each key stands in `known`, or -1. `order` is the one that sorts `known`."""
    if not len(known):
        return np.full(len(keys), -1)
    order = np.argsort(known, kind="stable") if order is None else order
    found = order[np.minimum(np.searchsorted(known, keys, sorter=order), len(known) - 1)]
    return np.where(known[found] == keys, found, -1)


def _with_margin(index: IntArray) -> slice:
    low, high = int(index.min()), int(index.max())
    margin = 64 + (high - low) // 4
    return slice(max(low - margin, 0), high + margin + 1)


def _run_ends(line: IntArray, place: IntArray) -> tuple[IntArray, IntArray]:
    """For cells sorted by line and place: the places just before and after the run of each."""
    starts = np.ones(len(line), dtype=bool)
    starts[1:] = (np.diff(line) != 0) | (np.diff(place) != 1)
    run = np.cumsum(starts) - 1
    return place[starts][run] - 1, place[np.roll(starts, -1)][run] + 1
