"""The penalties on groups whose eigenvalues are known."""

import numpy as np
import pytest

import pclasso
from reference.problem import make_problem
from tests.oracle import assert_certified


def fit_with(data, *eigenvalues, **options):
    groups = np.arange(2 * len(eigenvalues)).reshape(-1, 2).tolist()
    spectrum = pclasso.Spectrum.from_covariances([np.diag(e) for e in eigenvalues], groups)
    return pclasso.fit(data.X, data.y, spectrum=spectrum, ratio=0.5, n_lambdas=1, **options)


def test_only_a_gap_of_rounding_size_is_a_tie(data):
    assert fit_with(data, [1 + 1e-7, 1]).theta == pytest.approx(1e7)
    assert fit_with(data, [1 + 1e-12, 1]).theta == 0


def test_equal_ratio_weights_average_one_over_the_groups_that_vote(data):
    path = fit_with(data, [2, 1], [1, 1], [4, 3], group_weights="equal_ratio")
    assert path.theta == pytest.approx(2)
    assert path.group_weights == pytest.approx([0.5, 0, 1.5])


@pytest.mark.parametrize(
    "options",
    [
        {"rank": 1, "null_space": "penalized"},
        {"quadratic_penalty": lambda e: (e[:1] - e) ** 2},
        {"group_sparsity": 0.5},
    ],
    ids=["factored", "custom", "norm"],
)
def test_with_ungrouped_columns_the_penalty_is_the_references(data, options):
    groups, options = [[0, 1, 2, 3], [4, 5, 6]], options | {"ratio": 0.4}
    path = pclasso.fit(data.X, data.y, groups, n_lambdas=5, **options)
    assert_certified(path, make_problem(data.X, data.y, groups, **options))


def test_degrees_of_freedom_use_custom_weights_in_a_group_of_full_rank(data):
    path = pclasso.fit(data.X, data.y, theta=2, quadratic_penalty=np.ones_like, lambdas=0)
    e = np.linalg.eigvalsh(np.cov(data.X.T, ddof=0))
    assert path.degrees_of_freedom(data.X) == pytest.approx([1 + (e / (e + 2)).sum()])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_column_that_its_bound_holds_at_zero_does_not_set_the_largest_lambda(data, sign):
    y = sign * (data.X[:, 7] - 9 * data.X[:, 0])
    slopes = sign * (y - y.mean()) @ data.X / len(y)
    path = pclasso.fit(data.X, y, bounds=(0, None) if sign > 0 else (None, 0), n_lambdas=1)
    assert 0 < slopes.max() < -slopes.min()
    assert path.lambda_max == pytest.approx(slopes.max())
