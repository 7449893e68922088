"""Changes to the input that must not change the answer."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.oracle import solutions

from .cases import EXTRAS, TIGHT, cases, whole_weights
from .routes import DRAWN
from .test_optimality import slack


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


@given(cases())
def test_order_of_rows(case):
    assert_equivalent(case, case.take_rows(case.rng().permutation(len(case.y))))


@given(cases())
def test_order_of_columns_and_groups(case):
    columns = case.rng().permutation(case.X.shape[1])
    other = take_columns(case, columns, [np.argsort(columns)[g[::-1]] for g in case.groups[::-1]])
    if isinstance(weights := case.options.get("group_weights"), np.ndarray):
        other.options["group_weights"] = weights[::-1]
    assert_equivalent(case, other)


@given(cases())
def test_integer_weights_are_repeated_rows(case):
    if case.options.get("ties") == "efron":  # which takes a repeated event for a tie
        case = case.but(options={"ties": "breslow"})
    n = len(case.y)
    case.options["sample_weight"] = counts = whole_weights(case.rng(), n)
    repeated = case.take_rows(np.arange(n).repeat(counts))
    del repeated.options["sample_weight"]
    assert_equivalent(case, repeated)


@given(cases())
def test_dense_and_sparse(case):
    assert_equivalent(case.but(is_sparse=False), case.but(is_sparse=True))


@given(cases())
def test_overlap_is_replicated_columns(case):
    edges = np.cumsum([0, *map(len, case.groups)])
    groups = [list(range(*edges[k : k + 2])) for k in range(len(case.groups))]
    assert_equivalent(case, take_columns(case, case.problem().columns, groups))


@given(cases(extras=[e for e in EXTRAS if e != "bounds"]), st.sampled_from([1e-9, 0.3, 1e12]))
def test_units(case, unit):
    standardize, gaussian = case.options["standardize"], case.options["family"] == "gaussian"
    units = unit * (10 ** case.rng().uniform(-3, 3, case.X.shape[1]) if standardize else 1)
    y_unit = 1e-7 if gaussian else 1
    scales = {"spectrum_rows": units, "offset": y_unit}
    options = {k: v * scales[k] for k, v in case.options.items() if k in scales}
    other = case.but(X=case.X * units, y=case.y * y_unit, options=options)
    assert_equivalent(case, other, y_unit * (1 if standardize else unit), y_unit**2)


@given(cases())
def test_screening_loses_no_column_and_no_group(case):
    unscreened, problem = case.but(routes=(*case.routes, "unscreened")), case.problem()
    dense_grid = case.fit(n_lambdas=25)
    assert_equivalent(case, unscreened)
    everything = unscreened.fit(lambdas=dense_grid.lambdas)
    pairs = zip(solutions(dense_grid, problem), solutions(everything, problem), strict=True)
    allowed = dense_grid.duality_gap + everything.duality_gap + slack(problem)
    for most, ((lam, *on), (_, *off)) in zip(allowed, pairs, strict=True):
        assert abs(problem.objective(*on, lam) - problem.objective(*off, lam)) <= most


@given(cases())
def test_every_route_gives_the_same_path(case):
    assert_equivalent(case.but(routes=()), case.but(routes=tuple(set(DRAWN) - set(case.routes))))
