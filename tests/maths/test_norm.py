"""`group_sparsity`, beyond what the properties draw."""

import json
import pickle

import numpy as np
import pytest
from scipy import sparse

import pclasso
from pclasso._solver.solutions import Solution
from reference import convex
from reference.problem import make_problem
from tests import outside
from tests.marks import ignore_grid_edge
from tests.oracle import ALL_FAMILIES, assert_certified, assert_close, solutions
from tests.solver.test_solver import instead_of_solving

GROUPS = [[4, 0, 1, 2, 3], [3, 5, 6], [7], [9, 8, 0]]


@pytest.mark.parametrize("name", outside.ADELIE)
def test_ratio_one_is_adelies_group_lasso(name):
    X, y, options, expected = outside.adelie(name)
    path = pclasso.fit(X, y, tol=1e-9, **options)
    assert_close(path.coef, expected["coef"], 1e-5)
    assert_close(path.intercept, expected["intercept"], 1e-5)


def test_ratio_one_is_skglms_sparse_group_lasso():
    X, y, *_ = outside.adelie("gaussian_plain")
    saved = json.loads((outside.HERE / "skglm.json").read_text())
    assert_close(
        pclasso.fit(X, y, ratio=1, tol=1e-10, **saved["options"]).coef, saved["coef"], 1e-8
    )


def test_small_ratios_approach_the_papers_norm(data):
    groups, options = [[0, 1, 2, 3, 4], [5, 6, 7], [8, 9, 10, 11]], {"group_sparsity": 0.8}
    paper = make_problem(data.X, data.y, groups, ratio=0, **options)
    expected = paper.to_user_units(*convex.solve(paper, 0.3))[1]
    errors = [
        np.abs(
            pclasso.fit(data.X, data.y, groups, ratio=ratio, lambdas=0.3, tol=1e-9, **options).coef[
                0
            ]
            - expected
        ).max()
        for ratio in (1e-1, 1e-2, 1e-3, 1e-6)
    ]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 0.01 * errors[0]


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("ratio", [1, 0.3, 1e-3])
def test_awkward_groups(data, store, ratio):
    rng = np.random.default_rng(0)
    X = np.column_stack(
        [
            data.X[:9],
            np.full((9, 2), 3.0),
            data.X[:9, :2] @ rng.normal(size=(2, 3)),
            rng.normal(size=(9, 20)),
        ]
    )
    groups = [[0], [12, 13], [14, 15, 16], range(37), [1, 2, 3], [3, 2, 1], [1, 2], [4, 12]]
    for share in (1, 0.5):
        options = {"group_sparsity": share, "ratio": ratio}
        path = pclasso.fit(store(X), data.y[:9], groups, n_lambdas=10, tol=1e-7, **options)
        assert_certified(path, make_problem(X, data.y[:9], groups, **options), 1e-7)
        assert not path.coef[:, 12:14].any()


def test_groups_are_in_or_out_as_a_whole(data):
    path = pclasso.fit(data.X, data.y, GROUPS, group_sparsity=1, lambda_min_ratio=0.01)
    parts = np.split(path.expanded_coef != 0, [5, 8, 9, 12], axis=1)[:4]
    assert all((part.any(axis=1) == part.all(axis=1)).all() for part in parts)
    assert len(set(path.n_groups_selected)) > 2 and path.theta == 0
    np.testing.assert_allclose(path.group_weights, np.sqrt([5, 3, 1, 3]))
    model = path.at(path.lambdas[40])
    size = np.abs(path.expanded_coef[40, :5]) @ data.X[:, GROUPS[0]].std(axis=0)
    assert model.selected_groups[0] == pytest.approx(size)
    assert "group_sparsity=1" in repr(pickle.loads(pickle.dumps(model))) and "theta" not in repr(
        path
    )


def test_a_group_that_group_weights_does_not_name_keeps_the_default(data):
    path = pclasso.fit(data.X, data.y, GROUPS, group_sparsity=1, group_weights={1: 0}, n_lambdas=3)
    np.testing.assert_allclose(path.group_weights, np.sqrt([5, 0, 1, 3]))
    assert list(path.at(path.lambda_max).selected_groups) == [1]


