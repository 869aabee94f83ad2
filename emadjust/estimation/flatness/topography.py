"""The heights that every measure of flatness reads, and how well they are known."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emadjust.arrays import BoolArray, FloatArray
from emadjust.estimation.flatness.unresolved import Unresolved
from emadjust.estimation.form.cells import (
    Cells,
    closed,
    dilated,
    look_up,
    nearest,
    outermost,
    unpooled,
    window_sums,
)
from emadjust.estimation.form.form import Form
from emadjust.estimation.least_squares import solve

_UNNOTICED = 18.0
"""A hollow a third as wide as a span holds (span / 3 / spacing)² points. The tests for form miss
it up to 4.5 standard deviations of their mean, and its bottom lies a third deeper than that."""
_POINTS_PER_SPAN, _KNOTS_PER_SPAN = 3.0, 2.0
"""The fewest with which a form can follow a hollow between two rests."""
_FLATTENING = 0.1
"""A plain average loses 1/8π of its area times the curvature. A dent that it barely resolves loses
more. A larger share would cover finer dents, and leave more good floors undecided."""
_WIDEST_SHADOW = 2.0
"""In metres. A wider bay in the outline is taken for the shape of the room."""
_FEWEST_CLUTTER_CELLS = 4
_CROWDED = 12
"""Points in a cell, from which on an empty cell nearby is no matter of chance."""


@dataclass(frozen=True)
class MeanPlane:
    """The plane that weights every area alike, above the plane of the frame."""

    centre: FloatArray
    height: float
    slopes: FloatArray
    covariance: FloatArray
    """Of the slopes."""

    @classmethod
    def of(
        cls, places: FloatArray, heights: FloatArray, areas: FloatArray, variances: FloatArray
    ) -> "MeanPlane":
        centre = np.average(places, axis=0, weights=areas)
        design = np.column_stack([np.ones(len(places)), places - centre])
        found = solve(design, heights, areas)
        gains = (design * areas[:, None]) @ (found.root @ found.root.T)[:, 1:]
        covariance = (gains * variances[:, None]).T @ gains
        return cls(centre, float(found.coefficients[0]), found.coefficients[1:], covariance)

    def at(self, positions: FloatArray) -> FloatArray:
        return self.height + (positions - self.centre) @ self.slopes


@dataclass(frozen=True, eq=False)
class Topography:
    """Heights above the mean plane, positive on the side from which a straightedge is laid on.

    Positions are true lengths in the plane. The rasters lie on `cells`.
    """

    cells: Cells
    at: Callable[[FloatArray], FloatArray]
    """The heights at positions (n, 2); NaN where the surface was not seen."""
    plane: MeanPlane
    places: FloatArray
    """(k, 2): where the surface was measured."""
    areas: FloatArray
    """What each of the places stands for."""
    covered: BoolArray
    """Where something else was seen."""
    variance: FloatArray
    graininess: FloatArray
    """The points' noise times their spacing; 0 where the heights are not smoothed."""
    shortest_span: FloatArray
    """Between two rests, for the heights to show what lies between."""
    unresolved: Unresolved
    resolution: float
    """About the distance at which the errors of two heights are independent."""
    metre: float
    """In the unit of all lengths."""
    readings: FloatArray | None = None
    """The heights at the `places`, where those were read and nothing is smoothed."""

    @property
    def levelled(self) -> bool:
        return self.readings is not None

    @cached_property
    def heights(self) -> FloatArray:
        return self.at(self.cells.centres()).reshape(self.cells.shape)

    @cached_property
    def seen(self) -> BoolArray:
        return ~np.isnan(self.heights)

    @cached_property
    def departures(self) -> FloatArray:
        """The heights at the `places`."""
        return self.at(self.places) if self.readings is None else self.readings

    @cached_property
    def flattening(self) -> FloatArray:
        """The raster of what smoothing may have taken off each crest and each bottom.

        That grows with the curvature that is left, and with the area that a height averages.
        """
        from scipy.ndimage import gaussian_laplace, maximum_filter

        if self.levelled or not self.variance.all():
            return np.zeros(self.cells.shape)
        filled = self.heights.take(nearest(self.seen)[1])
        curvature = abs(gaussian_laplace(filled - filled.mean(), 1.0, mode="nearest", truncate=6))
        curvature *= ~dilated(outermost(self.seen)) / self.cells.spacing**2
        averaged = np.minimum(self.graininess**2 / self.variance, self.metre**2)
        return np.asarray(maximum_filter(_FLATTENING * averaged * curvature, 3))

    @cached_property
    def outline(self) -> BoolArray:
        """The surface with the clutter on it, and the shadows and holes in it."""
        from scipy.ndimage import binary_fill_holes

        reach = math.ceil(_WIDEST_SHADOW / 2 * self.metre / self.cells.spacing)
        reach = min(reach, max(self.cells.shape))
        return np.asarray(binary_fill_holes(closed(self.seen, reach))) | self.seen

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def seen_share(self) -> float:
        return float(self.seen.sum() / self.outline.sum())

    def look_up(self, raster: FloatArray, positions: FloatArray) -> FloatArray:
        return raster.take(self.cells.index(positions, clip=True))

    def unnoticed(self, span: float) -> FloatArray:
        """The raster of the deepest gap between rests so far apart that the noise could hide.

        Beyond 2 m it shrinks no further, since a long span also bridges a small hollow.
        """
        return _UNNOTICED * self.graininess / min(span, 2 * self.metre)

    def turned_over(self) -> "Topography":
        """As it is from the other side."""
        plane = replace(self.plane, height=-self.plane.height, slopes=-self.plane.slopes)
        readings = None if self.readings is None else -self.readings
        return replace(self, at=lambda at: -self.at(at), plane=plane, readings=readings)


