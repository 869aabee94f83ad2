"""Draws of the coefficients: from their exact distribution, or through the EM on every draw."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from emadjust.arrays import FloatArray, Progress, blocks, cores, silent
from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.least_squares import solve
from emadjust.estimation.outliers.mixture import PATIENCE, Reduced, Suspects

_BLOCK_VALUES = 1 << 18


@dataclass(frozen=True)
class Draws:
    coefficients: FloatArray
    """(samples, p)"""
    diverged: int = 0
    """Draws in which a component drifted into the good data. They count like all others."""
    not_converged: int = 0


def linear_draws(adjustment: Adjustment, samples: int, seed: int) -> Draws:
    """Least squares is linear: adjusting y + sigma0·σ·z gives exactly this normal distribution."""
    centre = adjustment.solution.coefficients
    draws = np.random.default_rng(seed).standard_normal((samples, len(centre)))
    for rows in blocks(samples):
        draws[rows] = centre + draws[rows] @ adjustment.root.T
    return Draws(draws)


def noise(seed: int, block: int, shape: tuple[int, int]) -> FloatArray:
    """Each block of draws has a stream of its own, so no thread depends on another."""
    return np.random.default_rng([seed, block]).standard_normal(shape)


def draw_blocks(samples: int, count: int) -> list[slice]:
    return list(blocks(samples, max(1, _BLOCK_VALUES // count)))


def mixture_draws(
    data: Reduced,
    suspects: Suspects,
    scale: float,
    samples: int,
    seed: int,
    threads: int | None = None,
    progress: Progress = silent,
) -> Draws:
    """Add scale·z to the weighted observations (45), and run Koch's EM from (37) on each draw."""
    from emadjust.estimation.monte_carlo import kernel

    count, size = data.design.shape
    root = solve(data.design, data.values).root
    basis = np.ascontiguousarray(data.design @ root)
    found, outcomes = np.empty((samples, size)), np.empty(samples, dtype=np.int8)
    # In units of the noise, the kernel's tolerances hold for data of any size.
    values, robust = data.values / scale, data.robust_values / scale
    sigma_floor, separation = data.sigma_floor / scale, data.separation / scale
    start = _starter(basis, suspects, sigma_floor)
    parts = draw_blocks(samples, count)

    def work(block: int) -> int:
        rows = parts[block]
        drawn = noise(seed, block, (rows.stop - rows.start, count))
        drawn += values
        states = start(drawn)
        kernel.run_draws(
            basis, drawn, robust, sigma_floor, separation, PATIENCE, states, outcomes[rows]
        )
        found[rows] = data.reference + scale * states[:, :size] @ root.T
        return rows.stop

    kernel.prepare(progress)
    pool = ThreadPoolExecutor(threads or cores())
    try:
        for done in pool.map(work, range(len(parts))):
            progress("Monte Carlo", done, samples)
    finally:
        pool.shutdown(cancel_futures=True)
    tally = np.bincount(outcomes, minlength=3)
    return Draws(found, int(tally[kernel.DIVERGED]), int(tally[kernel.NOT_CONVERGED]))


def _starter(
    basis: FloatArray, suspects: Suspects, sigma_floor: float
) -> Callable[[FloatArray], FloatArray]:
    """The kernel's states after the first M step from (37), which is linear in the draws."""
    count = len(basis)
    members = np.zeros((count, suspects.count))
    members[suspects.rows, suspects.components] = 1
    good = basis * (1 - members.sum(axis=1, keepdims=True))
    design = np.column_stack([good, members])
    root = solve(design, np.zeros(count)).root
    estimator = design @ root @ root.T
    shares = members.mean(axis=0)

    def start(drawn: FloatArray) -> FloatArray:
        fitted = drawn @ estimator
        residuals = fitted @ design.T - drawn
        sigmas = np.maximum(
            sigma_floor, np.sqrt(np.einsum("ij,ij->i", residuals, residuals) / count)
        )
        coefficients, means = np.hsplit(fitted, [basis.shape[1]])
        return np.column_stack([coefficients, sigmas, means, np.broadcast_to(shares, means.shape)])

    return start
