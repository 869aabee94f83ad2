"""What an adjustment says of a scan's surface: its plane, and whether it meets the tolerance."""

from collections.abc import Mapping
from typing import TypedDict

from emadjust.analysis.problem import Problem
from emadjust.analysis.results.adjustment import Tolerance
from emadjust.analysis.task import Task
from emadjust.arrays import FloatArray
from emadjust.estimation.adjustment import Adjustment
from emadjust.job.spec import Job
from emadjust.scan.geometry import Geometry, Plane
from emadjust.scan.surface import Surface


class SurfaceFields(TypedDict):
    """The fields of an `AdjustmentResult` that are None for a table."""

    plane: Plane | None
    frame: Mapping[str, FloatArray] | None
    tolerance: Tolerance | None


def describe_surface(task: Task[Job], problem: Problem, fit: Adjustment) -> SurfaceFields:
    if (surface := problem.surface) is None:
        return SurfaceFields(plane=None, frame=None, tolerance=None)
    geometry = Geometry(surface, problem.model, fit.accepted, fit.solution.coefficients)
    plane, limit = geometry.plane(fit.root), task.job.tolerance
    return SurfaceFields(
        plane=plane,
        frame=_frame(surface),
        tolerance=Tolerance(limit, plane.flatness <= limit) if limit else None,
    )


def _frame(surface: Surface) -> dict[str, FloatArray] | None:
    """Only a curved surface in a turned frame has its parameters in that frame."""
    frame = surface.frame
    if not frame.turned or surface.degree == 1:
        return None
    return {"origin": frame.origin} | dict(zip("uvw", frame.directions, strict=True))
