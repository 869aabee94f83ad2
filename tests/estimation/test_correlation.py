"""Standard deviations under planted fields, uneven noise and duplicates."""

import numpy as np
import pytest
from pytest import approx

import emadjust
from benchmarks.floors import random_field
from tests.support import values


def scan(seed, reach=None, smooth=False, count=1500):
    rng = np.random.default_rng(seed)
    places = rng.uniform([-2, -1.5], [2, 1.5], (count, 2))
    field = random_field(rng, places, reach, smooth) if reach else 0
    return np.column_stack([places, 0.002 * (field + rng.normal(size=count))])


@pytest.mark.parametrize("smooth", [False, True])
def test_intervals_hold_under_a_field(smooth):
    results = [emadjust.fit(scan(seed, 0.4, smooth), form="none") for seed in range(25)]
    errors, sds, plain = (
        np.array([values(result, name) for result in results])
        for name in ("value", "sd", "sd_independent")
    )
    assert np.mean(abs(errors) < 1.96 * sds) >= 0.9
    assert np.mean(abs(errors) < 1.96 * plain) < 0.6
    assert np.median(sds / np.sqrt(np.mean(errors**2, axis=0))) < 2


def test_independent_errors_keep_their_standard_deviations():
    results = [emadjust.fit(scan(seed, count=500)) for seed in range(40)]
    same = [np.array_equal(values(r, "sd"), values(r, "sd_independent")) for r in results]
    assert sum(same) >= 38


def test_the_allowance_can_be_turned_off():
    points = scan(0, 0.3)
    allowing, plain = emadjust.fit(points), emadjust.fit(points, correlation="none")
    assert plain.correlation is None
    assert values(plain) == approx(values(allowing))
    assert values(plain, "sd") == approx(values(allowing, "sd_independent"))
    assert allowing.correlation.factor > 3


@pytest.mark.parametrize("command", [emadjust.fit, emadjust.outliers])
def test_monte_carlo_allows_for_the_field(command):
    result = command(scan(1, 0.3), monte_carlo=True, samples=20_000)
    slope = result.parameters[1]
    assert result.monte_carlo.functions["x"].sd == approx(slope.sd, rel=0.03)
    assert slope.sd > 2 * slope.sd_independent


@pytest.mark.parametrize("count", [40, 600])
@pytest.mark.parametrize("command", [emadjust.fit, emadjust.outliers])
def test_duplicates_do_not_count_twice(command, count):
    points = scan(2, count=count)
    once, thrice = command(points), command(np.tile(points, (3, 1)))
    assert values(thrice, "sd") == approx(values(once, "sd"), rel=0.02)
    assert thrice.correlation.n_duplicates == 2 * count
