"""The mixture's own estimates: α, μ and p(j|y)."""

import numpy as np
import pytest
from pytest import approx

import emadjust
from tests.support import SHEET_7X7, wall


def test_kochs_sheet_satisfies_his_equations(cli):
    found = cli("outliers", SHEET_7X7, "--introduce", "26,33,19", "--format", "json").json
    mixture = found["mixture"]
    assert mixture == found["steps"][0]["mixture"]
    assert [row["id"] for row in mixture["suspects"]] == [19, 26, 33]
    memberships = np.array([row["memberships"] for row in mixture["suspects"]])
    assert memberships.sum(axis=1) == approx(1)
    table = {row["id"]: -row["residual"] / row["sigma"] for row in found["largest_residuals"]}
    values, own = np.array([table[19], table[26], table[33]]), memberships[:, 1:]
    others = mixture["components"][1:]
    assert [each["alpha"] for each in others] == approx(own.sum(axis=0) / 49, rel=0.01)
    assert [each["mu"] for each in others] == approx(values @ own / own.sum(axis=0), rel=0.01)
    assert "Components of the mixture" in cli("outliers", SHEET_7X7).out


@pytest.mark.parametrize("bow", [0, 0.01])
def test_a_large_scan_shares_components_and_has_clutter(bow):
    points, rows = wall(60), np.random.default_rng(1).permutation(3600)
    points[:, 1] += bow * points[:, 0] ** 2
    points[rows[:360], 1] += 0.016
    points[rows[360:540], 1] -= np.linspace(0.1, 0.5, 180)
    mixture = emadjust.outliers(points).mixture
    alphas = np.array([each.alpha for each in mixture.components])
    assert (alphas[0], alphas[1:].sum(), mixture.clutter) == approx((0.85, 0.1, 0.05), abs=0.003)
    means = [each.mu for each in mixture.components[1:]]
    assert np.average(means, weights=alphas[1:]) == approx(0.016, rel=0.05)
    clutter = mixture.suspects["id"][mixture.suspects["component"] == 0]
    assert set(clutter) == set(rows[360:540] + 1)


def test_a_few_far_points_have_a_component_each():
    points = wall(20)
    points[[5, 50], 1] += [0.1, -0.3]
    mixture = emadjust.outliers(points).mixture
    assert [each.alpha for each in mixture.components] == approx([0.995, 0.0025, 0.0025])
    assert [each.mu for each in mixture.components[1:]] == approx([0.1, -0.3], abs=0.006)
    assert mixture.suspects["memberships"] == approx(np.eye(3)[1:])


def test_a_clean_scan_has_no_mixture():
    assert emadjust.outliers(wall()).mixture is None
