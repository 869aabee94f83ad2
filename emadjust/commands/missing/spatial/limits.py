"""Where a spatial model's intervals do not hold, and which model's do."""

import numpy as np

from emadjust.arrays import BoolArray
from emadjust.estimation.spatial.neighbours import Neighbours

_DEEP_SHARE = 0.1
"""Of the missing rows. One in nine, the middle of a 3 × 3 hole, already shortens the intervals."""
_HONEST_ERRORS = (0.93, 1.045)
"""Actual over claimed errors. An interval bears 0.90 to 1.08, but the fit flatters the ratio."""
_FEWEST_FOR_RANGE = 60
"""On 44 rows of a field whose range is half their extent, the trend's intervals cover 90 %."""


def of_kriging(observed: BoolArray, estimated: tuple[str, ...]) -> tuple[str, ...]:
    if "range" not in estimated or np.count_nonzero(observed) >= _FEWEST_FOR_RANGE:
        return ()
    return (
        "So few rows hardly fix the covariance, so the parameters' intervals may be too short; "
        "those of the predictions hold. If it is known, give --range, --nugget and --partial-sill.",
    )


def of_filter(links: Neighbours, observed: BoolArray, cure: str) -> tuple[str, ...]:
    """A filter's standard errors know nothing of how far a row lies from the observed ones."""
    beside_observed = np.bincount(links.first, observed[links.second], links.count) > 0
    deep = np.count_nonzero(~observed & ~beside_observed & (links.degrees > 0))
    if deep <= _DEEP_SHARE * np.count_nonzero(~observed):
        return ()
    return (
        f"In a hole this large a filter's intervals are too short: {deep:,} of the missing "
        f"observations have no observed neighbour. {cure}",
    )


def of_autoregression(name: str, error_ratio: float, cure: str) -> tuple[str, ...]:
    if not (error_ratio < _HONEST_ERRORS[0] or error_ratio > _HONEST_ERRORS[1]):
        return ()
    cause = "noisier" if error_ratio > 1 else "smoother"
    return (
        f"The data are {cause} than {name.upper()} allows, so its intervals do not hold: it "
        f"predicts observed rows with {error_ratio:.2f} times the error that it claims. {cure}",
    )
