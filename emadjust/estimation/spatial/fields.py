"""A correlated field at given sites, exactly or through each site's nearest neighbours.

Both forms turn the values at the sites, in their order, into independent innovations: what is
new at a site, given those before it. The approximation (Vecchia's) looks only at the nearest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve_triangular
from scipy.spatial import KDTree

from emadjust.arrays import FloatArray, IntArray, blocks
from emadjust.estimation.spatial.covariance import LEAST_NOISE, Correlation
from emadjust.estimation.spatial.neighbours import distances

FITTING_NEIGHBOURS = 16
PREDICTING_NEIGHBOURS = 40
_BLOCK_CELLS = 1 << 16
_FAR = 1e100


@dataclass(frozen=True)
class Sites:
    positions: FloatArray
    """(n, d)."""
    noises: FloatArray
    """(n,): each site's variance of measurement, as a multiple of the nugget."""

    def __len__(self) -> int:
        return len(self.noises)

    def take(self, rows: slice | IntArray) -> "Sites":
        return Sites(self.positions[rows], self.noises[rows])


class ExactField:
    """By Cholesky's factor of the whole matrix."""

    def __init__(self, sites: Sites) -> None:
        self.sites = sites
        self._distances = distances(sites.positions, sites.positions)
        self._latest: tuple[Correlation, FloatArray] | None = None

    def _root(self, correlation: Correlation) -> FloatArray:
        if self._latest is None or self._latest[0] != correlation:
            matrix = correlation.among(self._distances, self.sites.noises)
            root = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
            self._latest = correlation, root
        return self._latest[1]

    def whiten(self, correlation: Correlation, values: FloatArray) -> tuple[FloatArray, float]:
        """The innovations of `values` (n, k), and the log-determinant of the correlation matrix."""
        root = self._root(correlation)
        return _forward(root, values), float(2 * np.log(root.diagonal()).sum())

    def predict(
        self, correlation: Correlation, values: FloatArray, targets: Sites
    ) -> tuple[FloatArray, FloatArray]:
        """Simple kriging of `values` (n, k): the estimates (m, k) and their variances (m,)."""
        root = self._root(correlation)
        innovations = _forward(root, values)
        estimates = np.empty((len(targets), values.shape[1]))
        variances = correlation.variances(targets.noises)
        for rows in blocks(len(targets), 1024):
            apart = distances(self.sites.positions, targets.positions[rows])
            gains = _forward(root, correlation.between(apart))
            estimates[rows] = gains.T @ innovations
            variances[rows] -= np.square(gains).sum(axis=0)
        return estimates, np.maximum(variances, 0.0)

    def extend(self, correlation: Correlation, known: FloatArray, fresh: FloatArray) -> FloatArray:
        """Values at the last sites, given those at the first and the innovations of the last."""
        root, count = self._root(correlation), len(known)
        return root[count:] @ np.concatenate([_forward(root[:count, :count], known), fresh])


class NearestField:
    """Each site depends on its nearest earlier ones. The sites should come in random order.

    Given `rows`, only the innovations of those sites are formed, and their distances are kept:
    a cheap likelihood for a search that evaluates it many times.
    """

    def __init__(self, sites: Sites, rows: IntArray | None = None) -> None:
        self.sites = sites
        self._keep = rows is not None
        self._rows = np.arange(len(sites)) if rows is None else rows
        self._latest: tuple[Correlation, tuple[FloatArray, FloatArray]] | None = None

    @cached_property
    def _earlier(self) -> IntArray:
        return earlier_neighbours(self.sites.positions, self._rows, FITTING_NEIGHBOURS)

    @cached_property
    def _kept(self) -> list["_Neighbourhoods"]:
        return list(_neighbourhoods(self.sites, self._earlier, self.sites.take(self._rows)))

    def _regressions(self, correlation: Correlation) -> tuple[FloatArray, FloatArray]:
        if self._latest is None or self._latest[0] != correlation:
            groups = (
                self._kept if self._keep else _neighbourhoods(self.sites, self._earlier, self.sites)
            )
            self._latest = correlation, _regress([each.krige(correlation) for each in groups])
        return self._latest[1]

    def whiten(self, correlation: Correlation, values: FloatArray) -> tuple[FloatArray, float]:
        """As `ExactField.whiten`."""
        weights, variances = self._regressions(correlation)
        news = values[self._rows] - _spread(weights, self._earlier, len(values)) @ values
        return news / np.sqrt(variances)[:, None], float(np.log(variances).sum())

    def predict(
        self, correlation: Correlation, values: FloatArray, targets: Sites
    ) -> tuple[FloatArray, FloatArray]:
        """As `ExactField.predict`."""
        if not len(targets):
            return values[:0], np.empty(0)
        near = KDTree(self.sites.positions).query(targets.positions, PREDICTING_NEIGHBOURS)[1]
        groups = _neighbourhoods(self.sites, near, targets)
        weights, variances = _regress([each.krige(correlation) for each in groups])
        return _spread(weights, near, len(values)) @ values, variances

    def extend(self, correlation: Correlation, known: FloatArray, fresh: FloatArray) -> FloatArray:
        """As `ExactField.extend`."""
        count, earlier = len(known), self._earlier[len(known) :]
        groups = _neighbourhoods(self.sites, earlier, self.sites.take(slice(count, None)))
        weights, variances = _regress([each.krige(correlation) for each in groups])
        lag = _spread(weights, earlier, len(self.sites))
        system = sparse.csr_matrix(sparse.eye_array(len(fresh)) - lag[:, count:])
        return spsolve_triangular(system, lag[:, :count] @ known + np.sqrt(variances) * fresh)


