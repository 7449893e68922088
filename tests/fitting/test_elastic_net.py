"""`l1_ratio` and `max_features`, against scikit-learn, glmnet and `reference/`."""

import pickle
import warnings

import numpy as np
import pytest
from sklearn.linear_model import ElasticNet, ElasticNetCV
from sklearn.model_selection import KFold

import pclasso
from pclasso._runtime.speed import SPEED
from reference import algorithm1, proximal
from reference.problem import make_problem
from tests import outside
from tests.oracle import ALL_FAMILIES, assert_close

_rng = np.random.default_rng(5)
X = (_rng.normal(size=(40, 60)) + _rng.normal(size=(40, 6)).repeat(10, axis=1)) * 30 + 100
X *= _rng.uniform(0.5, 2, 60)
Y = X[:, [0, 3, 14, 31]] @ [0.2, 0.1, -0.15, 0.05] + 4 * _rng.normal(size=40)
GROUPS = np.arange(60) // 10


def copied(result):
    return pickle.loads(pickle.dumps(result))


@pytest.mark.parametrize("l1_ratio", [0.02, 0.7])
def test_ratio_one_is_scikit_learns_elastic_net(l1_ratio):
    weights = 1 + np.arange(40) % 3
    path = pclasso.fit(X, Y, ratio=1, l1_ratio=l1_ratio, sample_weight=weights, tol=1e-9)
    assert path.converged.all() and path.n_nonzero[0] == 0 < path.n_nonzero[1]
    for i in (10, 99):
        peer = ElasticNet(path.lambdas[i], l1_ratio=l1_ratio, tol=1e-13, max_iter=10**6)
        assert_close(path.coef[i], peer.fit(X, Y, weights).coef_)
    ours = pclasso.PCLassoRegressor(alpha=peer.alpha, ratio=1, l1_ratio=l1_ratio)
    assert_close(ours.fit(X, Y, weights).predict(X), peer.predict(X))


def test_cross_validation_is_scikit_learns():
    options = {"l1_ratio": 0.4, "alphas": [300, 100, 30, 10, 3], "cv": KFold(4)}
    peer = ElasticNetCV(tol=1e-12, max_iter=10**6, **options).fit(X, Y)
    ours = pclasso.PCLassoRegressorCV(ratios=1, cv_tol=1e-8, **options).fit(X, Y)
    assert_close(ours.cross_validation_.scores[0], peer.mse_path_.mean(axis=1))
    assert_close(ours.coef_, peer.coef_)
    assert "l1_ratio=0.4" in repr(copied(ours.cross_validation_))
    assert copied(ours.model_).l1_ratio == 0.4 and "l1_ratio=0.4" in repr(ours.model_)


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_glmnet(family):
    case = outside.elastic_net(family)
    path = pclasso.fit(case.X, case.y, tol=1e-9, **case.options)
    assert_close(path.coef, case.expected["coef"], 1e-5)


def test_glmnets_dfmax_keeps_the_first_larger_models_too():
    case = outside.dfmax()
    path, sizes = pclasso.fit(case.X, case.y, **case.options), case.expected["df"]
    count = np.argmax(sizes > 3)
    np.testing.assert_allclose(path.lambdas, case.expected["lambdas"][:count])
    np.testing.assert_array_equal(path.n_nonzero, sizes[:count])


@pytest.mark.parametrize("relax", [1, 0.3])
@pytest.mark.parametrize("on_rows", [False, True])
@pytest.mark.parametrize("custom", [None, lambda e: e[0] - e / 2])
def test_degrees_of_freedom_are_the_trace_of_the_hat_matrix(relax, on_rows, custom, monkeypatch):
    monkeypatch.setattr(SPEED, "row_space_bias", 0 if on_rows else 1e9)
    groups = [list(range(k, k + 10)) for k in range(0, 50, 10)]
    options = {"l1_ratio": 0.1, "ratio": 0.8, "standardize": True, "quadratic_penalty": custom}
    options["penalty_factor"] = 0.5 + np.arange(60) % 3
    path = copied(pclasso.fit(X, Y, groups, relax=relax, n_lambdas=12, **options))
    problem, expected = make_problem(X, Y, groups, **options), []
    for lam, coef in zip(path.lambdas, path.expanded_coef, strict=True):
        gram, active = problem.Z.T @ problem.Z / 40, np.ix_(coef != 0, coef != 0)
        hessian = gram + problem.Q + np.diag(relax * lam * problem.ridge)
        expected.append(1 + np.trace(np.linalg.solve(hessian[active], gram[active])))
    assert_close(path.degrees_of_freedom(X), expected, 1e-5)


@pytest.mark.parametrize("solver", [algorithm1, proximal])
def test_the_reference_solvers_give_the_same_path(solver):
    options = {"l1_ratio": 0.4, "max_features": 5, "standardize": True}
    groups, lambdas = [[0, 1, 2, 3], [3, 4, 5]], np.geomspace(60, 6, 12)
    path = pclasso.fit(X[:, :16:2], Y, groups, lambdas=lambdas, tol=1e-9, **options)
    problem = make_problem(X[:, :16:2], Y, groups, **options)
    expected = [problem.to_user_units(*found)[1] for found in solver.solve_path(problem, lambdas)]
    assert 1 < len(expected) < 12
    assert_close(path.coef, expected)


