"""Which cells of a design were observed, and the blocks into which they join its levels."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from emadjust.arrays import AnyArray, FloatArray, IntArray


@dataclass(frozen=True)
class Layout:
    """The c observed cells of a design with F factors. Levels are numbered from 0."""

    shape: tuple[int, ...]
    """The number of levels of each factor, observed or not."""
    cells: IntArray
    """(F, c)."""
    counts: FloatArray
    means: FloatArray
    within: float
    """The sum of squares of the observations about their cells' means."""

    @classmethod
    def of(cls, shape: tuple[int, ...], levels: IntArray, values: FloatArray) -> "Layout":
        """From n observations and their levels, (F, n)."""
        cell = combine(levels)
        counts = np.bincount(cell).astype(float)
        means = np.bincount(cell, values) / counts
        cells = np.empty((len(shape), len(counts)), dtype=np.int64)
        cells[:, cell] = levels
        return cls(shape, cells, counts, means, float(np.square(values - means[cell]).sum()))

    @property
    def n_observed(self) -> int:
        return int(self.counts.sum())

    @property
    def n_cells(self) -> int:
        return math.prod(self.shape)

    @property
    def offsets(self) -> IntArray:
        """(F, 1): where each factor starts when all levels are numbered through."""
        return np.cumsum([0, *self.shape[:-1]])[:, None]

    def split(self, values: IntArray) -> list[IntArray]:
        """An array over all levels, factor by factor."""
        return np.split(values, self.offsets[1:, 0])

    def without(self, factor: int) -> "Layout":
        """The same cells, told apart by the other factors only; some may then repeat."""
        shape = self.shape[:factor] + self.shape[factor + 1 :]
        return Layout(shape, np.delete(self.cells, factor, 0), self.counts, self.means, self.within)

    def totals(self, values: FloatArray) -> FloatArray:
        """For each level, numbered through, the sum of its cells' values."""
        sums = zip(self.cells, self.shape, strict=True)
        return np.concatenate([np.bincount(levels, values, size) for levels, size in sums])

    def blocks(self) -> IntArray:
        """Each level's component in the graph that joins the levels of every observed cell.

        With two factors these are the blocks of the R process. They are numbered by their first
        level; a level without an observation is a block of its own, after the others.
        """
        nodes, size = self.cells + self.offsets, sum(self.shape)
        edges = (np.tile(nodes[0], len(nodes) - 1), nodes[1:].ravel())
        graph = sparse.coo_array((np.ones(len(edges[0])), edges), shape=(size, size))
        labels = connected_components(graph, directed=False)[1]
        return combine(np.array([self.totals(self.counts) == 0, by_appearance(labels)[1]]))


def combine(levels: IntArray) -> IntArray:
    """Number the distinct columns of (F, n) from 0, in sorted order."""
    number = np.zeros(levels.shape[1], dtype=np.int64)
    for row in levels:
        number = np.unique(number * (int(row.max()) + 1) + row, return_inverse=True)[1]
    return number


def by_appearance(labels: AnyArray) -> tuple[IntArray, IntArray]:
    """Where each distinct label first appears, and each label's number in that order."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[inverse]


def links(rows: IntArray, columns: IntArray) -> list[tuple[int, int]]:
    """The fewest cells that connect a two-way design, given the block of each row and column.

    One observation can join two blocks and no more, so each is joined to the first.
    """
    row_of, column_of = (
        dict(zip(*(each.tolist() for each in np.unique(blocks, return_index=True)), strict=True))
        for blocks in (rows, columns)
    )
    return [
        (row_of[block], column_of[0]) if block in row_of else (row_of[0], column_of[block])
        for block in sorted((row_of.keys() | column_of.keys()) - {0})
    ]
