"""What the models need of large symmetric sparse matrices, and SciPy does not offer directly."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from emadjust.arrays import FloatArray, blocks

_MOST_DENSE = 400
_LANCZOS_ROUND = 100
_LANCZOS_STEPS = 20_000


class Factor:
    """LDL' of a positive definite matrix; raises LinAlgError for any other."""

    def __init__(self, matrix: Any) -> None:
        # Without pivoting, and ordered symmetrically, SuperLU's U is DL'.
        try:
            self._factors = splu(
                sparse.csc_matrix(matrix),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                panel_size=4,
                relax=2,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        self._pivots = self._factors.U.diagonal()
        if not (self._pivots > 0).all():
            raise np.linalg.LinAlgError("not positive definite")
        self.log_determinant = float(np.log(self._pivots).sum())

    def solve(self, right: FloatArray) -> FloatArray:
        return self._factors.solve(right)

    def colour(self, noise: FloatArray) -> FloatArray:
        """Standard normal noise, turned into errors whose precision matrix is this one."""
        return self.solve((self._factors.L @ (np.sqrt(self._pivots) * noise))[self._factors.perm_r])


def extreme_eigenvalues(matrix: Any) -> tuple[float, float]:
    """The smallest and the largest.

    On a grid the spectrum's ends are crowded, and ARPACK's restarts then cost many times what
    the bare Lanczos recurrence does. Its loss of orthogonality does not harm the extremes.
    """
    count = matrix.shape[0]
    if count <= _MOST_DENSE:
        values = np.linalg.eigvalsh(matrix.toarray())
        return float(values[0]), float(values[-1])
    vector = np.random.default_rng(0).standard_normal(count)
    vector /= np.linalg.norm(vector)
    previous, length, ends = np.zeros(count), 0.0, np.zeros(2)
    diagonal: list[float] = []
    beside: list[float] = []
    for step in range(1, _LANCZOS_STEPS + 1):
        following = matrix @ vector - length * previous
        diagonal.append(following @ vector)
        following -= diagonal[-1] * vector
        length = float(np.linalg.norm(following))
        exhausted = length < 1e-10
        if exhausted or step % _LANCZOS_ROUND == 0:
            before, ends = ends, linalg.eigvalsh_tridiagonal(diagonal, beside)[[0, -1]]
            if exhausted or np.allclose(before, ends, rtol=1e-11, atol=0):
                break
        beside.append(length)
        previous, vector = vector, following / length
    return float(ends[0]), float(ends[1])


def inverse_diagonal(matrix: Any) -> FloatArray:
    """The diagonal of a positive definite matrix's inverse, without the rest of it.

    Ordered for a narrow band, the matrix is block tridiagonal. One sweep forms the Schur
    complements, and a second one back gives the inverse's diagonal blocks.
    """
    order = csgraph.reverse_cuthill_mckee(sparse.csr_matrix(matrix), symmetric_mode=True)
    banded = sparse.csr_array(matrix)[order][:, order]
    rows, columns = banded.nonzero()
    parts = list(blocks(len(order), max(64, int(np.abs(rows - columns).max()))))
    inverses: list[FloatArray] = []
    for index, part in enumerate(parts):
        block = banded[part, part].toarray()
        if index:
            link = banded[part, parts[index - 1]]
            block -= link @ (link @ inverses[-1]).T
        inverses.append(np.linalg.inv(block))
    diagonal = np.empty(len(order))
    block = inverses.pop()
    diagonal[order[parts[-1]]] = block.diagonal()
    for index in reversed(range(len(inverses))):
        gain = banded[parts[index + 1], parts[index]] @ inverses[index]
        block = inverses[index] + gain.T @ block @ gain
        diagonal[order[parts[index]]] = block.diagonal()
    return diagonal
