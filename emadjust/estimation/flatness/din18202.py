"""The limits of DIN 18202, Table 3, as public secondary sources give them."""

import numpy as np

SPANS = (0.1, 1.0, 4.0, 10.0, 15.0)
"""Metres between the straightedge's rests."""
ROWS = {
    1: (10, 15, 20, 25, 30),
    2: (5, 8, 12, 15, 20),
    3: (2, 4, 10, 12, 15),
    4: (1, 3, 9, 12, 15),
    5: (5, 10, 15, 25, 30),
    6: (3, 5, 10, 20, 25),
    7: (2, 3, 8, 15, 20),
}
"""Millimetres at the `SPANS`."""
FIRST_WALL_ROW = 5
"""The rows before it are for floors; the others are for walls and ceilings."""


def stairs(row: int) -> list[tuple[float, int]]:
    """Each limit in mm, after the longest span in m for which it holds.

    The table is interpolated and rounded to whole millimetres, with halves rounded up.
    """
    limits = ROWS[row]
    ends = [
        (float(np.interp(limit + 0.5, limits, SPANS)) * (1 - 1e-9), limit)
        for limit in range(limits[0], limits[-1])
    ]
    return [*ends, (np.inf, limits[-1])]
