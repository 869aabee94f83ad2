"""The Monte Carlo draws, from the API and in a file."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import emadjust
from tests.support import SHEET_5X5, SHEET_7X7, process

FEW = ("--monte-carlo", "--samples=500")


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.parametrize("call", [["fit"], ["outliers"], ["missing", "--points=26"]])
def test_the_file_holds_the_draws_that_the_report_sums_up(cli, call):
    result = cli(*call, SHEET_7X7, *FEW, "--draws=draws.csv", "--format=json").json
    drawn, simulated = read("draws.csv"), result["monte_carlo"]
    assert drawn.dtype.names == tuple(simulated["functions"])
    assert "draws" not in {*simulated, *result["settings"]}
    for name, spread in simulated["functions"].items():
        assert np.sum((spread["lower"] <= drawn[name]) & (drawn[name] <= spread["upper"])) == 475
        assert drawn[name].std() == approx(spread["sd"], rel=0.02)


def test_the_api_gives_any_function_of_the_parameters(cli):
    result = emadjust.fit(SHEET_7X7, monte_carlo=True, samples=20_000)
    draws, corner = result.monte_carlo.draws, np.array([1, 0.24, -0.24])
    heights = corner @ [draws[name] for name in ("intercept", "x", "z")]
    assert heights.var() == approx(corner @ result.covariance @ corner, rel=0.03)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).monte_carlo.draws["x"], draws["x"])
    emadjust.save(result, "draws.csv", draws=True)
    assert np.array_equal(read("draws.csv")["x"], draws["x"])
    with pytest.raises(emadjust.InputError, match="has no draws"):
        emadjust.save(emadjust.fit(SHEET_7X7), "none.csv", draws=True)


def test_a_job_writes_beside_itself_one_file_for_each_input(cli):
    Path("site").mkdir()
    for sheet in (SHEET_5X5, SHEET_7X7):
        shutil.copy(sheet, "site")
    Path("site/job.yaml").write_text("command: fit\ninput: sheet-*.csv\ndraws: draws-{stem}.csv\n")
    assert cli("run", "site/job.yaml", *FEW).code == 0
    assert [len(read(path)) for path in Path("site").glob("draws-sheet-?x?.csv")] == [500, 500]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--draws=d.csv"], "needs --monte-carlo"),
        ([*FEW, "--draws=1000"], "the number of draws is --samples"),
        ([*FEW, "--draws=in.csv", "--force"], "is an input"),
        ([*FEW, "--draws=d.csv", "--out=d.csv"], "written twice"),
        ([*FEW, "--draws={name}.csv"], "{name} is neither"),
        ([SHEET_7X7, *FEW, "--draws=d.csv"], "Put {stem} in its name"),
    ],
)
def test_what_is_refused(cli, arguments, words):
    shutil.copy(SHEET_5X5, "in.csv")
    outcome = cli("fit", "in.csv", *arguments)
    assert outcome.code == 2
    assert words in outcome.message


def test_once_compiled_monte_carlo_loads_no_scipy():
    """Its import would take longer than the draws."""
    arguments = ("outliers", SHEET_7X7, *FEW)
    emadjust.outliers(SHEET_7X7, monte_carlo=True, samples=2)
    outcome = process(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert outcome.returncode == 0
    assert "numba.core.caching" in outcome.stderr
    assert "scipy.linalg" not in outcome.stderr
