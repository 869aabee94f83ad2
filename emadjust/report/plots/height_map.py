"""The map of a surface's heights, with what was left out drawn only where no height is known."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from emadjust.analysis.results.form import HeightMap
from emadjust.report.lengths import Lengths

_CLUTTER, _PATCH = "#aab0b9", "#f0b429"
_CONTOURS = 9


def draw_height_map(
    axes: Axes,
    found: HeightMap,
    lengths: Lengths,
    names: tuple[str, str],
    label: str = "Height",
    least_span: float = 0.0,
    labelled: bool = False,
) -> list[Any]:
    """Returns the legend's handles. The colours span at least ±`least_span`, in the file's unit.

    A large map has room for `labelled` contours.
    """
    cells, heights = found.cells, found.heights * lengths.factor
    (u, v), (rows, columns) = cells.origin, cells.shape
    extent = (u, u + rows * cells.spacing, v, v + columns * cells.spacing)
    placed: dict[str, Any] = {"origin": "lower", "extent": extent, "interpolation": "nearest"}
    known = heights[np.isfinite(heights)]
    span = max(float(abs(known).max(initial=0)), least_span * lengths.factor) or 1.0
    image = axes.imshow(heights.T, cmap="RdBu_r", vmin=-span, vmax=span, **placed)
    bar = axes.figure.colorbar(image, ax=axes, label=label + lengths.label, shrink=0.85)
    if len(known) and np.ptp(known) > span / 4 and min(cells.shape) > 1:
        lines = axes.contour(
            heights.T,
            _CONTOURS,
            colors="#1c2430",
            linewidths=0.35,
            linestyles="solid",
            alpha=0.6,
            origin="lower",
            extent=extent,
        )
        bar.add_lines(lines)
        if labelled:
            axes.clabel(lines, fmt=lambda level: f"{level:g}".replace("-", "−"), fontsize=6)
    handles = []
    for cover, colour, name in (
        (found.clutter, _CLUTTER, "left out"),
        (found.patches, _PATCH, "left out, may be form"),
    ):
        if cover.any():
            axes.imshow(np.where(cover, 1.0, np.nan).T, cmap=ListedColormap([colour]), **placed)
            handles.append(Patch(color=colour, label=name))
    seen = np.isfinite(heights) | found.clutter | found.patches
    if seen.any():
        outline = np.where(seen, 1.0, 0.0)
        wider = (extent[0] - cells.spacing, extent[1] + cells.spacing)
        wider += (extent[2] - cells.spacing, extent[3] + cells.spacing)  # type: ignore[assignment]
        axes.contour(
            np.pad(outline, 1).T,
            [0.5],
            colors=_CLUTTER,
            linewidths=0.5,
            origin="lower",
            extent=wider,
        )
    axes.set(xlabel=names[0] + lengths.own_label, ylabel=names[1] + lengths.own_label)
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
    return handles
