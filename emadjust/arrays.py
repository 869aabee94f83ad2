"""Type names shared by all layers, and the blocks in which long arrays are worked through."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
AnyArray = NDArray[Any]
Columns = dict[str, AnyArray]

Progress = Callable[[str, int, int], None]
"""Told what is being done, how much of it is done, and how much there is.

A total of 0 marks a notice: a sentence for the user that has no bar.
"""

BLOCK_ROWS = 1 << 15


def silent(task: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


def blocks(count: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    """Slices that cover `count` rows. Temporaries of one block stay in the processor's cache."""
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def thin(count: int, most: int) -> IntArray:
    """Up to `most` sorted row numbers, spread over `count` rows.

    The golden-ratio sequence needs no seed and, unlike a stride, cannot fall in step with a grid.
    """
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * 0.6180339887498949 % 1.0 * count).astype(np.int64))


def cores() -> int:
    """The processors that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
