"""The measures that a job asks for, and the verdict on each."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emadjust.arrays import FloatArray
from emadjust.commands.flatness.options import FlatnessJob
from emadjust.commands.flatness.result import Check, Doubt, Measure, Verdict
from emadjust.commands.flatness.sheet import Sheet
from emadjust.estimation.flatness import din18202, placements, zone
from emadjust.estimation.flatness.bounds import Bounded, together
from emadjust.estimation.flatness.f_numbers import FNumbers, f_numbers
from emadjust.estimation.flatness.straightedge import SHORT, Gaps, Limit, measure_gaps
from emadjust.estimation.flatness.topography import Topography

_USUAL_STRAIGHTEDGE = 2.0
"""In metres."""
_LEAST_SEEN = 0.5
"""The share of the surface that must have been seen for any check to be met."""
_LEAST_LINED = 0.2
"""The share that the F-numbers' lines must cover. They are a sample on site too."""
_FITS = 0.95
"""The share of a straightedge's length for which the surface must have room."""
_UNKNOWN = Bounded(math.nan, math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class Measures:
    """Of one topography. Each is worked out when it is first needed."""

    job: FlatnessJob
    surface: Topography
    sheet: Sheet

    @property
    def length(self) -> float:
        """The straightedge's."""
        return self.job.straightedge or _USUAL_STRAIGHTEDGE * self.surface.metre

    @cached_property
    def range(self) -> Bounded:
        return zone.height_range(self.surface, self.job.level)

    @cached_property
    def straightedge(self) -> Gaps:
        allowed = self.job.straightedge and self.job.tolerance
        return measure_gaps(self.surface, [Limit(self.length, allowed or math.inf)], self.job.level)

    @cached_property
    def din(self) -> Gaps:
        assert self.job.din_row is not None
        metre, stairs = self.surface.metre, din18202.stairs(self.job.din_row)
        limits = [Limit(span * metre, gap * metre / 1000) for span, gap in stairs]
        return measure_gaps(self.surface, limits, self.job.level)

    @cached_property
    def f_numbers(self) -> FNumbers:
        return f_numbers(self.surface, self.sheet.gradient, self.job.level)

    @cached_property
    def slope(self) -> Bounded:
        """In mm/m."""
        covariance = self.surface.plane.covariance
        return zone.slope(1000 * self.sheet.gradient, 1000**2 * covariance, self.job.level)

    def checks(self) -> Iterator[Check]:
        job = self.job
        if job.din_row:
            yield self._gap_check("din18202", self.din, self._din_doubt())
        if job.tolerance and job.straightedge:
            yield self._gap_check("straightedge", self.straightedge, self._straightedge_doubt())
        elif job.tolerance:
            yield self._range_check(job.tolerance)
        if job.ff:
            yield self._f_check("ff", job.ff, self.f_numbers.ff, self.f_numbers.ff_resolved)
        if job.fl:
            yield self._f_check("fl", job.fl, self.f_numbers.fl, self.f_numbers.fl_resolved)
        if job.max_tilt:
            yield _check("tilt", self.slope, job.max_tilt)

    def _range_check(self, limit: float) -> Check:
        check, hidden = _check("range", self.range, limit), self.surface.unresolved.height
        if check.doubt and self.range.value <= limit and hidden.max() > self.range.upper - limit:
            return self._at(check, "unresolved", self.surface.cells.centres()[hidden.argmax()])
        return check

    def _gap_check(self, kind: Measure, gaps: Gaps, doubt: Doubt | None) -> Check:
        worst = gaps.decisive
        gap, limit = worst.gap, worst.limit.gap
        span = float(placements.spans(worst.placement)) if gap.value else worst.limit.span
        check = replace(_check(kind, gap, limit, doubt), span=span)
        if check.doubt != "uncertainty":
            return check
        shown = gap.value <= limit and worst.unresolved > gap.upper - limit
        return self._at(check, "unresolved" if shown else "uncertainty", worst.doubtful)

    def _straightedge_doubt(self) -> Doubt | None:
        if self.straightedge.room < _FITS * self.length:
            return "small"
        shortest = self.straightedge.shortest_judged
        return "coarse" if shortest is None or shortest >= self._needed else None

    def _din_doubt(self) -> Doubt | None:
        shortest = self.din.shortest_judged
        return "coarse" if shortest is None or shortest > self._needed else None

    @property
    def _needed(self) -> float:
        """The span that must be judged. A grid is judged from twice its spacing, as on site."""
        return math.inf if self.surface.levelled else SHORT * self.surface.metre

    def _f_check(self, kind: Measure, limit: float, found: Bounded | None, fine: bool) -> Check:
        if found is None:
            return _check(kind, _UNKNOWN, limit, "small")
        unseen: Doubt | None = "unseen" if self.f_numbers.share < _LEAST_LINED else None
        return _check(kind, found, limit, unseen if fine else "coarse")

    def _at(self, check: Check, doubt: Doubt, position: FloatArray) -> Check:
        point, place = self.sheet.point(position), self.sheet.place(position)
        return replace(check, doubt=doubt, position=point, place=place)


def _check(kind: Measure, found: Bounded, limit: float, doubt: Doubt | None = None) -> Check:
    """A `doubt` stands in the way of "met", and not of "not met"."""
    status = found.at_least(limit) if kind in ("ff", "fl") else found.at_most(limit)
    check = Check(kind, status, limit, found.value, found.lower, found.upper)
    if status == "not_met" or (status == "met" and doubt is None):
        return check
    return _undecided(check, doubt or "uncertainty")


def _undecided(check: Check, doubt: Doubt, otherwise: float | None = None) -> Check:
    return replace(check, status="undecided", doubt=doubt, otherwise=otherwise)


def judge(
    measures: Measures, doubted: Callable[[], Topography] | None, side_known: bool
) -> tuple[Check, ...]:
    """A check is met only if it also is with what may belong to the surface, and from either side
    where the room's is not known."""
    checks, surface = list(measures.checks()), measures.surface
    if not side_known and any(check.kind in ("din18202", "straightedge") for check in checks):
        others = replace(measures, surface=surface.turned_over()).checks()
        checks = [
            check if check.status == other.status else _undecided(check, "side", other.measured)
            for check, other in zip(checks, others, strict=True)
        ]
    if doubted and any(check.status == "met" for check in checks):
        wider = replace(measures, surface=doubted())
        checks = [
            _with_patches(check, other, wider)
            for check, other in zip(checks, wider.checks(), strict=True)
        ]
    return tuple(_undecided(c, "unseen") if _misses_most(surface, c) else c for c in checks)


def _misses_most(surface: Topography, check: Check) -> bool:
    """Lines of readings are how F-numbers are sampled on site, and cover next to no area."""
    sampled = surface.levelled and check.kind in ("ff", "fl")
    return check.status == "met" and surface.seen_share < _LEAST_SEEN and not sampled


def _with_patches(check: Check, other: Check, wider: Measures) -> Check:
    if check.status != "met" or other.status == "met":
        return check
    check, surface = _undecided(check, "patches", other.measured), wider.surface
    if check.kind in ("din18202", "straightedge"):
        gaps = wider.din if check.kind == "din18202" else wider.straightedge
        position = gaps.decisive.doubtful
    else:
        position = surface.places[np.argmax(abs(surface.departures))]
    return replace(check, position=wider.sheet.point(position), place=wider.sheet.place(position))


def verdict(checks: Sequence[Check]) -> Verdict | None:
    if not checks:
        return None
    status = together(check.status for check in checks)
    first = next(check for check in checks if check.status == status)
    return Verdict(status, status == "met", first.kind, first.limit, first.measured)
