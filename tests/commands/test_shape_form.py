"""A misshapen column's form, and the verdict on it."""

import numpy as np
import pytest
from pytest import approx

import emadjust
from tests.round_scenes import misshapen


def dent(angle, z):
    return -0.008 * np.exp(-((0.2 * (angle - 1)) ** 2 + (z - 0.5) ** 2) / (2 * 0.05**2))


def punched(angle, z):
    return -0.008 * ((abs(angle) < 0.3) & (abs(z - 0.5) < 0.06))


FORMS = {
    "oval": lambda angle, z: 0.004 * np.cos(2 * angle + 1),
    "taper": lambda angle, z: 0.008 * (z - 0.5),
    "dent": dent,
}


@pytest.mark.parametrize("name", FORMS)
def test_it_is_form_and_no_outlier(name):
    result = emadjust.outliers(misshapen(FORMS[name]), shape="cylinder", tolerance="6mm")
    assert result.form.flatness == approx(0.008, rel=0.15)
    assert result.form.noise == approx(0.0005, rel=0.1)
    assert result.shape.radius == approx(0.2, abs=2e-4)
    assert result.tolerance.status == "not_met" and len(result.outliers) < 5


@pytest.mark.parametrize("command", [emadjust.fit, emadjust.outliers])
@pytest.mark.parametrize("near", [None, (0, 0.2, 0.5)])
def test_a_dent_with_sharp_edges_is_never_met(command, near):
    result = command(misshapen(punched), shape="cylinder", tolerance="6mm", near=near)
    assert not result.tolerance.passed


def test_a_true_column_meets_a_tolerance_below_the_range_of_its_noise():
    result = emadjust.outliers(misshapen(lambda angle, z: 0), shape="cylinder", tolerance="1mm")
    assert result.tolerance.status == "met" and result.shape.peak_to_valley > 0.003


def test_an_oval_ring():
    xyz = misshapen(FORMS["oval"], 500) * [1, 1, 0]
    result = emadjust.outliers(xyz, shape="circle", tolerance="6mm")
    assert result.tolerance.status == "not_met"
    assert result.form.flatness == approx(0.008, rel=0.15)
    assert result.form.noise == approx(0.0005, rel=0.15) and result.shape.radius_sd < 0.005
    assert emadjust.fit(xyz, shape="circle", tolerance="11mm").tolerance.status == "met"


def test_a_square_column_is_no_cylinder():
    def square(angle, z):
        return 0.2 / np.maximum(abs(np.sin(angle)), abs(np.cos(angle))) - 0.2

    result = emadjust.fit(misshapen(square, 400), shape="cylinder", tolerance=1)
    assert not result.sound and result.tolerance.status == "undecided"


def test_the_form_does_not_grow_into_loose_clutter():
    rng = np.random.default_rng(0)
    column = misshapen(FORMS["taper"], 400, arc=70)
    loose = rng.uniform([-0.3, -0.3, 0], [0.3, 0.3, 1], (400, 3))
    result = emadjust.outliers(np.vstack([column, loose]), shape="cylinder")
    assert result.shape.arc < 80 and result.shape.radius == approx(0.2, abs=0.003)


def test_the_form_of_a_dense_scan_does_not_grow_into_a_haze():
    loose = np.random.default_rng(1).uniform([-0.3, -0.3, 0], [0.3, 0.3, 1], (30_000, 3))
    column = misshapen(FORMS["taper"], 30_000, arc=70, seed=1)
    assert emadjust.outliers(np.vstack([column, loose]), shape="cylinder").shape.arc < 80


def test_a_deep_smooth_dent_in_a_dense_scan_is_not_met():
    xyz = misshapen(lambda angle, z: 2.5 * dent(angle, z), 50_000, arc=180)
    result = emadjust.outliers(xyz, shape="cylinder", tolerance="5mm")
    assert result.tolerance.status == "not_met" and result.form.flatness == approx(0.02, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_denser_parts_of_a_haze_are_no_surface(seed):
    loose = np.random.default_rng(50 + seed).uniform([-0.3, -0.3, 0], [0.3, 0.3, 1], (30_000, 3))
    column = misshapen(lambda angle, z: 0, 30_000, arc=70, seed=seed)
    assert emadjust.outliers(np.vstack([column, loose]), shape="cylinder").shape.arc < 75
