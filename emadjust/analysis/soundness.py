"""Whether an adjustment describes one surface at all. Each test warns where it fails."""

import numpy as np

from emadjust.analysis.autocorrelation import measure
from emadjust.analysis.problem import Problem
from emadjust.analysis.task import Task
from emadjust.arrays import BoolArray
from emadjust.estimation.outliers.search import Search
from emadjust.job.spec import Job
from emadjust.scan.geometry import Plane

_THICKEST_CLEANED, _THICKEST = 0.05, 0.15
"""The rms over the width up to which points may be a surface: cleaned, and with clutter."""
_CURE = "Keep to one surface with --surface or --crop"


def is_a_surface(task: Task[Job], problem: Problem, plane: Plane | None) -> bool:
    if problem.surface is None or plane is None:
        return True
    length, width, thickness = problem.surface.bulk.sizes.tolist()
    thickness = min(thickness, plane.rms)
    if thickness > 0.3 * length:
        task.warn(f"The points fill a volume: no surface holds most of them. {_CURE}.")
        return False
    if width < 0.3 * length and (thickness > 0.2 * width or width < 1e-3 * length):
        task.warn(
            "The points form a strip that is thin beside its scatter or length, so the normal is "
            "poorly determined across it. Use a wider patch of one surface."
        )
    return True


def holds_most_points(task: Task[Job], problem: Problem, search: Search) -> bool:
    count = int(np.count_nonzero(problem.model.observed))
    if 2 * len(search.outliers) < count:
        return True
    task.warn(
        f"No surface holds most of the points: the clearest has {search.solution.count:,} of "
        f"{count:,}. {_CURE}."
    )
    return False


def leaves_noise(
    task: Task[Job], problem: Problem, plane: Plane, accepted: BoolArray, cleaned: bool
) -> bool:
    """Whether the residuals are small beside the surface, or unrelated to their neighbours'."""
    if not plane.rms > (_THICKEST_CLEANED if cleaned else _THICKEST) * plane.width:
        return True
    moran = measure(task, problem, accepted)
    if not (moran and moran.strong and moran.row_standardised.I > 0.5):
        return True
    cure = "raise --degree" if cleaned else "run emadjust outliers"
    task.warn(f"The residuals are the shape of the object, not noise. {_CURE}, or {cure}.")
    return False
