"""From draws of a function to its mean, standard deviation and shortest interval (47, 48)."""

import math
from dataclasses import dataclass, field

import numpy as np

from emadjust.arrays import FloatArray

_BINS = 60


@dataclass(frozen=True)
class Spread:
    """The simulated distribution of one function of the parameters."""

    mean: float
    sd: float
    lower: float
    upper: float
    mean_error: float
    """The simulation's own standard error of `mean`."""
    sd_error: float
    estimate: float
    """The function at the adjusted parameters."""
    sd_linear: float
    """Its standard deviation by linear propagation."""
    histogram: tuple[FloatArray, FloatArray] = field(metadata={"json": False}, repr=False)
    """Counts and edges."""


def summarise(draws: FloatArray, level: float, estimate: float, sd_linear: float) -> Spread:
    ordered, count = np.sort(draws), len(draws)
    mean = float(ordered.mean())
    squares = np.square(ordered - mean)
    sd = math.sqrt(squares.mean())
    inside = min(count, max(2, math.ceil(level * count)))
    first = int(np.argmin(ordered[inside - 1 :] - ordered[: count - inside + 1]))
    edges = np.linspace(ordered[count // 2000], ordered[-1 - count // 2000], _BINS + 1)
    return Spread(
        mean,
        sd,
        float(ordered[first]),
        float(ordered[first + inside - 1]),
        sd / math.sqrt(count),
        float(squares.std()) / (2 * sd * math.sqrt(count)) if sd else 0.0,
        estimate,
        sd_linear,
        (np.diff(np.searchsorted(ordered, edges)).astype(float), edges),
    )
