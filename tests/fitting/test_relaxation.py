import numpy as np
import pytest
from scipy import sparse

import pclasso
from tests import outside
from tests.oracle import ALL_FAMILIES, assert_close

pytestmark = pytest.mark.filterwarnings("ignore:The best")


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_zero_is_glmnets_gamma_zero(family):
    case = outside.relaxed(family)
    path = pclasso.fit(case.X, case.y, **case.options)
    assert path.converged.all() and len(set(path.n_nonzero)) > 2
    assert_close(path.coef, case.expected["coef"], 1e-5)


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("penalty", [{"ratio": 1}, {"group_sparsity": 1, "ratio": 0.3}])
def test_zero_is_least_squares_on_the_support(data, penalty, store):
    X, weights = data.X * np.geomspace(1e-3, 1e4, 12) + 5, np.geomspace(1, 30, 40)
    options = {"standardize": True, "sample_weight": weights, "n_lambdas": 30, **penalty}
    plain, path = (pclasso.fit(store(X), data.y, data.groups, relax=r, **options) for r in (1, 0))
    for support, predicted in zip(plain.coef != 0, path.predict(X).T, strict=True):
        columns, root = np.c_[np.ones(40), data.X[:, support]], np.sqrt(weights)
        coef = np.linalg.lstsq(columns * root[:, None], data.y * root, rcond=None)[0]
        assert_close(predicted, columns @ coef)
    assert_close(path.degrees_of_freedom(X), (plain.coef != 0).sum(axis=1) + 1)


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_folds_and_estimators_relax_too(data, responses, family):
    y, options = responses[family], {"relax": 0.3, "tol": 1e-9, "standardize": True}
    kind = pclasso.PCLassoClassifier if "nomial" in family else pclasso.PCLassoRegressor
    named = {} if "nomial" in family else {"family": family}
    estimator = kind(data.groups, alpha=0.08, ratio=1, **named, **options).fit(data.X[:30], y[:30])
    options |= {"family": family, "lambdas": 0.08}
    model = pclasso.fit(data.X[:30], y[:30], data.groups, ratio=1, **options).at(0.08)
    plain = pclasso.fit(data.X[:30], y[:30], data.groups, ratio=1, **options | {"relax": 1})
    assert np.abs(model.coef).sum() > 1.05 * np.abs(plain.coef).sum()
    assert_close(estimator.model_.coef, model.coef)
    folds = [(np.arange(30), np.arange(30, 40))]
    cv = pclasso.cross_validate(data.X, y, data.groups, ratios=1, folds=folds, **options)
    assert_close(cv.held_out_predictions[0, 30:, ..., 0], model.predict(data.X[30:]))


def test_the_baseline_hazard_is_the_relaxed_fits(data, responses):
    y, options = responses["cox"], {"family": "cox", "ratio": 1}
    model = pclasso.fit(data.X, y, lambdas=0.15, relax=0, **options).at(0.15)
    chosen = data.X[:, model.coef != 0]
    refit = pclasso.fit(chosen, y, lambdas=0, **options).at(0)
    assert_close(model.predict_survival(data.X), refit.predict_survival(chosen))


def test_an_open_ended_path_goes_on_from_the_plain_solution(data):
    X, options = (
        np.tile(data.X, 4) + np.sin(np.arange(40 * 48).reshape(40, 48) ** 2),
        {"relax": 0.5, "tol": 1e-8},
    )
    path = pclasso.fit(X, data.y, n_lambdas=20, lambda_min_ratio="auto", **options)
    assert len(path.lambdas) > 20
    assert_close(path.coef, pclasso.fit(X, data.y, lambdas=path.lambdas, **options).coef, 1e-4)


def test_it_is_printed_and_saved(data, tmp_path):
    pclasso.fit(data.X, data.y, relax=0.25, n_lambdas=3).save(tmp_path / "path")
    path = pclasso.load(tmp_path / "path")
    model = path.at(path.lambdas[1])
    assert model.relax == 0.25 and model.certified and "relax=0.25" in repr(model)


