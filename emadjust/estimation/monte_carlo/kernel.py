"""Koch's mixture EM, compiled, for many draws at once.

`LANES` draws advance together, so that every inner loop is a straight vector loop over the lanes.
A lane whose draw has converged takes the next one. No lane's arithmetic depends on another's.

Lengths are in units of the noise and count from a `Rerun`'s surface and means, so single precision
is enough. A state is a column of p coefficients, σ, m means and m shares.
"""

import math
from functools import partial
from typing import Any

import numba
import numpy as np

from emadjust.arrays import AnyArray, Progress
from emadjust.estimation.compiled import announcing, cached

CONVERGED, DIVERGED, NOT_CONVERGED = 0, 1, 2
LANES = 64
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-12)
_REACH = np.float32(12)
"""A membership below e^-12, or 6e-6, counts as none."""
_LEAST_SIGMA = np.float32(1e-2)
"""A draw with one degree of freedom may fit all but exactly."""
_LEAST_PIVOT = np.float32(1e-4)
"""A draw may give up all the points that determine a coefficient, which then stays as it is."""
_SERIES = tuple(np.float32(1 / (16**k * math.factorial(k))) for k in range(1, 5))
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nnan", "nsz", "arcp"},
}
_inner = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


def prepare(progress: Progress) -> None:
    """Load the machine code, or compile it and say so."""
    matrix, vector = np.zeros((0, 1), np.float32), np.zeros(0, np.float32)
    notice = "Compiling the Monte Carlo code; a first run takes some seconds."
    with announcing(run_draws, partial(progress, notice, 0, 0)):
        run_draws(matrix, vector, matrix, matrix, matrix, 0.0, 0, matrix, np.zeros(0, np.int8))


@_inner
def _exp(x: np.float32) -> np.float32:
    """e^x for x ≤ 0, to 1e-5, in arithmetic that vectorises: a series for e^(x/16), squared."""
    t = x if x > -_REACH else -_REACH
    s = _ONE + t * (_SERIES[0] + t * (_SERIES[1] + t * (_SERIES[2] + t * _SERIES[3])))
    s *= s
    s *= s
    s *= s
    return s * s if x > -_REACH else _ZERO


@_inner
def _expect(
    basis: AnyArray,
    residuals: AnyArray,
    offsets: AnyArray,
    noise: AnyArray,
    state: AnyArray,
    normal: AnyArray,
    sums: AnyArray,
) -> None:
    """Bayes' rule (29), and the sums that the M step needs.

    `normal` (p, p + 1, lanes) gets the upper triangle of the normal equations of the coefficients'
    move. `sums` (3, m + 1, lanes) gets each component's sums of 1, d and d², d being a point's
    distance from the component. The surface is component 0, and needs only the last.
    """
    (count, size), parts = basis.shape, sums.shape[1]
    away, found = np.empty((parts, LANES), np.float32), np.empty((parts, LANES), np.float32)
    log_odds, near = np.empty((parts, LANES), np.float32), np.empty(parts, np.int64)
    precision, top = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    total, good = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    for lane in range(LANES):
        precision[lane] = _ONE / ((_ONE + _ONE) * state[size, lane] * state[size, lane])
        total[lane] = _ONE
    for j in range(1, parts):
        for lane in range(LANES):
            total[lane] -= state[size + parts - 1 + j, lane]
    for j in range(1, parts):
        for lane in range(LANES):
            odds = state[size + parts - 1 + j, lane] / max(total[lane], _TINY)
            log_odds[j, lane] = math.log(max(odds, _TINY))
    for i in range(count):
        residual = residuals[i]
        for lane in range(LANES):
            good[lane] = noise[i, lane] + residual
        for k in range(size):
            entry = basis[i, k]
            for lane in range(LANES):
                good[lane] -= entry * state[k, lane]
        for lane in range(LANES):
            away[0, lane] = distance = good[lane]
            top[lane] = found[0, lane] = -precision[lane] * distance * distance
        # Most points are far from most components in every lane. Those are passed over.
        used = 1
        for j in range(1, parts):
            offset, matters = offsets[i, j - 1], False
            for lane in range(LANES):
                away[used, lane] = distance = noise[i, lane] + offset - state[size + j, lane]
                found[used, lane] = log = log_odds[j, lane] - precision[lane] * distance * distance
                matters |= log - top[lane] > -_REACH
                top[lane] = log if log > top[lane] else top[lane]
            near[used] = j
            used += matters
        for lane in range(LANES):
            total[lane] = good[lane] = _exp(found[0, lane] - top[lane])
        for place in range(1, used):
            for lane in range(LANES):
                found[place, lane] = density = _exp(found[place, lane] - top[lane])
                total[lane] += density
        for lane in range(LANES):
            total[lane] = _ONE / total[lane]
            good[lane] *= total[lane]
            top[lane] = good[lane] * away[0, lane]
            sums[2, 0, lane] += top[lane] * away[0, lane]
        for place in range(1, used):
            j = near[place]
            for lane in range(LANES):
                share, distance = found[place, lane] * total[lane], away[place, lane]
                sums[0, j, lane] += share
                sums[1, j, lane] += share * distance
                sums[2, j, lane] += share * distance * distance
        for k in range(size):
            entry = basis[i, k]
            for lane in range(LANES):
                normal[k, size, lane] += entry * top[lane]
            for column in range(k, size):
                product = entry * basis[i, column]
                for lane in range(LANES):
                    normal[k, column, lane] += product * good[lane]


