"""A smooth height over a grid: quadratic B-splines, nine of which reach each point."""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import FloatArray, IntArray, blocks
from emadjust.estimation.form.cells import Cells


@dataclass(frozen=True, eq=False)
class Spline:
    knots: Cells
    coefficients: FloatArray
    """One row and column more than the knots' cells on each side."""

    def at(self, positions: FloatArray) -> FloatArray:
        """Beyond the grid, the height at its edge."""
        found, flat = np.empty(len(positions)), self.coefficients.ravel()
        width = self.coefficients.shape[1]
        for rows in blocks(len(positions), 1 << 15):
            (i, along_u), (j, along_v) = basis(self.knots, positions[rows])
            first = i * width + j
            found[rows] = sum(
                along_u[a] * sum(along_v[b] * flat[a * width + b :].take(first) for b in range(3))
                for a in range(3)
            )
        return found


def basis(knots: Cells, positions: FloatArray) -> list[tuple[IntArray, list[FloatArray]]]:
    """Along u and along v: each position's first B-spline, and the values of its three."""
    found: list[tuple[IntArray, list[FloatArray]]] = []
    for places, count in zip(knots.places(positions), knots.shape, strict=True):
        places = places.clip(0, count * (1 - 1e-12))
        first = places.astype(np.intp)
        within = places - first
        rising = 0.5 * within * within
        falling = rising - within + 0.5
        found.append((first, [falling, 1 - falling - rising, rising]))
    return found
