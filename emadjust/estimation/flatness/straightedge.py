"""The gaps under a straightedge against limits that depend on the span, and how sure they are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray
from emadjust.estimation.distributions import normal_quantile
from emadjust.estimation.flatness import placements
from emadjust.estimation.flatness.bounds import Bounded, coverage_factor
from emadjust.estimation.flatness.readings import SPACINGS_PER_SPAN
from emadjust.estimation.flatness.topography import Topography
from emadjust.estimation.flatness.zone import main_direction

SHORT = 1.0
"""In metres. Shorter spans may be set aside as too fine for the noise; longer ones never are."""
_USEFUL = 0.5
"""The share of a short span's limit that the uncertainty may take, for the span to be judged."""
_MOST_OF_IT = 0.8
"""The share of the surface on which a span must be judged, to count as judged."""
_CLOSE, _NOISE_SHARE = 2.5, 0.85
"""Gaps within so many standard deviations rival the largest; and the share of a standard
deviation that is noise, the rest being what smoothing takes."""
_ROUNDING = 1e-9
"""In metres. A smaller gap is the arithmetic's."""
_POLISHED, _POLISHED_READINGS = 4, 30
"""For each span, the worst places at which the straightedge is moved further."""


@dataclass(frozen=True)
class Limit:
    span: float
    """The longest between the rests."""
    gap: float


@dataclass(frozen=True, eq=False)
class Worst:
    """The largest gap under one limit."""

    limit: Limit
    gap: Bounded
    placement: FloatArray
    doubtful: FloatArray
    """Where the gap's upper bound is highest."""
    unresolved: float
    """The part of that bound that is form in the residuals."""
    shortest_judged: float | None
    """The span from which on this limit is judged; None if the scan is too coarse for it."""


@dataclass(frozen=True, eq=False)
class Gaps:
    """The arrays hold, for each cell, the placement that exceeds its limit most."""

    worst: tuple[Worst, ...]
    """For each limit that the surface is large enough for."""
    excess: FloatArray
    """−∞ where the surface was not seen."""
    least_excess: FloatArray
    """Its lower bound, over all limits."""
    limits: FloatArray
    placements: FloatArray
    room: float
    """The longest straight line on the surface."""

    @property
    def decisive(self) -> Worst:
        """The one that settles the verdict: it surely exceeds its limit, or may, or is nearest."""

        def gravity(worst: Worst) -> tuple[int, float, float]:
            gap, limit = worst.gap, worst.limit.gap
            rank = (gap.lower > limit) + (gap.value > limit) + (gap.upper > limit)
            if rank:
                return rank, (gap.value if rank > 1 else gap.upper) - limit, 0.0
            return -(worst.shortest_judged is None), gap.value / limit, gap.upper / limit

        return max(self.worst, key=gravity)

    @property
    def shortest_judged(self) -> float | None:
        spans = [each.shortest_judged for each in self.worst if each.shortest_judged is not None]
        return min(spans, default=None)


def measure_gaps(surface: Topography, limits: Sequence[Limit], level: float) -> Gaps:
    """`limits` ascend in span and in gap."""
    from emadjust.estimation.flatness.sweep import sweep

    limits = _within_reach(surface, limits)
    spans = np.array([limit.span for limit in limits])
    swept = sweep(surface, spans, main_direction(surface))
    _polish(surface, spans, swept.gaps, swept.placements)
    seen = np.flatnonzero(surface.seen)
    excess, least = np.full((2, surface.cells.size), -np.inf)
    chosen, worst = np.zeros(surface.cells.size, dtype=int), []
    for number, limit in enumerate(limits[: int(np.searchsorted(spans, swept.room)) + 1]):
        gaps, placed = swept.gaps[number, seen], swept.placements[number, seen]
        sds = np.sqrt(_at_three(surface, surface.variance, seen, placed, 2))
        # What the residuals show counts at every span.
        shown = _at_three(surface, surface.unresolved.height, seen, placed, 1)
        margins, judged = _margins(surface, limit, seen, sds, level)
        upper = gaps + shown + margins + _at_three(surface, surface.flattening, seen, placed, 1)
        lower = gaps - coverage_factor(level, _rivals(surface, seen, gaps, 4 * sds)) * sds
        gaps = _without_luck(surface, seen, gaps, sds)
        shortest = None
        if judged.mean() >= _MOST_OF_IT:
            shortest = max(spans[number - 1] if number else 0.0, _shortest(surface, limit))
        bounded = Bounded(*(max(float(each.max()), 0.0) for each in (gaps, lower, upper)))
        doubtful = upper.argmax()
        placement = placed[gaps.argmax()] if gaps.any() else placements.central(surface, limit.span)
        place = placements.points(placed[doubtful])[1]
        worst.append(Worst(limit, bounded, placement, place, float(shown[doubtful]), shortest))
        chosen[seen[gaps - limit.gap > excess[seen]]] = number
        for total, values in ((excess, gaps), (least, lower)):
            total[seen] = np.maximum(total[seen], values - limit.gap)
    placed = swept.placements[chosen, np.arange(len(chosen))]
    allowed = np.array([limit.gap for limit in limits])[chosen]
    return Gaps(tuple(worst), excess, least, allowed, placed, swept.room)