@_inner
def _maximise(
    normal: AnyArray,
    sums: AnyArray,
    count: int,
    bounds: AnyArray,
    state: AnyArray,
    change: AnyArray,
) -> None:
    """(30) and (34) to (36), with each mean held within its `bounds`.

    `change` gets the square of the length of each lane's move in the coefficients and σ.
    """
    size, parts, each = normal.shape[0], sums.shape[1], np.float32(1 / count)
    omega = np.empty(LANES, np.float32)
    for lane in range(LANES):
        omega[lane], change[lane] = sums[2, 0, lane], _ZERO
    for k in range(size):  # Gauss's elimination in the upper triangle
        for lane in range(LANES):
            normal[k, k, lane] = _ONE / max(normal[k, k, lane], _LEAST_PIVOT)
            omega[lane] -= normal[k, size, lane] * normal[k, size, lane] * normal[k, k, lane]
        for row in range(k + 1, size):
            for column in range(row, size + 1):
                for lane in range(LANES):
                    factor = normal[k, row, lane] * normal[k, k, lane]
                    normal[row, column, lane] -= factor * normal[k, column, lane]
    for k in range(size - 1, -1, -1):
        for other in range(k + 1, size):
            for lane in range(LANES):
                normal[k, size, lane] -= normal[k, other, lane] * normal[other, size, lane]
        for lane in range(LANES):
            normal[k, size, lane] = move = normal[k, size, lane] * normal[k, k, lane]
            state[k, lane] += move
            change[lane] += move * move
    for j in range(1, parts):
        lowest, highest = bounds[j - 1, 0], bounds[j - 1, 1]
        for lane in range(LANES):
            members, moment, mean = sums[0, j, lane], sums[1, j, lane], state[size + j, lane]
            move = min(max(mean + moment / max(members, _TINY), lowest), highest) - mean
            omega[lane] += sums[2, j, lane] - move * (moment + moment - move * members)
            state[size + j, lane] = mean + move
            state[size + parts - 1 + j, lane] = members * each
    for lane in range(LANES):
        sigma = math.sqrt(max(omega[lane] * each, _LEAST_SIGMA * _LEAST_SIGMA))
        change[lane] += (sigma - state[size, lane]) * (sigma - state[size, lane])
        state[size, lane] = sigma


def _run_draws(
    basis: AnyArray,
    residuals: AnyArray,
    offsets: AnyArray,
    bounds: AnyArray,
    drawn: AnyArray,
    tolerance: float,
    most_steps: int,
    states: AnyArray,
    outcomes: AnyArray,
) -> None:
    """Iterate each row of `states` (draws, p + 1 + 2m) in place, on its row of noise in `drawn`."""
    (count, size), width, parts = basis.shape, states.shape[1], len(bounds) + 1
    noise, state = np.zeros((count, LANES), np.float32), np.empty((width, LANES), np.float32)
    change, draws = np.empty(LANES, np.float32), np.empty(LANES, np.int64)
    steps = np.empty(LANES, np.int64)
    for lane in range(LANES):
        draws[lane] = -1
        for k in range(width):
            state[k, lane] = _ONE
    following = finished = 0
    while finished < len(drawn):
        for lane in range(LANES):
            if draws[lane] < 0 and following < len(drawn):
                for i in range(count):
                    noise[i, lane] = drawn[following, i]
                for k in range(width):
                    state[k, lane] = states[following, k]
                draws[lane], steps[lane] = following, 0
                following += 1
        normal = np.zeros((size, size + 1, LANES), np.float32)
        sums = np.zeros((3, parts, LANES), np.float32)
        _expect(basis, residuals, offsets, noise, state, normal, sums)
        _maximise(normal, sums, count, bounds, state, change)
        for lane in range(LANES):
            steps[lane] += 1
            settled = change[lane] <= tolerance * tolerance
            if draws[lane] < 0 or not (settled or steps[lane] >= most_steps):
                continue
            left_out = 0.0
            for j in range(1, parts):
                left_out += sums[0, j, lane]
            outcome = DIVERGED if 2 * left_out >= count else CONVERGED
            for k in range(width):
                states[draws[lane], k] = state[k, lane]
            outcomes[draws[lane]], draws[lane] = outcome if settled else NOT_CONVERGED, -1
            finished += 1


run_draws = cached(_run_draws, **_OPTIONS)
