"""`--axis range`: errors along the scanner's beams."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import emadjust
from tests.io.files import ptx_text, saved
from tests.support import degrees_between, values, write_table


def beams(side=7, middle=(4.0, 4.0, 0.5), width=3.0):
    """Unit vectors and true ranges, from the origin to a grid on the wall y = middle[1]."""
    x, z = (np.array(np.divmod(np.arange(side * side), side)) / (side - 1) - 0.5) * width
    points = np.column_stack([x, 0 * x, z]) + middle
    ranges = np.linalg.norm(points, axis=1)
    return points / ranges[:, None], ranges


def measured(rays, ranges, noise=0.002, seed=0):
    return rays * np.random.default_rng(seed).normal(ranges, noise)[:, None]


@pytest.mark.parametrize("side", [1, -1])
def test_the_fit_minimises_the_squared_range_residuals(side):
    rays, ranges = beams(middle=(4.0, 4.0 * side, 0.5))
    points = measured(rays, ranges, 0.01)
    observed = np.linalg.norm(points, axis=1)

    def residuals(plane):
        return plane[0] / (rays[:, 1] - rays[:, [0, 2]] @ plane[1:]) - observed

    best = optimize.least_squares(residuals, [4.0 * side, 0, 0], xtol=1e-14, ftol=1e-14)
    result = emadjust.fit(points, axis="range", sigma=0.01, a_priori=True)
    assert result.response == "range"
    assert values(result) == approx(best.x, abs=1e-6)
    assert result.covariance == approx(1e-4 * np.linalg.inv(best.jac.T @ best.jac), rel=1e-3)
    assert result.points["observed"] == approx(observed)
    assert result.points["residual"] == approx(best.fun, abs=1e-6)
    assert result.points["sigma"] == approx(0.01)
    assert np.array_equal(np.sign(result.points["w"]), np.sign(best.fun))


def test_oblique_beams_bias_the_plain_fit_which_says_so():
    points = measured(*beams(40, (7, 7, 0), 0.2))
    plain, along = emadjust.fit(points), emadjust.fit(points, axis="range")
    assert any("45°" in each and "--axis range" in each for each in plain.warnings)
    assert not along.warnings
    assert along.sigma0 == approx(0.002, rel=0.05)
    # The noise is the same in both, so they differ by the bias: σ² over the patch's variance.
    bias = np.degrees(0.002**2 / 2 / np.var(np.linspace(0, 0.2, 40)))
    assert degrees_between(plain.plane.normal, along.plane.normal) == approx(bias, rel=0.1)
    assert not emadjust.fit(measured(*beams(40, (0, 7, 0), 0.2))).warnings


def test_a_given_scanner_only_moves_the_result(cli):
    points, shift = measured(*beams()), np.array([5e5, 5e6, 300])
    near = emadjust.fit(points, axis="range")
    name, flags = write_table("map.csv", points + shift), ["--axis=range", "--scanner=5e5,5e6,300"]
    far = cli("fit", name, *flags, "--format=json").json
    assert far["plane"]["normal"] == approx(near.plane.normal, abs=1e-8)
    assert far["plane"]["distance"] == approx(near.plane.distance, abs=1e-7)
    assert "y at centroid" in cli("fit", name, *flags).out
    assert "--scanner X,Y,Z" in cli("fit", name, "--axis=range").message
    within = cli("fit", name, "--axis=range", "--scanner=5e5,5000004,300")
    assert "in the surface's plane" in within.message


def test_errors_are_sized_and_corrected_along_the_beam():
    rays, ranges = beams()
    errors = np.zeros(49)
    errors[[3, 20, 44]] = 0.03, -0.8, -0.025
    points = measured(rays, ranges + errors)
    points[30] = (3, -2, 1)  # its beam never meets the wall
    result = emadjust.outliers(points, axis="range")
    assert result.outliers.tolist() == [4, 21, 31, 45]
    found = result.points.take(np.array([3, 20, 44]))
    assert found["estimated_error"] == approx(errors[[3, 20, 44]], abs=0.006)
    assert found["corrected"] == approx(ranges[[3, 20, 44]], abs=0.003)
    corrected = np.column_stack([found[f"corrected_{axis}"] for axis in "xyz"])
    assert corrected == approx(rays[[3, 20, 44]] * found["corrected"][:, None])


def test_a_missing_range_is_predicted_on_its_beam():
    rays, ranges = beams()
    options = {"axis": "range", "sigma": 0.002, "a_priori": True}
    result = emadjust.missing(
        measured(rays, ranges), points=[45], start=["measured", 3], monte_carlo=True, **options
    )
    (row,) = result.missing
    assert row["lower"] < ranges[44] < row["upper"]
    assert row["se"] == approx(np.hypot(0.002, row["se_fit"]))
    assert [row[axis] for axis in "xyz"] == approx(rays[44] * row["prediction"])
    assert [start.predictions[0] for start in result.starts] == approx([row["prediction"]] * 2)
    total = result.monte_carlo.functions["sum_distances"]
    assert total.mean == approx(result.points["adjusted"].sum(), abs=1e-3)
    assert total.sd == approx(0.002 * 49**0.5, rel=0.1)


def test_repetitions_give_the_sigma_of_the_range_and_of_each_coordinate():
    rays, ranges = beams(5, (7, 7, 0), 0.5)
    scans = np.array([measured(rays, ranges, seed=seed) for seed in range(31)])
    table = dict(zip("xyz", scans.reshape(-1, 3).T, strict=True))
    table |= {"point": np.tile(np.arange(25), 31), "repetition": np.repeat(np.arange(31), 25)}
    result = emadjust.fit(table, axis="range")
    assert result.points["sigma"] == approx(np.linalg.norm(scans[1:], axis=2).std(axis=0, ddof=1))
    found = result.repeatability
    wanted = scans[1:].std(axis=0, ddof=1).mean(axis=0)
    assert (found.sigma_x, found.sigma_y, found.sigma_z) == approx(wanted)
    assert found.repetitions == 30


def test_each_station_has_its_own_beams(tmp_path):
    text, truth = "", []
    for seed, place in enumerate([np.array([-3.0, 0, 0]), np.array([9.0, 1, 0])]):
        rays, ranges = beams(middle=np.array([4, 4, 0.5]) - place)
        text += ptx_text(measured(rays, ranges, seed=seed).reshape(7, 7, 3), np.eye(3), place)
        truth.append(ranges)
    result = emadjust.fit(saved(tmp_path / "two.ptx", text), scan="all", axis="range")
    assert result.points["adjusted"] == approx(np.concatenate(truth), abs=0.002)
    assert result.sigma0 == approx(0.002, rel=0.15)


def test_a_dense_floor_keeps_its_form():
    rng = np.random.default_rng(0)
    x, y = rng.uniform([1, -1.5], [5, 1.5], (6000, 2)).T
    hump = 0.012 * np.exp(-((x - 3) ** 2 + y**2) / (2 * 0.4**2))
    true = np.column_stack([x, y, hump - 1.5])
    ranges = np.linalg.norm(true, axis=1)
    errors = np.where(np.arange(6000) < 20, -0.1, 0)
    points = measured(true / ranges[:, None], ranges + errors, 0.003)
    result = emadjust.outliers(points, axis="range", tolerance=0.008)
    assert set(range(1, 21)) <= set(result.outliers) and len(result.outliers) <= 23
    assert result.form.flatness == approx(0.012, abs=0.0015)
    assert result.tolerance.status == "not_met"
    assert result.points["form"][20:] == approx((hump - hump.mean())[20:], abs=0.002)
    assert result.corrections["corrected"][:20] == approx(ranges[:20], abs=0.003)
