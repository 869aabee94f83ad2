"""The cases of calibration.py. Each module here has a list `CASES`.

A case simulates one data set, runs emadjust on it, and says for each mark what happened:

    def run(rng):
        result = emadjust.fit(points, sigma=0.002)
        return {
            coverage("parameters"): covers(result.parameters, truth),
            level("global test", 0.025): result.global_test.status == "too_high",
        }

An outcome is a truth value, or several, of which the mean counts.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Mark:
    """A share that is measured, and where it should lie."""

    name: str
    lowest: float = 0.0
    highest: float = 1.0


@dataclass(frozen=True)
class Case:
    name: str
    run: Callable[[np.random.Generator], Mapping[Mark, ArrayLike]]


def coverage(name: str) -> Mark:
    """Of 95 % intervals."""
    return Mark(name, 0.93, 0.97)


def level(name: str, nominal: float = 0.05) -> Mark:
    """Of a test's rejections of good data."""
    return Mark(name, highest=nominal)


def covers(intervals: Iterable[Any], truth: Iterable[float]) -> list[bool]:
    """For things with a `lower` and an `upper` limit."""
    return [each.lower <= value <= each.upper for each, value in zip(intervals, truth, strict=True)]


def within(rows: Any, truth: ArrayLike) -> np.ndarray:
    """For rows with the columns `lower` and `upper`."""
    return (rows["lower"] <= truth) & (truth <= rows["upper"])
