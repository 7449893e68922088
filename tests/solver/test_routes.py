"""Each route does its own work. The certificate's repairs would hide a fault in one, slowly."""

import numpy as np
import pytest
from scipy import sparse

import pclasso
from pclasso._solver import lockstep, path, steps
from reference.problem import make_problem
from tests.oracle import ALL_FAMILIES, assert_certified, assert_close
from tests.properties.routes import forced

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
    assert sum(len(check.solutions) for check in checks) < 45 and fitted.n_iter.mean() < 20


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.parametrize("group_sparsity", [None, 1, 0.5])
def test_newton_steps_converge_as_newtons_method_does(monkeypatch, family, group_sparsity):
    X, y, groups, options = uneven(family)
    options |= {"ratio": 0.2, "group_sparsity": group_sparsity}
    targets = spy(monkeypatch, steps, "newton_target")
    with forced("newton"):
        fitted = pclasso.fit(X, y, groups, n_lambdas=6, lambda_min_ratio=0.15, tol=1e-10, **options)
    assert_certified(fitted, make_problem(X, y, groups, **options), 1e-9)
    assert 5 <= len(targets) <= 30


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])  # Cox falls back here
def test_lockstep_on_interleaved_groups(monkeypatch, family):
    X, y, groups, options = uneven(family, n=300)
    options["theta"] = 30
    results, checks = (
        spy(monkeypatch, lockstep, "solve_together"),
        spy(monkeypatch, path, "certify"),
    )
    with forced("lockstep"):
        fitted = pclasso.fit(X, y, groups, n_lambdas=30, lambda_min_ratio=0.02, **options)
    assert_certified(fitted, make_problem(X, y, groups, **options))
    assert results and None not in results
    assert sum(len(check.solutions) for check in checks) < 45


def test_sparse_rows_beyond_65535(monkeypatch):
    rng, n = np.random.default_rng(0), 70_000
    X = rng.exponential(size=(n, 4)) * (rng.random((n, 4)) < 0.3) * (np.arange(n) > 66_000)[:, None]
    X[: n - 2**16, 0] = 3 * X[2**16 :, 1]  # rows that wrapped round would make these two alike
    y, checks = X @ [1, -2, 0, 0.5] + rng.normal(size=n), spy(monkeypatch, path, "certify")
    with forced("sweeps"):
        fitted = pclasso.fit(sparse.csc_array(X), y, theta=0.1, n_lambdas=4, max_iter=100)
    assert_certified(fitted, make_problem(X, y, theta=0.1))
    assert len(checks) <= 2


def test_without_newton_steps_a_failed_run_goes_on_without_momentum(monkeypatch):
    X, y, groups, options = uneven("gaussian")
    descend = steps.WorkingSet.descend

    def astray(self, task):
        step = descend(self, task)
        return step._replace(coef=step.coef + 50, sweeps=300) if task.hurried else step

    monkeypatch.setattr(steps.WorkingSet, "descend", astray)
    monkeypatch.setattr(steps, "_MAX_NEWTON_SIZE", -1)
    fitted = pclasso.fit(X, y, groups, n_lambdas=3, lambda_min_ratio=0.5, max_iter=1000, **options)
    assert_certified(fitted, make_problem(X, y, groups, **options))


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
