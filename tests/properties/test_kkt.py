"""Property 1 (Sections 3 and 5 of the paper, and its Algorithm 1): every solution is optimal.

At each lambda the coefficients satisfy the Karush-Kuhn-Tucker (KKT) conditions of the objective,
as `reference/` computes them from the data. The reported violation and duality gap are true, and
the objective's value is the one that Algorithm 1 and CVXPY reach.
"""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pclasso
from reference import algorithm1, convex, losses, paper, proximal
from tests.oracle import assert_close, solutions

from .cases import TIGHT, cases, limited_cases
from .checks import assert_same_optimum, at_limits, penalised, rounding, slack

MANY = settings(max_examples=4 * settings().max_examples)


@pytest.mark.parametrize("ratio", [0.25, 0.9, 1])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("n_rows", [60, 10], ids=["tall", "wide"])
def test_fit_equals_the_papers_algorithm_1_and_its_convex_model(n_rows, family, ratio):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, 12)) + rng.normal(size=(n_rows, 3)).repeat([5, 4, 3], axis=1)
    y = X[:, :5].sum(axis=1) - X[:, 9] + rng.normal(size=n_rows)
    if family == "binomial":
        y = (y > np.median(y)).astype(float)
    groups, lambdas = [[0, 1, 2, 3, 4], [5, 6, 7, 8], [9, 10, 11]], [0.2, 0.1, 0.03]

    path = pclasso.fit(X, y, groups, family=family, ratio=ratio, lambdas=lambdas, tol=1e-8)

    problem = paper.PaperProblem(X, y, groups, ratio, family)
    by_algorithm_1 = paper.algorithm_1(problem, lambdas)
    by_cvxpy = [paper.solve_with_cvxpy(problem, lam) for lam in lambdas]
    assert path.coef.any(axis=1).all() and not path.coef.all()
    for oracle, accuracy in ((by_algorithm_1, 1e-6), (by_cvxpy, 1e-3)):
        intercepts, coef = map(np.array, zip(*oracle, strict=True))
        assert_close(path.coef, coef, accuracy)
        assert_close(path.intercept, intercepts - coef @ X.mean(axis=0), 10 * accuracy)


@MANY
@given(cases(), st.sampled_from([1e-3, 1e-6, 0.05]))
def test_kkt_conditions_hold_and_are_reported_truly(case, tol):
    path, problem = case.fit(tol=tol), case.problem()
    assert path.theta == pytest.approx(problem.theta, rel=1e-6)
    assert path.converged.all()
    for reported, (lam, b0, b) in zip(path.kkt_violation, solutions(path, problem), strict=True):
        b = at_limits(problem, b)
        assert (problem.lower <= b).all() and (b <= problem.upper).all()
        noise = rounding(problem, b0, b)
        # R has a condition number of up to 1,000.
        assert problem.certificate(b0, b, lam, noise) <= reported + 1e-8 and reported <= tol
        # For a zero group the certificate exhibits one subgradient, which need not be the best.
        if all(b[..., norm.members].any() for norm in problem.norms):
            assert reported <= problem.certificate(b0, b, lam, -noise) + 1e-8


@given(cases(), st.sampled_from([1e-2, 1e-4]), st.integers(1, 4))
def test_diagnostics_are_true_far_from_the_optimum_too(case, tol, max_iter):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        path, problem = case.fit(tol=tol, max_iter=max_iter), case.problem()
    np.testing.assert_array_equal(path.converged, path.kkt_violation <= tol)
    assert any("did not converge" in str(w.message) for w in caught) != path.converged.all()
    for reported, (lam, b0, b) in zip(path.kkt_violation, solutions(path, problem), strict=True):
        true = problem.certificate(b0, at_limits(problem, b), lam, rounding(problem, b0, b))
        if problem.certificate_scales()[0] > 0:
            assert true <= reported * (1 + 1e-8) + 1e-8
        else:  # with no penalty to be a share of, a residual is within rounding or it is not
            assert true <= 0 or reported > tol
    assert_gap_is_a_bound(case, path)


def assert_gap_is_a_bound(case, path):
    problem, exact = case.problem(), case.fit(tol=TIGHT, lambdas=path.lambdas)
    pairs = zip(solutions(path, problem), solutions(exact, problem), strict=True)
    for gap, ((lam, *ours), (_, *best)) in zip(path.duality_gap, pairs, strict=True):
        excess = problem.objective(*ours, lam) - problem.objective(*best, lam)
        assert excess <= gap + slack(problem, best[1])
    assert exact.duality_gap.max() <= 1e3 * slack(problem)


@given(cases(), st.sampled_from([1e-3, 0.3]))
def test_duality_gap_bounds_the_distance_from_the_optimum(case, tol):
    assert_gap_is_a_bound(case, case.fit(tol=tol))


