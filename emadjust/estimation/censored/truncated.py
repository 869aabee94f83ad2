"""The standard normal distribution truncated to an interval, stable far into the tail."""

from functools import cache

import numpy as np
from scipy.special import log_ndtr

from emadjust.arrays import FloatArray

LOG_ROOT_2PI = 0.5 * float(np.log(2 * np.pi))
# The closed forms subtract nearly equal numbers in the tail and on a narrow interval. Quadrature
# serves there, since the density changes by no more than e^-40 or e^-0.25 over what is integrated.
_TAIL, _TAIL_NODES, _TAIL_REACH = 5.0, 32, 40.0
_NARROW, _NARROW_NODES = 0.25, 6


def moments(lower: FloatArray, upper: FloatArray, width: FloatArray) -> FloatArray:
    """(5, n): log P(lower < Z < upper), and Z's mean and central moments 2, 3, 4 given that.

    `width` is upper − lower, taken before the bounds were shifted so that it keeps its digits.
    Width zero marks an exact value, which gets its log density. One bound must be finite.
    """
    mirrored = -lower > upper
    near = np.where(mirrored, -upper, lower)
    result = np.zeros((5, len(near)))
    result[0], result[1] = -0.5 * near**2 - LOG_ROOT_2PI, near
    narrow = width * np.maximum(near, 1.0) < _NARROW
    tail = (near > _TAIL) & ~narrow
    if len(rows := np.flatnonzero(narrow & (width > 0))):
        result[:, rows] = _by_quadrature(near[rows], width[rows], _NARROW_NODES)
    if len(rows := np.flatnonzero(tail)):
        reach = np.minimum(width[rows], _TAIL_REACH / near[rows])
        result[:, rows] = _by_quadrature(near[rows], reach, _TAIL_NODES)
    if len(rows := np.flatnonzero(~narrow & ~tail)):
        far = np.where(mirrored, -lower, upper)
        result[:, rows] = _closed_form(near[rows], far[rows])
    result[1::2] *= np.where(mirrored, -1.0, 1.0)
    return result


def _closed_form(a: FloatArray, b: FloatArray) -> list[FloatArray]:
    """By the recursion m(k) = (k − 1)·m(k − 2) + (a^(k−1)·φ(a) − b^(k−1)·φ(b))/P, for b ≥ |a|."""
    # Beyond 40 the density underflows, so a bound there is as good as none.
    a, b = np.maximum(a, -40.0), np.minimum(b, 40.0)
    log_mass = log_ndtr(-a)
    bounded = np.flatnonzero(b < 40.0)
    log_mass[bounded] += np.log(-np.expm1(log_ndtr(-b[bounded]) - log_mass[bounded]))
    at_a = np.exp(-0.5 * a * a - LOG_ROOT_2PI - log_mass)
    at_b = np.zeros_like(at_a)
    at_b[bounded] = np.exp(-0.5 * b[bounded] ** 2 - LOG_ROOT_2PI - log_mass[bounded])
    m1 = at_a - at_b
    m2 = 1 + a * at_a - b * at_b
    m3 = 2 * m1 + a * a * at_a - b * b * at_b
    m4 = 3 * m2 + a * a * a * at_a - b * b * b * at_b
    square = m1 * m1
    third = m3 - m1 * (3 * m2 - 2 * square)
    return [log_mass, m1, m2 - square, third, m4 - 4 * m1 * m3 + square * (6 * m2 - 3 * square)]


def _by_quadrature(start: FloatArray, width: FloatArray, count: int) -> list[FloatArray]:
    """Gauss-Legendre over the distance from `start`, relative to the density there."""
    nodes, weights = _rule(count)
    offsets = nodes * width
    shares = weights * np.exp(-offsets * (start + offsets / 2))
    mass = shares.sum(axis=0)
    shares /= mass
    mean = (shares * offsets).sum(axis=0)
    offsets -= mean
    shares *= offsets
    central = [np.multiply(shares, offsets, out=shares).sum(axis=0) for _ in range(3)]
    return [np.log(mass * width) - 0.5 * start**2 - LOG_ROOT_2PI, start + mean, *central]


@cache
def _rule(count: int) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights on [0, 1], as columns."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2
