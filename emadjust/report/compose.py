"""A result's whole report: its command's view, with what all commands share around it."""

from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from emadjust.report.document import Document, Facts, Grid, Plot
from emadjust.report.words import MOST_ROWS, fixed, significant
from emadjust.results.common import Result, Rows


def title(result: Result) -> str:
    return f"emadjust {result.command}: {result.source}"


def document(result: Result) -> Document:
    own: Document = _module("views", result).document(result)
    count = f"{result.n_points:,}" + (
        f", of which {result.n_missing:,} missing" if result.n_missing else ""
    )
    head = Facts("Read and chosen", [("Records", count), *result.choices.items()])
    tail = [_trace(result.trace)] if result.trace is not None else []
    return replace(own, sections=[head, *own.sections, *tail])


def plots(result: Result) -> list[Plot]:
    return list(_module("plots", result).plots(result))


def _module(kind: str, result: Result) -> ModuleType:
    """The module that is named like the result's own or, failing that, like a base class's."""
    names = (
        f"emadjust.report.{kind}.{each.__module__.rpartition('.')[2]}"
        for each in type(result).__mro__
    )
    return import_module(next(name for name in names if find_spec(name)))


def _trace(trace: Rows) -> Grid:
    headers = {"loglik": "Log-likelihood"}
    rows = [
        [
            fixed(value, 8)
            if name == "loglik"
            else significant(value, 3)
            if isinstance(value, float)
            else str(value)
            for name, value in row.items()
        ]
        for row in trace
    ]
    note = ""
    if len(rows) > MOST_ROWS:
        rows = [*rows[: MOST_ROWS - 6], ["…"] * len(trace.names), *rows[-5:]]
        note = "--format json gives all iterations."
    return Grid(
        "Iterations", [headers.get(n, n.capitalize()) for n in trace.names], rows, note=note
    )
