"""The splines' fast transforms and the collocation, against dense matrices."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from emadjust.estimation.form import splines
from emadjust.estimation.form.collocation import Collocation, variance_components

SHAPE = (37, 22)


def dense(level, shape=SHAPE):
    """From SciPy's B-splines."""
    factors = []
    for count, size in zip(shape, splines.level_shape(shape, level), strict=True):
        knots = (np.arange(size + 3.0) - 2) * 2**level
        factors.append(BSpline.design_matrix(np.arange(count) + 0.5, knots, 2).toarray())
    return np.kron(*factors)


@pytest.mark.parametrize("level", range(5))
def test_the_transforms_are_those_of_the_design_matrix(level):
    rng, design = np.random.default_rng(level), dense(level)
    own, raster = rng.normal(size=splines.level_shape(SHAPE, level)), rng.random(SHAPE)
    found = splines.evaluated(own, level, SHAPE)
    assert found.ravel() == pytest.approx(design @ own.ravel(), abs=1e-5)
    assert splines.gathered(raster, level).ravel() == pytest.approx(raster.ravel() @ design, 1e-5)
    normals = design.T * raster.ravel() @ design
    assert np.allclose(splines.normals(raster, level), normals, 1e-5)
    covariance = splines.covariance(np.nonzero(raster), level, SHAPE, own**2)
    assert np.allclose(covariance, design * own.ravel() ** 2 @ design.T, atol=1e-5)


@pytest.mark.parametrize("level", range(1, 5))
def test_a_refined_spline_is_the_same_spline(level):
    own = np.random.default_rng(level).normal(size=splines.level_shape(SHAPE, level))
    finer = splines.refined(own, splines.level_shape(SHAPE, level - 1))
    assert np.allclose(dense(level - 1) @ finer.ravel(), dense(level) @ own.ravel())
    assert np.allclose(splines.subdivision(SHAPE, level, level - 1) @ own.ravel(), finer.ravel())


@pytest.mark.parametrize(("finest", "error"), [(2, 1e-3), (0, 0.05)], ids=["direct", "iterated"])
def test_the_collocation_is_the_textbooks(finest, error):
    rng = np.random.default_rng(0)
    weights = (rng.random(SHAPE) < 0.7) * rng.uniform(0.5, 2, SHAPE)
    variances = {level: 4.0**level / 10 for level in range(4, finest - 1, -1)}
    signal = sum(tau * dense(level) @ dense(level).T for level, tau in variances.items())
    values = rng.multivariate_normal(np.zeros(len(signal)), signal + np.eye(len(signal)))
    seen = np.flatnonzero(weights)
    total = signal[np.ix_(seen, seen)] + np.diag(1 / weights.take(seen))
    expected = signal[:, seen] @ np.linalg.solve(total, values[seen])
    fit = Collocation(values.reshape(SHAPE).astype("f4"), weights.astype("f4"))
    for level, tau in variances.items():
        precisions = splines.gathered(fit.weights, level, squared=True)
        fit.add(level, np.full(precisions.shape, tau, "f4"), precisions)
    fit.iterate()
    assert abs(fit.heights.ravel() - expected).max() < error


def test_variance_components_and_a_blunder_among_them():
    rng, groups = np.random.default_rng(0), np.kron(np.eye(100), np.ones((4, 4)))
    values = rng.normal(0, 3, 100).repeat(4) + rng.normal(0, 1, 400)
    kernels, none = [np.eye(400), groups], np.zeros((400, 400))
    within = values.reshape(-1, 4).var(axis=1, ddof=1).mean()
    between = np.mean(values.reshape(-1, 4).mean(axis=1) ** 2) - within / 4
    found, scores = variance_components(values, kernels, none, np.ones(2), 0.0)
    assert found == pytest.approx([within, between], rel=0.02) and abs(scores).max() < 4
    values[7] += 8
    assert abs(variance_components(values, kernels, none, np.ones(2), 0.0)[1]).argmax() == 7
