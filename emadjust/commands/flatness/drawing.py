"""What the map and the profile show."""

from dataclasses import replace

import numpy as np

from emadjust.analysis.results.form import HeightMap
from emadjust.analysis.search import Cleaned
from emadjust.analysis.surface import describe_form
from emadjust.arrays import BoolArray, FloatArray, blocks, thin
from emadjust.commands.flatness.checks import Measures
from emadjust.commands.flatness.describe import leading_gaps
from emadjust.commands.flatness.heights import Heights
from emadjust.commands.flatness.result import Drawing
from emadjust.commands.flatness.sheet import outward
from emadjust.estimation.flatness import placements
from emadjust.estimation.flatness.placements import Profile
from emadjust.estimation.form.cells import closed, dilated, unpooled

_FEWEST_PIXELS = 40_000
"""Of the map. More would be smoother, and make the page larger."""
_MOST_POINTS = 800


def drawing(measures: Measures, heights: Heights, cleaned: Cleaned) -> Drawing:
    surface, sheet, gaps = measures.surface, measures.sheet, leading_gaps(measures)
    worst, placement = gaps.decisive, gaps.decisive.placement
    profile = placements.profile(surface, placement, worst.limit.span, worst.gap.value)
    return Drawing(
        _map(measures, heights, cleaned),
        sheet.names,
        (surface.places if surface.levelled else np.zeros((0, 2))) + sheet.shift,
        placement[:4].reshape(2, 2) + sheet.shift,
        profile,
        _along(measures, heights.kept, cleaned, placement, profile),
    )


def _map(measures: Measures, heights: Heights, cleaned: Cleaned) -> HeightMap:
    surface, problem = measures.surface, cleaned.problem
    assert problem.surface is not None
    cells, patches = surface.cells, np.zeros(surface.cells.shape, dtype=bool)
    if surface.levelled:
        left_out = np.flatnonzero(problem.model.observed & ~heights.kept)
        patches = dilated(cells.sums(cells.index(problem.surface.positions(left_out))) > 0, 2)
    elif form := describe_form(cleaned):
        patches = form.height_map().patches
    patches &= ~surface.seen
    clutter = closed(surface.covered, 1) & ~surface.seen & ~patches
    while cells.size < _FEWEST_PIXELS:
        cells, clutter, patches = cells.halved(), unpooled(clutter), unpooled(patches)
    found = surface.at(cells.centres()).reshape(cells.shape)
    moved = replace(cells, origin=measures.sheet.place(np.array(cells.origin)))
    return HeightMap(moved, found, clutter, patches)


def _along(
    measures: Measures, kept: BoolArray, cleaned: Cleaned, placement: FloatArray, profile: Profile
) -> FloatArray:
    """The points within half a cell of the profile's line."""
    surface, problem = measures.surface, cleaned.problem
    assert problem.surface is not None
    if not profile.span:
        return np.zeros((0, 2))
    along = (placement[2:4] - placement[:2]) / profile.span
    axes, found = np.array([along, [-along[1], along[0]]]).T, []
    for rows in blocks(len(kept)):
        ahead, aside = ((problem.surface.positions(rows) - placement[:2]) @ axes).T
        near = kept[rows] & (abs(aside) < surface.cells.spacing / 2)
        near &= (ahead >= profile.distances[0]) & (ahead <= profile.distances[-1])
        found.append(rows.start + np.flatnonzero(near))
    chosen = np.concatenate(found)
    chosen = chosen[thin(len(chosen), _MOST_POINTS)]
    positions = problem.surface.positions(chosen)
    residuals = problem.model.take(chosen).residuals(cleaned.fit.solution.coefficients)
    heights = -outward(problem) * residuals - surface.plane.at(positions)
    return np.column_stack([(positions - placement[:2]) @ along, heights])
