"""`--error-covariance`: correlated observations, against the dense textbook formulas."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import emadjust
from tests.support import values, wall, write_table

COUNT = 30
TIME = np.arange(COUNT, dtype=float)
DESIGN = np.column_stack([np.ones(COUNT), TIME])
SIGMAS = np.linspace(1, 2, COUNT)
COVARIANCE = 0.95 ** abs(TIME[:, None] - TIME) * np.outer(SIGMAS, SIGMAS)
MODEL = {"response": "y", "predictors": ["t"], "error_covariance": COVARIANCE}
FLAGS = ("a.csv", "--response=y", "--predictors=t", "--error-covariance=c.txt")


def series(seed=0, errors=()):
    y = DESIGN @ (3, 0.5) + np.linalg.cholesky(COVARIANCE) @ (
        np.random.default_rng(seed).standard_normal(COUNT)
    )
    for row, size in errors:
        y[row] += size
    return {"t": TIME, "y": y}


def generalised(y, rows=slice(None)):
    weight = np.linalg.inv(COVARIANCE[rows][:, rows])
    cofactors = np.linalg.inv(DESIGN[rows].T @ weight @ DESIGN[rows])
    return cofactors @ DESIGN[rows].T @ weight @ y[rows], cofactors, weight


def test_the_fit_and_baardas_tests():
    y = series()["y"]
    result, (estimate, cofactors, weight) = emadjust.fit(series(), **MODEL), generalised(y)
    residuals, of_residuals = DESIGN @ estimate - y, COVARIANCE - DESIGN @ cofactors @ DESIGN.T
    omega, checked = residuals @ weight @ residuals, np.diag(weight @ of_residuals @ weight)
    assert values(result) == approx(estimate)
    assert result.covariance == approx(cofactors * omega / 28)
    assert result.global_test.statistic == approx(omega)
    density = stats.multivariate_normal(cov=COVARIANCE * omega / COUNT)
    assert result.loglik == approx(density.logpdf(residuals))
    assert result.points["redundancy"] == approx(np.diag(of_residuals @ weight))
    assert result.points["w"] == approx(weight @ residuals / np.sqrt(checked))
    assert result.points["estimated_error"] == approx(-weight @ residuals / checked)
    assert result.points["mdb"] == approx(4.132 / np.sqrt(checked))


def test_predictions_are_the_best_linear_ones_from_any_start():
    y, seen = series()["y"], ~np.isin(TIME, [4, 5, 20])
    result = emadjust.missing(
        series(), **MODEL, a_priori=True, points=[5, 6, 21], start=["neighbours", 1000]
    )
    estimate, cofactors, weight = generalised(y, seen)
    carried = COVARIANCE[~seen][:, seen] @ weight
    wanted = DESIGN[~seen] @ estimate + carried @ (y - DESIGN @ estimate)[seen]
    rest = DESIGN[~seen] - carried @ DESIGN[seen]
    errors = COVARIANCE[~seen][:, ~seen] - carried @ COVARIANCE[seen][:, ~seen]
    assert values(result) == approx(estimate)
    assert result.missing["prediction"] == approx(wanted)
    assert result.missing["se"] ** 2 == approx(np.diag(errors + rest @ cofactors @ rest.T))
    for start in result.starts:
        assert start.predictions == approx(wanted, abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"a_priori": True}, {"search": "stepwise"}, {"introduce": [[8], [8, 9, 22]]}],
    ids=str,
)
def test_errors_within_the_scatter_show_beside_their_neighbours(options):
    data = series(errors=[(7, 4), (8, -3), (21, -1e9 if not options else -4)])
    result = emadjust.outliers(data, **MODEL, **options, monte_carlo=True, samples=2000)
    assert result.outliers.tolist() == [8, 9, 22]
    assert values(result) == approx(generalised(data["y"], ~np.isin(TIME, [7, 8, 21]))[0])
    found = result.corrections
    assert found["corrected"] == approx(series()["y"][[7, 8, 21]], abs=1.2)
    assert found["corrected"] == approx(found["observed"] - found["estimated_error"], abs=1e-6)
    assert result.monte_carlo.functions["t"].sd == approx(result.parameters[1].sd, rel=0.1)


def test_clean_series_are_seldom_flagged():
    flagged = [len(emadjust.outliers(series(seed), **MODEL).outliers) for seed in range(40)]
    assert np.count_nonzero(flagged) <= 4


@pytest.mark.parametrize("axis", ["auto", "normal", "range"])
def test_on_a_scan_a_diagonal_matrix_is_a_column_of_sigmas(axis):
    points, sigmas = wall(), np.linspace(0.001, 0.003, 49)
    full = emadjust.fit(points, axis=axis, error_covariance=np.diag(sigmas**2))
    plain = emadjust.fit(points, axis=axis, sigma=sigmas)
    assert values(full) == approx(values(plain), abs=1e-6)
    assert full.covariance == approx(plain.covariance, rel=1e-3)
    assert full.points["w"] == approx(plain.points["w"], abs=1e-3)


def lines(rows, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in rows) + "\n"


ROWS, NAMES = COVARIANCE.tolist(), [f"P{k}" for k in range(COUNT)]
LAYOUTS = {
    "plain": lines(ROWS),
    "spaces": "# m²\n" + lines(ROWS, "  "),
    "decimal commas": lines(ROWS, ";").replace(".", ","),
    "lower": lines(row[: k + 1] for k, row in enumerate(ROWS)),
    "upper": lines(([""] * k + row[k:] for k, row in enumerate(ROWS)), "\t"),
    "pandas": lines([["", *range(COUNT)], *([k, *row] for k, row in enumerate(ROWS))]),
    "R": lines([[f'"V{k + 1}"' for k in range(COUNT)], *ROWS]),
    "ids, reversed": lines(
        [["point", *NAMES[::-1]], *([NAMES[k], *ROWS[k][::-1]] for k in reversed(range(COUNT)))]
    ),
}


@pytest.mark.parametrize("layout", [*LAYOUTS, "npy"])
def test_files_as_people_save_them(cli, layout):
    write_table("a.csv", {"point": NAMES} | series())
    if layout == "npy":
        with open("c.txt", "wb") as file:
            np.save(file, COVARIANCE)
    else:
        Path("c.txt").write_text(LAYOUTS[layout], encoding="utf-8")
    assert values(cli("fit", *FLAGS, "--format=json").json) == approx(generalised(series()["y"])[0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,0\n0,1", "has 2 rows, and there are 4 records"),
        ("1,0,0,0\n0,1,0\n0,0,1,0\n0,0,0,1", "line 2: it has 3 values"),
        ("1,0,0,0\n0,1,x,0\n0,0,1,0\n0,0,0,1", "line 2: 'x' is not a number"),
        ("1,0,0,0\n0,1,0.5,0\n0,0,1,0\n0,0,0,1", "not symmetric: row 2, column 3"),
        ("1\n0,1\n0,2,1\n0,0,0,1", "not positive definite: row 3"),
        ("1\n0,0\n0,0,1\n0,0,0,1", "variance in row 2"),
        ("a,1\nb,0,1\nc,0,0,1\nd,0,0,0,1", "no row is called 1"),
        ("# nothing", "holds no matrix"),
    ],
)
def test_what_is_no_covariance_matrix_is_refused(cli, text, words):
    write_table("a.csv", {"t": [1, 2, 3, 4], "y": [1, 3, 2, 5]})
    Path("c.txt").write_text(text, encoding="utf-8")
    outcome = cli("fit", *FLAGS)
    assert outcome.code == 2 and words in outcome.message and "c.txt" in outcome.message
