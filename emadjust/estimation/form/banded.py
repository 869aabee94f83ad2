"""Symmetric band matrices, in LAPACK's lower storage: band[d, k] is the entry (k + d, k), or 0."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from emadjust.arrays import FloatArray, IntArray

Term = tuple[int, FloatArray | float]
"""An unknown's place after the first of its equation, and its factor."""


def add_normals(
    band: FloatArray, first: IntArray, terms: Sequence[Term], weights: FloatArray
) -> None:
    """Add the normal matrix of weighted equations that each hold a few neighbouring unknowns."""
    for place, factor in terms:
        weighted, columns = weights * factor, first + place
        for other, other_factor in terms:
            if other >= place:
                band[other - place] += np.bincount(columns, weighted * other_factor, band.shape[1])


def quadratic_forms(band: FloatArray, first: IntArray, terms: Sequence[Term]) -> FloatArray:
    """x'Ax for each such equation x."""
    found = np.zeros(len(first))
    for place, factor in terms:
        for other, other_factor in terms:
            if other >= place:
                entries = band[other - place].take(first + place)
                found += (1 if other == place else 2) * factor * other_factor * entries
    return found


def inverse_band(factor: FloatArray) -> FloatArray:
    """The band of the inverse, from the Cholesky factor, by Takahashi's recursion in blocks."""
    from scipy.linalg.blas import dtrmm
    from scipy.linalg.lapack import dtrtri

    width, count = len(factor) - 1, factor.shape[1]
    padded = np.pad(factor, ((0, 0), (0, -count % width)))
    padded[0, count:] = 1
    inverse, following = np.empty_like(padded), np.zeros((width, width))
    panel, size = np.zeros((2, 2 * width, width)), padded.itemsize
    # A band's column lies along the dense panel's column, from the diagonal down.
    given, wanted = (
        as_strided(dense, (width + 1, width), (width * size, (width + 1) * size)) for dense in panel
    )
    for start in range(padded.shape[1] - width, -1, -width):
        given[:] = padded[:, start : start + width]
        root = dtrtri(panel[0, :width], lower=1)[0]
        gain = dtrmm(1.0, root, panel[0, width:].T, lower=1, trans_a=1).T
        across = -following @ gain
        following = root.T @ root - gain.T @ across
        panel[1, :width], panel[1, width:] = following, across
        inverse[:, start : start + width] = wanted
    return inverse[:, :count]