def test_null_space_has_no_effect(data):
    first, second = (
        pclasso.fit(
            data.X, data.y, GROUPS, group_sparsity=0.5, rank=1, null_space=choice, n_lambdas=5
        ).coef
        for choice in ("free", "penalized")
    )
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"theta": 1}, "^theta belongs to the quadratic penalty"),
        ({"quadratic_penalty": np.ones_like}, "^quadratic_penalty belongs"),
        ({"group_weights": "equal_ratio"}, "equal_ratio' belongs"),
        ({"group_sparsity": 1.5}, r"group_sparsity must be in \[0, 1\]"),
        ({"group_sparsity": True}, "group_sparsity must be a number"),
    ],
)
def test_options_without_meaning(data, options, message):
    for call in (pclasso.fit, lambda X, y, **o: pclasso.PCLassoRegressor(**o).fit(X, y)):
        with pytest.raises((ValueError, TypeError), match=message):
            call(data.X, data.y, **{"group_sparsity": 1} | options)


@pytest.mark.parametrize("family", ALL_FAMILIES)
@ignore_grid_edge
def test_folds_keep_ratio_weights_and_lambdas(data, responses, family):
    y, options = responses[family], {"family": family, "group_sparsity": 0.7, "tol": 1e-9}
    cv = pclasso.cross_validate(
        data.X, y, GROUPS, ratios=[0.1, 1], folds=2, n_lambdas=4, lambda_min_ratio=0.2, **options
    )
    for r, path in enumerate(cv.paths):
        for train, test in cv.folds:
            fold = pclasso.fit(
                data.X[train], y[train], GROUPS, ratio=cv.ratios[r], lambdas=path.lambdas, **options
            )
            assert_close(cv.held_out_predictions[r, test], fold.predict(data.X[test]))


@pytest.mark.parametrize("kind", ["Regressor", "Classifier", "RegressorCV", "ClassifierCV"])
def test_the_estimators_solve_the_norm(data, responses, kind):
    family, tuning = (
        "binomial" if "Class" in kind else "gaussian",
        {"alphas": 5, "eps": 0.1, "cv": 4, "ratios": [0.3]},
    )
    settings = tuning if "CV" in kind else {"alpha": 0.05}
    estimator = getattr(pclasso, f"PCLasso{kind}")(GROUPS, group_sparsity=0.6, **settings)
    model = estimator.fit(data.X, responses[family]).model_
    ratio = 0.3 if "CV" in kind else None
    path = pclasso.fit(
        data.X,
        responses[family],
        GROUPS,
        family=family,
        group_sparsity=0.6,
        ratio=ratio,
        lambdas=model.lam,
        tol=1e-9,
    )
    assert model.coef.any()
    assert_close(model.coef, path.coef[0])


def test_a_dask_array_gives_the_same_path(data):
    array = pytest.importorskip("dask.array").from_array(data.X, chunks=(15, -1))
    options = {
        "group_sparsity": 0.6,
        "ratio": 0.2,
        "standardize": True,
        "sample_weight": np.arange(40) % 3,
    }
    path = pclasso.fit(array, data.y, GROUPS, n_lambdas=8, **options)
    assert_certified(path, make_problem(data.X, data.y, GROUPS, **options))


def test_a_zero_group_that_should_enter_is_reported(data, monkeypatch):
    options, groups = {"group_sparsity": 0.7, "ratio": 0.05}, np.split(np.arange(12), [5, 7])
    top = pclasso.fit(data.X, data.y, groups, n_lambdas=1, **options).lambda_max
    instead_of_solving(monkeypatch, Solution(np.arange(0), np.zeros(0), np.zeros(1)))
    with pytest.warns(match="did not converge"):
        path = pclasso.fit(data.X, data.y, groups, lambdas=top * np.array([0.99, 0.6]), **options)
    problem = make_problem(data.X, data.y, groups, **options)
    true = np.array(
        [problem.kkt_violation(b0, b, lam) / lam for lam, b0, b in solutions(path, problem)]
    )
    assert not path.coef.any() and (true <= path.kkt_violation).all()
    assert (path.kkt_violation < 5 * true).all()


@pytest.mark.parametrize("ratio", [0.03, 1e-3])
@pytest.mark.parametrize("n_levels", [7, 12, 30])
def test_a_group_of_one_hot_columns_enters_where_it_should(n_levels, ratio):
    """Coordinate descent with momentum diverges on them, if its sweeps all go one way."""
    X = np.eye(n_levels)[np.arange(2 * n_levels - 2) % n_levels]
    y, options = np.random.default_rng(0).normal(size=len(X)), {"group_sparsity": 1, "ratio": ratio}
    path = pclasso.fit(X, y, n_lambdas=4, lambda_min_ratio=0.1, **options)
    assert_certified(path, make_problem(X, y, **options))
    assert path.n_nonzero.tolist() == [0, *[n_levels] * 3]
