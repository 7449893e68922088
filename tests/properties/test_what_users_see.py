"""At the default tolerance: objectives, predictions and coefficients, relative to their own size.

The oracle gets a problem in ordinary units, and the solver the same one in awkward units.
"""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from reference import convex
from tests.oracle import assert_close, solutions

from .cases import EXTRAS, TIGHT, cases
from .checks import slack, take_columns

POWERS = st.sampled_from([1e-9, 1e-4, 1e5])


def reweighted(case, factor):
    """The same problem at lambda / factor."""
    options = {"penalty_factor": factor * case.options.get("penalty_factor", 1)}
    if "group_sparsity" in case.options:
        options["group_weights"] = factor * case.fit(n_lambdas=1).group_weights
    return case.but(options=options)


def assert_near_the_oracle(problem, lam, ours):
    """The certificate bounds the excess by 2 tol of the penalty, and curvature the distance."""
    best = convex.solve(problem, lam)
    least, penalty = (
        problem.objective(*best, lam),
        problem.objective(*best, lam) - problem.objective(*best, 0),
    )
    gain = problem.objective(*problem.zero_solution(), lam) - least
    allowed = 2.1e-3 * penalty + 1e-5 * gain + 100 * slack(problem)
    assert problem.objective(*ours, lam) - least <= allowed
    if problem.family == "gaussian":
        hessian = (problem.Z.T * problem.w) @ problem.Z + problem.Q
        assert np.sum(problem.w @ (problem.eta(*ours) - problem.eta(*best)) ** 2) <= 2 * allowed
        if np.linalg.cond(hessian) < 30 and np.abs(best[1]).max() > 0.1:
            assert_close(ours[1], best[1], 0.03)


@given(cases(wild=False, largest=10), POWERS, POWERS)
def test_weights_of_any_size(case, factor, weight):
    rows = weight * case.options.get("sample_weight", np.ones(len(case.y)))
    path, problem = reweighted(case, factor).fit(sample_weight=rows), case.problem()
    lam, *ours = list(solutions(path, problem))[1 + case.seed % 5]
    assert path.converged.all()
    if path.lambda_max:
        assert_near_the_oracle(problem, lam * factor, ours)


@given(cases(extras=("sample_weight", "offset"), wild=False, largest=10, norm=False))
def test_a_weight_for_each_column_is_a_unit_for_it(case):
    case.options |= {"standardize": False, "ratio": 1}
    case.options.pop("theta", None)
    factors = 10 ** case.rng().uniform(-8, 4, case.X.shape[1])
    path, problem = case.but(X=case.X * factors).fit(penalty_factor=factors), case.problem()
    i = 1 + case.seed % 5
    ours = problem.from_user_units(
        path.intercept[i], path.expanded_coef[i] * factors[problem.columns]
    )
    assert path.converged.all()
    assert_near_the_oracle(problem, path.lambdas[i], ours)


def assert_same_fit(case, first, second):
    """Where solutions are not unique, their deviance still is."""
    np.testing.assert_allclose(second.deviance_ratio, first.deviance_ratio, atol=1e-5)
    if case.options["family"] == "gaussian" and "offset" not in case.options:
        rows = np.flatnonzero(case.options.get("sample_weight", np.ones(len(case.y))))
        p = case.X.shape[1]
        predictions = [
            path.intercept[..., None] + path.coef[..., :p] @ case.X[rows].T
            for path in (first, second)
        ]
        np.testing.assert_allclose(*predictions, atol=1e-4 * np.abs(case.y).max())


@given(cases(wild=False), POWERS)
def test_a_constant_factor_in_the_weights_changes_only_the_lambdas(case, factor):
    first, second = case.fit(tol=TIGHT), reweighted(case, factor).fit(tol=TIGHT)
    np.testing.assert_allclose(second.lambda_max * factor, first.lambda_max, rtol=1e-6)
    assert_same_fit(case, first, second)


@given(cases(extras=[e for e in EXTRAS if e != "spectrum_rows"], wild=False))
def test_constant_columns_in_a_group_change_nothing(case):
    p, groups = case.X.shape[1], [*map(list, case.groups)]
    groups[case.seed % len(groups)] += range(p, p + 7)
    padded = take_columns(case, [*range(p), *[0] * 7], groups)
    padded.X[:, p:] = 2.5 * case.options["fit_intercept"]
    first, second = case.fit(tol=TIGHT), padded.fit(tol=TIGHT)
    assert_close(second.lambdas, first.lambdas)
    assert_close(second.group_weights, first.group_weights)
    assert not second.coef[..., p:].any()
    assert_same_fit(case, first, second)


@given(cases(wild=False))
def test_a_solution_does_not_depend_on_the_other_lambdas(case):
    path = case.fit(tol=TIGHT)
    lam = path.lambdas[1 + case.seed % 5]
    alone = case.fit(tol=TIGHT, lambdas=lam)
    others = [9 * lam, 1.001 * lam, lam, lam / 7, *[0] * (case.options["family"] == "gaussian")]
    among = case.fit(tol=TIGHT, lambdas=others)
    problem = case.problem()
    values = [
        problem.objective(*list(solutions(found, problem))[i][1:], lam)
        for found, i in ((path, 1 + case.seed % 5), (alone, 0), (among, 2))
    ]
    assert np.ptp(values) <= slack(problem)
    assert abs(alone.deviance_ratio[0] - among.deviance_ratio[2]) < 1e-5


@given(cases(wild=False), st.sampled_from([-1e3, 30, 1e5]))
def test_an_offset_that_the_intercept_absorbs_changes_nothing(case, size):
    case.options["fit_intercept"] = True
    shape = case.problem().offset.shape[1:]
    shape = len(case.y), *shape
    shift = size * (case.rng().random(shape[1:]) + 0.5)
    offset = case.options.get("offset", np.zeros(shape))
    first, second = case.fit(tol=TIGHT, offset=offset), case.fit(tol=TIGHT, offset=offset + shift)
    assert second.converged.all()
    np.testing.assert_allclose(second.deviance_ratio, first.deviance_ratio, atol=1e-5)
    before, after = (
        path.at(path.lambdas[0]).predict(case.X, "link", offset=given)
        for path, given in ((first, offset), (second, offset + shift))
    )
    common = (after - before).mean() if case.options["family"] in ("cox", "multinomial") else 0
    np.testing.assert_allclose(after - common, before, atol=1e-5)
