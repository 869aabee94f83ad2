"""The surface as a whole: its range, its minimum zone, its slope and the way it lies."""

import math

import numpy as np

from emadjust.arrays import FloatArray
from emadjust.estimation.flatness.bounds import Bounded, coverage_factor
from emadjust.estimation.flatness.topography import Topography
from emadjust.estimation.rectangles import enclosing_rectangles

_AS_GOOD = 1.03
"""A rectangle along the frame's axes is preferred, unless it is so much larger than the least."""


def height_range(surface: Topography, level: float) -> Bounded:
    """Peak to valley about the mean plane."""
    heights, sds = surface.departures, np.sqrt(surface.look_up(surface.variance, surface.places))
    span = math.sqrt(surface.area) / 2
    unnoticed = surface.look_up(surface.unnoticed(span), surface.places)
    # Two errors add up to √2 times one.
    margins = np.hypot(coverage_factor(level) * sds, unnoticed) / math.sqrt(2)
    margins += surface.look_up(surface.unresolved.height + surface.flattening, surface.places)
    lower = 0.0
    for values in (heights, -heights):
        close = surface.areas[values + 4 * sds >= values.max()].sum() / surface.resolution**2
        lower += float((values - coverage_factor(level, close**2) * sds / math.sqrt(2)).max())
    upper = float((heights + margins).max() - (heights - margins).min())
    return Bounded(float(np.ptp(heights)), max(lower, 0.0), upper)


def minimum_zone(places: FloatArray, heights: FloatArray) -> float:
    """The least distance of two parallel planes that enclose the heights (ISO 1101).

    It is a linear programme. Only a few points touch the planes, so it starts from the extreme
    ones, and takes in those that a solution leaves outside.
    """
    from scipy.optimize import linprog

    size, extent = float(np.ptp(heights)), float(np.ptp(places, axis=0).max())
    if size <= 1e-12 * extent:
        return size
    places, heights = (places - places.mean(axis=0)) / extent, heights / size
    active = {*places.argmin(axis=0).tolist(), *places.argmax(axis=0).tolist()}
    slopes, width = np.zeros(2), 0.0
    while True:
        left = heights - places @ slopes
        ends = {int(left.argmin()), int(left.argmax())}
        if np.ptp(left) <= width + 1e-9 or (width and ends <= active):
            return float(np.ptp(left)) * size / math.hypot(1, *(slopes * size / extent))
        active |= ends
        rows = sorted(active)
        ones = np.ones((len(rows), 1))
        # The unknowns: two slopes, the lower plane's height, and the width.
        above = np.hstack([places[rows], ones, 0 * ones])
        below = -np.hstack([places[rows], ones, ones])
        limits = np.r_[heights[rows], -heights[rows]]
        found = linprog([0, 0, 0, 1], np.vstack([above, below]), limits, bounds=(None, None))
        slopes, width = found.x[:2], max(float(found.x[3]), 1e-12)


def main_direction(surface: Topography) -> float:
    """The angle, within 45° of u, of the sides of the smallest rectangle around the surface."""
    angles, areas = enclosing_rectangles(surface.places - surface.plane.centre)
    square = not surface.levelled and areas[-1] <= _AS_GOOD * areas.min()
    return 0.0 if square else float(angles[areas.argmin()])


def slope(gradient: FloatArray, covariance: FloatArray, level: float) -> Bounded:
    """The length of a gradient."""
    size = float(np.linalg.norm(gradient))
    margin = coverage_factor(level) * math.sqrt(max(np.linalg.eigvalsh(covariance)[-1], 0))
    return Bounded(size, max(size - margin, 0.0), size + margin)
