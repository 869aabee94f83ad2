"""The search for outliers on a shape: the plane's search, on one linearisation after another."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, thin
from emadjust.estimation.model import LinearModel
from emadjust.estimation.outliers.search import Search
from emadjust.estimation.outliers.start import RobustFit
from emadjust.estimation.shapes.gauss_newton import SAMPLE, refit
from emadjust.estimation.shapes.geometry import Shape
from emadjust.estimation.shapes.start import RobustShape
from emadjust.estimation.shapes.strays import strays

_MOST_ROUNDS = 5
_SETTLED = 0.25
"""A refit that moves no point's distance by more than this many σ needs no new search."""

Searcher = Callable[[LinearModel, RobustFit], Search]


@dataclass(frozen=True, eq=False)
class ShapeSearch:
    shape: Shape
    """The least-squares shape of the accepted points."""
    model: LinearModel
    """Linearised there."""
    search: Search
    """Its solution belongs to `model`. Strays are among its doubtful points."""


def search_shape(
    start: RobustShape,
    xyz: FloatArray,
    sigmas: FloatArray,
    unmeasured: BoolArray | None,
    sigma_floor: float,
    searcher: Searcher,
) -> ShapeSearch:
    """Search, refit to the accepted points, and repeat until the shape stays where it is."""
    shape, scale, some = start.shape, start.scale, thin(len(xyz), SAMPLE)
    model = shape.linearised(xyz, sigmas, unmeasured)
    for _ in range(_MOST_ROUNDS):
        search = searcher(model, RobustFit(np.zeros(shape.size), scale, sigma_floor))
        scale = RobustFit.of(search.solution, sigma_floor).scale
        residuals = model.weighted_residuals(search.solution.coefficients) / scale
        accepted = search.accepted & ~strays(shape, xyz, search.accepted, residuals)
        before = model.observations[some]
        shape = refit(shape, xyz, model.weights(accepted)).shape
        model = shape.linearised(xyz, sigmas, unmeasured)
        moves = abs(model.observations[some] - before) / sigmas[some]
        if not np.any(moves[accepted[some]] > _SETTLED * scale):
            break
    return ShapeSearch(
        shape, model, replace(search, accepted=accepted, solution=model.fit(accepted))
    )
