"""`fit`: weighted least squares, or one of its robust rivals."""

from emadjust.estimation.adjustment import Adjustment
from emadjust.job.describe import describe, tau_test
from emadjust.job.loading import load
from emadjust.job.spatial.autocorrelation import residual_autocorrelation
from emadjust.job.task import Task
from emadjust.job.uncertainty import monte_carlo
from emadjust.results.fit import FitResult


def run(task: Task) -> FitResult:
    problem = load(task)
    if task.job.estimator != "ls":
        from emadjust.job.robust_fit import run_robust

        return run_robust(task, problem)
    fit = Adjustment.of(problem.model, problem.model.observed, task.job.a_priori)
    return FitResult(
        **describe(task, problem, fit),
        estimator="ls",
        tau_test=tau_test(problem, fit),
        moran=residual_autocorrelation(task, problem, fit.accepted),
        monte_carlo=monte_carlo(task, problem, fit),
        **task.head(),
    )