Field = ExactField | NearestField


@dataclass(frozen=True)
class _Neighbourhoods:
    """Some targets, each after its k neighbours: distances (b, k+1, k+1) and noises (b, k+1)."""

    distances: FloatArray
    noises: FloatArray

    def krige(self, correlation: Correlation) -> tuple[FloatArray, FloatArray]:
        """The neighbours' weights (b, k), and the variances that are left (b,)."""
        roots = np.linalg.cholesky(correlation.among(self.distances, self.noises))
        # NumPy has no stacked triangular solver, so substitute back in all systems at once.
        weights = roots[:, -1, :-1].astype(np.float64)
        for index in reversed(range(weights.shape[1])):
            weights[:, index] /= roots[:, index, index]
            weights[:, :index] -= weights[:, index, None] * roots[:, index, :index]
        return weights, np.maximum(np.square(roots[:, -1, -1]), LEAST_NOISE)


def _neighbourhoods(sites: Sites, near: IntArray, targets: Sites) -> Iterator[_Neighbourhoods]:
    """A block at a time. A neighbour numbered −1 is a filler, and is put far from all others."""
    size = near.shape[1] + 1
    for rows in blocks(len(near), max(128, _BLOCK_CELLS // size**2)):
        members = near[rows]
        positions = np.concatenate([sites.positions[members], targets.positions[rows, None]], 1)
        apart = distances(positions, positions)
        group, place = np.nonzero(members < 0)
        apart[group, place, :] = apart[group, :, place] = _FAR
        yield _Neighbourhoods(apart, np.column_stack([sites.noises[members], targets.noises[rows]]))


def _regress(parts: list[tuple[FloatArray, FloatArray]]) -> tuple[FloatArray, FloatArray]:
    weights, variances = zip(*parts, strict=True)
    return np.concatenate(weights), np.concatenate(variances)


def _spread(weights: FloatArray, near: IntArray, count: int) -> sparse.csr_array:
    """The weights as the rows of a sparse matrix with a column for each site."""
    starts = np.arange(len(near) + 1) * near.shape[1]
    entries = np.where(near < 0, 0.0, weights).ravel()
    return sparse.csr_array((entries, np.maximum(near, 0).ravel(), starts), (len(near), count))


def _forward(root: FloatArray, values: FloatArray) -> FloatArray:
    return linalg.solve_triangular(root, values, lower=True, check_finite=False)


def earlier_neighbours(positions: FloatArray, rows: IntArray, each: int) -> IntArray:
    """For each of the sorted `rows`, the nearest `each` of those before it; −1 fills up."""
    found = np.full((len(rows), each), -1)
    stop = len(positions)
    while stop > 1:
        # Most of the tree's points come before any row of this batch, so few more need be asked.
        start = 2 * stop // 3
        waiting = np.arange(*np.searchsorted(rows, [start, stop]))
        tree, asked = KDTree(positions[:stop], balanced_tree=False), 3 * each // 2
        while len(waiting):
            asked = min(asked, stop)
            near = tree.query(positions[rows[waiting]], asked)[1]
            earlier = near < rows[waiting, None]
            rank = np.cumsum(earlier, axis=1)
            row, column = np.nonzero(earlier & (rank <= each))
            found[waiting[row], rank[row, column] - 1] = near[row, column]
            waiting = waiting[(rank[:, -1] < each) & (asked < stop)]
            asked *= 2
        stop = start
    return found
