"""The search for outliers on a real surface: about plane + form, in units of the local noise."""

from dataclasses import dataclass, field, replace

import numpy as np

from emadjust.arrays import BoolArray, Progress, held, silent
from emadjust.estimation.form.estimate import flat, forced
from emadjust.estimation.form.evidence import shows_form, shows_uneven_noise
from emadjust.estimation.form.form import Form
from emadjust.estimation.form.growth import advance, grown, within_gate
from emadjust.estimation.form.patches import Patch, Setting
from emadjust.estimation.form.points import Points, Positions, Terms, choose_cells, heights_above
from emadjust.estimation.form.verdicts import FormSearch, judged
from emadjust.estimation.model import LinearModel
from emadjust.estimation.outliers.guards import judging_sigmas
from emadjust.estimation.outliers.search import Search

FEWEST_POINTS = 100
"""On fewer, form cannot be told from noise and gross errors."""
_SAMPLE = 50_000
"""Points on which the surface is grown. The last round has all."""


@dataclass(frozen=True)
class FormOptions:
    resolution: float | None = None
    """The distance between the form's knots; None to choose it."""
    detail: float = 0.1
    """The resolution that is aimed at on a large surface. The default is for metres."""
    setting: Setting = field(default_factory=lambda: Setting(opening=0.05))
    threshold: float = 0.005
    terms: Terms | None = None
    """Of a round shape, whose unrolled map the positions then are."""


def search_form(
    model: LinearModel,
    positions: Positions,
    plane: Search,
    sigma_floor: float,
    options: FormOptions,
    duplicates: BoolArray | None = None,
    progress: Progress = silent,
) -> FormSearch:
    """From the search about the model alone. It needs `FEWEST_POINTS` that this has accepted.

    `duplicates` marks the rows that repeat another: they are judged, but say nothing of the form.
    """
    progress("Estimating the form", 0, 3)
    points, accepted = _points(model, positions, plane, options, duplicates)
    estimate = flat(points, accepted, sigma_floor)
    sums = estimate.sums
    uneven = shows_form(sums, sums.means, estimate.noise, estimate.carrying)
    if not uneven and not shows_uneven_noise(
        sums.counts, sums.squares + sums.counts * sigma_floor**2
    ):
        form = estimate.form(points, points.heights, accepted, options.setting)
        if not any(patch.continues for patch in form.patches):
            return FormSearch(plane, form)
    rows = points.even_sample(_SAMPLE)
    estimate, accepted[rows], steps = grown(
        points.take(rows), accepted[rows], uneven, sigma_floor, options.setting
    )
    progress("Estimating the form", 1, 3)
    if len(rows) < np.count_nonzero(points.usable):
        residuals = held(estimate.residuals(points))
        scores = estimate.scores(points, residuals, accepted)
        accepted = within_gate(scores)
        estimate = advance(
            points, estimate, residuals, scores, accepted, steps, sigma_floor, keep_noise=True
        )
        del residuals, scores
    progress("Estimating the form", 2, 3)
    return judged(
        model, points, plane, estimate, accepted, duplicates, options.threshold, options.setting
    )


def given_form(
    model: LinearModel,
    positions: Positions,
    search: Search,
    sigma_floor: float,
    options: FormOptions,
    duplicates: BoolArray | None = None,
) -> Form:
    """The form of the points that a search has accepted, above its fit; the verdicts stand."""
    points, accepted = _points(model, positions, search, options, duplicates)
    estimate = flat(points, accepted, sigma_floor)
    if np.count_nonzero(accepted) >= FEWEST_POINTS:
        estimate = forced(points, estimate, accepted, estimate.carrying, sigma_floor)
    return estimate.form(points, estimate.residuals(points), accepted, options.setting)


def patches_beside_plane(
    model: LinearModel, positions: Positions, search: Search, options: FormOptions
) -> list[Patch]:
    """What a search without a form has left out, and may be form."""
    points, accepted = _points(model, positions, search, options, None)
    return flat(points, accepted, 1e-100).patches(points, points.heights, accepted, options.setting)


def _points(
    model: LinearModel,
    positions: Positions,
    search: Search,
    options: FormOptions,
    duplicates: BoolArray | None,
) -> tuple[Points, BoolArray]:
    usable = model.observed if duplicates is None else model.observed & ~duplicates
    heights = heights_above(model, search.solution.coefficients, duplicates)
    accepted = search.accepted & usable
    cells = choose_cells(positions, heights, accepted, options.resolution, options.detail)
    points = Points.of(cells, positions, heights, usable, judging_sigmas(model))
    return replace(points, terms=options.terms), accepted
