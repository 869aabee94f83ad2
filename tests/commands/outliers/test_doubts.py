"""What the search must not claim: exact planes from rounding, located errors, one clean layer."""

import numpy as np
import pytest
from pytest import approx

import emadjust
from emadjust.scan.rounding import rounding_step
from tests.support import wall, write_table


def levelled(fall, noise, step=0.001):
    x, y = np.indices((15, 15)).reshape(2, -1)
    heights = 100 + fall * x + noise * step * np.random.default_rng(1).standard_normal(225)
    return np.c_[x, y, np.rint(heights / step) * step]


@pytest.mark.parametrize(("fall", "step"), [(0, 0.001), (0.01, 0.001), (0.5, 0.001), (0.02, 0.005)])
@pytest.mark.parametrize("noise", [0.2, 0.5])
def test_rounded_heights_on_a_slope_have_no_outlier(fall, step, noise):
    points = levelled(fall, noise, step)
    for axis in ("z", "normal"):
        result = emadjust.outliers(points, axis=axis)
        assert (result.dof, result.layers) == (222, None)
    assert emadjust.fit(points).tau_test.count == 0
    points[7, 2] += 6 * step
    assert emadjust.outliers(points).outliers.tolist() == [8]


def test_a_rounded_table():
    x, _, y = levelled(3, 0.4, step=1).T
    assert emadjust.outliers({"x": x, "y": y}, response="y", predictors="x").dof == 223


def test_four_of_five_rounded_heights_on_a_plane_by_chance():
    points = [[10, 5, 2.09], [20, 6, 2.03], [4, 15, 2.01], [28, 31, 2.04], [12, 40, 2.02]]
    result = emadjust.outliers(np.array(points), unit="mm")
    assert not result.has_outliers()
    assert result.sigma0 > 0.01


def test_a_fit_that_rounding_made_exact_says_so():
    points = np.array([[0, 0, 1.001], [3, 0, 1.004], [0, 4, 1.002], [3, 4, 1.005]])
    assert any("rounded" in warning for warning in emadjust.fit(points).warnings)
    points[0, 2] += 0.002
    assert not emadjust.fit(points).warnings


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([1.010, 1.025, 1.045, 1.070, 1.080, 1.105], 0.005),
        ([2.0] * 30 + [2.005], 0.001),
        ([2.0] * 30 + [2.005] * 9, 0.005),
        ([2.0] * 30 + [2 + np.pi / 1000], 0),
    ],
)
def test_the_step_of_rounding(values, step):
    assert rounding_step(np.array(values), 0.01) == approx(step)


def pairs():
    rng = np.random.default_rng(0)
    columns = {f"d{k}": np.arange(20) // 2 == k for k in range(1, 10)}
    columns = {name: column.astype(float) for name, column in columns.items()}
    return columns | {"y": np.repeat(rng.normal(0, 10, 10), 2) + rng.normal(0, 0.5, 20)}


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--sigma", 0.5, "--a-priori"),
        ("--introduce", 1),
        ("--introduce", 2),
        ("--search", "stepwise"),
    ],
)
def test_either_row_of_a_pair_may_be_the_wrong_one(cli, options):
    columns = pairs()
    columns["y"][0] += 20
    model = ("--response", "y", "--predictors", ",".join(list(columns)[:-1]))
    arguments = ("outliers", write_table("pairs.csv", columns), *model, *options)
    found = cli(*arguments, "--format", "json").json
    (group,) = found["inseparable"]
    assert sorted(group["ids"]) == [1, 2]
    assert group["probabilities"] == approx([0.5, 0.5])
    assert found["outliers"] == found["corrections"] == []
    outcome = cli(*arguments, "--fail-on", "outliers")
    assert outcome.code == 3
    assert "Rows 1 and 2 cannot be told apart" in " ".join(outcome.out.split())


@pytest.mark.parametrize("search", ["auto", "stepwise", "stated", "correlated"])
def test_a_rule_picks_the_row_of_a_pair_that_is_left_out(search, tmp_path):
    np.savetxt(tmp_path / "covariance.csv", 0.25 * np.eye(20) + 0.02, delimiter=",")
    options = {
        "stated": {"sigma": 0.5, "a_priori": True},
        "correlated": {"error_covariance": tmp_path / "covariance.csv"},
    }.get(search, {"search": search})
    columns = pairs()
    columns["y"][[0, 7]] += 60, 50
    for seed in range(6):
        order = np.random.default_rng(seed).permutation(20)
        shuffled = {name: column[order] for name, column in columns.items()}
        result = emadjust.outliers(shuffled, response="y", predictors=list(columns)[:-1], **options)
        assert sorted(order[result.doubtful - 1]) == [0, 7]
        assert order[result.largest_residuals["id"][:2] - 1].tolist() == [0, 1]


