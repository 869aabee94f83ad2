"""Missing observations by the EM of Healy and Westmacott (Koch, equations 16 to 23)."""

import math
from dataclasses import dataclass

import numpy as np

from emadjust.arrays import FloatArray
from emadjust.estimation.em import Iterations, iterate
from emadjust.estimation.least_squares import Solution, solve
from emadjust.estimation.model import LinearModel

MAX_STEPS = 500


@dataclass(frozen=True)
class Filled:
    """Where the EM ended from one set of start values."""

    predictions: FloatArray
    """For the missing rows, less the model's offset."""
    sigma0: float
    iterations: Iterations


def fill_missing(model: LinearModel, observed_fit: Solution, start: FloatArray) -> Filled:
    """Fill the missing rows with `start`, adjust, replace them by their predictions, and repeat.

    The observed rows enter each adjustment through the p pseudo-observations that their fit
    amounts to, so a step costs only as much as the missing rows.
    """
    missing = model.take(~model.observed)
    triangle = np.linalg.inv(observed_fit.root)
    design = np.vstack([triangle, missing.design])
    weights = np.concatenate([np.ones(len(triangle)), missing.sigmas**-2.0])
    reduced = triangle @ observed_fit.coefficients
    constant = model.loglik(observed_fit, model.observed)

    def adjust(filled: FloatArray) -> FloatArray:
        return solve(design, np.concatenate([reduced, filled]), weights).coefficients

    def omega(coefficients: FloatArray) -> float:
        return observed_fit.omega + float(np.sum((triangle @ coefficients - reduced) ** 2))

    def step(state: FloatArray) -> tuple[FloatArray, float]:
        ratio = omega(state) / observed_fit.omega if math.isfinite(constant) else math.nan
        return adjust(missing.design @ state), constant - observed_fit.count / 2 * math.log(ratio)

    spread = np.linalg.norm(observed_fit.root, axis=1) * np.nan_to_num(observed_fit.sigma0)
    scale = spread + 1e-6 * np.abs(observed_fit.coefficients).max() + 1e-100
    run = iterate(
        step,
        adjust(start),
        scale=scale,
        tolerance=1e-7,
        max_steps=MAX_STEPS,
        accelerate=True,
        patience=20,
    )
    sigma0 = math.sqrt(omega(run.state) / observed_fit.dof) if observed_fit.dof else math.nan
    return Filled(missing.design @ run.state, sigma0, run)


def neighbour_means(positions: FloatArray, observations: FloatArray) -> FloatArray:
    """For each NaN among the observations, the mean of the four nearest that are not."""
    from scipy.spatial import cKDTree

    missing = np.isnan(observations)
    known = observations[~missing]
    tree = cKDTree(positions[~missing], balanced_tree=False, compact_nodes=False)
    _, nearest = tree.query(positions[missing], k=list(range(1, min(4, len(known)) + 1)))
    return known[nearest].mean(axis=1)
