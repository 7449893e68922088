"""Each route does its own work. The certificate's repairs would hide a fault in one, slowly."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

import pclasso
from pclasso._solver import newton, path, solver
from pclasso._solver.newton import Newton
from pclasso._solver.solutions import Solution
from reference.problem import make_problem
from tests.oracle import ALL_FAMILIES, assert_certified, assert_close, solutions
from tests.properties.routes import forced
from tests.solver.test_certificate import solved

from .test_solver import spy


def uneven(family, n=60, p=40):
    """Interleaved groups of unequal sizes, and each option with a value for a row or column."""
    rng = np.random.default_rng(0)
    labels = rng.choice(3, p, p=[0.55, 0.3, 0.15])
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 3))[:, labels] / 2) * rng.uniform(1, 3, p)
    eta = X[:, labels == 0] @ rng.uniform(0, 1, (labels == 0).sum())
    eta /= eta.std()
    y = {
        "gaussian": 5 + eta + rng.normal(size=n),
        "binomial": 1.0 * (eta > rng.logistic(size=n)),
        "multinomial": np.digitize(eta + rng.normal(size=n), [-1, 0.3]),
        "poisson": 1.0 * rng.poisson(np.exp(eta)),
        "cox": np.column_stack([np.ceil(9 * rng.exponential(np.exp(-eta))), rng.random(n) < 0.7]),
    }[family]
    options = {
        "family": family,
        "standardize": True,
        "sample_weight": rng.uniform(0.3, 3, n),
        "offset": rng.normal(size=(n, 3) if family == "multinomial" else n) / 3,
        "penalty_factor": rng.uniform(0.5, 2, p),
        "bounds": (rng.choice([0, -np.inf, -np.inf], p), np.inf),
        "group_weights": np.array([1, 2, 1.5]),
    }
    return X + 1, y, [rng.permutation(np.flatnonzero(labels == k)) for k in range(3)], options


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize(
    "penalty",
    [
        {"ratio": 0.5},
        {"ratio": 0.5, "rank": 2, "null_space": "penalized"},
        {"ratio": 0.2, "group_sparsity": 1},
        {"ratio": 0.2, "group_sparsity": 0.5, "rank": 2},
    ],
    ids=["quadratic", "factored", "norm", "sparse factored norm"],
)
@pytest.mark.filterwarnings("ignore:penalty_factor has no effect")
def test_the_sweeps_need_little_help(monkeypatch, family, store, penalty):
    X, y, groups, options = uneven(family)
    groups[2] = np.union1d(groups[2], groups[0][:7])
    checks = spy(monkeypatch, path, "certify")
    with forced("sweeps"):
        fitted = pclasso.fit(
            store(X),
            y,
            groups,
            n_lambdas=30,
            lambda_min_ratio=0.1,
            max_iter=500,
            **options,
            **penalty,
        )
    assert_certified(fitted, make_problem(X, y, groups, **options, **penalty))
    assert sum(len(check.solutions) for check in checks) < 45
    assert fitted.n_iter.mean() < (30 if family == "cox" else 20)  # its model is only a bound


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.parametrize("group_sparsity", [None, 1, 0.5])
@pytest.mark.parametrize("space", ["on the rows", "on the coefficients"])
@pytest.mark.filterwarnings("ignore:penalty_factor has no effect")
def test_newton_steps_converge_as_newtons_method_does(monkeypatch, family, group_sparsity, space):
    X, y, groups, options = uneven(family)
    options |= {"ratio": 0.2, "group_sparsity": group_sparsity, "null_space": "penalized"}
    # One group is kept as a factor, one as a matrix, and some columns are in neither.
    groups, options["rank"], options["group_weights"] = [groups[0], groups[2]], 4, [1, 2]
    options["ungrouped"], X = "lasso", X * np.geomspace(1e-4, 1e3, 40)
    targets = spy(monkeypatch, newton.Newton, "step")
    with forced("newton", space):
        fitted = pclasso.fit(X, y, groups, n_lambdas=6, lambda_min_ratio=0.15, tol=1e-10, **options)
    del options["ungrouped"]
    assert_certified(fitted, make_problem(X, y, groups, **options), 1e-9)
    assert 5 <= len(targets) <= 30


@pytest.mark.parametrize("family", ["gaussian", "cox"])
@pytest.mark.parametrize("group_sparsity", [None, 1, 0.5])
@pytest.mark.parametrize("space", ["on the rows", "on the coefficients"])
def test_newton_steps_let_coefficients_and_groups_out(family, group_sparsity, space):
    """Smooth spectra, on which the sweeps alone take tens of thousands of iterations."""
    rng, place = np.random.default_rng(0), np.linspace(0, 1, 90)
    peaks = np.exp(-(((place - rng.random((12, 1))) / 0.12) ** 2))
    X = rng.lognormal(size=(30, 12)) @ peaks + 1e-3 * rng.normal(size=(30, 90))
    y = X[:, 20] - X[:, 26] + X[:, 70] / 9 + rng.normal(size=30) / 10
    y = (
        y
        if family == "gaussian"
        else np.column_stack([np.exp(-y / y.std()), np.arange(30) % 4 > 0])
    )
    groups = np.split(np.arange(90), [4, 15, 22, 30, 41, 45, 60, 66, 80])
    options = {"family": family, "group_sparsity": group_sparsity, "ratio": 0.8}
    with forced("newton", space):
        fitted = pclasso.fit(X, y, groups, n_lambdas=15, lambda_min_ratio=1e-4, **options)
    assert_certified(fitted, make_problem(X, y, groups, **options))
    assert fitted.n_iter.max() < 1200


def test_sparse_rows_beyond_65535(monkeypatch):
    rng, n = np.random.default_rng(0), 70_000
    X = rng.exponential(size=(n, 4)) * (rng.random((n, 4)) < 0.3) * (np.arange(n) > 66_000)[:, None]
    X[: n - 2**16, 0] = 3 * X[2**16 :, 1]  # rows that wrapped round would make these two alike
    y, checks = X @ [1, -2, 0, 0.5] + rng.normal(size=n), spy(monkeypatch, path, "certify")
    with forced("sweeps"):
        fitted = pclasso.fit(sparse.csc_array(X), y, theta=0.1, n_lambdas=4, max_iter=100)
    assert_certified(fitted, make_problem(X, y, theta=0.1))
    assert len(checks) <= 2


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_sweeps_that_raise_the_objective_are_undone(monkeypatch, family):
    X, y, groups, options = uneven(family)
    make = solver.empty_model

    def with_wrong_columns(*arguments):
        model = make(*arguments)
        return model._replace(columns=model.columns._replace(values=-9 * model.columns.values))

    monkeypatch.setattr(solver, "empty_model", with_wrong_columns)
    with forced("sweeps"), pytest.warns(ConvergenceWarning):
        fitted = pclasso.fit(
            X, y, groups, n_lambdas=2, lambda_min_ratio=0.5, max_iter=50, **options
        )
    problem = make_problem(X, y, groups, **options)
    (_, *empty), (lam, *last) = solutions(fitted, problem)
    assert problem.objective(*last, lam) <= problem.objective(*empty, lam) * (1 + 1e-9)


@pytest.mark.parametrize("group_sparsity", [None, 0.7])
def test_many_overlapping_sets_take_few_sweeps(group_sparsity):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 60)) + rng.normal(size=(40, 1))
    y, groups = (
        X[:, :5].sum(axis=1),
        [rng.permutation(60)[: rng.integers(2, 30)] for _ in range(150)],
    )
    options = {"ratio": 0.25, "group_sparsity": group_sparsity, "lambda_min_ratio": 0.05}
    with forced("sweeps"):
        fitted = pclasso.fit(X, y, groups, n_lambdas=20, max_iter=2000, **options)
    assert fitted.converged.all() and fitted.n_iter.mean() < 100
    exact = pclasso.fit(X, y, groups, lambdas=fitted.lambdas[-1], tol=1e-9, **options)
    assert_close(fitted.predict(X)[:, -1], exact.predict(X)[:, 0], 1e-3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("group_sparsity", [None, 1])
def test_one_newton_step_takes_what_does_not_belong_exactly_to_zero(data, group_sparsity, sign):
    groups = np.split(np.arange(12), 3)
    options = {"ratio": 0.5, "group_sparsity": group_sparsity}
    lam = 0.7 * pclasso.fit(data.X, data.y, groups, n_lambdas=2, **options).lambda_max
    objective, _, best = solved(data.X, data.y, groups, lam, **options)
    assert not best[8:].any() and best.any()
    coef = best + sign * np.append(np.zeros(8), [0.02, 0.01, 0.03, 0.015])
    places = np.flatnonzero(coef)
    start = objective.evaluate(Solution(places, coef[places], np.zeros(1)))
    np.testing.assert_array_equal(Newton(objective).step(start, lam).coef != 0, best != 0)
