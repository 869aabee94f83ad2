"""What a search for outliers could not settle, and the warnings that say so."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emadjust.analysis.problem import Problem
from emadjust.analysis.relief import OPENING_METRES, Relief, height_scale
from emadjust.analysis.task import Task
from emadjust.arrays import FloatArray, thin, thin_among
from emadjust.estimation.adjustment import TEST_LEVEL, Adjustment
from emadjust.estimation.form.cells import look_up
from emadjust.estimation.outliers.guards import log_p_subset
from emadjust.estimation.outliers.layers import Layers, find_layers, find_rejected_layer
from emadjust.estimation.outliers.search import Search
from emadjust.estimation.outliers.separability import Rivals
from emadjust.estimation.outliers.start import sample_rows
from emadjust.job.spec import Job
from emadjust.scan.units import factor

_LAYER_SAMPLE = 4000
_MOST_NAMED, _MOST_IDS = 3, 12
_INTERLEAVED = 0.2
"""Of a layer's points, those whose nearest neighbour is on the surface. Of a board, its rim is."""
_SMALLEST_OPENING, _FEWEST_IN_OPENING = 0.04, 10
"""In square metres, and in points. Less is a drain, a joint or a few strays."""


def layers(
    task: Task[Job], problem: Problem, fit: Adjustment, relief: Relief | None
) -> Layers | None:
    """Two close layers among the accepted points, about plane + form."""
    if fit.model.correlations:  # the residuals are then no sample of independent values
        return None
    rows = sample_rows(fit.model, fit.accepted)
    sample = fit.model.take(rows)
    if relief:
        sample = replace(sample, observations=sample.observations - relief.rises(rows))
    if (found := find_layers(sample, problem.sigma_floor)) is None:
        return None
    step = found.distance * float(np.median(problem.gains(rows)))
    distance = f"{abs(step):.3g} {problem.unit or ''}".strip()
    cure = "Check the scans' registration" if problem.scanned else "A predictor may be missing"
    task.warn(
        f"The {_noun(problem)}s lie in two layers: in {100 * found.share:.0f} % of them "
        f"{problem.response} is {'larger' if step > 0 else 'smaller'} by {distance}, "
        f"or {abs(found.distance) / found.sigma:.1f} σ. The fit runs between the two. {cure}."
    )
    return found


def rejected_layer(
    task: Task[Job], problem: Problem, search: Search, relief: Relief | None
) -> Layers | None:
    """A layer among the points that were left out. On a scan, its distance counts like a height.

    It gets a warning where it lies among the surface's own points: either may be the surface.
    """
    model = problem.model
    if not len(search.outliers):
        return None
    rows = sample_rows(model)
    errors = -model.residuals_at(search.solution.coefficients, rows)
    if relief:
        errors -= relief.rises(rows)
    accepted, floor = search.accepted[rows], problem.sigma_floor * np.median(model.sigmas[rows])
    if (found := find_rejected_layer(errors, accepted, float(floor))) is None:
        return None
    layer, members = found
    if problem.scanned is None:
        return layer
    scale = relief.scale if relief else height_scale(task, problem, search)
    layer = Layers(layer.share, scale * layer.distance, abs(scale) * layer.sigma)
    positions = problem.scanned.positions(rows)
    if _interleaved(positions[members], positions[accepted]):
        task.warn(
            f"A second layer with {100 * layer.share:.0f} % of the points lies "
            f"{abs(layer.distance):.3g} {problem.unit} from the surface, and was left out. If it "
            "is the same surface, check the scans' registration."
        )
    return layer


def _interleaved(layer: FloatArray, surface: FloatArray) -> bool:
    """Whether two sets of positions (n, 2) share their ground, and not just a border."""
    some = layer[thin(len(layer), 200), None]
    own = np.partition(np.sum((some - layer) ** 2, axis=2), 1, axis=1)[:, 1]
    return bool(np.mean(np.sum((some - surface) ** 2, axis=2).min(axis=1) <= own) > _INTERLEAVED)


