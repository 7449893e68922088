"""The production solver solves the objective, and tells the truth about how well."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reference import algorithm1, convex, losses
from tests.oracle import solutions

from .cases import TIGHT, cases


def rounding(problem, b0, b):
    """A generous bound on float64's error in a gradient."""
    size = np.abs(problem.Z) + np.abs(problem.centre / problem.scale)
    eta = abs(b0) + size @ np.abs(b) + np.abs(problem.offset)
    y = 1 if problem.family == "cox" else np.abs(problem.y)
    terms = (1 + y) * (1 + eta) if problem.family != "gaussian" else y + eta
    reach = max(size.max(), problem.has_intercept)
    # The two decompositions of a nearly singular group agree to fewer digits.
    return 1e-13 * reach * terms.max() + 1e-11 * np.abs(problem.Q).max() * np.abs(b).sum()


def slack(problem, b=None):
    """What an objective may be off by: a small share of its value at 0, and its rounding at b."""
    at_zero = abs(problem.objective(0, 0 * problem.factors, 0)) + (problem.family != "gaussian")
    # Along a leading component the terms of b'Qb cancel, and they can be 1e9 times the objective.
    cancelling = 0 if b is None else np.abs(b) @ np.abs(problem.Q) @ np.abs(b)
    return 1e-8 * at_zero + np.finfo(float).eps * cancelling


@given(cases(), st.sampled_from([1e-3, 1e-6, 0.05]))
def test_kkt_conditions_hold_and_are_reported_truly(case, tol):
    path, problem = case.fit(tol=tol), case.problem()
    assert path.theta == pytest.approx(problem.theta, rel=1e-6)
    assert path.converged.all()
    for reported, (lam, b0, b) in zip(path.kkt_violation, solutions(path, problem), strict=True):
        at_limit = np.isclose(b, problem.lower, 1e-12, 0), np.isclose(b, problem.upper, 1e-12, 0)
        b = np.select(at_limit, [problem.lower, problem.upper], b)
        assert (problem.lower <= b).all() and (b <= problem.upper).all()
        violation, noise = problem.kkt_violation(b0, b, lam), rounding(problem, b0, b)
        assert violation <= tol * lam + noise
        assert abs(violation - reported * lam) <= noise


@given(cases(), st.sampled_from([1e-3, 0.3]))
def test_duality_gap_bounds_the_distance_from_the_optimum(case, tol):
    if not np.all(case.options.get("penalty_factor", 1)):  # the gap is then conditional
        case.options.pop("penalty_factor")
    path, problem = case.fit(tol=tol), case.problem()
    exact = case.fit(tol=TIGHT, lambdas=path.lambdas)
    pairs = zip(solutions(path, problem), solutions(exact, problem), strict=True)
    for gap, ((lam, *ours), (_, *best)) in zip(path.duality_gap, pairs, strict=True):
        excess = problem.objective(*ours, lam) - problem.objective(*best, lam)
        assert excess <= gap + slack(problem, best[1])
    assert exact.duality_gap.max() <= 1e3 * slack(problem)


@given(cases(["gaussian"], extras=("sample_weight", "rank", "group_weights"), wild=False))
def test_duality_gap_is_that_of_the_augmented_lasso(case):
    path, problem = case.fit(tol=0.2), case.problem()
    w, y = problem.w, problem.y - problem.has_intercept * (problem.w @ problem.y)
    for gap, (lam, b0, b) in zip(path.duality_gap, solutions(path, problem), strict=True):
        r, gradient = y - problem.Z @ b, problem.gradient(b0, b)[1][problem.upper > 0]
        s = lam / max(lam, np.abs(gradient).max(initial=0))
        dual = s * w @ (r * y) - s**2 * (w @ r**2 + b @ problem.pull(b)) / 2
        assert gap == pytest.approx(problem.objective(b0, b, lam) - dual, abs=slack(problem, b))


def assert_same_optimum(problem, lam, ours, theirs, accuracy):
    mine, other = problem.objective(*ours, lam), problem.objective(*theirs, lam)
    assert mine <= other + slack(problem, ours[1])
    assert other <= mine + accuracy * slack(problem)
    if problem.family == "gaussian":  # fits are unique, even where coefficients are not
        difference = problem.eta(*ours) - problem.eta(*theirs)
        assert problem.w @ difference**2 / 2 <= (accuracy + 1) * slack(problem)


@given(cases(wild=False, largest=8))
def test_agrees_with_algorithm_1(case):
    path, problem = case.fit(tol=TIGHT, n_lambdas=3, lambda_min_ratio=0.1), case.problem()
    plain = algorithm1.solve_path(problem, path.lambdas, tol=1e-6)
    for (lam, *ours), theirs in zip(solutions(path, problem), plain, strict=True):
        # Plain coordinate descent can crawl, and is then only an upper bound.
        converged = problem.kkt_violation(*theirs, lam) <= 1e-6 * lam
        assert_same_optimum(problem, lam, ours, theirs, 1e3 if converged else np.inf)


@given(cases(wild=False, largest=12))
def test_agrees_with_cvxpy(case):
    path, problem = case.fit(tol=TIGHT), case.problem()
    lam, *ours = list(solutions(path, problem))[1 + case.seed % 5]
    assert_same_optimum(problem, lam, ours, convex.solve(problem, lam), 1e3)


@given(cases())
def test_lambda_max_is_where_the_first_coefficient_enters(case):
    top, problem = case.fit(n_lambdas=1), case.problem()
    penalised = problem.factors > 0
    ((_, b0, b),) = solutions(top, problem)
    assert not b[penalised].any()
    if top.lambda_max * problem.factors[penalised].min(initial=1) > 1e5 * rounding(problem, b0, b):
        assert top.lambdas[0] == top.lambda_max
        around = case.fit(lambdas=top.lambda_max * np.array([1.0001, 0.9999]), tol=1e-6)
        assert around.expanded_coef[:, penalised].any(axis=1).tolist() == [False, True]


@given(cases(extras=("sample_weight", "bounds"), wild=False))
def test_deviance_ratio(case):
    path, problem = case.fit(), case.problem()
    family, y, w = problem.family, problem.y, problem.w
    perfect = 0.0
    if family == "poisson":
        perfect = w @ (y - y * np.log(np.maximum(y, 1)))
    if family == "cox":
        deaths = np.bincount((2 * y[:, 0]).astype(int), w * y[:, 1])
        perfect = deaths[deaths > 0] @ np.log(deaths[deaths > 0])
    etas = [problem.eta(b0, b) for _, b0, b in solutions(path, problem)]
    excess = np.array([losses.loss(family, y, w, eta) - perfect for eta in etas])
    np.testing.assert_allclose((1 - path.deviance_ratio) * excess[0], excess, atol=1e-9)
