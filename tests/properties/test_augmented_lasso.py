"""Problems that scikit-learn or a closed form can solve too."""

import warnings

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from sklearn.linear_model import ElasticNet, Lasso

from tests.oracle import solutions

from .cases import EXTRAS, TIGHT, cases
from .test_invariances import assert_equivalent
from .test_optimality import assert_same_optimum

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


@given(cases(["gaussian"], wild=False, largest=6))
def test_degrees_of_freedom_are_the_divergence(case):
    case = case.take_rows(np.arange(min(len(case.y), 14)))
    lambdas = case.fit().lambdas[1::2] * 0.97
    offset = {"offset": case.options["offset"]} if "offset" in case.options else {}

    def fitted(i, step):
        y = case.y + step * (np.arange(len(case.y)) == i)
        return case.but(y=y).fit(lambdas=lambdas, tol=1e-12).predict(case.X, **offset)[i]

    base, h = case.fit(lambdas=lambdas, tol=1e-12), 1e-6
    centre = base.predict(case.X, **offset)
    up, down = ([(fitted(i, s) - centre[i]) / s for i in range(len(case.y))] for s in (h, -h))
    smooth = np.abs(np.subtract(up, down)).max(axis=0) < 1e-4  # no kink within the step
    divergence = np.sum(up, axis=0)
    assume(smooth.any() and base.coef[smooth].any())
    np.testing.assert_allclose(
        base.degrees_of_freedom(case.X)[smooth], divergence[smooth], atol=2e-3
    )


@given(cases(norm=True, extras=("sample_weight", "offset", "penalty_factor", "bounds", "rank")))
def test_group_sparsity_zero_is_the_lasso(case):
    lasso = case.but(options={"group_sparsity": None, "ratio": 1})
    assert_equivalent(lasso, case.but(options={"group_sparsity": 0}))


@given(cases(["binomial"], extras=[e for e in EXTRAS if e not in ("offset", "bounds")], wild=False))
def test_two_classes_are_binomial(case):
    assume("trials" not in case.options)
    binomial = case.fit(tol=TIGHT)
    both = case.fit(tol=TIGHT, family="multinomial")
    np.testing.assert_allclose(both.lambda_max, binomial.lambda_max, rtol=1e-6, atol=1e-12)
    counted = case.options.get("sample_weight", np.ones(len(case.y))) > 0
    np.testing.assert_allclose(
        both.predict(case.X[counted])[:, 1], binomial.predict(case.X[counted]), atol=1e-4
    )
