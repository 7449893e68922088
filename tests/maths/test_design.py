import numpy as np
import pytest
from scipy import sparse

from pclasso._maths.design import make_design
from tests.oracle import assert_close


@pytest.fixture
def weights():
    return np.random.default_rng(0).dirichlet(np.ones(40))


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
def test_deviations_and_gram_matrices_are_weighted(data, weights, store):
    X = np.maximum(data.X, 0)
    design = make_design(store(X), weights, centred=True, standardize=False)
    Z, curvature = X - weights @ X, weights[::-1] / 5
    assert_close(design.deviation, np.sqrt(weights @ Z**2), 1e-12)
    assert_close(design.gram(np.arange(12), curvature), Z.T * curvature @ Z, 1e-12)


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
def test_a_mean_far_above_the_spread_costs_products_no_digits(data, weights, store):
    X = np.round(data.X * 64) / 64  # so that adding the mean is exact
    design = make_design(store(X + 2.0**36), weights, centred=True, standardize=False)
    Z, coef = X - weights @ X, np.sin(np.arange(12))[None]
    assert_close(design.times(coef), coef @ Z.T, 1e-12)
    assert_close(design.left_multiply(data.y[None]), data.y[None] @ Z, 1e-12)
