"""Tests and intervals with σ from repetitions, against simulation and exact distributions."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.model import LinearModel, make_basis
from emadjust.scan.repeatability import repeatability


def adjusted(basis, scans, mean, a_priori=False):
    spread = repeatability(scans if mean else scans[1:])
    sigmas = np.sqrt(spread.variances / (len(scans) if mean else 1))
    values = scans.mean(axis=0) if mean else scans[0]
    model = LinearModel(basis, values, sigmas, 0.0, spread.estimated)
    return Adjustment.of(model, model.observed, a_priori)


@pytest.mark.parametrize(
    ("count", "repetitions", "mean"),
    [(100, 3, False), (9, 5, True), (400, 11, False), (25, 11, True), (400, 26, False)],
)
def test_levels_and_coverage(count, repetitions, mean):
    rng, runs, outcomes = np.random.default_rng(count + repetitions), 300, []
    basis = make_basis(list(rng.random((2, count))), "xy", count)
    for run in range(runs):
        scans = rng.uniform(2, 4, count) * rng.standard_normal((repetitions, count))
        fit = adjusted(basis, scans, mean, a_priori=run % 2)
        largest = abs(fit.checks(slice(None))["w"]).max()
        reach = fit.quantile(0.95) * np.linalg.norm(fit.root, axis=1)
        outcomes.append(
            [
                not 0.025 < fit.allowance.omega.tail(fit.solution.omega) < 0.975,
                largest > fit.tau_limit() * fit.solution.sigma0,
                largest > fit.w_limit(),
                np.mean(abs(fit.solution.coefficients) > reach),
            ]
        )
    global_test, tau_test, w_test, misses = np.mean(outcomes, axis=0)
    error = 3 * np.sqrt(0.05 * 0.95 / runs)
    assert global_test == approx(0.05, abs=error)
    assert max(tau_test, w_test) < 0.05 + error
    assert misses == approx(0.05, abs=0.025)


def test_among_many_points_w_is_students_t():
    rng, count = np.random.default_rng(0), 20_000
    basis = make_basis(list(rng.random((2, count))), "xy", count)
    fit = adjusted(basis, rng.standard_normal((16, count)), mean=False)
    assert fit.w_limit() == approx(stats.t.isf(0.025 / count, 14), rel=0.02)
    assert fit.allowance.variance_factor == approx(14 / 12, rel=1e-3)
