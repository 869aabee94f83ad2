"""The censored estimators against quadrature, a general optimiser and planted truth."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from emadjust.errors import AdjustmentError
from emadjust.estimation.censored import exponential, normal, truncated
from emadjust.estimation.censored.model import Sample
from tests.tables import numerical_covariance

INF = np.inf


def sample_of(lower, upper, *predictors, sigmas=None):
    ones = np.ones(len(lower))
    design = np.column_stack([ones, *predictors])
    bounds = np.array([lower, upper], dtype=float)
    return Sample(design, *bounds, ones if sigmas is None else sigmas)


def censor(values, generator, width, floor=-INF):
    """A quarter each: exact, censored on the right, on the left, and to an interval."""
    kind = generator.integers(4, size=len(values))
    below = np.maximum(values - width * generator.random(len(values)), floor)
    above = values + width * generator.random(len(values))
    return (
        np.choose(kind, [values, below, floor, below]),
        np.choose(kind, [values, INF, above, above]),
    )


def direct_loglik(distribution, sample):
    mass = distribution.cdf(sample.upper) - distribution.cdf(sample.lower)
    return np.log(np.where(sample.exact, distribution.pdf(sample.lower), mass))


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        *[(0, INF), (-3, INF), (-INF, 1), (4.9, INF), (5.1, INF), (40, INF), (-INF, -1e4)],
        *[(-1, 2), (-7, -6), (3, 3.1), (0.5, 0.5 + 1e-9), (-0.1, 0.1), (100, 100.01), (0, 0.26)],
    ],
)
def test_truncated_moments_agree_with_fine_quadrature(lower, upper):
    peak = np.clip(0, lower, upper)
    reach = 60 / max(abs(peak), 5)
    span = max(lower - peak, -reach), min(upper - peak, reach)

    def integral(function):
        return integrate.fixed_quad(
            lambda t: function(t) * np.exp(-t * (peak + t / 2)), *span, n=200
        )[0]

    mass = integral(np.ones_like)
    mean = integral(lambda t: t) / mass
    central = [integral(lambda t, k=k: (t - mean) ** k) / mass for k in (2, 3, 4)]
    got = truncated.moments(*np.array([[lower], [upper], [upper - lower]], dtype=float))[:, 0]
    assert got[0] == pytest.approx(np.log(mass) + stats.norm.logpdf(peak), rel=1e-11)
    assert got[1] == pytest.approx(peak + mean, rel=1e-11, abs=1e-14)
    spread = np.sqrt(central[0]) ** np.array([2, 3, 4])
    np.testing.assert_allclose(got[2:] / spread, central / spread, atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_weighted_normal_fit_is_the_maximum_with_its_observed_information(seed):
    generator = np.random.default_rng(seed)
    x, sigmas = generator.normal(size=60), generator.uniform(0.5, 2, 60)
    values = 3 - 2 * x + 1.5 * sigmas * generator.normal(size=60)
    sample = sample_of(*censor(values, generator, 3), x, sigmas=sigmas)

    def cost(p):
        return -direct_loglik(stats.norm(sample.design @ p[:2], p[2] * sigmas), sample).sum()

    fit = normal.fit(sample)
    point = np.append(fit.coefficients, fit.sigma)
    found = optimize.fmin(cost, [3, -2, 1.5], xtol=1e-6, disp=False)
    np.testing.assert_allclose(point, found, atol=1e-4)
    assert fit.loglik == pytest.approx(-cost(point), abs=1e-9)
    sds = np.append(np.linalg.norm(fit.root, axis=1), fit.sigma_sd)
    np.testing.assert_allclose(sds**2, np.diag(numerical_covariance(cost, point)), rtol=1e-4)
    assert np.all(np.diff(fit.ascent.em.logliks) > -1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_exponential_fit_is_the_maximum_with_its_observed_information(seed):
    generator = np.random.default_rng(seed)
    x = generator.normal(size=80)
    sample = sample_of(*censor(generator.exponential(np.exp(1 + x)), generator, 2, floor=0), x)

    def cost(p):
        return -direct_loglik(stats.expon(scale=np.exp(sample.design @ p)), sample).sum()

    fit = exponential.fit(sample)
    np.testing.assert_allclose(fit.coefficients, optimize.minimize(cost, [1, 1]).x, atol=1e-4)
    assert fit.loglik == pytest.approx(-cost(fit.coefficients), abs=1e-9)
    covariance = numerical_covariance(cost, fit.coefficients)
    np.testing.assert_allclose(fit.root @ fit.root.T, covariance, rtol=1e-4, atol=1e-8)
    assert np.all(np.diff(fit.ascent.em.logliks) > -1e-9)
    found = exponential.expectations(sample, fit)
    for row in np.flatnonzero(~sample.exact)[:6]:
        law = stats.truncexpon(
            min((sample.upper - sample.lower)[row] / found.adjusted[row], 100),
            sample.lower[row],
            found.adjusted[row],
        )
        assert (found.expected[row], found.sd[row]) == pytest.approx((law.mean(), law.std()))


def test_weighted_exponential_mean_and_its_standard_error():
    times, sigmas = np.array([1.0, 4, 2, 9, 9]), np.array([1.0, 2, 1, 2, 0.5])
    failed, weights = np.array([1, 1, 1, 1, 0]), sigmas**-2
    fit = exponential.fit(sample_of(times, np.where(failed, times, INF), sigmas=sigmas))
    mean = weights @ times / (weights @ failed)
    assert np.exp(fit.coefficients[0]) == pytest.approx(mean)
    sd = np.sqrt(weights**2 @ times / mean) / (weights @ failed)
    assert abs(fit.root[0, 0]) == pytest.approx(sd)


def test_a_planted_mean_is_found_when_nearly_everything_is_censored():
    values = np.random.default_rng(1).normal(10, 2, 20_000)
    fit = normal.fit(sample_of(np.minimum(values, 5), np.where(values > 5, INF, values)))
    assert abs(fit.coefficients[0] - 10) < 3 * np.linalg.norm(fit.root) < 2
    assert abs(fit.sigma - 2) < 3 * fit.sigma_sd < 1


@pytest.mark.parametrize(("shift", "factor"), [(5e6, 1e-2), (0, 1e-9), (0, 1e9)])
def test_origin_and_unit_do_not_matter(shift, factor):
    generator = np.random.default_rng(2)
    lower, upper = censor(generator.normal(size=50), generator, 2)
    plain = normal.fit(sample_of(lower, upper))
    moved = normal.fit(sample_of(lower * factor + shift, upper * factor + shift))
    assert (moved.coefficients - shift) / factor == pytest.approx(plain.coefficients, abs=1e-6)
    assert moved.sigma / factor == pytest.approx(plain.sigma, rel=1e-6)


def test_one_sided_bounds_alone_can_fix_mean_and_spread():
    generator = np.random.default_rng(3)
    limits = generator.uniform(0, 10, 3000)
    above = generator.normal(4, 2, 3000) > limits
    fit = normal.fit(sample_of(np.where(above, limits, -INF), np.where(above, INF, limits)))
    assert (fit.coefficients[0], fit.sigma) == pytest.approx((4, 2), abs=0.2)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (([1, 2, 3], [INF] * 3), "censored on the right"),
        (([-INF] * 3, [1, 2, 3]), "censored on the left"),
        (([1, 2, 4, 5, 5], [1, 2, 4, INF, INF], [0, 0, 0, 1, 1]), "no finite estimate"),
        (([2, 2, 2], [2, 2, 2]), "spread cannot be estimated"),
        (([2, 1, 0], [2, INF, INF]), "spread cannot be estimated"),
        (([0, 1, 2], [3, 4, 5]), "spread cannot be estimated"),
        (([5, 5, -INF], [INF, INF, 5]), "same limit"),
        (([5, 6, -INF, -INF], [INF, INF, 1, 2]), "say too little"),
    ],
)
def test_a_likelihood_without_a_maximum_is_refused(columns, cause):
    with pytest.raises(AdjustmentError, match=cause):
        normal.fit(sample_of(*columns))


def test_one_row_among_thousands_decides_whether_a_coefficient_exists():
    lower = np.random.default_rng(4).exponential(size=6000)
    group = np.arange(6000) % 2
    upper = np.where(group, INF, lower)
    with pytest.raises(AdjustmentError, match="no finite estimate"):
        exponential.fit(sample_of(lower, upper, group))
    upper[4001] = lower[4001]
    fit = exponential.fit(sample_of(lower, upper, group))
    assert np.exp(fit.coefficients.sum()) == pytest.approx(lower[group == 1].sum())


def test_a_huge_bound_is_as_good_as_none():
    fits = [normal.fit(sample_of([1, 2, 3.5, 2], [1, 2, 3.5, far])) for far in (INF, 1e30)]
    assert fits[1].coefficients == pytest.approx(fits[0].coefficients)
    assert fits[1].loglik == pytest.approx(fits[0].loglik)


def test_millimetres_are_found_on_kilometres():
    x = np.linspace(0, 3000, 300)
    values = x + np.random.default_rng(5).normal(0, 0.001, 300)
    fit = normal.fit(sample_of(np.minimum(values, 1000), np.where(values > 1000, INF, values), x))
    assert fit.coefficients == pytest.approx([0, 1], abs=5e-4)
    assert fit.sigma == pytest.approx(0.001, rel=0.2)
