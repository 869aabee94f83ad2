"""The steps between a surface's levels."""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import FloatArray, IntArray
from emadjust.estimation.flatness.topography import Topography


@dataclass(frozen=True, eq=False)
class Step:
    levels: tuple[float, float]
    """The two values of `Topography.levels` that it parts, the lower first."""
    cells: IntArray
    """Along its foot."""
    height: float
    """The median along it."""
    length: float
    position: FloatArray


def find_steps(surface: Topography) -> list[Step]:
    """The highest first."""
    if not surface.seams.any():
        return []
    cells, levels, columns = surface.cells, surface.levels.ravel(), surface.cells.shape[1]
    seams = np.flatnonzero(surface.seen & (surface.seams != 0))
    feet = np.tile(seams, 4)
    tops = (seams + np.array([[1], [-1], [columns], [-columns]])).ravel().clip(0, cells.size - 1)
    across = surface.seen.take(tops) & (levels[tops] > levels[feet])
    feet, tops = feet[across], tops[across]
    pairs, which = np.unique(levels[feet] + 1j * levels[tops], return_inverse=True)
    found = []
    for number, pair in enumerate(pairs):
        own = which == number
        rises = surface.heights.take(tops[own]) - surface.heights.take(feet[own])
        centres = cells.centres_of(foot := np.unique(feet[own]))
        middle = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
        length = extent(centres, cells.spacing)[0]
        found.append(Step((pair.real, pair.imag), foot, float(np.median(rises)), length, middle))
    return sorted(found, key=lambda step: -step.height)


def extent(positions: FloatArray, spacing: float) -> tuple[float, float]:
    """The length and the width of cells with these centres."""
    centred = positions - positions.mean(axis=0)
    sizes = np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1], axis=0) + spacing
    return float(sizes.max()), float(sizes.min())