def test_zero_warns_where_there_is_no_unique_or_finite_solution(data):
    X = np.column_stack([data.X, data.X[:, 0] + data.X[:, 1]])
    with pytest.warns(UserWarning, match="no unique solution .* small positive relax"):
        pclasso.fit(X, data.y, [[0, 1, 12], range(2, 12)], group_sparsity=1, relax=0, n_lambdas=5)
    options = {"family": "binomial", "relax": 0, "n_lambdas": 4, "lambda_min_ratio": 0.1}
    with pytest.warns(UserWarning, match="no finite solution .* separate") as caught:
        pclasso.cross_validate(data.X, data.X[:, 2] > 0, ratios=1, folds=3, **options)
    assert sum("relax=0" in str(w.message) for w in caught) == 1


@pytest.mark.parametrize(
    ("call", "relax", "message"),
    [
        (pclasso.fit, 1.5, r"relax must be in \[0, 1\]"),
        (pclasso.fit, True, "relax must be a number"),
        (pclasso.stability_selection, 0, "relax changes only the size"),
        (pclasso.find_groups, 0.5, "relax changes only the size"),
        (pclasso.ensemble, 0.5, "ensemble takes no relax"),
    ],
)
def test_a_relax_that_has_no_meaning_is_refused(data, call, relax, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(data.X, data.y, data.groups, relax=relax)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_on_wide_data_it_is_least_squares_on_each_support(store):
    rng = np.random.default_rng(3)
    X = rng.normal(1, 1, (60, 400)) * np.geomspace(1e-3, 1e3, 400) * (rng.random((60, 400)) < 0.9)
    y = X[:, [7, 250]] @ (3 / X[:, [7, 250]].std(axis=0)) + rng.normal(size=60)
    path = pclasso.fit(store(X), y, ratio=1, standardize=True, lambda_min_ratio=0.08, relax=0)
    assert path.converged.all() and 5 < path.n_nonzero[-1] < 40
    for coef, fitted in zip(path.coef, path.predict(X).T, strict=True):
        Z = np.column_stack([np.ones(60), X[:, coef != 0]])
        np.testing.assert_allclose(fitted, Z @ np.linalg.lstsq(Z, y, rcond=None)[0], atol=1e-7)


def test_a_copy_within_a_group_is_not_unique_under_the_quadratic_term(data):
    X, groups = np.column_stack([data.X, data.X[:, 0]]), [[0, 1, 2, 3, 12], range(4, 12)]
    options = {"ratio": 0.5, "relax": 0, "lambdas": 1e-3, "bounds": None}
    pclasso.fit(X, data.y, groups, null_space="penalized", **options)
    with pytest.warns(UserWarning, match="no unique solution"):
        pclasso.fit(X, data.y, groups, **options)


@pytest.mark.filterwarnings("ignore:Response")
@pytest.mark.parametrize("unit", [1e10, 1e14])
def test_a_huge_response_does_not_excuse_the_others(data, unit):
    X, y = data.X + data.X[:, :1], np.column_stack([unit * data.y, data.y[::-1]])
    model = pclasso.fit(X, y, ratio=1, relax=0, lambdas=0.05).at(0.05)
    kept = model.coef[1] != 0
    exact = np.linalg.lstsq(X[:, kept] - X[:, kept].mean(axis=0), y[:, 1], rcond=None)[0]
    assert model.certified and kept.sum() > 3
    np.testing.assert_allclose(model.coef[1, kept], exact, rtol=1e-7)


def test_a_solution_that_just_misses_the_certificate_is_solved_again():
    X, options = np.random.default_rng(3).normal(size=(2, 1)), {"theta": 0.3, "trials": [1, 2]}
    options |= {"relax": 0.5, "tol": 1e-8, "n_lambdas": 12, "lambda_min_ratio": 0.02}
    assert pclasso.fit(X, [0, 2], family="binomial", **options).converged.all()
