"""Cylinders that fit the same points as well as the least-squares one."""

import math

import numpy as np

from emadjust.arrays import FloatArray
from emadjust.estimation.shapes.gauss_newton import refit
from emadjust.estimation.shapes.geometry import Shape
from emadjust.estimation.shapes.proposals import Wanted, cylinders_all_round

DECISIVE_ODDS, _NAMED_ODDS = 100.0, 1000.0
"""Against a rival: from which the best cylinder stands, and up to which the rival is named. On
3 degrees of freedom, chance gives such odds between two true ones in 3 % and 0.3 % of surveys."""
_LEAST_TURN = math.cos(math.radians(10))
"""An axis that differs by less belongs to the same minimum."""


def rival_cylinders(
    best: Shape, xyz: FloatArray, sigmas: FloatArray, sigma_floor: float
) -> list[tuple[float, Shape]]:
    """The other minima of the sum of squares Ω of the points (n, 3), and the odds against each.

    Two rings of four points lie on three cylinders. With σ unknown and f degrees of freedom, the
    odds of two minima are their ratio of Ω to the power f/2.
    """
    weights, dof = sigmas**-2.0, max(len(xyz) - best.size, 1)
    least = max(float(weights @ best.distances_of(xyz) ** 2), len(xyz) * sigma_floor**2)
    starts = cylinders_all_round(Wanted.like(best), xyz, weights)
    found = [(1.0, best)]

    def is_new(shape: Shape) -> bool:
        return all(abs(shape.axes[2] @ each.axes[2]) < _LEAST_TURN for _, each in found)

    omegas = starts.distances(starts.local(xyz)) ** 2 @ weights
    for start in map(
        starts.take, np.flatnonzero(omegas <= least * _NAMED_ODDS ** (2 / dof)).tolist()
    ):
        if is_new(start) and (end := refit(start, xyz, weights)).converged and is_new(end.shape):
            found.append(((end.omega / least) ** (dof / 2), end.shape))
    return found[1:]
