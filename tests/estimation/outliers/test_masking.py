"""A group of errors at a leverage point, in small synthetic regressions and in the wood data."""

import numpy as np
import pytest
from pytest import approx

import emadjust
from tests.support import reference, write_table


def table(count, size, shift, seed, distance=8.0, spread=0.2):
    """The first fifth of the rows lie `distance` from the others, and are `shift` σ off."""
    rng, group = np.random.default_rng([count, size, seed]), np.arange(count) < count // 5
    x = rng.standard_normal((count, size))
    x[group] = distance / np.sqrt(size) + spread * x[group]
    y = x.sum(axis=1) + rng.standard_normal(count) + shift * group
    return {f"x{k}": column for k, column in enumerate(x.T)} | {"y": y}


def search(columns):
    return emadjust.outliers(columns, response="y", predictors=list(columns)[:-1])


@pytest.mark.parametrize(("count", "size", "shift"), [(20, 2, 18), (30, 5, 12), (50, 3, 8)])
@pytest.mark.parametrize("spread", [0.05, 1.0])
def test_a_masked_group_is_found(count, size, shift, spread):
    results = [search(table(count, size, shift, seed, spread=spread)) for seed in range(12)]
    group = list(range(1, count // 5 + 1))
    assert sum(result.outliers.tolist() == group for result in results) >= 9


def test_a_masked_group_is_found_beside_a_gross_error():
    for seed in range(5):
        columns = table(40, 3, 10, seed)
        columns["y"][20] += 500
        assert {*range(1, 9), 21} <= set(search(columns).outliers)


def test_one_gross_error_in_a_remote_group_does_not_condemn_the_others():
    tables = [table(30, 2, 0, seed, distance=15) for seed in range(20)]
    for columns in tables:
        columns["y"][0] += 200
    assert sum(search(columns).outliers.tolist() == [1] for columns in tables) >= 18


def test_a_remote_group_that_fits_is_kept():
    results = [search(table(20, 3, 0, seed)) for seed in range(100)]
    assert sum(1 in result.outliers for result in results) <= 2
    assert sum(len(result.outliers) > 0 for result in results) <= 7
    assert sum(result.alternative is not None for result in results) <= 8


def test_a_group_that_cannot_be_proved_is_named(cli):
    """The shift is set to 3 standard deviations of the group's prediction: p is about 1 %."""
    columns = table(20, 2, 0, 1)
    design, y = np.column_stack([np.ones(20), columns["x0"], columns["x1"]]), columns["y"]
    fitted, (omega,), *_ = np.linalg.lstsq(design[4:], y[4:])
    centre, sigma0 = design[:4].mean(axis=0), np.sqrt(omega / 13)
    variance = 1 / 4 + centre @ np.linalg.solve(design[4:].T @ design[4:], centre)
    y[:4] += centre @ fitted - y[:4].mean() + 3 * sigma0 * np.sqrt(variance)
    arguments = ("outliers", write_table("t.csv", columns), "--response=y", "--predictors=x0,x1")
    found = cli(*arguments, "--format=json").json
    assert found["outliers"] == found["doubtful"] == []
    assert found["alternative"] == {"ids": [1, 2, 3, 4], "sigma0": approx(sigma0)}
    text = " ".join(cli(*arguments).out.split())
    assert "Clean" not in text
    assert "leaves out rows 1, 2, 3 and 4" in text


def test_a_third_of_the_rows_take_more_proof_than_a_few_but_are_named():
    x, y = np.arange(20.0), np.tile([1.0, -1.0, -1.0, 1.0], 5)
    wrong = np.array([1, 4, 7, 10, 13, 16, 18])
    y[wrong] = 7.5 * (-1) ** np.arange(7)
    result = search({"x": x, "y": y})
    assert not len(result.outliers)
    assert result.alternative.ids.tolist() == (wrong + 1).tolist()
    y[wrong] *= 2
    assert search({"x": x, "y": y}).outliers.tolist() == (wrong + 1).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_the_wood_data(seed):
    """Rousseeuw and Leroy (1987) replaced these four rows."""
    path = reference("statistics/wood.csv")
    result = emadjust.outliers(path, response="y", predictors="x1,x2,x3,x4,x5", seed=seed)
    assert result.outliers.tolist() == [4, 6, 8, 19]
