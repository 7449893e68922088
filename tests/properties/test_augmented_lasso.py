"""Property 2 (Appendix B of the paper): pcLasso is the lasso on augmented data.

Stack X over sqrt(theta) A^(1/2), and y over zeros. The lasso on those data, as scikit-learn solves
it, has pcLasso's solution and duality gap. The special cases follow: ratio 1 is the plain lasso,
one group is an elastic net, and lambda 0 shrinks each principal component as Section 2 says.
"""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import ElasticNet, Lasso

from tests.oracle import solutions

from .cases import TIGHT, cases
from .checks import assert_same_optimum, slack

GAUSSIAN = {"families": ["gaussian"], "wild": False, "largest": 12, "norm": False}


def least_squares_form(problem):
    """The rows and response whose plain squared error, over 2, is the loss."""
    b0 = problem.has_intercept * (problem.w @ (problem.y - problem.offset))
    root = np.sqrt(problem.w)
    return b0, root[:, None] * problem.Z, root * (problem.y - problem.offset - b0)


def assert_matches(path, problem, peer):
    lam, *ours = list(solutions(path, problem))[3]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = least_squares_form(problem)[0], peer(lam) * (problem.upper > 0)
    assert_same_optimum(problem, lam, ours, theirs, 100)


def scikit_learn(kind, X, y, weight, **options):
    model = kind(weight / len(y), fit_intercept=False, tol=1e-12, max_iter=10**6, **options)
    return model.fit(X, y).coef_


@given(
    cases(extras=("sample_weight", "offset", "rank", "group_weights", "spectrum_rows"), **GAUSSIAN)
)
def test_is_the_lasso_on_the_stacked_matrix(case):
    problem = case.problem()
    _, Z, y = least_squares_form(problem)
    values, vectors = np.linalg.eigh(problem.Q)
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * (problem.upper > 0)
    stacked, padded = np.vstack([Z, root]), np.append(y, 0 * values)
    assert_matches(
        case.fit(tol=TIGHT), problem, lambda lam: scikit_learn(Lasso, stacked, padded, lam)
    )


@given(
    cases(["gaussian"], extras=("sample_weight", "rank", "group_weights"), wild=False, norm=False)
)
def test_duality_gap_is_that_of_the_augmented_lasso(case):
    path, problem = case.fit(tol=0.2), case.problem()
    w, y = problem.w, problem.y - problem.has_intercept * (problem.w @ problem.y)
    for gap, (lam, b0, b) in zip(path.duality_gap, solutions(path, problem), strict=True):
        r, gradient = y - problem.Z @ b, problem.gradient(b0, b)[1][problem.upper > 0]
        s = lam / max(lam, np.abs(gradient).max(initial=0))
        dual = s * w @ (r * y) - s**2 * (w @ r**2 + b @ problem.quadratic_gradient(b)) / 2
        assert gap == pytest.approx(problem.objective(b0, b, lam) - dual, abs=slack(problem, b))


@given(cases(extras=("sample_weight",), **GAUSSIAN), st.floats(0.01, 0.95))
def test_one_penalised_group_is_an_elastic_net(case, t):
    case.options.pop("ratio", None)
    case = case.but(groups=None, options={"theta": t, "null_space": "penalized"})
    problem = case.problem()
    _, Z, y = least_squares_form(problem)

    def elastic_net(lam):
        l1, l2 = lam / (1 - t), t * np.linalg.norm(Z, 2) ** 2 / (1 - t)
        return scikit_learn(ElasticNet, Z, y / (1 - t), l1 + l2, l1_ratio=l1 / (l1 + l2))

    assert_matches(case.fit(tol=TIGHT), problem, elastic_net)


@given(cases(extras=("sample_weight", "rank"), **GAUSSIAN))
def test_ratio_one_is_the_lasso(case):
    case.options.pop("theta", None)
    case.options["ratio"] = 1
    path, problem = case.fit(tol=TIGHT), case.problem()
    _, Z, y = least_squares_form(problem)
    assert path.theta == 0
    assert_matches(path, problem, lambda lam: scikit_learn(Lasso, Z, y, lam))


@given(cases(extras=("sample_weight",), **GAUSSIAN), st.floats(0.05, 1))
def test_lambda_zero_shrinks_each_component(case, ratio):
    case.options.pop("theta", None)
    case = case.but(groups=None, options={"ratio": ratio})
    path, problem = case.fit(lambdas=0), case.problem()
    _, Z, y = least_squares_form(problem)
    left, d, _ = np.linalg.svd(Z, full_matrices=False)
    left, e = left[:, d > 1e-9], d[d > 1e-9] ** 2
    factors = e / (e + path.theta * (e[:1] - e))
    ((_, _, b),) = solutions(path, problem)
    np.testing.assert_allclose(Z @ b, left @ (factors * (y @ left)), atol=1e-7 * np.abs(y).max())
    if len(e) > 1 and e[0] - e[1] > 1e-6 * e[0]:
        np.testing.assert_allclose(factors[1], ratio, rtol=1e-7)
