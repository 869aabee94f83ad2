"""What a search for outliers could not settle, and the warnings that say so."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emadjust.analysis.problem import Problem
from emadjust.analysis.relief import Relief
from emadjust.analysis.task import Task
from emadjust.arrays import thin_among
from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.outliers.layers import Layers, find_layers
from emadjust.estimation.outliers.separability import Rivals
from emadjust.job.spec import Job

_LAYER_SAMPLE = 4000
_MOST_NAMED = 3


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


def warn_of_search(
    task: Task[Job], problem: Problem, fit: Adjustment, rivals: Sequence[Rivals]
) -> None:
    noun = _noun(problem)
    for group in rivals[:_MOST_NAMED]:
        *names, last = map(str, np.sort(problem.ids[group.rows]).tolist())
        task.warn(
            f"Errors in {noun}s {', '.join(names)} and {last} cannot be told apart: leaving out "
            f"one fits {'exactly' if group.tied else 'nearly'} as well as another. The figures are "
            f"those without {problem.ids[group.rows[0]]}. Measure them again."
        )
    if fit.a_priori and fit.solution.count < np.count_nonzero(fit.model.observed):
        test = fit.global_test()
        if test and test.status == "too_high":
            task.warn(
                f"The accepted {noun}s scatter more than their σ say. If the σ are too small, "
                f"--a-priori leaves out good {noun}s: compare with a run without it."
            )


def _noun(problem: Problem) -> str:
    return "point" if problem.scanned else "row"
