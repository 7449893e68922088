"""Comparisons that several properties share."""

import numpy as np

from tests.oracle import solutions

from .cases import TIGHT


def rounding(problem, b0, b):
    """A generous bound on float64's error in a gradient."""
    size = np.abs(problem.Z) + np.abs(problem.centre / problem.scale)
    eta = (np.abs(b0) + size @ np.abs(b).T + np.abs(problem.offset)).T
    y = np.abs(problem.y).T if problem.family in ("gaussian", "poisson") else 1
    terms = (1 + y) * (1 + eta) if problem.family != "gaussian" else y + eta
    reach = max(size.max(), problem.has_intercept)
    # The two decompositions of a nearly singular group agree to fewer digits.
    return 1e-13 * reach * terms.max() + 1e-11 * np.abs(problem.Q).max() * np.abs(b).sum()


def penalised(problem):
    held = problem.factors > 0
    for norm in problem.norms:
        held[norm.members] |= norm.weight > 0
    return held


def at_limits(problem, b):
    """A coefficient at its bound in the user's units is within rounding of it in these."""
    near = np.isclose(b, problem.lower, 1e-12, 0), np.isclose(b, problem.upper, 1e-12, 0)
    return np.select(near, [problem.lower, problem.upper], b)


def slack(problem, b=None):
    """What an objective may be off by: a small share of its value at 0, and its rounding at b."""
    at_zero = abs(problem.objective(*problem.zero_solution(), 0)) + (problem.family != "gaussian")
    # Along a leading component the terms of b'Qb cancel, and they can be 1e9 times the objective.
    cancelling = 0 if b is None else np.vdot(np.abs(b) @ np.abs(problem.Q), np.abs(b))
    return 1e-8 * at_zero + np.finfo(float).eps * cancelling


def assert_same_optimum(problem, lam, ours, theirs, accuracy):
    mine, other = problem.objective(*ours, lam), problem.objective(*theirs, lam)
    assert mine <= other + slack(problem, ours[1])
    assert other <= mine + accuracy * slack(problem)
    if problem.family == "gaussian":  # fits are unique, even where coefficients are not
        difference = problem.eta(*ours) - problem.eta(*theirs)
        assert np.sum(problem.w @ difference**2) / 2 <= (accuracy + 1) * slack(problem)


def assert_equivalent(case, other, lambda_unit=1.0, objective_unit=1.0):
    """Solutions need not be unique, so compare each path's objective on its own problem."""
    first, problem = case.fit(tol=TIGHT), case.problem()
    second, theirs = other.fit(tol=TIGHT, lambdas=first.lambdas * lambda_unit), other.problem()
    np.testing.assert_allclose(second.theta, first.theta, rtol=1e-6)
    pairs = zip(solutions(first, problem), solutions(second, theirs), strict=True)
    for (lam, b0, b), (their_lam, *their_solution) in pairs:
        objective = theirs.objective(*their_solution, their_lam) / objective_unit
        assert abs(objective - problem.objective(b0, b, lam)) <= slack(problem, b)
    np.testing.assert_allclose(second.deviance_ratio, first.deviance_ratio, atol=1e-4)


def take_columns(case, columns, groups):
    options = {
        k: v[..., columns]
        for k, v in case.options.items()
        if k in ("penalty_factor", "spectrum_rows")
    }
    if "bounds" in case.options:
        options["bounds"] = tuple(limit[columns] for limit in case.options["bounds"])
    return case.but(X=case.X[:, columns], groups=groups, options=options)