def of_form(form: Form, unresolved: Unresolved, rim: FloatArray, metre: float) -> Topography:
    """In the direction of the form's own heights. `rim` has the outermost points' positions."""
    from scipy.ndimage import grey_opening

    cells, carrying = form.cells, form.counts > 0
    seen = form.seen & ~_clutter(form) & ~_shadow(form)
    areas = (form.counts * form.point_areas)[carrying]
    variances = form.noise[carrying] ** 2 / form.counts[carrying]
    plane = MeanPlane.of(form.places, form.at(form.places), areas, variances)
    spacing = np.sqrt(form.point_areas)
    fine, inside = _trimmed(cells, seen, rim)
    inside |= fine.sums(fine.index(form.places)) > 0
    return Topography(
        cells,
        within(fine, inside, lambda positions: form.at(positions) - plane.at(positions)),
        plane,
        form.places,
        areas * (inside.sum() * fine.spacing**2 / areas.sum()),
        form.covered & ~seen,
        # Single cells lie off the form by chance; the tests of `unresolved` tell when it is none.
        grey_opening(form.variance, 3, mode="nearest"),
        form.noise * spacing,
        np.maximum(_POINTS_PER_SPAN * spacing, _KNOTS_PER_SPAN * form.resolution),
        unresolved,
        form.resolution,
        metre,
    )


def with_patches(surface: Topography, form: Form) -> Topography:
    """The topography of a form, if the patches that were left out of it belong to it."""
    cells, patches = surface.cells, form.patches
    positions = np.vstack([patch.positions for patch in patches])
    index = cells.index(positions, clip=True)
    rises = np.zeros(cells.size)
    rises[index] = np.concatenate([patch.heights for patch in patches])
    added = cells.sums(index) > 0
    rises = rises.take(nearest(added | (form.counts > 0))[1])
    # A patch's rim is mostly counted as clutter, and would keep the straightedge off it.
    reach = math.ceil(np.median(surface.shortest_span[added]) / cells.spacing / 2)
    seen = surface.seen | (form.counts > 0)
    seen |= dilated(added, reach) & closed(seen | added, reach)

    def heights(at: FloatArray) -> FloatArray:
        return form.at(at) - surface.plane.at(at) + surface.look_up(rises, at)

    places = np.vstack([surface.places, positions])
    areas = np.r_[surface.areas, np.full(len(positions), np.median(surface.areas))]
    return replace(surface, at=within(cells, seen, heights), places=places, areas=areas)


def _trimmed(cells: Cells, seen: BoolArray, rim: FloatArray) -> tuple[Cells, BoolArray]:
    """On finer cells, less what the outermost cells hold beyond the last points."""
    from scipy.spatial import ConvexHull

    fine, middle = cells.halved().halved(), rim.mean(axis=0)
    inside, edge = (unpooled(unpooled(each)) for each in (seen, seen & outermost(seen)))
    offsets = (np.argwhere(edge) + 0.5) * fine.spacing + fine.origin - middle
    beyond = np.zeros(len(offsets), dtype=bool)
    for side in ConvexHull(rim - middle, qhull_options="QJ").equations:
        beyond |= offsets @ side[:2] + side[2] > 0
    inside[edge] = ~beyond
    return fine, inside


def _clutter(form: Form) -> BoolArray:
    """Covered cells that hang together: a single one holds a stray, and no object."""
    from scipy.ndimage import label

    groups = label(form.covered, np.ones((3, 3)))[0]
    return form.covered & (np.bincount(groups.ravel())[groups] >= _FEWEST_CLUTTER_CELLS)


def _shadow(form: Form) -> BoolArray:
    """Empty cells beside crowded ones. Where points are few, a gap lies between scan lines."""
    occupied = (form.counts > 0) | form.covered
    around = window_sums(form.counts, 3) / np.maximum(window_sums(form.counts > 0, 3), 1)
    return ~closed(occupied, 1) & (around >= _CROWDED)


def within(
    cells: Cells, seen: BoolArray, heights: Callable[[FloatArray], FloatArray]
) -> Callable[[FloatArray], FloatArray]:
    """The `heights` where the surface was `seen`, and NaN elsewhere."""

    def at(positions: FloatArray) -> FloatArray:
        found = np.full(len(positions), np.nan)
        inside = look_up(seen, cells.index(positions), False)
        found[inside] = heights(positions[inside])
        return found

    return at