def warn_of_alternative(task: Task[Job], problem: Problem, search: Search) -> None:
    """Of a second explanation, and of suspects on which the EM gave no verdict at all."""
    if task.job.introduce and all(trial.status == "diverged" for trial in search.trials):
        task.warn("The EM diverged, which proves nothing: the figures include the suspects.")
    if (second := search.alternative) is None:
        return
    ids, noun = np.sort(problem.ids[second.rows]).tolist(), _noun(problem)
    names = [
        *map(str, ids[:_MOST_IDS]),
        *[f"{len(ids) - _MOST_IDS:,} more"] * (len(ids) > _MOST_IDS),
    ]
    which = (
        f"{noun}s {', '.join(names[:-1])} and {names[-1]}" if names[1:] else f"{noun} {names[0]}"
    )
    share = second.solution.sigma0 / max(search.solution.sigma0, problem.sigma_floor)
    task.warn(
        f"Without {which}, sigma0 would be {100 * share:.0f} % of what it is. "
        + (
            "These steps do not prove that; use --search auto without --introduce."
            if task.job.asks_for_kochs_search
            else "That may be chance, so the figures stand. Measure again to decide."
        )
    )


def warn_of_rivals(task: Task[Job], problem: Problem, rivals: Sequence[Rivals]) -> None:
    noun = _noun(problem)
    for group in rivals[:_MOST_NAMED]:
        *names, last = map(str, np.sort(problem.ids[group.rows]).tolist())
        task.warn(
            f"Errors in {noun}s {', '.join(names)} and {last} cannot be told apart: leaving out "
            f"one fits {'exactly' if group.tied else 'nearly'} as well as another. The figures are "
            f"those without {problem.ids[group.rows[0]]}. Measure them again."
        )


def warn_of_stated_sigma(
    task: Task[Job], problem: Problem, fit: Adjustment, relief: Relief | None
) -> None:
    """Where σ that are too small would explain the outliers of `--a-priori` as well as errors."""
    left_out = np.count_nonzero(fit.model.observed) - fit.solution.count
    if not fit.a_priori or left_out < 2 or (relief and relief.form.spline is not None):
        return
    whole = fit.model.fit()
    if log_p_subset(fit.solution, whole, problem.sigma_floor) > math.log(1 - TEST_LEVEL):
        task.warn(
            f"The outliers rest on the stated σ. If that is {whole.sigma0:.1f} times too small, "
            f"all {_noun(problem)}s may be good; compare with a run without --a-priori."
        )


def warn_of_openings(task: Task[Job], problem: Problem, fit: Adjustment, relief: Relief) -> None:
    """A verdict passes over a deep recess. Its reader must know, for it may be a pothole."""
    assert problem.surface is not None
    form, metre = relief.form, factor("m", problem.unit or "m")
    rows = thin_among(problem.model.observed & ~fit.accepted, _LAYER_SAMPLE)
    depths = relief.scale * (relief.surface(rows) - problem.model.observations[rows])
    cells = form.cells.index(problem.surface.positions(rows))
    deep = (depths > OPENING_METRES * metre) & ~look_up(form.seen, cells, True)
    deep &= look_up(form.covered, cells, False)
    left_out = np.count_nonzero(problem.model.observed) - fit.solution.count
    count = np.count_nonzero(deep) * left_out / max(len(rows), 1)
    area = count * form.point_spacing**2
    if count < _FEWEST_IN_OPENING or area < _SMALLEST_OPENING * metre**2:
        return
    task.warn(
        f"About {count:,.0f} points lie in a recess, typically {np.median(depths[deep]):.2g} "
        f"{problem.unit} deep. It was taken for an opening, and is not judged."
    )


def _noun(problem: Problem) -> str:
    return "point" if problem.scanned else "row"
