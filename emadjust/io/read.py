"""Any file to a scan or a table."""

import sys
from collections.abc import Sequence

import numpy as np

from emadjust.arrays import Progress, silent
from emadjust.io.options import ReadOptions
from emadjust.io.text import read_text
from emadjust.scan import cells
from emadjust.scan.scan import Scan
from emadjust.scan.table import Table


def read_scan(sources: Sequence[str], options: ReadOptions, progress: Progress = silent) -> Scan:
    return scan_from_table(read_table(sources[0], options, progress), options)


def read_table(
    source: str, options: ReadOptions, progress: Progress = silent, text: Sequence[str] = ()
) -> Table:
    content = sys.stdin.read() if source == "-" else read_text(source, 1 << 30)
    rows = [line.split("," if "," in line else None) for line in content.splitlines() if line]
    rows = rows[len(rows[0]) < len(rows[1]) :]
    named = cells.number(rows[0][-1]) is None
    names = rows.pop(0) if named else [str(n + 1) for n in range(len(rows[0]))]
    columns = [[cell.strip().strip('"') for cell in column] for column in zip(*rows, strict=True)]
    names = [name.strip('"') for name in names]
    return Table(source, {n: np.array(c, cells.TEXT) for n, c in zip(names, columns, strict=True)})


def scan_from_table(table: Table, options: ReadOptions) -> Scan:
    xyz = np.column_stack([table.numbers(n) for n in ("xyz" if table.has("x") else "123")])
    count = len(np.unique(table.numbers("point"))) if table.has("repetition") else len(table)
    optional = {n: table.numbers(n)[:count] for n in ("intensity", "sigma") if table.has(n)}
    return Scan(
        table.source,
        xyz[:count],
        table.labels("point")[:count] if table.has("point") else table.ids(),
        options.unit or "m",
        optional.get("intensity"),
        optional.get("sigma"),
        xyz[count:].reshape(-1, count, 3) if count < len(table) else None,
    )
