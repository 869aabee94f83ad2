"""Intervals that must hold on few rows: of the robust estimators, `censored` and `mixture`."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import emadjust
from tests.support import values


def limits(parameter):
    return parameter.lower, parameter.upper


@pytest.mark.parametrize(("estimator", "runs"), [("huber", 150), ("l1", 100), ("student-t", 40)])
def test_robust_intervals_cover_on_ten_rows(estimator, runs):
    rng, covered = np.random.default_rng(1), []
    for _ in range(runs):
        table = {name: rng.standard_normal(10) for name in "aby"}
        result = emadjust.fit(table, response="y", predictors=["a", "b"], estimator=estimator)
        covered.append(values(result, "lower") * values(result, "upper") < 0)
    assert np.mean(covered) == approx(0.95, abs=0.35 / runs**0.5)


@pytest.mark.parametrize(
    ("estimator", "variance"), [("huber", 1 / 0.95), ("l1", np.pi / 2), ("student-t", 1.0)]
)
def test_on_many_normal_rows_the_variance_is_the_textbook_one(estimator, variance):
    table = {"y": np.random.default_rng(0).standard_normal(10_000)}
    (mean,) = emadjust.fit(table, response="y", estimator=estimator).parameters
    assert mean.sd == approx((variance / 10_000) ** 0.5, rel=0.07)


def test_without_censoring_the_intervals_are_students():
    rng = np.random.default_rng(0)
    table, model = {name: rng.standard_normal(8) for name in "aby"}, ["a", "b"]
    plain = emadjust.fit(table, response="y", predictors=model)
    # A bound this far out says nothing, but makes the intervals come from the profile.
    idle = {"a": np.r_[table["a"], 0], "b": np.r_[table["b"], 0]}
    idle |= {"lower": np.r_[table["y"], -1e3], "upper": np.r_[table["y"], np.inf]}
    for found in (
        emadjust.censored(table, response="y", predictors=model),
        emadjust.censored(idle, predictors=model),
    ):
        for end in ("lower", "upper"):
            assert values(found, end) == approx(values(plain, end), abs=0.003)


def test_an_exponential_mean_has_the_likelihood_ratio_interval():
    times, ended = np.array([1.0, 2.5, 0.4, 4.0, 4.0, 3.1]), np.array([1, 1, 1, 0, 0, 1], bool)
    bounds = {"lower": times, "upper": np.where(ended, times, np.inf)}
    (found,) = emadjust.censored(bounds, family="exponential").parameters

    def loglik(log_mean):
        return -ended.sum() * log_mean - times.sum() * np.exp(-log_mean)

    def fall(log_mean):
        return 2 * (loglik(found.value) - loglik(log_mean)) - stats.chi2.ppf(0.95, 1)

    wanted = [optimize.brentq(fall, found.value, found.value + side) for side in (-5, 5)]
    assert limits(found) == approx(wanted, abs=0.003)


def test_components_far_apart_have_the_intervals_of_separate_samples():
    rng = np.random.default_rng(0)
    groups = rng.normal(0, 1, 8), rng.normal(100, 2, 12)
    found = {p.name: p for p in emadjust.mixture(np.concatenate(groups), components=2).parameters}
    for number, group in enumerate(groups, 1):
        wanted = stats.t.interval(0.95, len(group) - 1, group.mean(), stats.sem(group))
        assert limits(found[f"mean_{number}"]) == approx(wanted, abs=0.02)
        lower, upper = np.square(limits(found[f"sd_{number}"]))
        chances = stats.chi2.cdf(
            group.var() * len(group) / np.array([upper, lower]), len(group) - 1
        )
        assert chances[1] - chances[0] == approx(0.95, abs=0.005)


@pytest.mark.parametrize("estimator", ["huber", "l1", "student-t"])
def test_the_automatic_axis_keeps_a_blunder_from_being_a_leverage_point(estimator):
    x, y = np.divmod(np.arange(16.0), 4)
    points = np.column_stack([x, y, np.where((x == 1) & (y == 1), 1000, x + 2 * y)])
    result = emadjust.fit(points, estimator=estimator)
    assert result.plane.normal == approx(np.array([1, 2, -1]) / 6**0.5, abs=1e-3)
    assert emadjust.fit(points[x != 1], estimator=estimator).response == "y"
