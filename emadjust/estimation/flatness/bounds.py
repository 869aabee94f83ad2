"""A measured figure with the bounds of its true value, and the verdict that follows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from emadjust.estimation.distributions import normal_quantile

Status = Literal["met", "not_met", "undecided"]


@dataclass(frozen=True)
class Bounded:
    value: float
    lower: float
    upper: float

    def at_most(self, limit: float) -> Status:
        return "met" if self.upper <= limit else "not_met" if self.lower > limit else "undecided"

    def at_least(self, limit: float) -> Status:
        return "met" if self.lower >= limit else "not_met" if self.upper < limit else "undecided"


def together(statuses: Iterable[Status]) -> Status:
    found = set(statuses)
    return "not_met" if "not_met" in found else "undecided" if "undecided" in found else "met"


def coverage_factor(level: float, rivals: float = 1.0) -> float:
    """The standard deviations that the largest of so many errors stays within.

    The worst of many similar places looks worse than it is, so its lower bound counts them all.
    """
    return normal_quantile((1 - level) / 2 / max(rivals, 1.0))
