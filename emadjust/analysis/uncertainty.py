"""Monte Carlo for a job: which draws to make, and which functions of them to report."""

import numpy as np

from emadjust.analysis.problem import Problem
from emadjust.analysis.results.adjustment import MonteCarlo
from emadjust.analysis.task import Task
from emadjust.arrays import blocks
from emadjust.errors import InputError
from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.monte_carlo.draws import Draws, linear_draws, mixture_draws
from emadjust.estimation.monte_carlo.summary import summarise
from emadjust.estimation.outliers.search import Trial
from emadjust.job.spec import Job
from emadjust.scan.geometry import FIGURES, DistanceSum, Geometry
from emadjust.scan.round_geometry import inclination, inclination_names, inclination_sds

MOST_VALUES = 130_000_000
"""Of draws times functions and coefficients: about 1 GB."""
MOST_EM_POINTS = 1000
"""Above this, gross errors that were found hardly add to the uncertainty of the cleaned fit."""


def monte_carlo(
    task: Task[Job], problem: Problem, fit: Adjustment, trial: Trial | None = None
) -> MonteCarlo | None:
    """For a fit or, with the `trial` that cleaned it, for the EM. None unless the job asks."""
    job, size = task.job, len(fit.solution.coefficients)
    if not job.monte_carlo:
        return None
    if job.samples * (2 * size + 6) > MOST_VALUES:
        most = MOST_VALUES // (2 * size + 6)
        raise InputError(f"--samples: the limit for {size} parameters is {most:,}; draw fewer")
    if np.isnan(fit.scale):
        raise InputError(
            "--monte-carlo needs more points than parameters, or --sigma with --a-priori"
        )
    # Exact data have no noise that could move a point from one component to another.
    noisy = fit.scale > min(problem.resolution.least_scale, 1e-3)
    if (
        trial
        and noisy
        and not fit.propagated
        and np.count_nonzero(fit.model.observed) <= MOST_EM_POINTS
    ):
        data, suspects = trial.rerun()
        if suspects.count:
            draws = mixture_draws(
                data, suspects, fit.scale, job.samples, job.seed, job.jobs, task.progress
            )
            return _summary(task, problem, fit, draws, "em")
    return _summary(task, problem, fit, linear_draws(fit, job.samples, job.seed), "linear")


def _summary(
    task: Task[Job], problem: Problem, fit: Adjustment, draws: Draws, method: str
) -> MonteCarlo:
    job, basis, estimate = task.job, fit.model.basis, fit.solution.coefficients
    names, functions = list(basis.names), [basis.parameters]
    linear = np.linalg.norm(basis.transform @ fit.root, axis=1)
    if problem.surface:
        total = DistanceSum(problem.surface, fit.model, estimate, fit.root)
        geometry = Geometry(problem.surface, fit.model, fit.accepted, estimate)
        names = ["sum_distances", *names, *FIGURES]
        functions = [total, *functions, geometry.figures]
        linear = np.r_[total.linear_sd(fit.root), linear, geometry.linear_sds(fit.root)]
    if problem.round and problem.round.shape.kind == "cylinder":
        axis = basis.parameters(estimate)[-3:]
        names += inclination_names(axis)
        functions.append(
            lambda coefficients: inclination(basis.parameters(coefficients)[:, -3:], axis)
        )
        linear = np.r_[linear, inclination_sds(axis, basis.transform[-3:] @ fit.root)]
    values = np.empty((len(names), job.samples))
    for rows in blocks(job.samples, 4096):
        values[:, rows] = np.vstack(
            [function(draws.coefficients[rows]).T for function in functions]
        )
    estimates = np.vstack([function(estimate[None]).T for function in functions])[:, 0]
    spreads = {
        name: summarise(row, job.level, float(at), float(sd))
        for name, row, at, sd in zip(names, values, estimates, linear, strict=True)
    }
    values -= values.mean(axis=1, keepdims=True)
    covariance = values @ values.T / job.samples
    tally = draws.diverged, draws.not_converged
    return MonteCarlo(job.samples, job.seed, job.level, method, *tally, spreads, covariance)
