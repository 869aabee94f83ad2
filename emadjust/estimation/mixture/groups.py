"""Values gathered into groups, so that an EM step costs less than a pass over all rows."""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import FloatArray


@dataclass(frozen=True)
class Groups:
    """Groups of values, by rising mean. All values of a group share one membership."""

    values: FloatArray
    """Each group's mean."""
    counts: FloatArray
    variances: FloatArray
    """Within each group."""

    @classmethod
    def distinct(cls, values: FloatArray) -> "Groups":
        """One group for each distinct value, which loses nothing."""
        distinct, counts = np.unique(values, return_counts=True)
        return cls(distinct, counts.astype(float), np.zeros(len(distinct)))

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: slice) -> "Groups":
        return Groups(self.values[rows], self.counts[rows], self.variances[rows])

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    def quantiles(self, shares: FloatArray) -> FloatArray:
        return self.values[np.searchsorted(np.cumsum(self.counts), shares * self.total)]

    def coarsened(self, most: int) -> "Groups":
        """At most so many groups: cut at equal counts, at equal widths and at the widest gaps."""
        if len(self) <= most:
            return self
        shares = np.linspace(0, 1, most // 3, endpoint=False)
        edges = np.append(self.quantiles(shares), self.values[0] + shares * np.ptp(self.values))
        gaps = np.argsort(np.diff(self.values), kind="stable")[-len(shares) :] + 1
        starts = np.union1d(np.searchsorted(self.values, edges), gaps)
        sizes = np.diff(starts, append=len(self))
        counts = np.add.reduceat(self.counts, starts)
        means = np.add.reduceat(self.counts * self.values, starts) / counts
        squares = (self.values - np.repeat(means, sizes)) ** 2 + self.variances
        return Groups(means, counts, np.add.reduceat(self.counts * squares, starts) / counts)
