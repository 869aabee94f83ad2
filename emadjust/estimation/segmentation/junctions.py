"""Where another face meets a surface. Its nearest points lie within the surface's band."""

import numpy as np

from emadjust.arrays import BoolArray, FloatArray
from emadjust.estimation.segmentation.facets import Facets
from emadjust.estimation.segmentation.footprint import Footprint

_LEAST_ANGLE = np.radians(45)
"""A facet that is turned less may be a steep part of the surface's own form."""
_REACH = 2.5
"""In a facet's radii: how far its face is taken to go on. Facets across an edge are lost."""
_CUT = 3.5
"""In σ of a facet: the points that may be its face's."""


def at_junctions(footprint: Footprint, facets: Facets, local: FloatArray) -> BoolArray:
    """The points, in the footprint's frame, that lie on a steep facet nearby as well.

    Their heights have no say, so those that remain are not biased.
    """
    from scipy.spatial import KDTree

    centres, normals = footprint.local(facets.centre), facets.normal @ footprint.axes.T
    near = abs(footprint.above(facets.centre)) < _REACH * facets.radius
    rows = np.flatnonzero(near & (abs(normals[:, 2]) < np.cos(_LEAST_ANGLE)))
    feet = np.column_stack([local[:, :2], footprint.height.take(footprint.cells(local))])
    found = np.zeros(len(local), dtype=bool)
    if len(rows):
        within = KDTree(feet).query_ball_point(centres[rows], _REACH * facets.radius[rows])
        points = np.concatenate(within).astype(np.intp)
        rows = np.repeat(rows, [len(each) for each in within])
        distances = abs(np.sum((feet[points] - centres[rows]) * normals[rows], axis=1))
        found[points[distances < _CUT * facets.noise[rows]]] = True
    return found
