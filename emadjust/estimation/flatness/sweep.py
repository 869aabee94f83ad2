"""Laying a straightedge in all directions and positions.

From a near rest, it turns down until it touches the profile: at the point of steepest ascent
within its reach. Those two are neighbouring corners of the upper convex hull of that stretch.
"""

import math
from dataclasses import dataclass

import numpy as np

from emadjust.arrays import FloatArray, IntArray
from emadjust.estimation.compiled import cached
from emadjust.estimation.flatness.topography import Topography

_DIRECTIONS = 36
"""5° apart. A wave that runs between two of them loses 0.2 % of its gap."""


@dataclass(frozen=True, eq=False)
class Swept:
    """For each of some spans and each cell, the largest gap with rests no further apart."""

    gaps: FloatArray
    """(spans, cells); 0 where no straightedge bridges the cell."""
    placements: FloatArray
    """(spans, cells, 5): u and v of both rests, and the gap's share of the way between them."""
    room: float
    """The longest straight line that stays on the surface."""


def sweep(surface: Topography, spans: FloatArray, first_direction: float) -> Swept:
    """`spans` ascend."""
    cells, step = surface.cells, surface.cells.spacing
    centres = cells.centres()
    gaps, room = np.zeros((len(spans), cells.size)), 0
    placements = np.zeros((len(spans), cells.size, 5))
    placements[:, :, :4] = np.tile(centres, 2)
    seen = centres[surface.seen.ravel()]
    for angle in first_direction + np.arange(_DIRECTIONS) * math.pi / _DIRECTIONS:
        along = np.array([math.cos(angle), math.sin(angle)])
        across = np.array([-along[1], along[0]])
        ahead, aside = (
            np.arange(values.min() - step, values.max() + 1.5 * step, step)
            for values in (seen @ along, seen @ across)
        )
        positions = (aside[:, None, None] * across + ahead[:, None] * along).reshape(-1, 2)
        profiles = surface.at(positions).reshape(len(aside), -1)
        owners = cells.index(positions, clip=True).reshape(profiles.shape)
        starts = aside[:, None] * across + ahead[0] * along
        longest = _lay(profiles, owners, starts, step * along, spans / step, gaps, placements)
        room = max(room, longest)
    for longer in range(1, len(spans)):
        shorter = gaps[longer - 1] > gaps[longer]
        gaps[longer, shorter] = gaps[longer - 1, shorter]
        placements[longer, shorter] = placements[longer - 1, shorter]
    return Swept(gaps, placements, room * step)


def _lay_on_profiles(
    profiles: FloatArray,
    owners: IntArray,
    starts: FloatArray,
    step: FloatArray,
    reaches: FloatArray,
    gaps: FloatArray,
    placements: FloatArray,
) -> int:
    """Raise the gaps to what these profiles show. A gap is noted under its shortest reach.

    Returns the most heights that follow each other unbroken.
    """
    count, longest = profiles.shape[1], 0
    chords = np.empty((len(reaches), count))
    nears = np.zeros((len(reaches), count), dtype=np.int64)
    fars = np.zeros((len(reaches), count))
    for line in range(len(profiles)):
        heights, end = profiles[line], -1
        for level in range(len(reaches)):
            for k in range(count):
                chords[level, k] = heights[k]
        for near in range(count):
            if np.isnan(heights[near]):
                continue
            if near > end:
                end = near
                while end + 1 < count and not np.isnan(heights[end + 1]):
                    end += 1
                longest = max(longest, end - near + 1)
            slope, far, tried = -np.inf, float(near), near
            for level in range(len(reaches)):
                before, tip = far, min(near + reaches[level], end)
                while tried + 1 <= tip:
                    tried += 1
                    if heights[tried] - heights[near] >= slope * (tried - near):
                        slope, far = (heights[tried] - heights[near]) / (tried - near), tried
                if tip > tried:  # the straightedge ends between two heights
                    height = heights[tried] + (tip - tried) * (heights[tried + 1] - heights[tried])
                    if height - heights[near] >= slope * (tip - near):
                        slope, far = (height - heights[near]) / (tip - near), tip
                if far > before:
                    fars[level, near] = far
                    for k in range(near + 1, math.ceil(far)):
                        chord = heights[near] + slope * (k - near)
                        if chord > chords[level, k]:
                            chords[level, k], nears[level, k] = chord, near
                if tried == end:
                    break
        for level in range(len(reaches)):
            for k in range(count):
                cell, near = owners[line, k], nears[level, k]
                if chords[level, k] - heights[k] > gaps[level, cell]:
                    gaps[level, cell], far = chords[level, k] - heights[k], fars[level, near]
                    for axis in range(2):
                        placements[level, cell, axis] = starts[line, axis] + near * step[axis]
                        placements[level, cell, 2 + axis] = starts[line, axis] + far * step[axis]
                    placements[level, cell, 4] = (k - near) / (far - near)
    return longest


_lay = cached(_lay_on_profiles)
