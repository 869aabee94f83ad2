import numpy as np
import pytest
from pytest import approx
from scipy.linalg import cholesky_banded

from emadjust.estimation.form.banded import inverse_band


@pytest.mark.parametrize(("count", "width"), [(30, 5), (31, 7), (9, 8)])
def test_the_band_of_the_inverse_is_that_of_the_dense_one(count, width):
    band = np.random.default_rng(0).uniform(-1, 1, (width + 1, count))
    band[np.add.outer(np.arange(width + 1), np.arange(count)) >= count] = 0
    band[0] = 2 * width + 1
    lower = sum(np.diag(band[d, : count - d], -d) for d in range(1, width + 1))
    dense = np.linalg.inv(lower + lower.T + np.diag(band[0]))
    found = inverse_band(cholesky_banded(band, lower=True))
    for d in range(width + 1):
        assert found[d, : count - d] == approx(np.diag(dense, -d), abs=1e-14)
