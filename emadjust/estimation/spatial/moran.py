"""Moran's I of regression residuals, with its exact moments under independent normal errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray
from emadjust.estimation.model import LinearModel
from emadjust.estimation.spatial.neighbours import Neighbours, distances

_PATCHES = 8
_PATCH_POINTS = 300
_RUN_ROWS = 60_000


@dataclass(frozen=True)
class Moran:
    """The statistic, and the two-sided test that there is no autocorrelation."""

    I: float  # noqa: E741
    expectation: float
    variance: float
    z: float
    p: float


def moran(model: LinearModel, neighbours: Neighbours) -> tuple[Moran, Moran] | None:
    """For binary and for row-standardised weights, on a model whose rows are all observed.

    None where there is nothing to test: no links, no redundancy or no residuals.
    """
    design, observations = model.design / model.sigmas[:, None], model.observations / model.sigmas
    # Some rows of a scan need not determine the surface; only the span of the design matters.
    left, singular, _ = np.linalg.svd(design, full_matrices=False)
    span = left[:, singular > 1e-12 * singular.max(initial=0.0)]
    residuals = observations - span @ (span.T @ observations)
    exact_fit = np.linalg.norm(residuals) <= 1e-12 * np.linalg.norm(observations)
    if not len(neighbours.first) or len(residuals) - span.shape[1] < 2 or exact_fit:
        return None
    share = 1 / np.maximum(neighbours.degrees, 1)
    binary = _test(residuals, span, neighbours, np.ones(len(neighbours.first)))
    # r'Wr depends only on the symmetric part of W.
    symmetric = (share[neighbours.first] + share[neighbours.second]) / 2
    standardised = _test(residuals, span, neighbours, symmetric)
    return (binary, standardised) if binary and standardised else None


def _test(
    residuals: FloatArray, span: FloatArray, neighbours: Neighbours, weights: FloatArray
) -> Moran | None:
    """Cliff and Ord's moments for symmetric link weights U, with M = 1 − span·span'."""
    first, second = neighbours.first, neighbours.second
    count, dof = len(residuals), len(residuals) - span.shape[1]
    lagged = np.zeros_like(span)
    for index, column in enumerate(span.T):
        lagged[:, index] = np.bincount(first, weights * column[second], count)
    inner = span.T @ lagged
    trace = -np.trace(inner)  # of MU
    trace_of_square = (
        np.square(weights).sum() - 2 * np.square(lagged).sum() + np.square(inner).sum()
    )
    scale = np.count_nonzero(neighbours.degrees) / weights.sum()
    value = scale * (weights * residuals[first] * residuals[second]).sum() / (residuals**2).sum()
    expectation = scale * trace / dof
    variance = scale**2 * (2 * trace_of_square + trace**2) / (dof * (dof + 2)) - expectation**2
    if variance < 1e-14:  # everything neighbours everything, so I is a constant
        return None
    z = float((value - expectation) / math.sqrt(variance))
    return Moran(float(value), float(expectation), float(variance), z, math.erfc(abs(z) / 2**0.5))


def patches(positions: Callable[[slice], FloatArray], usable: BoolArray) -> list[IntArray]:
    """The rows of a few compact groups of usable points; `positions` gives those of some rows.

    Each group is sought in one run of consecutive rows, so that the time does not grow with the
    scan. Scanners write line after line, which makes such a run a strip of the surface.
    """
    line = math.isqrt(len(usable))
    groups: list[IntArray] = []
    for index in range(_PATCHES):
        # The shift keeps the centres from all lying at the same end of their scan lines.
        middle = int((index + 0.5) / _PATCHES * len(usable) + index * 0.618 % 1 * line)
        start = max(0, middle - _RUN_ROWS // 2)
        run = slice(start, start + _RUN_ROWS)
        rows = np.flatnonzero(usable[run])
        if len(rows) > _PATCH_POINTS:
            places = positions(run)
            centre = rows[min(int(np.searchsorted(rows, middle - start)), len(rows) - 1)]
            apart = distances(places[[centre]], places)[0, rows]
            rows = np.sort(rows[np.argpartition(apart, _PATCH_POINTS)[:_PATCH_POINTS]])
        if len(rows) > 1:
            groups.append(start + rows)
    return groups
