"""Small, badly conditioned problems, on which only Newton steps reach the tolerance."""

import numpy as np
import pytest

import pclasso
from reference.problem import make_problem
from tests.oracle import assert_certified, assert_close
from tests.properties.routes import forced


def test_cheap_sweeps_leave_iterations_for_a_newton_step():
    """The two copies of a column that is far from 0 can trade weight at almost no cost."""
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(7, 6)) * [3, 45, 6, 1, 16, 2], rng.normal(size=7)
    X[:, 1] += 15_700
    groups, options = [[0, 1, 2, 4], [1, 2, 3, 5]], {"theta": 0.3, "fit_intercept": False}
    path = pclasso.fit(X, y, groups, n_lambdas=6, lambda_min_ratio=0.02, tol=1e-8, **options)
    assert path.converged.all() and path.n_iter.max() < 10_000
    assert_certified(path, make_problem(X, y, groups, **options))


@pytest.mark.parametrize("routes", [[], ["newton"]], ids=str)
def test_a_step_is_shortened_with_the_best_intercepts_at_each_length(routes):
    """The last row is fitted so well that it has no curvature, and a full step overshoots it."""
    X = np.array(
        [
            [-0.23, 0, -3.8, 0, 0, 1.11, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, -0.33, -1.03, 0, -0.42, 10.75, 7.73, -8.91, 0, 0, 0.02, -2.56],
            [0.21, -7.45, 0, -4.94, 0, 2.05, 20.39, -2.72, -5.34, 0, 0, -0.05, 0],
            [0, 15.18, 0, 0.6, 58.05, 1.15, -9.07, 0, 0, 18.24, 0, 0, 0],
        ]
    )
    y, groups = np.array([0, 1, 0, 1]), [[*range(8), 10, 11, 12], [*range(6), 7, 8, 9, 12]]
    options = {
        "family": "multinomial",
        "theta": 1000,
        "sample_weight": np.array([0.077, 13.97, 0.24, 0.727]),
        "offset": np.array([[-0.82, -1.54], [0.78, 0.79], [0.32, 0.17], [0.15, -0.86]]),
    }
    with forced(*routes):
        path = pclasso.fit(X, y, groups, n_lambdas=6, lambda_min_ratio=0.02, **options)
    assert path.converged.all() and path.n_iter.max() < 20_000
    assert_certified(path, make_problem(X, y, groups, **options))


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_block_steps_that_go_uphill_give_way_to_coordinate_descent(data, responses, family):
    """A spectrum from other rows understates the loss's curvature, so block steps overshoot."""
    spectrum = pclasso.decompose(data.X_test / 30, data.groups)
    options = {"family": family, "theta": 1, "spectrum": spectrum, "n_lambdas": 6}
    with forced("newton", "block steps"):
        path = pclasso.fit(data.X, responses[family], data.groups, **options)
    plain = pclasso.fit(data.X, responses[family], data.groups, tol=1e-7, **options)
    assert path.converged.all()
    assert_close(path.coef, plain.coef, 1e-2)