@pytest.mark.parametrize("options", [{}, {"sigma": 1, "a_priori": True}])
def test_of_two_equal_halves_the_same_one_is_kept_in_any_order(options):
    x, y = np.arange(44.0) // 2, np.repeat(np.random.default_rng(3).normal(size=22), 2)
    y[::2] += 30
    kept = set()
    for seed in range(8):
        order = np.random.default_rng(seed).permutation(44)
        table = {"x": x[order], "y": y[order]}
        result = emadjust.outliers(table, response="y", predictors="x", **options)
        kept.add(round(result.parameters[0].value, 6))
    assert len(kept) == 1


def test_a_step_that_diverges_names_the_errors_that_stay_in_the_fit(cli):
    points = wall()
    points[[10, 30], 1] += 0.08
    arguments = ("outliers", write_table("wall.csv", points), "--introduce", "11,31,25")
    found = cli(*arguments, "--format", "json").json
    assert (found["steps"][0]["status"], found["outliers"]) == ("diverged", [])
    assert found["alternative"] == {"ids": [11, 31], "sigma0": approx(0.002, rel=0.2)}
    assert "diverged" in found["warnings"][0]
    assert "points 11 and 31" in found["warnings"][1]


def test_nearly_opposite_corners_share_the_blame():
    points = np.array([[0, 0, 0.03], [4, 0, 0], [0, 4, 0], [4, 4, 0], [2, 2.1, 0]])
    result = emadjust.outliers(points, sigma=0.002, a_priori=True)
    assert result.outliers.tolist() == [1]
    assert result.inseparable[0].ids.tolist() == [1, 4]
    assert 0.5 < result.corrections["outlier_probability"][0] < 0.95


def test_an_error_on_a_grid_has_no_rival():
    points = wall(4)
    points[0, 1] += 0.05
    result = emadjust.outliers(points)
    assert (result.outliers.tolist(), result.inseparable) == ([1], ())


@pytest.mark.parametrize(("share", "distance"), [(0.3, 0.009), (0.45, -0.008)])
def test_two_close_layers_are_not_clean(cli, share, distance):
    points = wall(20)
    points[np.random.default_rng(3).permutation(400)[: int(400 * share)], 1] += distance
    arguments = ("outliers", write_table("layers.csv", points), "--tolerance", "5mm")
    found = cli(*arguments, "--format", "json").json
    assert found["layers"]["share"] == approx(share, abs=0.04)
    assert found["layers"]["distance"] == approx(distance, rel=0.1)
    assert found["tolerance"]["status"] == "undecided"
    assert "Clean" not in cli(*arguments).out


@pytest.mark.parametrize("options", [(), ("--form", "none"), ("--sigma", "2mm", "--a-priori")])
@pytest.mark.parametrize(("share", "distance"), [(0.45, 0.016), (0.1, -0.03), (0.3, 0.2)])
def test_a_rejected_layer_is_named_with_its_distance(cli, share, distance, options):
    points = wall(30, slopes=(0.75, 0))  # the normal is 0.8 of the way along y
    points[np.random.default_rng(3).permutation(900)[: int(900 * share)], 1] += distance / 0.8
    arguments = ("outliers", write_table("layers.csv", points), *options)
    found = cli(*arguments, "--format", "json").json
    layer = found["rejected_layer"]
    assert layer["share"] == approx(share, abs=0.02)
    assert layer["distance"] == approx(-distance, abs=0.0005)  # the scanner is at y = 0
    assert any("second layer" in warning for warning in found["warnings"])
    assert "are a second layer" in " ".join(cli(*arguments).out.split())


def test_a_board_is_a_layer_but_casts_no_doubt_on_the_registration():
    points = wall(30)
    points[:180, 1] -= 0.05
    result = emadjust.outliers(points, form="none")
    assert result.rejected_layer.distance == approx(0.05, abs=0.001)
    assert not any("registration" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", ["clutter", "tilted", "heavy tails"])
def test_other_rejected_points_are_no_layer(kind):
    rng, points = np.random.default_rng(0), wall(40)
    errors = {
        "clutter": rng.uniform(0.01, 0.06, 534),
        "tilted": 0.1 + 0.03 * points[::3, 0],
        "heavy tails": rng.exponential(0.012, 534),
    }
    points[::3, 1] += errors[kind]
    result = emadjust.outliers(points)
    assert len(result.outliers) > 100
    assert result.rejected_layer is None


@pytest.mark.parametrize("kind", ["uniform", "skewed", "wave"])
def test_other_noise_and_form_are_no_layers(kind):
    rng, points = np.random.default_rng(0), wall(40, noise=0.0003)
    errors = {
        "uniform": rng.uniform(-1, 1, 1600),
        "skewed": rng.gamma(4, 0.3, 1600),
        "wave": np.sin(4 * points[:, 0]),
    }
    points[:, 1] += 0.004 * errors[kind]
    assert emadjust.outliers(points).layers is None
