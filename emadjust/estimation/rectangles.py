"""The rectangles about points in a plane. The smallest has a side along their convex hull."""

import math

import numpy as np

from emadjust.arrays import FloatArray


def enclosing_rectangles(places: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Their angles, within 45° of the first axis, and their areas. The last has the angle 0."""
    from scipy.spatial import ConvexHull

    hull = places[ConvexHull(places, qhull_options="QJ").vertices] if len(places) > 3 else places
    corners = hull @ [1, 1j]
    sides = np.angle(corners - np.roll(corners, 1))
    angles = np.r_[(sides + math.pi / 4) % (math.pi / 2) - math.pi / 4, 0.0]
    turned = corners * np.exp(-1j * angles)[:, None]
    return angles, np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1)
