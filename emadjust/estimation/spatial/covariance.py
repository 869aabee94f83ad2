"""Covariance functions, with the parameters that gstat gives them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy import special

from emadjust.arrays import FloatArray

Shape = Literal["exponential", "spherical", "matern"]

_LEAST_NOISE = 1e-10
"""Stands in for a nugget of zero, with which a smooth field's matrix is singular in rounding."""
_TABULATED = (1e-12, 200.0)


@dataclass(frozen=True)
class Correlation:
    """A covariance over its partial sill."""

    shape: Shape
    smoothness: float
    range: float
    noise: float
    """The nugget over the partial sill."""

    def between(self, distances: FloatArray) -> FloatArray:
        """The correlation of the field, without the nugget, at these distances."""
        scaled = distances / self.range
        if self.shape == "spherical":
            np.minimum(scaled, 1.0, out=scaled)
            return 1 - scaled * (1.5 - 0.5 * scaled * scaled)
        # Beyond the limit nothing is left, and numbers near underflow are slow to work with.
        np.minimum(scaled, _TABULATED[1], out=scaled)
        if self.shape == "exponential" or self.smoothness == 0.5:
            return np.exp(np.negative(scaled, out=scaled), out=scaled)
        if self.smoothness == 1.5:
            return (1 + scaled) * np.exp(-scaled)
        if self.smoothness == 2.5:
            return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)
        tabulated = _matern(self.smoothness)(np.log(np.maximum(scaled, _TABULATED[0])))
        return np.where(scaled > 0, tabulated, 1.0)

    def variances(self, noises: FloatArray) -> FloatArray:
        """Of observations whose shares of the nugget are `noises`."""
        return 1 + np.maximum(self.noise * noises, _LEAST_NOISE)

    def among(self, distances: FloatArray, noises: FloatArray) -> FloatArray:
        """The matrix of n observations, given their distances (n, n) and noises (n,)."""
        matrix = self.between(distances)
        np.fill_diagonal(matrix, self.variances(noises))
        return matrix


@lru_cache(maxsize=4)
def _matern(smoothness: float) -> Any:
    """The Matérn function of log distance, as a spline: the Bessel function is too slow."""
    from scipy.interpolate import CubicSpline

    logs = np.log(np.geomspace(*_TABULATED, 20_000))
    constant = 2 ** (1 - smoothness) / special.gamma(smoothness)
    bessel = special.kv(smoothness, np.exp(logs))
    return CubicSpline(logs, constant * np.exp(smoothness * logs) * bessel)
