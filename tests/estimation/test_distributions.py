"""The hand-written tails and quantiles against SciPy's."""

import math

import pytest
from pytest import approx
from scipy import stats

from emadjust.estimation.distributions import chi2_quantile, chi2_tail, log_f_tail, t_quantile


@pytest.mark.parametrize("dof", [1, 2, 3, 10, 46, 1001, 100_000, 10_000_000])
@pytest.mark.parametrize("tail", [0.499, 0.25, 0.025, 1e-4, 1e-9])
def test_against_scipy(dof, tail):
    near = {"rel": 1e-10 if dof < 10_000 else 1e-6}
    assert t_quantile(dof, tail) == approx(stats.t.isf(tail, dof), **near)
    for share in (tail, 1 - max(tail, 1e-4)):
        value = stats.chi2.isf(share, dof)
        assert chi2_quantile(dof, share) == approx(value, **near)
        assert chi2_tail(dof, value) == approx(share, **near)
    for first in (2, 7, 500):
        value = stats.f.isf(tail, first, dof)
        assert math.exp(log_f_tail(first, dof, value)) == approx(
            stats.f.sf(value, first, dof), **near
        )


def test_the_ends():
    assert (chi2_tail(5, 0), chi2_tail(5, 1e300)) == (1, 0)
    assert (log_f_tail(3, 4, 0), log_f_tail(3, 4, math.inf)) == (0, -math.inf)
