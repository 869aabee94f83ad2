"""Seeded start values. A mixture's likelihood has many maxima, and EM finds the nearest."""

from collections.abc import Iterator

import numpy as np

from emadjust.arrays import FloatArray
from emadjust.estimation.mixture.groups import Groups

STARTS = 30

Start = tuple[FloatArray, FloatArray, FloatArray]
"""Weights, means and variances."""


def starts(groups: Groups, count: int, seed: int) -> Iterator[Start]:
    """Centres at even quantiles, then at random ones and at values far apart, in turn."""
    yield _around(groups, groups.quantiles((np.arange(count) + 0.5) / count))
    generator = np.random.default_rng([seed, count])
    for index in range(1, STARTS if count > 1 else 1):
        centres = _draw_centres(groups, count, generator, power=index % 3)
        weights, means, variances = _around(groups, centres)
        if index % 2:
            # Unequal widths and weights reach a narrow component that lies inside a wide one.
            variances = variances * np.exp(generator.uniform(-4, 2, count))
            weights = (weights + generator.dirichlet(np.ones(count))) / 2
            means = (means + 9 * centres) / 10
        yield weights, means, variances


def _draw_centres(
    groups: Groups, count: int, generator: np.random.Generator, power: int
) -> FloatArray:
    """Distinct values, each drawn by its distance from the others to a power; 2 is k-means++."""
    centres, distances = np.empty(count), np.full(len(groups), np.ptp(groups.values))
    for index in range(count):
        odds = groups.counts * (distances / distances.max()) ** power * (distances > 0)
        centres[index] = generator.choice(groups.values, p=odds / odds.sum())
        distances = np.minimum(distances, np.abs(groups.values - centres[index]))
    return centres


def _around(groups: Groups, centres: FloatArray) -> Start:
    """Each group goes to its nearest centre; the variances are drawn towards the pooled one."""
    distances = np.abs(groups.values - centres[:, None])
    nearest = distances == distances.min(axis=0)
    members = (nearest + 1e-100) / nearest.sum(axis=0) * groups.counts
    sizes = members.sum(axis=1)
    means = (members * groups.values).sum(axis=1) / sizes
    squares = (members * ((groups.values - means[:, None]) ** 2 + groups.variances)).sum(axis=1)
    pooled = squares.sum() / groups.total
    return sizes / sizes.sum(), means, (squares + 2 * pooled) / (sizes + 2) + 1e-300
