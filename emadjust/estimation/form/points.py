"""A scan's heights in a grid that suits its density, and their sums in each cell."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emadjust.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    LongArray,
    SomeRows,
    computed,
    fill,
    golden_shares,
    map_blocks,
    sum_blocks,
    thin,
)
from emadjust.errors import AdjustmentError
from emadjust.estimation.form.cells import Cells
from emadjust.estimation.model import LinearModel

Positions = Callable[[slice | IntArray], FloatArray]
"""(n, 2): u and v of some rows."""

Terms = Callable[[FloatArray], FloatArray]
"""(n, p): at positions (n, 2), the heights that a move of a round shape adds. They are no form."""

BLOCK = 1 << 16
"""Rows that are summed into a raster at a time."""
_POINTS_PER_KNOT = 1.5
"""The form's finest grid. The penalty, not the grid, does the smoothing."""
_USUAL_KNOTS, _MOST_CHOSEN_KNOTS, _MOST_KNOTS = 2500, 16_000, 100_000
_POINTS_PER_FURTHER_KNOT = 250
"""Beyond the usual number, knots are added only as fast as the time for the points grows."""
_SAMPLE = 20_000


@dataclass(frozen=True, eq=False)
class Points:
    """n heights above a reference surface. The cells are half as wide as the form's grid."""

    cells: Cells
    positions: Positions
    index: IntArray
    heights: LongArray
    usable: BoolArray
    """False for a row that says nothing of the form: missing, or a duplicate. Its height is NaN."""
    sigmas: FloatArray
    terms: Terms | None = None
    """None where the reference is a plane."""

    @classmethod
    def of(
        cls,
        cells: Cells,
        positions: Positions,
        heights: LongArray,
        usable: BoolArray,
        sigmas: FloatArray,
    ) -> "Points":
        index = fill(
            np.empty(len(heights), cells.index_type), lambda rows: cells.index(positions(rows))
        )
        return cls(cells, positions, index, heights, usable, sigmas)

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: IntArray) -> "Points":
        places = np.asfortranarray(self.positions(rows))
        index = self.index[rows].astype(np.intp)
        heights, usable, sigmas = self.heights[rows], self.usable[rows], self.sigmas[rows]
        return Points(self.cells, places.__getitem__, index, heights, usable, sigmas, self.terms)

    @cached_property
    def neighbours(self) -> IntArray:
        """(n, 3): the nearest rows. It is meant for a sample."""
        from scipy.spatial import KDTree

        places = self.positions(slice(None))
        return np.asarray(KDTree(places, balanced_tree=False).query(places, [2, 3, 4])[1])

    def counts(self, chosen: BoolArray) -> FloatArray:
        return self.summed(lambda rows: self.cells.sums(self.index[rows][chosen[rows]]))

    def summed(self, rasters: Callable[[slice], FloatArray]) -> FloatArray:
        """The sum of what blocks of rows give. A block is large enough to be worth a raster."""
        return sum_blocks(rasters, len(self), max(BLOCK, 4 * self.cells.size))

    def even_sample(self, most: int) -> IntArray:
        """About `most` rows: all those of sparse cells, and as many of each dense one."""
        usable = self.usable & (self.index < self.cells.size)
        counts = self.counts(usable).ravel()
        if counts.sum() <= most:
            return np.flatnonzero(usable)
        cap = float(counts.max())
        while cap > 3 and np.minimum(counts, cap).sum() > most:
            cap *= 0.9
        shares = np.append(cap / np.maximum(counts, 1), 0.0)

        def chosen(rows: slice) -> IntArray:
            lucky = golden_shares(np.arange(rows.start, rows.stop)) < shares.take(self.index[rows])
            return rows.start + np.flatnonzero(lucky & usable[rows])

        return np.concatenate(map_blocks(chosen, len(self)))


@dataclass(frozen=True, eq=False)
class Sums:
    """Rasters over some points, each weighted by 1/σ²."""

    counts: FloatArray
    weights: FloatArray
    u: FloatArray
    v: FloatArray
    """The mean position; the cell's centre where it is empty."""
    means: FloatArray
    scatter: FloatArray
    """The weighted squares of the residuals about their mean."""
    terms: Terms | None = None

    @classmethod
    def of(cls, points: Points, residuals: LongArray, chosen: BoolArray) -> "Sums":
        cells = points.cells

        def of_block(rows: slice) -> FloatArray:
            index = np.where(chosen[rows], points.index[rows], cells.size).astype(np.intp)
            weights, values = 1 / np.square(points.sigmas[rows]), residuals[rows]
            u, v = cells.places(points.positions(rows))
            weighted = weights * values
            terms = (None, weights, weights * u, weights * v, weighted, weighted * values)
            return np.array([cells.sums(index, term) for term in terms])

        sums = points.summed(of_block)
        counts, weights = sums[:2]
        u, v, means = sums[2:5] / np.where(counts > 0, weights, 1.0)
        u, v = np.where(counts > 0, [u, v], np.indices(cells.shape) + 0.5) * cells.spacing
        scatter = np.maximum(sums[5] - weights * means**2, 0)
        u, v = u + cells.origin[0], v + cells.origin[1]
        return cls(counts, weights, u, v, means, scatter, points.terms)

    @property
    def squares(self) -> FloatArray:
        """The weighted squares of the residuals themselves."""
        return self.scatter + self.weights * self.means**2

    def positions(self, chosen: BoolArray) -> FloatArray:
        return np.column_stack([self.u[chosen], self.v[chosen]])


