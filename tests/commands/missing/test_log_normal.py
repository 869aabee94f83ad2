"""Griffith's log-normal approximation for counts."""

import numpy as np
import pytest
from pytest import approx
from scipy import special

import emadjust
from tests.fields import HOLES, Square, sample
from tests.support import values, write_table

MODEL = {"response": "count", "predictors": ["x"], "log_normal": True}


@pytest.fixture
def farms():
    grid, rng = Square(12), np.random.default_rng(2)
    links = 0.1 * grid.column - 1 + 0.5 * sample(grid.exponential(0.1, 1, 3), rng)
    trials = rng.integers(100, 500, grid.count)
    counts = rng.binomial(trials, special.expit(links)).astype(float)
    counts[HOLES] = np.nan
    return {"x": grid.column, "y": grid.row, "n": trials, "count": counts}


@pytest.mark.parametrize("spatial", [None, "sar", "esf", "kriging"])
def test_it_is_the_normal_model_of_the_log_odds(farms, spatial):
    trials, counts = farms["n"], farms["count"]
    odds = farms | {"odds": np.log((counts + 0.5) / (trials - counts + 0.5))}
    normal = emadjust.missing(odds, response="odds", predictors=["x"], spatial=spatial)
    found = emadjust.missing(farms, **MODEL, family="binomial", trials="n", spatial=spatial)
    assert values(found) == approx(values(normal), rel=1e-4)
    for end in ("lower", "upper"):
        wanted = (trials[HOLES] + 1) * special.expit(normal.missing[end]) - 0.5
        assert found.missing[end] == approx(wanted, rel=1e-4)
    assert found.missing["rate"] == approx(found.missing["prediction"] / trials[HOLES])


def test_a_rate_has_the_moments_of_the_log_normal_distribution(farms):
    logs = farms | {"log": np.log((farms["count"] + 0.5) / farms["n"])}
    normal = emadjust.missing(logs, response="log", predictors=["x"]).missing
    found = emadjust.missing(farms, **MODEL, family="poisson", exposure="n").missing
    means = farms["n"][HOLES] * np.exp(normal["prediction"] + normal["se"] ** 2 / 2)
    assert found["prediction"] == approx(means - 0.5)
    assert found["se"] == approx(means * np.sqrt(np.expm1(normal["se"] ** 2)))


def test_imputations_are_counts_and_cross_validation_judges_counts(cli, farms):
    flags = (
        "--response count --predictors x --family binomial --trials n --log-normal --spatial sar"
    )
    more = ["--imputations=3", "--cross-validate", "--holdout=0.25", "--out=all.csv", "--out=a.svg"]
    outcome = cli("missing", write_table("farms.csv", farms), *flags.split(), *more)
    assert "by the log-normal approximation with simultaneous" in " ".join(outcome.out.split())
    drawn = np.genfromtxt("all.csv", delimiter=",", names=True)
    assert np.all((drawn["count"] % 1 == 0) & (drawn["count"] <= drawn["n"]))
    result = cli("missing", "farms.csv", *flags.split(), *more[1:3], "--format=json").json
    plain, sar = result["cross_validation"]["models"]
    assert 5 < sar["rms"] < plain["rms"] and sar["coverage"] > 0.88


def test_it_needs_counts(cli):
    assert "is for counts" in cli("missing", "--demo", "--log-normal").message
