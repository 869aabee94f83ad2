"""Cells that say in words that a value lies beyond what could be measured, such as ND."""

import re
from dataclasses import dataclass, replace

import numpy as np

from emadjust.arrays import BoolArray
from emadjust.scan.table import Table

_LOWER_LIMIT = r"(?:l?lo[dq]|m?dl|m?rl|pql|ql|nwg|bg)"
BELOW = rf"nd|nn|bdl|blq|bql|blo[dq]|non-?detect(?:ed)?|notdetected|undetected|<=?{_LOWER_LIMIT}"
"""Patterns for text in lower case, without spaces and full stops."""
ABOVE = r"alq|aql|tntc|over(?:-?range)?|>=?(?:ulo?q|udl|ul|max)"
_NUMBER = r"[-+]?[\d.,]*\d(?:e[-+]?\d+)?"
_WITH_ITS_LIMIT = re.compile(
    rf"(?:n\.?d\.?|bdl)\s*(?:<\s*({_NUMBER})|\(\s*<?\s*({_NUMBER})\s*\))|<?\s*({_NUMBER})\s+u",
    re.IGNORECASE,
)
"""As laboratories write a nondetect: ND<0.5, ND (0.5) or 0.5 U."""


@dataclass(frozen=True)
class Words:
    table: Table
    """With the words blanked, and those that give their limit rewritten as <0.5."""
    below: BoolArray
    """The rows whose word gives no limit."""
    above: BoolArray


def means(pattern: str, cell: str) -> bool:
    return re.fullmatch(pattern, re.sub(r"[\s.]", "", cell.lower())) is not None


def read_words(table: Table, name: str) -> Words:
    if table.columns[name].dtype.kind in "fiu":
        none = np.zeros(len(table), dtype=bool)
        return Words(table, none, none)
    cells, rows = np.unique(table.texts(name), return_inverse=True)
    below, above = np.zeros((2, len(cells)), dtype=bool)
    plain = cells.tolist()
    for number, cell in enumerate(plain):
        if limit := _WITH_ITS_LIMIT.fullmatch(cell):
            plain[number] = "<" + next(filter(None, limit.groups()))
        elif not cell[-1:].isdigit():
            below[number], above[number] = means(BELOW, cell), means(ABOVE, cell)
    column = np.where(below | above, "", np.array(plain))[rows]
    return Words(replace(table, columns={name: column}), below[rows], above[rows])
