"""A report as one self-contained HTML page, made to be printed and signed."""

import html
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from emadjust.analysis.results.common import Result
from emadjust.report import compose
from emadjust.report.document import Document, Facts, Grid, Plot
from emadjust.report.figure import picture
from emadjust.report.words import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(
    result: Result,
    heading: str,
    document: Document,
    plots: Sequence[Plot],
    checksums: Sequence[tuple[str, str]],
) -> str:
    """`checksums` pairs each input's name with its SHA-256."""
    style = (Path(__file__).parent / "page.css").read_text(encoding="utf-8")
    figures = [_figure(plot) for plot in plots]
    settings = [(key, _setting(value)) for key, value in result.settings.items()]
    sums = checksums or [(result.source, "none: the input was not a file")]
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(compose.title(result))}</title><style>\n{style}</style></head><body>",
        f"<header><h1>{_text(heading)}</h1><p>{_text(result.source)}</p></header>",
        f'<p class="verdict {document.tone}">{_text(document.verdict)}</p>',
        *(f'<p class="warning"><b>Warning.</b> {_text(each)}</p>' for each in result.warnings),
        f'<div class="plots">{"".join(figures[:2])}</div>',
        *map(_section, document.sections),
        f'<div class="plots">{"".join(figures[2:])}</div>',
        _section(Facts("Settings", settings), "settings"),
        _section(Facts("Input checksum (SHA-256)", sums), "sums"),
        '<div class="sign"><span>Place and date</span><span>Name</span>',
        "<span>Signature</span></div>",
        f"<footer>emadjust {_text(result.settings['version'])}. {_disclaimer(result)}</footer>",
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _disclaimer(result: Result) -> str:
    if getattr(result, "plane", None) is None:
        return ""
    return "Flatness is taken about the fitted surface. It is not DIN 18202's straightedge measure."


def _text(words: str) -> str:
    return html.escape(printable(words))


def _setting(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={item}" for key, item in value.items())
    if isinstance(value, tuple):
        return ("; " if isinstance(value[0], tuple) else ", ").join(map(_setting, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _section(section: Facts | Grid, kind: str = "") -> str:
    body = _facts(section) if isinstance(section, Facts) else _grid(section)
    note = f'<p class="note">{_text(section.note)}</p>' if section.note else ""
    return f'<section class="{kind}"><h2>{_text(section.title)}</h2>{body}{note}</section>'


def _facts(facts: Facts) -> str:
    items = (
        f"<div><dt>{_text(label)}</dt><dd>{_text(value)}</dd></div>" for label, value in facts.items
    )
    return f"<dl>{''.join(items)}</dl>"


def _grid(grid: Grid) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        sides = grid.align.ljust(len(cells), "r")
        return (
            "<tr>"
            + "".join(
                f'<{tag} class="{s}">{_text(c)}</{tag}>' for c, s in zip(cells, sides, strict=False)
            )
            + "</tr>"
        )

    head = row([header.replace("\n", " ") for header in grid.headers], "th")
    body = "\n".join(row(cells, "td") for cells in grid.rows)
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _figure(plot: Plot) -> str:
    source = "data:image/svg+xml;base64," + b64encode(picture(plot)).decode()
    return (
        f'<figure><h2>{_text(plot.title)}</h2><img alt="{_text(plot.title)}" src="{source}">'
        f"<figcaption>{_text(plot.caption)}</figcaption></figure>"
    )
