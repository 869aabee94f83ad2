"""Planted floors: the form is found, the clutter is not part of it, and "met" is never wrong."""

import numpy as np
import pytest
from pytest import approx

import emadjust
from benchmarks import floors
from benchmarks.known_forms import bell

SEVEN = list(floors.FLOORS)[:7]
HARDER = [
    "Waves, with a board",
    "A wall with openings",
    "Separate patches",
    "Sparse: a hump, points 15 cm apart",
    "Levelled: waves, 50 cm apart",
]


def strewn(shape, count=20_000, noise=0.001, seed=0):
    """Points at random on 6 × 4 m about the origin."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform([-3, -2], [3, 2], (count, 2)).T
    return np.column_stack([x, y, shape(x, y) - 1.5 + rng.normal(0, noise, count)])


@pytest.mark.parametrize("name", SEVEN + HARDER)
def test_form_noise_and_gross_errors_are_told_apart(name):
    floor = floors.FLOORS[name](np.random.default_rng(len(name)), 60_000)
    result = emadjust.outliers(floor.xyz, correlation="none")
    left_out = result.points["status"] != "accepted"
    assert abs(result.form.flatness - floor.flatness) <= 0.001 + 0.05 * floor.flatness
    assert left_out[floor.clean].mean() <= 0.002
    assert left_out[abs(floor.errors) > 6 * floor.sigmas].mean() >= 0.99
    if len(floor.xyz) > 1000:  # on a levelled grid, the finest waves cannot be told from noise
        noise = np.sqrt(np.mean(floor.sigmas[floor.clean] ** 2))
        assert result.form.noise == approx(noise, rel=0.15)
    assert result.form.n_left_out == left_out.sum()


DEFECTS = {
    "a deep, narrow hollow": (bell(-0.04, 0.15), 0.03),
    "a dimple of four times the noise": (bell(-0.004, 0.12), 0.002),
    "a lump finer than the form": (bell(0.015, 0.06), 0.01),
    "a steep lump": (bell(0.04, 0.06), 0.015),
    "a ramp at one end": (lambda x, y: 0.08 * np.maximum(x - 2, 0), 0.05),
    "a pothole": (lambda x, y: -0.02 * (np.hypot(x, y) < 0.2), 0.015),
    "a step": (lambda x, y: 0.02 * (x > 1), 0.01),
    "a hollow beyond a threshold": (
        lambda x, y: 0.018 * (abs(x + 0.8) < 0.2) + bell(-0.02, 0.3)(x + 2.7, y),
        0.015,
    ),
}


@pytest.mark.parametrize("name", DEFECTS)
def test_a_defect_is_never_met(name):
    shape, limit = DEFECTS[name]
    tolerance = emadjust.outliers(strewn(shape), tolerance=limit, correlation="none").tolerance
    assert not tolerance.passed
    assert (tolerance.at_most if tolerance.status == "undecided" else tolerance.measured) > limit


def test_ripples_finer_than_the_form_are_a_doubt_that_a_finer_one_settles():
    points = strewn(lambda x, y: 0.005 * np.sin(2 * np.pi * x / 0.2), 60_000)
    points = points[abs(points[:, :2]).max(axis=1) < 1]
    coarse, fine = (
        emadjust.outliers(points, tolerance=0.007, resolution=resolution, correlation="none")
        for resolution in (0.16, 0.04)
    )
    assert (coarse.tolerance.status, coarse.tolerance.doubt) == ("undecided", "detail")
    assert fine.tolerance.status == "not_met"


@pytest.mark.parametrize(
    "clutter",
    [
        lambda x, y: 0.015 * ((abs(x - 1) < 0.6) & (abs(y) < 0.4)),
        lambda x, y: 0.02 * (abs(y - 0.8 * np.sin(x)) < 0.012),
        lambda x, y: 0.3 * (np.hypot(x - 2.8, y - 1.8) < 0.6),
    ],
    ids=["board", "cable", "barrel in a corner"],
)
def test_a_flat_floor_is_met_under_clutter(clutter):
    points = strewn(clutter)
    result = emadjust.outliers(points, tolerance=0.002)
    assert result.tolerance.status == "met"
    assert set(result.outliers - 1) >= set(np.flatnonzero(clutter(*points.T[:2])))


def test_a_board_that_the_other_slope_of_a_ridge_meets_is_clutter():
    def board(x, y):
        return 0.015 * ((abs(x - 1) < 0.8) & (abs(y) < 0.5))

    points = strewn(lambda x, y: board(x, y) - 0.006 * abs(x), noise=0.0003)
    result = emadjust.outliers(points, correlation="none")
    assert result.form.flatness == approx(0.018, abs=0.001)
    assert len(result.outliers) == approx(np.count_nonzero(board(*points.T[:2])), rel=0.02)


def test_the_surface_does_not_grow_into_thin_clutter_around_it():
    around = np.random.default_rng(1).uniform(-1, 1, (3000, 3)) * [4.8, 3.2, 0.1] - [0, 0, 1.5]
    result = emadjust.outliers(np.vstack([strewn(bell(0.02, 0.5), 7000), around]))
    assert result.form.flatness == approx(0.02, abs=0.003)
    assert result.form.noise == approx(0.001, rel=0.15)


def test_the_form_is_the_same_in_any_place_and_unit():
    points = strewn(bell(0.02, 0.4), 5000)
    plain = emadjust.outliers(points)
    moved = emadjust.outliers(1000 * (points + np.array([5e5, 5.4e6, 300])), unit="mm")
    assert moved.form.flatness == approx(1000 * plain.form.flatness, rel=1e-3)
    assert moved.points["form"] == approx(1000 * plain.points["form"], abs=0.02)


def test_the_plane_does_not_depend_on_where_the_points_crowd():
    def dish(x, y):
        return 0.003 * (x**2 + y**2)

    even, crowd = strewn(dish, 8000), strewn(dish, 200_000, seed=1)
    points = np.vstack([even, crowd[(crowd[:, 0] > 2) & (crowd[:, 1] > 1)]])
    assert emadjust.outliers(points).plane.normal[:2] == approx([0, 0], abs=2e-4)
    assert abs(emadjust.fit(points).plane.normal[0]) > 1e-3
