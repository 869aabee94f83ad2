"""Koch's EM on every draw: from the noise to the coefficients at which it comes to rest."""

import math
from dataclasses import dataclass

import numpy as np

from emadjust.arrays import AnyArray, FloatArray, Progress, blocks, cores, silent
from emadjust.estimation.monte_carlo.rerun import Rerun

TOLERANCE = 1e-3
"""For the length of a step in the coefficients and σ, in standard deviations.

The means are not watched: two components over one cluster creep together for hundreds of steps,
and meanwhile nothing else moves.
"""
MOST_STEPS = 2000
"""Only a safeguard: the bounds on the means end every run long before."""
_BLOCK_VALUES = 1 << 18
_FEWEST_IN_BLOCK = 2048
"""A block ends with its slowest draw, while the other lanes of the kernel idle."""


@dataclass(frozen=True)
class Outcomes:
    deviations: FloatArray
    """(draws, p): the EM's coefficients in the `Rerun`'s basis."""
    linear: FloatArray
    """What least squares on the accepted points makes of the same noise: standard normal."""
    diverged: int
    """Draws in which the surface lost its majority. They count like all others."""
    not_converged: int


def noise(seed: int, block: int, shape: tuple[int, int]) -> AnyArray:
    """Standard normal. Each block of draws has a stream of its own, for any thread to take.

    Box and Muller's transform vectorises. NumPy's own normals would take a quarter of the time.
    """
    count = shape[0] * shape[1]
    pairs = np.random.default_rng([seed, block]).random((2, (count + 1) // 2), np.float32)
    radii, angles = np.sqrt(-2 * np.log(1 - pairs[0])), math.tau * pairs[1]
    np.multiply(radii, np.cos(angles), out=pairs[0])
    np.multiply(radii, np.sin(angles), out=pairs[1])
    return pairs.reshape(-1)[:count].reshape(shape)


def draw_blocks(samples: int, count: int) -> list[slice]:
    return list(blocks(samples, max(_FEWEST_IN_BLOCK, _BLOCK_VALUES // count)))


def run_mixture(
    rerun: Rerun, samples: int, seed: int, threads: int | None = None, progress: Progress = silent
) -> Outcomes:
    """Add standard normal noise to the rerun's values, and run the EM from (37) on each draw."""
    from concurrent.futures import ThreadPoolExecutor

    from emadjust.estimation.monte_carlo import kernel

    count, size = rerun.basis.shape
    deviations, linear = np.empty((2, size, samples)).transpose(0, 2, 1)
    outcomes = np.empty(samples, dtype=np.int8)
    fixed = [_single(a) for a in (rerun.basis, rerun.residuals, rerun.offsets, rerun.bounds)]
    least_squares = _single(rerun.basis * rerun.accepted[:, None])
    start, parts = _Start(rerun), draw_blocks(samples, count)

    def work(block: int) -> int:
        rows = parts[block]
        drawn = noise(seed, block, (rows.stop - rows.start, count))
        states = start(drawn)
        kernel.run_draws(*fixed, drawn, TOLERANCE, MOST_STEPS, states, outcomes[rows])
        deviations[rows], linear[rows] = states[:, :size], drawn @ least_squares
        return rows.stop

    kernel.prepare(progress)
    pool = ThreadPoolExecutor(threads or cores())
    try:
        for done in pool.map(work, range(len(parts))):
            progress("Monte Carlo", done, samples)
    finally:
        pool.shutdown(cancel_futures=True)
    tally = np.bincount(outcomes, minlength=3)
    diverged, not_converged = int(tally[kernel.DIVERGED]), int(tally[kernel.NOT_CONVERGED])
    return Outcomes(deviations, linear, diverged, not_converged)


def _single(values: FloatArray) -> AnyArray:
    return np.ascontiguousarray(values, dtype=np.float32)


class _Start:
    """The kernel's states after the first M step from (37), which is linear in the noise."""

    def __init__(self, rerun: Rerun) -> None:
        suspects, (count, size) = rerun.suspects, rerun.basis.shape
        members = np.zeros((count, suspects.count))
        members[suspects.rows, suspects.components] = 1
        good = 1 - members.sum(axis=1)
        design = np.column_stack([rerun.basis * good[:, None], members])
        values = rerun.residuals * good + (rerun.offsets * members).sum(axis=1)
        estimator = np.linalg.pinv(design)
        self._size, self._shares, self._centre = size, members.mean(axis=0), estimator @ values
        left = values - design @ self._centre
        self._omega, self._normal = float(left @ left), _single(design.T @ design)
        self._linear = _single(np.column_stack([estimator.T, left]))

    def __call__(self, drawn: AnyArray) -> AnyArray:
        products = drawn @ self._linear
        moves, size = products[:, :-1], self._size
        omega = self._omega + 2 * products[:, -1] + np.einsum("ij,ij->i", drawn, drawn)
        omega -= np.einsum("ij,ij->i", moves @ self._normal, moves)
        states = np.empty((len(drawn), len(self._centre) + 1 + len(self._shares)), np.float32)
        coefficients, sigmas, means, shares = np.hsplit(
            states, [size, size + 1, -len(self._shares)]
        )
        coefficients[:] = self._centre[:size] + moves[:, :size]
        sigmas[:, 0] = np.sqrt(np.maximum(omega / drawn.shape[1], 1e-4))
        means[:] = self._centre[size:] + moves[:, size:]
        shares[:] = self._shares
        return states
