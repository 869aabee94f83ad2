"""A stated correlation matrix of the observations' errors."""

from dataclasses import dataclass, field, replace

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray

Selection = slice | IntArray | BoolArray


@dataclass(frozen=True, eq=False)
class ErrorCorrelations:
    """Of a model's rows. Taking some of the rows copies no matrix."""

    matrix: FloatArray
    """Positive definite, with a unit diagonal."""
    places: IntArray
    """Each row's in `matrix`; -1 for a missing one that it lacks, which correlates with none."""
    _latest: dict[bytes, FloatArray] = field(default_factory=dict, repr=False)

    def take(self, rows: Selection) -> "ErrorCorrelations":
        return replace(self, places=self.places[rows])

    def between(self, first: Selection, second: Selection) -> FloatArray:
        """The block of any rows against observed ones."""
        down = self.places[first]
        block = self.matrix[np.ix_(down, self.places[second])]
        block[down < 0] = 0.0
        return block

    def factor(self, rows: BoolArray) -> FloatArray:
        """Cholesky's L of some observed rows. One adjustment asks for it several times."""
        if (key := self.places[rows].tobytes()) not in self._latest:
            self._latest.clear()
            self._latest[key] = np.asarray(np.linalg.cholesky(self.between(rows, rows)))
        return self._latest[key]

    def decorrelate(self, rows: BoolArray, columns: FloatArray) -> FloatArray:
        """L⁻¹ times columns that hold just those rows."""
        from scipy.linalg import solve_triangular

        return solve_triangular(self.factor(rows), columns, lower=True, check_finite=False)

    def precision(self, rows: BoolArray) -> FloatArray:
        """The inverse of those rows' block."""
        from scipy.linalg.lapack import dpotri

        inverse = np.tril(dpotri(self.factor(rows), lower=True)[0])
        inverse += np.tril(inverse, -1).T
        return inverse
