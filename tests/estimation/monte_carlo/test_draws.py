"""The draws against slow twins and against linear propagation."""

import tracemalloc

import numpy as np
import pytest
from pytest import approx

import emadjust
from emadjust.analysis import uncertainty
from emadjust.estimation.em import iterate
from emadjust.estimation.monte_carlo.draws import mixture_draws, noise
from emadjust.estimation.monte_carlo.summary import summarise
from emadjust.estimation.outliers.mixture import Reduced, Suspects, fit_mixture
from tests.support import wall


@pytest.mark.parametrize("options", [{}, {"axis": "normal"}, {"degree": 2}])
def test_a_plain_fit_agrees_with_linear_propagation(options):
    result = emadjust.fit(wall(slopes=(0.3, 0.4)), monte_carlo=True, **options)
    functions = result.monte_carlo.functions
    for spread in functions.values():
        assert spread.sd == approx(spread.sd_linear, rel=0.01)
        assert spread.mean == approx(spread.estimate, abs=0.03 * spread.sd)
        assert spread.upper - spread.lower == approx(2 * 1.96 * spread.sd, rel=0.02)
    assert np.sqrt(np.diag(result.monte_carlo.covariance)) == approx(
        [s.sd for s in functions.values()]
    )


@pytest.mark.parametrize("height", [5, 0])
def test_the_sum_of_distances_is_that_of_adjusting_every_draw(height):
    points = wall() - [0, 5 - height, 0]
    result = emadjust.fit(points, monte_carlo=True)
    design = np.c_[np.ones(49), points[:, ::2]]
    drawn = points[:, 1] + result.sigma0 * np.random.default_rng(1).standard_normal((40_000, 49))
    adjusted = drawn @ (design @ np.linalg.pinv(design))
    sums = np.sqrt(points[:, 0] ** 2 + adjusted**2 + points[:, 2] ** 2).sum(axis=1)
    total = result.monte_carlo.functions["sum_distances"]
    assert total.mean == approx(sums.mean(), abs=0.03 * sums.std())
    assert total.sd == approx(sums.std(), rel=0.03)


@pytest.mark.parametrize("components", [[0, 1, 2], [0, 0, 1]])
def test_the_compiled_em_gives_what_the_plain_one_does(components):
    points, rng = wall(), np.random.default_rng(0)
    design, values = np.c_[np.ones(49), points[:, ::2]], rng.standard_normal(49)
    rows = np.array([5, 20, 33])
    values[rows] += [13, 14, -7]
    data = Reduced(design, values, np.array([1.0, 2, 3]), np.zeros(49), 1.0, 0.5)
    suspects = Suspects(rows, np.array(components))
    fast = mixture_draws(data, suspects, 1.1, 300, seed=3)
    slow = [
        fit_mixture(
            Reduced(design, values + 1.1 * z, data.reference, np.zeros(49), 1.0, 0.5), suspects
        )
        for z in noise(3, 0, (300, 49))
    ]
    differences = abs(
        fast.coefficients - [fit.coefficients for fit in slow]
    ) / fast.coefficients.std(axis=0)
    assert np.quantile(differences, 0.95) < 0.005
    assert fast.diverged == approx(sum(fit.diverged for fit in slow), abs=2)


def test_the_linear_route_of_a_large_scan_agrees_with_the_em(monkeypatch):
    points = wall(35)
    points[::9, 1] -= np.random.default_rng(0).uniform(0.014, 0.04, len(points[::9]))
    linear = emadjust.outliers(points, monte_carlo=True, samples=10_000).monte_carlo
    monkeypatch.setattr(uncertainty, "MOST_EM_POINTS", 2000)
    full = emadjust.outliers(points, monte_carlo=True, samples=10_000).monte_carlo
    assert (linear.method, full.method) == ("linear", "em")
    for name in ("sum_distances", "x", "z"):
        assert linear.functions[name].sd == approx(full.functions[name].sd, rel=0.05)
        assert linear.functions[name].mean == approx(
            full.functions[name].mean, abs=0.2 * full.functions[name].sd
        )


def test_the_seed_decides_the_draws():
    def mean(**options):
        return (
            emadjust.fit(wall(), monte_carlo=True, samples=100, **options)
            .monte_carlo.functions["x"]
            .mean
        )

    assert mean() == mean() != mean(seed=1)


def test_memory_does_not_grow_with_draws_times_points():
    points = wall(30)
    points[7, 1] += 0.03
    emadjust.outliers(points, monte_carlo=True, samples=10)
    tracemalloc.start()
    emadjust.outliers(points, monte_carlo=True, samples=30_000, jobs=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000 * 900 * 8 / 5


def test_the_interval_is_the_shortest():
    spread = summarise(np.random.default_rng(0).exponential(size=200_000), 0.9, 1.0, 1.0)
    assert (spread.lower, spread.upper) == approx((0, -np.log(0.1)), abs=0.02)
    assert (spread.mean, spread.sd, spread.mean_error) == approx((1, 1, 200_000**-0.5), rel=0.02)


def test_the_driver_says_when_it_stops_at_its_cap_and_acceleration_helps():
    def step(state):
        return 0.999 * state, -float(state @ state)

    assert not iterate(step, np.ones(2), max_steps=100).converged
    fast = iterate(step, np.ones(2), max_steps=100, accelerate=True)
    assert fast.converged
    assert np.all(np.diff(fast.logliks) >= 0)
