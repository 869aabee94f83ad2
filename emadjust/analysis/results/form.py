"""A scan's form, the verdict on its flatness, and what its errors do to the precision."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from emadjust.analysis.results.common import INTERNAL
from emadjust.arrays import BoolArray, FloatArray
from emadjust.estimation.flatness.bounds import Status
from emadjust.estimation.form.cells import Cells, closed
from emadjust.estimation.form.form import Form

Doubt = Literal["patches", "layers", "sparse", "uncertainty", "detail", "unsound"]


@dataclass(frozen=True, eq=False)
class HeightMap:
    """Rasters on `cells`, for a picture."""

    cells: Cells
    heights: FloatArray
    """NaN where the surface was not seen."""
    clutter: BoolArray
    patches: BoolArray
    """What was left out and may be form."""


@dataclass(frozen=True, eq=False)
class FormFigures:
    """Heights are perpendicular to the surface, and positive on the side of the room."""

    flatness: float
    """Peak to valley, about the plane that weights every area alike."""
    flatness_sd: float
    rms: float
    noise: float
    resolution: float
    """The distance between the knots of its spline."""
    significant: bool
    """False where the scan shows no form: it is then zero."""
    n_left_out: int
    """Observed points that are not part of the surface: outliers and doubtful ones."""
    estimate: Form = field(metadata=INTERNAL, repr=False)
    scale: float = field(metadata=INTERNAL, repr=False)
    """From the heights of `estimate` to these."""

    def height_map(self) -> HeightMap:
        form, cells = self.estimate, self.estimate.cells
        heights = self.scale * form.at(cells.centres()).reshape(cells.shape)
        patches = np.zeros(cells.shape, dtype=bool)
        for patch in form.patches:
            patches |= closed(cells.sums(cells.index(patch.positions)) > 0, 2)
        clutter = closed(form.covered, 1) & ~form.seen & ~patches
        return HeightMap(cells, np.where(form.seen & ~patches, heights, np.nan), clutter, patches)


@dataclass(frozen=True)
class Tolerance:
    limit: float
    passed: bool
    """True for "met" alone."""
    measured: float
    """The form's flatness or, where the scan has no form, that of the accepted points."""
    status: Status
    doubt: Doubt | None = None
    """Why it is undecided."""
    at_most: float | None = None
    """The flatness if that doubt turns out for the worse."""


@dataclass(frozen=True)
class Correlation:
    """What the standard deviations allow for."""

    factor: float
    """The largest ratio of a coefficient's sd to that for independent errors, at the centroid."""
    correlated: bool
    uneven: bool
    n_duplicates: int
    field_sd: float | None = None
    field_range: float | None = None
