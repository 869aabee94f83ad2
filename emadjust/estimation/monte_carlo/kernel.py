"""Koch's mixture EM, compiled, for many draws at once.

`LANES` draws advance together, so that every inner loop is a straight vector loop over the lanes.
A lane whose draw has converged takes the next one. No lane's arithmetic depends on another's.

The basis (n, p) is orthonormal. A state is a column of p coefficients, σ, m means and m shares.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event

from emadjust.arrays import AnyArray, FloatArray, Progress

CONVERGED, DIVERGED, NOT_CONVERGED = 0, 1, 2
LANES = 64
TOLERANCE = 1e-3
"""For the coefficients, σ and the surface's share, in units of the noise that is drawn.

The means are not watched: two components over one cluster creep together for hundreds of steps,
and meanwhile nothing else moves.
"""
MAX_STEPS = 500
_REACH = 18.0
"""A membership below e^-18, or 1e-8, counts as none."""
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nnan", "nsz", "arcp"}}


def _cached(function: Callable[..., None]) -> Any:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # there is no folder in which the machine code could be kept
        return numba.njit(**_OPTIONS)(function)


class _Announcer(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is run_draws:
            self._progress("Compiling the Monte Carlo code; a first run takes some seconds.", 0, 0)

    def on_end(self, ended: Any) -> None:
        """Nothing is said."""


def prepare(progress: Progress) -> None:
    """Load the machine code, or compile it and say so."""
    none, outcomes = np.zeros((0, 4)), np.zeros(0, dtype=np.int8)
    with event.install_listener("numba:compile", _Announcer(progress)):
        run_draws(np.ones((4, 1)), none, np.zeros(4), 0.0, 0.0, 0, none, outcomes)


@numba.njit(inline="always")
def _exp(x: float) -> float:
    """e^x for x ≤ 0, to 1e-6, in arithmetic that vectorises: a series for e^(x/64), squared."""
    t = max(x, -_REACH) * (1 / 64)
    s = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720))))))
    s *= s
    s *= s
    s *= s
    s *= s
    s *= s
    return s * s if x > -_REACH else 0.0


@numba.njit(**_OPTIONS)
def _expect(
    errors: FloatArray,
    values: FloatArray,
    robust: FloatArray,
    state: FloatArray,
    good: FloatArray,
    sums: FloatArray,
) -> None:
    """Bayes' rule (29), and the sums that the M step needs.

    `errors` (n, lanes) comes as the surface's values, and leaves as p(1|y) times the distance from
    it. `good` gets p(1|y). `sums` (4, m + 1, lanes) gets each component's sums of 1, d, d² and the
    robust fit, d being a point's distance from the component; the surface is component 0.
    """
    parts, lanes = sums.shape[1:]
    size = len(state) - 2 * parts + 1
    away, found = np.empty((parts, lanes)), np.empty((parts, lanes))
    logs, top = np.empty((parts, lanes)), np.empty((parts, lanes))
    precision, total, active = np.empty(lanes), np.empty(lanes), np.zeros(parts, np.int64)
    for lane in range(lanes):
        precision[lane] = 0.5 / state[size, lane] ** 2
        rest = 1.0
        for j in range(1, parts):
            rest -= state[size + parts - 1 + j, lane]
        for j in range(1, parts):
            odds = state[size + parts - 1 + j, lane] / max(rest, 1e-100)
            logs[j, lane] = math.log(max(odds, 1e-300))
    sums[:] = 0.0
    for i in range(len(values)):
        for lane in range(lanes):
            away[0, lane] = distance = values[i, lane] - errors[i, lane]
            top[0, lane] = found[0, lane] = -precision[lane] * distance * distance
        # Most points are far from most components in every lane. Those are passed over.
        used = 1
        for j in range(1, parts):
            near = 0
            for lane in range(lanes):
                away[j, lane] = distance = values[i, lane] - state[size + j, lane]
                found[j, lane] = log = logs[j, lane] - precision[lane] * distance * distance
                near += log - top[j - 1, lane] > -_REACH
                top[j, lane] = max(top[j - 1, lane], log)
            active[used] = j
            used += near > 0
        for lane in range(lanes):
            total[lane] = found[0, lane] = _exp(found[0, lane] - top[parts - 1, lane])
        for place in range(1, used):
            j = active[place]
            for lane in range(lanes):
                found[j, lane] = _exp(found[j, lane] - top[parts - 1, lane])
                total[lane] += found[j, lane]
        for lane in range(lanes):
            total[lane] = 1 / total[lane]
            good[i, lane] = share = found[0, lane] * total[lane]
            errors[i, lane] = share * away[0, lane]
            sums[2, 0, lane] += share * away[0, lane] * away[0, lane]
        height = robust[i]
        for place in range(1, used):
            j = active[place]
            for lane in range(lanes):
                share, distance = found[j, lane] * total[lane], away[j, lane]
                sums[0, j, lane] += share
                sums[1, j, lane] += share * distance
                sums[2, j, lane] += share * distance * distance
                sums[3, j, lane] += share * height


@numba.njit(**_OPTIONS)
def _maximise(
    normal: FloatArray,
    right: FloatArray,
    sums: FloatArray,
    count: int,
    sigma_floor: float,
    state: FloatArray,
    change: FloatArray,
) -> None:
    """(30) and (34) to (36), from the normal equations of the coefficients' move.

    `change` gets how far each lane has moved.
    """
    size, (parts, lanes) = normal.shape[0], sums.shape[1:]
    omega = sums[2, 0].copy()
    for k in range(size):  # Gauss's elimination in the upper triangle
        for lane in range(lanes):
            normal[k, k, lane] = max(normal[k, k, lane], 1e-12)
            omega[lane] -= right[k, lane] ** 2 / normal[k, k, lane]
        for row in range(k + 1, size):
            for lane in range(lanes):
                factor = normal[k, row, lane] / normal[k, k, lane]
                right[row, lane] -= factor * right[k, lane]
                for column in range(row, size):
                    normal[row, column, lane] -= factor * normal[k, column, lane]
    change[:] = 0.0
    for k in range(size - 1, -1, -1):
        for lane in range(lanes):
            move = right[k, lane]
            for other in range(k + 1, size):
                move -= normal[k, other, lane] * right[other, lane]
            right[k, lane] = move / normal[k, k, lane]
            state[k, lane] += right[k, lane]
            change[lane] = max(change[lane], abs(right[k, lane]))
    for lane in range(lanes):
        shift = 0.0
        for j in range(1, parts):
            move = sums[1, j, lane] / max(sums[0, j, lane], 1e-300)
            omega[lane] += sums[2, j, lane] - move * sums[1, j, lane]
            state[size + j, lane] += move
            shift += sums[0, j, lane] - count * state[size + parts - 1 + j, lane]
            state[size + parts - 1 + j, lane] = sums[0, j, lane] / count
        sigma = max(sigma_floor, math.sqrt(max(omega[lane], 1e-100) / count))
        change[lane] = max(change[lane], abs(sigma - state[size, lane]), abs(shift))
        state[size, lane] = sigma


@_cached
def run_draws(
    basis: FloatArray,
    drawn: FloatArray,
    robust: FloatArray,
    sigma_floor: float,
    separation: float,
    patience: int,
    states: FloatArray,
    outcomes: AnyArray,
) -> None:
    """Iterate each row of `states` (draws, p + 1 + 2m) in place, on its row of `drawn`."""
    (count, size), width = basis.shape, states.shape[1]
    parts = (width - size + 1) // 2
    values, state = np.zeros((count, LANES)), np.ones((width, LANES))
    good, sums = np.empty((count, LANES)), np.empty((4, parts, LANES))
    products = np.empty((size * size, count))
    for k in range(size * size):
        for i in range(count):
            products[k, i] = basis[i, k // size] * basis[i, k % size]
    change, draws, steps = np.zeros(LANES), np.full(LANES, -1), np.zeros(LANES, np.int64)
    following = finished = 0
    while finished < len(drawn):
        for lane in range(LANES):
            if draws[lane] < 0 and following < len(drawn):
                for i in range(count):
                    values[i, lane] = drawn[following, i]
                for k in range(width):
                    state[k, lane] = states[following, k]
                draws[lane], steps[lane] = following, 0
                following += 1
        errors = basis @ state[:size]
        _expect(errors, values, robust, state, good, sums)
        normal = (products @ good).reshape(size, size, LANES)
        _maximise(normal, basis.T @ errors, sums, count, sigma_floor, state, change)
        for lane in range(LANES):
            steps[lane] += 1
            settled = change[lane] <= TOLERANCE
            if draws[lane] < 0 or not (settled or steps[lane] > patience):
                continue
            outcome = CONVERGED if settled else NOT_CONVERGED
            for j in range(1, parts):
                members = sums[0, j, lane]
                drift = abs(members * state[size + j, lane] - sums[3, j, lane])
                if members > 1e-6 and drift < separation * members:
                    outcome = DIVERGED
            if outcome == NOT_CONVERGED and steps[lane] < MAX_STEPS:
                continue
            for k in range(width):
                states[draws[lane], k] = state[k, lane]
            outcomes[draws[lane]], draws[lane] = outcome, -1
            finished += 1