def _within_reach(surface: Topography, limits: Sequence[Limit]) -> list[Limit]:
    """Without the spans that no two points have, and those with no reading between the rests."""
    diagonal = math.hypot(*surface.cells.shape) * surface.cells.spacing
    last = next((k for k, limit in enumerate(limits) if limit.span >= diagonal), len(limits) - 1)
    kept = list(limits[: last + 1])
    if math.isinf(kept[-1].span):
        kept[-1] = Limit(diagonal, kept[-1].gap)
    if not surface.levelled:
        return kept
    from scipy.spatial import KDTree

    # Along its lines, a survey may show spans that are too short for the surface as a whole.
    step = float(np.median(KDTree(surface.places).query(surface.places, [2])[0]))
    return [limit for limit in kept if limit.span >= SPACINGS_PER_SPAN * step] or kept[-1:]


def _polish(surface: Topography, spans: FloatArray, gaps: FloatArray, placed: FloatArray) -> None:
    from scipy.ndimage import maximum_filter

    gaps[:, ~surface.seen.ravel()] = 0
    gaps[gaps < _ROUNDING * surface.metre] = 0
    peaks = gaps == maximum_filter(gaps.reshape(-1, *surface.cells.shape), (1, 3, 3)).reshape(
        gaps.shape
    )
    count = min(_POLISHED_READINGS if surface.levelled else _POLISHED, gaps.shape[1])
    cells = np.argpartition(-gaps * peaks, count - 1, axis=1)[:, :count].ravel()
    levels = np.arange(len(spans)).repeat(count)
    bridged = gaps[levels, cells] > 0
    levels, cells = levels[bridged], cells[bridged]
    if len(cells):
        moved, found = placements.worsened(surface, placed[levels, cells], spans[levels])
        # The rests may have moved so close that a stricter limit holds.
        shortest = np.searchsorted(spans, placements.spans(moved) * (1 - 1e-9))
        for level, cell, placement, gap in zip(shortest, cells, moved, found, strict=True):
            better = level + np.flatnonzero(gaps[level:, cell] < gap)
            placed[better, cell], gaps[better, cell] = placement, gap


def _at_three(
    surface: Topography, raster: FloatArray, seen: IntArray, placed: FloatArray, power: int
) -> FloatArray:
    """A raster's values at the gap and at both rests, as errors or their variances add up.

    The three are taken as independent, which errs on the safe side.
    """
    first, second = (surface.look_up(raster, placed[:, k : k + 2]) for k in (0, 2))
    share = placed[:, 4]
    return raster.take(seen) + (1 - share) ** power * first + share**power * second


def _margins(
    surface: Topography, limit: Limit, seen: IntArray, sds: FloatArray, level: float
) -> tuple[FloatArray, BoolArray]:
    """By how much the noise may understate each gap, and where the scan is fine enough to judge."""
    margins = np.hypot(coverage_factor(level) * sds, surface.unnoticed(limit.span).take(seen))
    judged = limit.span >= surface.shortest_span.take(seen)
    if limit.span >= SHORT * surface.metre:
        return margins, judged
    judged &= margins <= _USEFUL * limit.gap
    return margins * judged, judged


def _rivals(surface: Topography, seen: IntArray, gaps: FloatArray, reach: FloatArray) -> float:
    """How many places, with errors of their own, come within this reach of the largest gap."""
    close = seen[gaps + reach >= gaps.max()]
    variances, grains = surface.variance.take(close), surface.graininess.take(close) ** 2
    averaged = np.divide(grains, variances, out=np.zeros(len(close)), where=variances > 0)
    return float(np.sum(surface.cells.spacing**2 / np.maximum(averaged, surface.resolution**2)))


def _without_luck(
    surface: Topography, seen: IntArray, gaps: FloatArray, sds: FloatArray
) -> FloatArray:
    """The worst of many equal gaps is the one with the largest error; take off what that adds.

    A single deep hollow has no rivals, and stays as it is. So do a grid's readings.
    """
    if surface.levelled:
        return gaps
    rivals = _rivals(surface, seen, gaps, _CLOSE * sds)
    luck = max(normal_quantile(1 / (1 + max(rivals, 1.0))), 0.0)
    return np.maximum(gaps - _NOISE_SHARE * luck * sds, 0)


def _shortest(surface: Topography, limit: Limit) -> float:
    """The span that most of the surface can judge under this limit."""
    noisy = surface.unnoticed(surface.metre) * surface.metre / (_USEFUL * limit.gap)
    spans = np.maximum(surface.shortest_span, np.minimum(noisy, SHORT * surface.metre))
    return min(float(np.quantile(spans[surface.seen], _MOST_OF_IT)), limit.span)
