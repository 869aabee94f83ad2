"""A batch: one line for each file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from emadjust.report.document import Document, Grid
from emadjust.report.lengths import Lengths
from emadjust.report.words import ABSENT, counted, significant
from emadjust.results.adjustment import AdjustmentResult
from emadjust.results.common import Result, Rows

_SCALARS = ("n_points", "n_missing", "sigma0", "dof", "loglik")
_MOST_PARAMETERS = 15


@dataclass(frozen=True)
class Line:
    source: str
    status: str
    """ok, failed (a check of --fail-on, or no sound surface) or error"""
    message: str = ""
    unit: str | None = None
    figures: dict[str, float | str] = field(default_factory=dict)


def line(result: Result, failures: Sequence[str]) -> Line:
    figures = {
        name: getattr(result, name) for name in _SCALARS if getattr(result, name, None) is not None
    }
    sound = True
    for name in ("outliers", "censored", "components"):
        if (found := getattr(result, name, None)) is not None:
            figures[f"n_{name}"] = len(found)
    if len(parameters := getattr(result, "parameters", ())) <= _MOST_PARAMETERS:
        figures |= {f"parameter_{each.name}": each.value for each in parameters}
    if isinstance(result, AdjustmentResult):
        sound = result.sound
        if plane := result.plane:
            figures |= {
                "rms": plane.rms,
                "flatness": plane.flatness,
                "tilt": plane.tilt,
                "distance": plane.distance,
            }
            figures |= {f"normal_{k}": value for k, value in zip("xyz", plane.normal, strict=True)}
        if result.global_test:
            figures["global_test"] = result.global_test.status
        if result.tolerance:
            figures["tolerance"] = "met" if result.tolerance.passed else "exceeded"
    status = "ok" if sound and not failures else "failed"
    return Line(
        result.source, status, "; ".join([*failures, *result.warnings]), result.unit, figures
    )


def rows(lines: Sequence[Line]) -> Rows:
    """For CSV: at full precision, in each file's own unit."""
    columns = {
        name: np.array([getattr(each, name) or "" for each in lines])
        for name in ("source", "status", "unit")
    }
    for name in dict.fromkeys(name for each in lines for name in each.figures):
        values = [each.figures.get(name) for each in lines]
        if any(isinstance(value, float) for value in values):
            columns[name] = np.array(values, dtype=float)
        else:
            columns[name] = np.array(["" if value is None else str(value) for value in values])
    return Rows.of(columns | {"message": np.array([each.message for each in lines])})


def document(lines: Sequence[Line]) -> Document:
    known = {"n_points": "Records", "n_missing": "Missing", "n_outliers": "Outliers"}
    known |= {"n_censored": "Censored", "n_components": "Components"}
    known |= {
        "rms": "rms\n[mm]",
        "flatness": "Flatness\n[mm]",
        "sigma0": "sigma0",
        "tolerance": "Tolerance",
    }
    shown = [
        n
        for n in known
        if any(each.figures.get(n) or (n == "n_outliers" and n in each.figures) for each in lines)
    ]
    table = [[each.source, each.status, *(_cell(each, name) for name in shown)] for each in lines]
    tally = {
        status: sum(each.status == status for each in lines) for status in ("ok", "failed", "error")
    }
    words = {"ok": "done", "failed": "failed a check", "error": "could not be adjusted"}
    verdict = (
        f"{counted(len(lines), 'file')}: "
        + ", ".join(f"{n:,} {words[s]}" for s, n in tally.items() if n)
        + "."
    )
    grid = Grid("Summary", ["File", "Status", *(known[name] for name in shown)], table, "ll")
    return Document(verdict, "good" if tally["ok"] == len(lines) else "bad", [grid])


def _cell(each: Line, name: str) -> str:
    value = each.figures.get(name, math.nan)
    if isinstance(value, float):
        return (
            Lengths(each.unit).number(value)
            if name in ("rms", "flatness")
            else significant(value, 4)
        )
    return f"{value:,}" if isinstance(value, int) else value or ABSENT
