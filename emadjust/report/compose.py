"""A result's whole report: its command's view, with what all commands share around it."""

from dataclasses import replace

from emadjust.analysis.results.common import Result, Rows
from emadjust.report.document import Document, Facts, Grid
from emadjust.report.words import MOST_ROWS, fixed, significant


def title(result: Result) -> str:
    return f"emadjust {result.command}: {result.source}"


def whole(result: Result, own: Document) -> Document:
    count = f"{result.n_points:,}" + (
        f", of which {result.n_missing:,} missing" if result.n_missing else ""
    )
    head = Facts("Read and chosen", [("Records", count), *result.choices.items()])
    tail = [_trace(result.trace)] if result.trace is not None else []
    return replace(own, sections=[head, *own.sections, *tail])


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