@given(cases(wild=False, largest=8, norm=False))
def test_agrees_with_algorithm_1(case):
    path, problem = case.fit(tol=TIGHT, n_lambdas=3, lambda_min_ratio=0.1), case.problem()
    plain = algorithm1.solve_path(problem, path.lambdas, tol=1e-6)
    for (lam, *ours), theirs in zip(solutions(path, problem), plain, strict=True):
        assert_same_optimum(problem, lam, ours, theirs, 1e3)


@given(cases(wild=False, largest=6, norm=True))
def test_agrees_with_proximal_gradient(case):
    path, problem = case.fit(tol=TIGHT, n_lambdas=2, lambda_min_ratio=0.3), case.problem()
    lam, *ours = list(solutions(path, problem))[1]
    (theirs,) = proximal.solve_path(problem, [lam], tol=1e-5)
    assert_same_optimum(problem, lam, ours, theirs, 1e3)


@given(cases(wild=False, largest=12))
def test_agrees_with_cvxpy(case):
    path, problem = case.fit(tol=TIGHT), case.problem()
    lam, *ours = list(solutions(path, problem))[1 + case.seed % 5]
    assert_same_optimum(problem, lam, ours, convex.solve(problem, lam), 1e3)


@given(cases(), st.sampled_from([0.5, 0.02]))
def test_a_relaxed_solution_is_certified_on_the_plain_ones_support(case, relax):
    plain, path, problem = case.fit(), case.fit(relax=relax), case.problem()
    assert path.converged.all() and (path.lambdas == plain.lambdas).all()
    for support, (lam, b0, b) in zip(plain.expanded_coef, solutions(path, problem), strict=True):
        assert not b[support == 0].any()
        residuals = problem.on_support(support).kkt_residuals(
            b0, at_limits(problem, b), relax * lam
        )
        allowed = 1.001e-3 * relax * lam * problem.certificate_scales()[1] + rounding(
            problem, b0, b
        )
        assert (residuals[1] <= allowed)[support != 0].all()


@given(cases(wild=False, largest=8), st.sampled_from([0.5, 0.1, 0]))
def test_a_relaxed_solution_agrees_with_cvxpy(case, relax):
    relax = relax or 0.01 * (case.options["family"] != "gaussian")  # which could be infinite at 0
    plain, path, i = case.fit(tol=TIGHT), case.fit(tol=TIGHT, relax=relax), 1 + case.seed % 5
    problem = case.problem().on_support(plain.expanded_coef[i])
    lam, *ours = list(solutions(path, problem))[i]
    assert_same_optimum(problem, relax * lam, ours, convex.solve(problem, relax * lam), 1e3)


@given(cases())
def test_lambda_max_is_where_the_first_coefficient_enters(case):
    top, problem = case.fit(n_lambdas=1), case.problem()
    held = penalised(problem)
    ((_, b0, b),) = solutions(top, problem)
    assert not b[..., held].any()
    if top.lambda_max * problem.certificate_scales()[1][held].min(initial=1) > 1e7 * rounding(
        problem, b0, b
    ):
        assert top.lambdas[0] == top.lambda_max
        around = case.fit(lambdas=top.lambda_max * np.array([1.00001, 0.99999]), tol=1e-7)
        assert [coef[..., held].any() for coef in around.expanded_coef] == [False, True]


@given(limited_cases())
def test_max_features_ends_the_path_before_the_first_larger_model(case):
    options = {"n_lambdas": 12, "tol": TIGHT}
    path, problem = case.fit(**options), case.problem()
    assert path.converged.all() and not any(map(problem.exceeds_max_features, path.expanded_coef))
    whole = case.fit(**options | {"max_features": None})
    count = len(path.lambdas)
    np.testing.assert_array_equal(path.lambdas, whole.lambdas[:count])
    is_unique = np.linalg.matrix_rank(problem.Z) == problem.Z.shape[1]
    if count < 12 and is_unique and problem.family != "multinomial":
        assert problem.exceeds_max_features(whole.expanded_coef[count])


@given(cases(extras=("sample_weight", "bounds"), wild=False))
def test_deviance_ratio(case):
    path, problem = case.fit(), case.problem()
    family, y, w = problem.family, problem.y, problem.w
    perfect = 0.0
    if family == "poisson":
        perfect = w @ (y - y * np.log(np.maximum(y, 1)))
    if family == "cox":
        # Each event, alone in a stratum with those that it ties with.
        dies = w * y[:, -1] > 0
        ties = 1e4 * y[dies, -2] + (0 if problem.strata is None else problem.strata[dies])
        perfect = losses.loss(family, y[dies], w[dies], np.zeros(dies.sum()), problem.ties, ties)
    etas = [problem.eta(b0, b) for _, b0, b in solutions(path, problem)]
    fitted = [losses.loss(family, y, w, eta, problem.ties, problem.strata) for eta in etas]
    excess = np.array(fitted) - perfect
    np.testing.assert_allclose((1 - path.deviance_ratio) * excess[0], excess, atol=1e-9)
