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
LANES = 32
TOLERANCE = 1e-4
"""For the coefficients, σ and the surface's share, in units of the noise that is drawn.

The means are not watched: two components over one cluster creep together for hundreds of steps,
and meanwhile nothing else moves.
"""
MAX_STEPS = 2000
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
        run_draws(np.ones((4, 1)), none, np.zeros(4), 0.0, 0.0, none, outcomes)


@numba.njit(inline="always")
def _exp(x: float) -> float:
    """e^x for x ≤ 0, to 1e-10, in arithmetic that vectorises: a series for e^(x/64), squared."""
    t = max(x, -40.0) * (1 / 64)
    s = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720))))))
    s *= s
    s *= s
    s *= s
    s *= s
    s *= s
    return s * s if x > -40.0 else 0.0


@numba.njit(**_OPTIONS)
def _expect(
    basis: FloatArray,
    values: FloatArray,
    robust: FloatArray,
    state: FloatArray,
    normal: FloatArray,
    sums: FloatArray,
) -> None:
    """Bayes' rule (29), and the sums that the M step needs.

    `normal` (p, p + 1, lanes) gets the normal equations of the coefficients' change. `sums`
    (4, m + 1, lanes) gets each component's sums of 1, d, d² and the robust fit, d being a point's
    distance from the component; the surface is component 0.
    """
    count, size = basis.shape
    parts = sums.shape[1]
    away, found, logs = np.empty((parts, LANES)), np.empty((parts, LANES)), np.empty((parts, LANES))
    precision, top, total, moment = (
        np.empty(LANES),
        np.empty(LANES),
        np.empty(LANES),
        np.empty(LANES),
    )
    for lane in range(LANES):
        precision[lane] = 0.5 / state[size, lane] ** 2
        rest = 1.0
        for j in range(1, parts):
            rest -= state[size + parts - 1 + j, lane]
            logs[j, lane] = math.log(max(state[size + parts - 1 + j, lane], 1e-300))
        logs[0, lane] = math.log(max(rest, 1e-300))
    normal[:] = 0.0
    sums[:] = 0.0
    for i in range(count):
        for lane in range(LANES):
            away[0, lane] = values[i, lane]
            top[lane] = -1e300
            total[lane] = 0.0
        for k in range(size):
            factor = basis[i, k]
            for lane in range(LANES):
                away[0, lane] -= factor * state[k, lane]
        for j in range(1, parts):
            for lane in range(LANES):
                away[j, lane] = values[i, lane] - state[size + j, lane]
        for j in range(parts):
            for lane in range(LANES):
                found[j, lane] = logs[j, lane] - precision[lane] * away[j, lane] * away[j, lane]
                top[lane] = max(top[lane], found[j, lane])
        for j in range(parts):
            for lane in range(LANES):
                found[j, lane] = _exp(found[j, lane] - top[lane])
                total[lane] += found[j, lane]
        for lane in range(LANES):
            total[lane] = 1 / total[lane]
        factor = robust[i]
        for j in range(parts):
            for lane in range(LANES):
                share = found[j, lane] * total[lane]
                sums[0, j, lane] += share
                sums[1, j, lane] += share * away[j, lane]
                sums[2, j, lane] += share * away[j, lane] * away[j, lane]
                sums[3, j, lane] += share * factor
        for lane in range(LANES):
            total[lane] *= found[0, lane]
            moment[lane] = total[lane] * away[0, lane]
        for k in range(size):
            factor = basis[i, k]
            for lane in range(LANES):
                normal[k, size, lane] += factor * moment[lane]
            for other in range(k, size):
                factor = basis[i, k] * basis[i, other]
                for lane in range(LANES):
                    normal[k, other, lane] += factor * total[lane]


@numba.njit(**_OPTIONS)
def _maximise(
    normal: FloatArray,
    sums: FloatArray,
    count: int,
    least: float,
    state: FloatArray,
    change: FloatArray,
) -> None:
    """(30) and (34) to (36). `change` gets how far each lane has moved."""
    size, parts = normal.shape[0], sums.shape[1]
    omega = sums[2, 0].copy()
    for k in range(size):  # Gauss's elimination in the upper triangle
        for lane in range(LANES):
            normal[k, k, lane] = max(normal[k, k, lane], 1e-12)
            omega[lane] -= normal[k, size, lane] ** 2 / normal[k, k, lane]
        for row in range(k + 1, size):
            for column in range(row, size + 1):
                for lane in range(LANES):
                    factor = normal[k, row, lane] / normal[k, k, lane]
                    normal[row, column, lane] -= factor * normal[k, column, lane]
    change[:] = 0.0
    for k in range(size - 1, -1, -1):
        for lane in range(LANES):
            move = normal[k, size, lane]
            for other in range(k + 1, size):
                move -= normal[k, other, lane] * normal[other, size, lane]
            normal[k, size, lane] = move / normal[k, k, lane]
            state[k, lane] += normal[k, size, lane]
            change[lane] = max(change[lane], abs(normal[k, size, lane]))
    for lane in range(LANES):
        shift = 0.0
        for j in range(1, parts):
            move = sums[1, j, lane] / max(sums[0, j, lane], 1e-300)
            omega[lane] += sums[2, j, lane] - move * sums[1, j, lane]
            state[size + j, lane] += move
            shift += sums[0, j, lane] - count * state[size + parts - 1 + j, lane]
            state[size + parts - 1 + j, lane] = sums[0, j, lane] / count
        sigma = max(least, math.sqrt(max(omega[lane], 1e-100) / count))
        change[lane] = max(change[lane], abs(sigma - state[size, lane]), abs(shift))
        state[size, lane] = sigma


@_cached
def run_draws(
    basis: FloatArray,
    drawn: FloatArray,
    robust: FloatArray,
    least: float,
    separation: float,
    states: FloatArray,
    outcomes: AnyArray,
) -> None:
    """Iterate each row of `states` (draws, p + 1 + 2m) in place, on its row of `drawn` (draws, n)."""
    (count, size), width = basis.shape, states.shape[1]
    parts = (width - size + 1) // 2
    values, state = np.zeros((count, LANES)), np.ones((width, LANES))
    normal, sums = np.empty((size, size + 1, LANES)), np.empty((4, parts, LANES))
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
        _expect(basis, values, robust, state, normal, sums)
        _maximise(normal, sums, count, least, state, change)
        for lane in range(LANES):
            steps[lane] += 1
            if draws[lane] < 0 or (change[lane] > TOLERANCE and steps[lane] < MAX_STEPS):
                continue
            outcome = CONVERGED if change[lane] <= TOLERANCE else NOT_CONVERGED
            for j in range(1, parts):
                members = sums[0, j, lane]
                drift = abs(members * state[size + j, lane] - sums[3, j, lane])
                if outcome == CONVERGED and members > 1e-6 and drift < separation * members:
                    outcome = DIVERGED
            for k in range(width):
                states[draws[lane], k] = state[k, lane]
            outcomes[draws[lane]], draws[lane] = outcome, -1
            finished += 1
