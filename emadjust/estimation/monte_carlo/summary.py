"""From draws of a function to its mean, standard deviation and shortest interval (47, 48)."""

import math
from dataclasses import dataclass, field

import numpy as np

from emadjust.arrays import FloatArray

_BINS = 60
_WIDEST = 8
"""Standard deviations to each side of a histogram. Student's tails would fill it with nothing."""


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


def summarise(
    draws: FloatArray,
    level: float,
    estimate: float,
    sd_linear: float,
    widened: FloatArray | None = None,
) -> Spread:
    """The interval and the histogram are those of the `widened` draws, if there are any."""
    ordered, count = np.sort(draws if widened is None else widened), len(draws)
    mean = float(draws.mean())
    squares = draws - mean
    squares *= squares
    variance = float(squares.mean())
    squares -= variance
    sd = math.sqrt(variance)
    inside = min(count, max(2, math.ceil(level * count)))
    first = int(np.argmin(ordered[inside - 1 :] - ordered[: count - inside + 1]))
    lower, upper = float(ordered[first]), float(ordered[first + inside - 1])
    left = max(ordered[count // 2000], min(lower, mean - _WIDEST * sd))
    right = min(ordered[-1 - count // 2000], max(upper, mean + _WIDEST * sd))
    edges = np.linspace(left, right, _BINS + 1)
    return Spread(
        mean,
        sd,
        lower,
        upper,
        sd / math.sqrt(count),
        math.sqrt(squares @ squares) / (2 * sd * count) if sd else 0.0,
        float(estimate),
        float(sd_linear),
        (np.diff(np.searchsorted(ordered, edges)).astype(float), edges),
    )
