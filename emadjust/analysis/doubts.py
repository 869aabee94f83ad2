"""What a search for outliers could not settle, and the warnings that say so."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emadjust.analysis.problem import Problem
from emadjust.analysis.relief import OPENING_METRES, Relief
from emadjust.analysis.task import Task
from emadjust.arrays import thin_among
from emadjust.estimation.adjustment import TEST_LEVEL, Adjustment
from emadjust.estimation.form.cells import look_up
from emadjust.estimation.outliers.guards import log_p_subset
from emadjust.estimation.outliers.layers import Layers, find_layers
from emadjust.estimation.outliers.separability import Rivals
from emadjust.job.spec import Job
from emadjust.scan.units import factor

_LAYER_SAMPLE = 4000
_MOST_NAMED = 3
_SMALLEST_OPENING, _FEWEST_IN_OPENING = 0.04, 10
"""In square metres, and in points. Less is a drain, a joint or a few strays."""


def layers(
    task: Task[Job], problem: Problem, fit: Adjustment, relief: Relief | None
) -> Layers | None:
    """Two close layers among the accepted points, about plane + form."""
    if fit.model.correlations:  # the residuals are then no sample of independent values
        return None
    rows = thin_among(fit.accepted, _LAYER_SAMPLE)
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