def heights_above(
    model: LinearModel, coefficients: FloatArray, duplicates: BoolArray | None = None
) -> LongArray:
    """Observed minus adjusted; NaN for the `duplicates`."""

    def of_rows(rows: SomeRows) -> FloatArray:
        heights = -model.residuals_at(coefficients, rows)
        return heights if duplicates is None else np.where(duplicates[rows], np.nan, heights)

    return computed(len(model.sigmas), of_rows)


def choose_cells(
    positions: Positions,
    heights: LongArray,
    accepted: BoolArray,
    resolution: float | None,
    detail: float,
) -> Cells:
    """The grid of `Points`, over all that lies low enough to be part of the surface.

    Its knots are `resolution` apart, if that is given. Otherwise they lie as close as the points
    and the time allow, but closer than `detail` only on a small surface.
    """
    rows = thin(len(heights), _SAMPLE)
    rows = rows[~np.isnan(heights[rows])]
    places = positions(rows)
    core = places[accepted[rows]] if accepted[rows].sum() > 2 else places
    extent = float(np.hypot(*np.diff(np.quantile(core, [0.01, 0.99], axis=0), axis=0)[0]))
    distances = abs(heights[rows])
    low_lying = distances <= max(0.1 * extent, float(np.median(distances)))
    places, scale = places[low_lying], len(heights) / min(len(heights), _SAMPLE)
    low, high = _box(positions, heights, places, 0.1 * extent)
    area = float(np.prod(np.maximum(high - low, (high - low).max() / 200)))
    if resolution is not None:
        if np.prod((high - low) / resolution + 3) > _MOST_KNOTS:
            least = math.sqrt(area / _MOST_KNOTS) * 1.2
            raise AdjustmentError(
                f"--resolution {resolution:g} is too fine for a surface of this size; "
                f"give at least {least:.2g}, or crop the scan."
            )
        return Cells.covering(low, high, resolution).halved()
    affordable = np.clip(len(heights) / _POINTS_PER_FURTHER_KNOT, _USUAL_KNOTS, _MOST_CHOSEN_KNOTS)
    spacing = max(
        math.sqrt(_POINTS_PER_KNOT / (scale * _density(places, low, high))),
        min(detail, math.sqrt(area / _USUAL_KNOTS)),
        math.sqrt(area / affordable),
    )
    return Cells.covering(low, high, spacing).halved()


def _box(
    positions: Positions, heights: LongArray, sample: FloatArray, reach: float
) -> tuple[FloatArray, FloatArray]:
    """Around the low-lying points, but for a few strays that lie far from the rest."""
    inner = np.quantile(sample, [0.002, 0.998], axis=0, method="nearest")
    if len(sample) > 20:
        ends = np.sort(sample, axis=0)[[1, -2]]
        inner = np.array([np.maximum(inner[0], ends[0]), np.minimum(inner[1], ends[1])])
    margin = 0.3 * float((inner[1] - inner[0]).max())

    def of_block(rows: slice) -> tuple[FloatArray, FloatArray]:
        low, high = inner.copy()
        places = positions(rows)
        beyond = np.flatnonzero(((places < low) | (places > high)).any(axis=1))
        lying = abs(heights[rows.start + beyond]) <= reach
        for k, values in enumerate(places[beyond].T):
            near = lying & (values > inner[0, k] - margin) & (values < inner[1, k] + margin)
            low[k] = values.min(initial=low[k], where=near)
            high[k] = values.max(initial=high[k], where=near)
        return low, high

    lows, highs = zip(*map_blocks(of_block, len(heights)), strict=True)
    return np.min(lows, axis=0), np.max(highs, axis=0)


def _density(places: FloatArray, low: FloatArray, high: FloatArray) -> float:
    """Points per area, as most of the covered area has it."""
    spacing = max(math.sqrt(16 * np.prod(high - low) / len(places)), (high - low).max() / 200)
    cells = Cells.covering(low, high, spacing)
    counts = cells.sums(cells.index(places))
    return max(
        float(np.median(counts[counts > 0])) / spacing**2, len(places) / cells.size / spacing**2
    )
