"""Plots as pictures: each alone for the page, or all together as one figure."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from textwrap import fill
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emadjust.report.document import Plot
from emadjust.report.words import printable

_WIDTH, _HEIGHT = 4.4, 3.5
_MOST_VECTORS = 1500
_STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.hashsalt": "emadjust",
}
_UNDATED: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
    "png": {},
}


def picture(plot: Plot, size: tuple[float, float] = (_WIDTH, _HEIGHT)) -> bytes:
    """One plot as SVG, of this size in inches."""
    return placed_picture(plot, size)[0]


def placed_picture(plot: Plot, size: tuple[float, float]) -> tuple[bytes, list[float]]:
    """The picture, and its axes' left, bottom, width and height as shares of it."""
    with _style():
        canvas = Figure(figsize=size, layout="compressed" if size[0] > _WIDTH else "constrained")
        _draw(plot, axes := canvas.add_subplot())
        return _save(canvas, "svg"), [float(each) for each in axes.get_position().bounds]


def figure(title: str, verdict: str, plots: Sequence[Plot], kind: str) -> bytes:
    """All plots under the verdict, as png, svg or pdf."""
    columns = 1 if len(plots) < 2 else 2 if len(plots) < 5 else 3
    rows = max(1, math.ceil(len(plots) / columns))
    with _style():
        canvas = Figure(figsize=(_WIDTH * columns, _HEIGHT * rows + 0.7), layout="constrained")
        canvas.suptitle(
            "\n".join(fill(printable(line), 58 * columns) for line in (title, verdict)), fontsize=10
        )
        for number, plot in enumerate(plots, 1):
            axes = canvas.add_subplot(rows, columns, number)
            axes.set_title(plot.title)
            _draw(plot, axes)
        return _save(canvas, kind)


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # such as a letter that the font lacks
        yield


def _draw(plot: Plot, axes: Axes) -> None:
    plot.draw(axes)
    for collection in axes.collections:
        if len(collection.get_offsets()) > _MOST_VECTORS:  # type: ignore[arg-type]
            collection.set_rasterized(True)


def _save(canvas: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    canvas.savefig(buffer, format=kind, dpi=150, metadata=_UNDATED[kind])
    return buffer.getvalue()
