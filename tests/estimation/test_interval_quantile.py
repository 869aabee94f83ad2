"""The one quantile behind every interval, against SciPy's."""

import math

import pytest
from scipy import stats

from emadjust.estimation.distributions import interval_quantile


@pytest.mark.parametrize("dof", [0.7, 1, 2.5, 43, 9_999, 10_000, 1e7, 1e18, math.inf])
@pytest.mark.parametrize("level", [0.1, 0.95, 1 - 1e-10])
def test_against_scipy(level, dof):
    exact = stats.t.isf((1 - level) / 2, dof)
    assert interval_quantile(level, dof) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("dof", [0, math.nan])
def test_there_is_none_without_redundancy(dof):
    assert math.isnan(interval_quantile(0.95, dof))