@pytest.mark.parametrize(
    "options", [{}, {"lambda_min_ratio": "auto"}, {"group_sparsity": 0.5}, {"relax": 0.5}]
)
@pytest.mark.parametrize("most", [7, 36])
def test_a_limited_path_is_the_start_of_the_whole_one(options, most):
    options = options | {"n_lambdas": 20, "tol": 1e-8, "ratio": 0.99, "covariates": [58, 59]}
    whole = pclasso.fit(X, Y, GROUPS, **options)
    path = copied(pclasso.fit(X, Y, GROUPS, max_features=most, **options))
    count = np.argmax(np.append(whole.n_nonzero - 2 > most, True))
    assert len(path.lambdas) == count
    assert_close(path.coef, whole.coef[:count], 1e-5)
    assert (f"max_features={most}" in repr(path)) == (count < len(whole.lambdas))


def test_a_path_that_ends_at_zero():
    for most, count in ((4, 2), (5, 3)):
        path = pclasso.fit(X[:, :5], Y, ratio=1, lambdas=[1e4, 200, 0], max_features=most)
        assert len(path.lambdas) == count


@pytest.mark.parametrize("family", ["gaussian", "cox"])
@pytest.mark.parametrize(("most", "lowest"), [(11, None), (30, "auto")])
def test_each_ratio_is_cross_validated_as_if_alone(family, most, lowest):
    y = Y if family == "gaussian" else np.column_stack([(-Y).argsort().argsort() + 1, np.ones(40)])
    y = X[:, :35] @ np.geomspace(1, 1e-5, 35) if lowest and family == "gaussian" else y
    options = {"family": family, "folds": 3, "tol": 1e-7, "n_jobs": 1}
    limited = {"max_features": most, "n_lambdas": 15, "lambda_min_ratio": lowest}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The best deviance")
        cv = copied(pclasso.cross_validate(X, y, GROUPS, ratios=[0.3, 1], **options, **limited))
        assert np.isfinite(cv.scores).all() and cv.converged.all()
        assert len({len(set(path.lambdas)) for path in cv.paths}) == 2
        for path, scores in zip(cv.paths, cv.scores, strict=True):
            assert path.n_nonzero.max() <= most
            alone = pclasso.cross_validate(
                X, y, GROUPS, ratios=path.ratio, lambdas=path.lambdas, **options
            )
            np.testing.assert_allclose(scores, alone.scores[0], rtol=1e-3)
            assert_close(path.coef, alone.paths[0].coef, 1e-4)


def test_a_limit_that_binds_is_noted_and_is_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cv = pclasso.cross_validate(X, Y, GROUPS, ratios=1, folds=3, max_features=2)
    assert "smallest that max_features=2 allows" in repr(cv)


def test_estimators_stop_at_max_features():
    path = pclasso.fit(X, Y, ratio=1, max_features=5, lambda_min_ratio=1e-3, tol=1e-9)
    alpha = 1e-3 * path.lambda_max
    estimator = pclasso.PCLassoRegressor(alpha=alpha, ratio=1, max_features=5).fit(X, Y)
    assert_close(estimator.coef_, path.coef[-1])
    assert estimator.set_params(max_features=60).fit(X, Y).model_.lam == alpha
    tuned = pclasso.PCLassoClassifierCV(ratios=[0.9, 1], cv=3, max_features=3, alphas=20)
    assert 0 < np.count_nonzero(tuned.fit(X, np.median(Y) < Y).coef_) <= 3
    assert tuned.alpha_ == tuned.model_.lam


def test_stability_selection_heeds_both():
    def votes(**options):
        options |= {"n_groups": 4, "n_subsamples": 4, "group_sparsity": None, "ratio": 1}
        return pclasso.stability_selection(X, Y, GROUPS, **options).votes

    with pytest.warns(UserWarning, match="max_features=1 may be too few"):
        assert (votes(max_features=1).sum(axis=1) == 1).all()
    assert (votes() != votes(l1_ratio=0.01)).any()


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (pclasso.fit, {"l1_ratio": 0}, "close to ridge"),
        (pclasso.fit, {"l1_ratio": 1.5}, r"l1_ratio must be in \(0, 1\]"),
        (pclasso.fit, {"l1_ratio": [0.1, 0.5]}, "l1_ratio must be a number"),
        (pclasso.fit, {"l1_ratio": 0.5, "group_sparsity": 0}, "cannot be combined"),
        (pclasso.fit, {"max_features": 2.5}, "max_features must be a whole number"),
        (pclasso.fit, {"max_features": 2, "lambdas": 1}, "already selects more"),
        (pclasso.stability_selection, {"l1_ratio": 0.5}, "pass group_sparsity=None"),
        (pclasso.ensemble, {"l1_ratio": 0.5}, "takes no l1_ratio"),
        (pclasso.ensemble, {"max_features": 5}, "takes no max_features"),
    ],
)
def test_refusals(function, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(X, Y, GROUPS, **options)
