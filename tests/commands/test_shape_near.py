"""`--near` on rough shapes, scanned by beams."""

import numpy as np
import pytest
from pytest import approx

import emadjust
from emadjust.estimation.shapes.near import shape_near
from emadjust.estimation.shapes.proposals import Wanted
from tests.round_scenes import beams, bend, pipe, ranges_to, rough, scanned


def waves(rms, lengths, seed):
    rng = np.random.default_rng(seed)
    numbers, phases = rng.standard_normal((18, 3)) / lengths, rng.uniform(0, 7, 18)
    return lambda xyz: rms * np.cos(xyz @ numbers.T + phases).sum(axis=1) / 3


def floor(directions, depth):
    return np.where(directions[:, 2] < -0.05, -depth / np.minimum(directions[:, 2], -0.05), np.inf)


@pytest.mark.parametrize("seed", range(3))
def test_a_stem_is_followed_only_until_it_has_tapered(seed):
    directions = beams(np.linspace(-0.08, 0.08, 60), np.linspace(-0.5, 1.25, 600))
    bark = waves(0.005, (0.01, 0.01, 0.06), seed)
    stem = rough(directions, (0, 4), 0.15, lambda xyz: bark(xyz) - 0.008 * xyz[:, 2])
    xyz = scanned(directions, [stem, floor(directions, 1.3)], 0.002, seed)
    result = emadjust.outliers(xyz, shape="cylinder", near=(0, 4, 0))
    assert result.sound and result.shape.radius == approx(0.15, rel=0.06)
    assert result.shape.ends[0][2] < -1 and 1 < result.shape.ends[1][2] < xyz[:, 2].max() - 3


@pytest.mark.parametrize("seed", [0, 10, 18, 20])
def test_a_ridge_of_bark_is_not_the_stem(seed):
    directions = beams(np.linspace(-0.04, 0.04, 200), np.linspace(-0.04, 0.04, 200))
    stem = rough(directions, (0, 3), 0.11, waves(0.005, (0.012, 0.012, 0.1), seed))
    xyz = scanned(directions, [stem], 0.001, seed)
    found = emadjust.outliers(xyz, shape="cylinder", near=(0.02, 2.89, 0), form="none").shape
    assert found.radius == approx(0.11, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_lumpy_ball_on_a_floor(seed):
    directions = beams(np.linspace(-0.3, 0.3, 170), np.linspace(-0.8, -0.2, 170))
    ball = rough(directions, (0, 1.3, -0.73), 0.07, waves(0.003, 0.02, seed))
    xyz = scanned(directions, [ball, floor(directions, 0.8)], 0.004, seed)
    result = emadjust.outliers(xyz, shape="sphere", near=(0, 1.24, -0.7))
    assert result.sound and result.shape.radius == approx(0.07, abs=0.005)
    start = shape_near(Wanted("sphere"), xyz, np.array([0, 1.24, -0.7]), 1e-9)
    assert start.shape.radius == approx(0.07, abs=0.005)
    points = result.points.take(slice(None))
    assert np.count_nonzero((points["status"] == "accepted") & (points["z"] < -0.794)) < 5


@pytest.mark.parametrize("kind", ["sphere", "cylinder"])
def test_uneven_ground_and_a_corner_are_no_shape(kind):
    directions = beams(np.linspace(-0.4, 0.4, 120), np.linspace(-0.7, 0, 120))
    ground = floor(directions, 1.0) * (1 + waves(0.004, 0.08, 0)(directions))
    for depth, point in [(ground, (0, 2, -1)), (floor(directions, 1.0), (0, 3, -1))]:
        xyz = scanned(directions, [depth, 3 / directions[:, 1]], 0.003)
        with pytest.raises(emadjust.AdjustmentError, match=f"no {kind} at this point"):
            emadjust.outliers(xyz, shape=kind, near=point)


def test_a_pipe_is_followed_past_a_flange_but_not_across_a_gap():
    xyz = pipe(bend(0), length=3, count=9000)
    xyz[abs(xyz[:, 2] - 0.8) < 0.04, :2] *= 1.2
    xyz = xyz[abs(xyz[:, 2] - 2) > 0.2]
    shape = emadjust.outliers(xyz, shape="cylinder", near=(0, 0, 0.3), form="none").shape
    assert shape.length == approx(1.8, abs=0.02)


def test_the_far_and_thinly_scanned_end_of_a_pipe_is_no_clutter():
    directions = beams(np.linspace(-0.2, 0.2, 100), np.linspace(0, 1.4, 120))
    xyz = scanned(directions, [ranges_to(directions, (0, 1), 0.1)], 0.001)
    xyz[::100, 1] -= 0.015
    result = emadjust.outliers(xyz, shape="cylinder", near=(0, 1, 0.2))
    assert result.shape.length > 0.95 * np.ptp(xyz[:, 2])
    assert result.form.n_left_out < 0.015 * len(xyz)


def test_a_low_rough_mound_is_no_sphere():
    x, y = np.random.default_rng(0).uniform(-0.4, 0.4, (2, 2000))
    z = np.random.default_rng(1).normal(-(x**2 + y**2) / 6, 0.012)
    with pytest.raises(emadjust.AdjustmentError, match="no sphere at this point"):
        emadjust.outliers(np.column_stack([x, y, z]), shape="sphere", near=(0, 0, 0))
