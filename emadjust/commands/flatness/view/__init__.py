"""The report of `flatness`: its `numbers`, its `verdict` in words, and its `tables`."""

from emadjust.commands.flatness.result import FlatnessResult
from emadjust.commands.flatness.view import tables, verdict
from emadjust.report.document import Document


def document(result: FlatnessResult) -> Document:
    sections = (
        tables.checks(result),
        tables.defects(result),
        tables.measures(result),
        tables.spans(result),
        tables.scan(result),
    )
    words = f"{verdict.headline(result)}. {' '.join(verdict.sentences(result))}"
    return Document(words, verdict.tone(result), [each for each in sections if each])
