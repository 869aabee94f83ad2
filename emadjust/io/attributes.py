"""Survey files whose rows end in a description and any number of attributes."""

from emadjust.io.dialect import body, is_value
from emadjust.io.rows import Row, folded
from emadjust.scan import cells
from emadjust.scan.roles import has_axes


def with_attributes_folded(rows: list[Row], separator: str) -> tuple[list[Row], int | None]:
    """The rows with all that the header does not name in their last cell, and the first cell of
    the description. None, and the rows as they are, unless it follows a point's coordinates.
    """
    named = next((n for n, (_, row) in enumerate(rows) if has_axes(row)), None)
    records = [row for _, row in rows[0 if named is None else named + 1 :]]
    records = [row for row in records if sum(map(is_value, row[:4])) >= 3]
    if not records or (start := _description(records)) is None:
        return rows, None
    if named is None:
        if len(records) < len(body([row for _, row in rows])):
            return rows, None
        if any(sum(map(bool, row)) > 3 and not any(map(is_value, row)) for _, row in rows):
            return rows, None  # a header of other names: some table, whose columns must not shift
        width = len(records[0]) if len({len(row) for row in records}) == 1 else start + 1
    else:
        width = max(len(rows[named][1]), start + 1)
        if not has_axes(rows[named][1][:start]) or len(rows[named][1]) < start:
            return rows, None
    if all(len(row) == width for row in records):
        return rows, start  # attributes may still come further down
    first = 0 if named is None else named
    fitted = [
        (line, folded(row, width, separator) if len(row) >= start else row)
        for line, row in rows[first:]
    ]
    return rows[:first] + fitted, start


def _description(records: list[list[str]]) -> int | None:
    """The first cell after the coordinates, if that holds words wherever it holds anything much."""
    for start in (3, 4):
        filled = [
            row[start] for row in records if len(row) > start and row[start] not in cells.BLANKS
        ]
        if filled and 2 * sum(not is_value(cell) for cell in filled) > len(filled):
            return start
    return None
