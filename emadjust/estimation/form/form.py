"""A surface's form as it was found: its heights, where they are known, and its flatness."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emadjust.arrays import BoolArray, FloatArray
from emadjust.estimation.form.cells import Cells, closed, local_ratio, look_up, nearest
from emadjust.estimation.form.evidence import about_plane
from emadjust.estimation.form.patches import Patch
from emadjust.estimation.form.points import Terms
from emadjust.estimation.form.spline import Spline

_SHARP = 0.2
"""A peak that loses more of its height within one knot is finer than the spline, and blunted."""
_WIDEST_GAP = 8
"""Half of the widest gap between scan lines, in cells, that still counts as seen."""


@dataclass(frozen=True, eq=False)
class Form:
    """Heights above a reference surface, in the observations' unit and direction.

    The rasters lie on `cells`, which are half as wide as the resolution.
    """

    cells: Cells
    spline: Spline | None
    """None where the scan shows no form."""
    variance: FloatArray
    """The mean squared error of the height, for independent errors."""
    noise: FloatArray
    """A point's standard deviation."""
    counts: FloatArray
    """The points that carry the form."""
    places: FloatArray
    """(k, 2): their mean position in each cell that has any."""
    covered: BoolArray
    """Cells with points, none of which carries the form: clutter, and the patches."""
    patches: tuple[Patch, ...]
    """What was left out, and yet may be form."""
    terms: Terms | None = None
    roughness: float = 0.0
    """The rms of relief that is finer than the resolution. It counts as noise."""

    @property
    def resolution(self) -> float:
        return 2 * self.cells.spacing

    def at(self, positions: FloatArray) -> FloatArray:
        """The heights at positions (n, 2). Where the surface was not `seen`, they are guesses."""
        return self.spline.at(positions) if self.spline else np.zeros(len(positions))

    def variance_at(self, positions: FloatArray) -> FloatArray:
        return look_up(self.variance, self.cells.index(positions), self.variance.max())

    def noise_at(self, positions: FloatArray) -> FloatArray:
        return look_up(self.noise, self.cells.index(positions), self.noise.max())

    @cached_property
    def outline(self) -> BoolArray:
        """The cells that carry the form, with the narrow gaps between them."""
        return closed(self.counts > 0, _WIDEST_GAP)

    @cached_property
    def seen(self) -> BoolArray:
        """The cells in which the form is known: not clutter, not shadow, and not outside."""
        carrying = self.counts > 0
        if carrying[self.outline].all():
            return carrying
        distances, owners = nearest(carrying)
        spacing = np.sqrt(local_ratio(np.ones(carrying.shape), self.counts, 12)).take(owners)
        # A cell with a stray or two is not clutter; cells beside clutter belong to it.
        hidden = self.covered.take(nearest(carrying | self.covered)[1])
        hidden = ~closed(~hidden, 1)
        return carrying | (self.outline & ~hidden & (distances <= np.maximum(2, 1.5 * spacing)))

    @cached_property
    def point_areas(self) -> FloatArray:
        """The raster of the area that each point stands for."""
        return local_ratio(self.seen, self.counts, 12) * self.cells.spacing**2

    @cached_property
    def _areas(self) -> FloatArray:
        return (self.counts * self.point_areas)[self.counts > 0]

    @cached_property
    def departures(self) -> FloatArray:
        """At the `places`, from the plane that weights every area alike."""
        if self.spline is None:
            return np.zeros(len(self.places))
        return about_plane(self.places, self.at(self.places), self._areas, self.terms)

    @property
    def flatness(self) -> float:
        """Peak to valley."""
        return float(np.ptp(self.departures))

    @property
    def flatness_sd(self) -> float:
        """Where no form shows: that of the difference between two of 25 parts of the surface."""
        if self.spline is None:
            return self.usual_noise * math.sqrt(2 * 25 / self.counts.sum())
        rows = [self.departures.argmin(), self.departures.argmax()]
        ends, steps = self.places[rows], self.resolution * np.r_[np.eye(2), -np.eye(2)]
        drops = abs(self.at(ends) - np.mean([self.at(ends + step) for step in steps], axis=0))
        blunting = np.maximum(drops - _SHARP * abs(self.departures[rows]), 0)
        return math.sqrt((self.variance_at(ends) + blunting**2).sum())

    @property
    def rms(self) -> float:
        if self.spline is None:
            return 0.0
        return math.sqrt(np.average(self.departures**2, weights=self._areas))

    @property
    def usual_noise(self) -> float:
        """The rms over the points."""
        return math.sqrt(np.average(self.noise**2, weights=self.counts))

    @property
    def point_spacing(self) -> float:
        """As most of the area has it."""
        return math.sqrt(np.median(self.point_areas[self.seen]))

    @property
    def flatness_with_patches(self) -> float:
        """If all the `patches` are form."""
        if not self.patches:
            return self.flatness
        places = np.vstack([self.places, *(patch.positions for patch in self.patches)])
        rises = np.concatenate([np.zeros(len(self.places)), *(p.heights for p in self.patches)])
        areas = np.r_[self._areas, np.full(len(places) - len(self.places), np.median(self._areas))]
        return float(np.ptp(about_plane(places, self.at(places) + rises, areas, self.terms)))
