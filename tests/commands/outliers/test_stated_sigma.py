"""`outliers --a-priori`: the search at the stated σ."""

import numpy as np
import pytest

import emadjust
from tests.support import wall, write_table

STATED = {"sigma": 0.002, "a_priori": True}


def station(count, seed):
    rng = np.random.default_rng([count, seed])
    return np.c_[rng.uniform(0, 5, (count, 2)), rng.normal(1, 0.002, count)]


def w_tests(points):
    basis = np.linalg.qr(np.c_[np.ones(len(points)), points[:, :2]])[0]
    residuals = points[:, 2] - basis @ (basis.T @ points[:, 2])
    return abs(residuals) / (0.002 * np.sqrt(1 - np.sum(basis**2, axis=1)))


@pytest.mark.parametrize("count", [5, 6, 10])
def test_one_error_is_found_wherever_baardas_test_finds_it(count):
    checked = 0
    for seed in range(12):
        points = station(count, seed)
        points[0, 2] += 0.02
        w = w_tests(points)
        if w.argmax() == 0 and w[0] > 3.29:
            checked += 1
            assert 1 in emadjust.outliers(points, **STATED).outliers
    assert checked >= 6


def test_a_set_that_passes_the_w_test_has_no_outlier():
    passing = [points for seed in range(40) if w_tests(points := station(10, seed)).max() < 2.5]
    assert len(passing) > 30
    assert not any(emadjust.outliers(points, **STATED).has_outliers() for points in passing)


def test_seven_points_that_happen_to_be_flat_do_not_condemn_the_rest():
    points = wall(4, noise=1e-5)[:10]
    points[[1, 6, 8], 1] += [0.002, -0.0025, 0.002]
    assert emadjust.outliers(points).outliers.tolist() == [2, 7, 9]
    for search in ("auto", "stepwise"):
        assert not emadjust.outliers(points, search=search, **STATED).has_outliers()


def test_errors_that_point_at_a_good_point():
    points = wall(4, noise=0.001)[:, [0, 2, 1]]
    points[[1, 2, 7], 2] += 0.03
    assert w_tests(points).argmax() == 3
    assert emadjust.outliers(points, **STATED).outliers.tolist() == [2, 3, 8]


def test_six_points_from_the_command_line(cli):
    points = wall(3)[[4, 0, 2, 6, 8, 1]]
    points[0, 1] += 0.02
    arguments = ("outliers", write_table("six.csv", points), "--sigma", "2mm", "--a-priori")
    outcome = cli(*arguments, "--fail-on", "outliers")
    assert outcome.code == 3
    assert "1 outlier among 6 points: 1." in outcome.out


def test_a_large_scan():
    points = wall(100)
    points[::10, 1] += 0.03
    assert emadjust.outliers(points, **STATED).outliers.tolist() == list(range(1, 10_001, 10))


@pytest.mark.parametrize("count", [12, 60])
def test_a_sigma_that_is_too_small_is_named_as_a_cause(count):
    result = emadjust.outliers(station(count, 1), sigma=0.0004, a_priori=True)
    assert len(result.outliers) > 1
    assert any("too small" in warning for warning in result.warnings)
