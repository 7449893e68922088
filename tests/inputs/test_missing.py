"""`missing="mean"` against tables that were filled in by hand."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import pclasso
from tests.evaluation.conftest import evaluate
from tests.marks import ignore_grid_edge
from tests.oracle import assert_close

pd = pytest.importorskip("pandas")
WEIGHTS = np.where(np.arange(40) == 5, 0, np.linspace(0.2, 3, 40))
MEAN = {"missing": "mean", "sample_weight": WEIGHTS, "standardize": True}


@pytest.fixture
def holes(data):
    """Awkward units, with a column that is constant and one that is empty."""
    X = data.X * np.geomspace(0.01, 300, 12) + 7
    X[:, 10], X[:, 11] = 0.1, np.nan
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    return X


def by_hand(X, training, weights=WEIGHTS):
    means = np.ma.average(np.ma.masked_invalid(training), axis=0, weights=weights).filled(0)
    return np.where(np.isnan(X), means.round(12), X)


def model_of(call, X, y, groups, **options):
    if call == "estimator":
        weights = options.pop("sample_weight")
        return pclasso.PCLassoRegressor(groups, alpha=0.1, **options).fit(X, y, weights).model_
    more = {"tol": 1e-8} if call == "fit" else {"folds": 2, "tol": 1e-8}
    result = getattr(pclasso, call)(X, y, groups, n_lambdas=4, **options, **more)
    if call == "fit":
        return result.at(result.lambdas[2])
    return result.model if call == "ensemble" else result.best(ratio=0.5)


@ignore_grid_edge
@pytest.mark.parametrize("store", [np.array, sparse.csr_array, pd.DataFrame, np.ma.masked_invalid])
@pytest.mark.parametrize("call", ["fit", "cross_validate", "ensemble", "estimator"])
def test_it_is_the_fit_to_the_filled_table(data, holes, call, store):
    given, before = store(holes), holes.copy()
    model = pickle.loads(pickle.dumps(model_of(call, given, data.y, "clusters", **MEAN)))
    filled = by_hand(holes, holes)
    expected = model_of(call, filled, data.y, "clusters", **MEAN | {"missing": "error"})
    assert_close(model.coef, expected.coef, 1e-5)
    assert model.coef[:10].any() and not model.coef[10:].any()
    new = np.where(np.eye(12), np.nan, filled[:12])
    assert_close(model.predict(store(new)), expected.predict(by_hand(new, holes)), 1e-5)
    assert f"{np.isnan(holes).sum()} missing values" in str(model)
    np.testing.assert_array_equal(holes, before)


@ignore_grid_edge
@pytest.mark.parametrize("kind", ["object", "category", "string", "polars", "anndata"])
def test_a_factor_gets_the_means_of_its_indicators(data, frame, responses, kind):
    stage = [None if i % 7 == 0 else "abc"[i % 3] for i in range(40)]
    codes = np.array(
        [[np.nan if s is None else s == level for level in "bc"] for s in stage], float
    )
    plain = frame.assign(**dict(zip("bc", by_hand(codes, codes).T, strict=True)))
    if kind == "polars":
        X = pytest.importorskip("polars").DataFrame(frame.to_dict("list") | {"stage": stage})
    elif kind == "anndata":
        X = pytest.importorskip("anndata").AnnData(frame.rename(index=str), {"stage": stage})
    else:
        X = frame.assign(stage=pd.Series(stage, dtype=kind))
    options = MEAN | {
        "family": "cox",
        "n_lambdas": 3,
        "lambda_min_ratio": 0.3,
        "folds": 2,
        "tol": 1e-8,
    }
    found = pclasso.cross_validate(X, responses["cox"], covariates="stage", **options)
    expected = pclasso.cross_validate(plain, responses["cox"], covariates=["b", "c"], **options)
    assert_close(found.scores, expected.scores, 1e-5)
    assert_close(found.predict(X[:1]), expected.predict(plain[:1]), 1e-5)
    assert "6 missing values filled in" in str(found)


def test_a_factor_with_no_value_is_constant(data, frame):
    X = frame.assign(site=pd.Categorical([None] * 40, ["a", "b"]))
    found = pclasso.fit(X, data.y, covariates="site", missing="mean", lambdas=0.2, tol=1e-8)
    assert_close(found.predict(X), pclasso.fit(frame, data.y, lambdas=0.2, tol=1e-8).predict(frame))


def test_evaluate_takes_the_means_from_each_training_set(data, holes):
    options = {"missing": "mean", "tol": 1e-8, "lambdas": 0.05}
    report = evaluate(holes, data.y, sample_weight=WEIGHTS, **options)
    train, test = report.folds[0]
    alone = evaluate(holes[train], data.y[train], sample_weight=WEIGHTS[train], **options)
    new = by_hand(holes[test], holes[train], WEIGHTS[train])
    assert_close(report.held_out["lasso"][test], alone.models["lasso"].predict(new), 1e-6)


@pytest.mark.filterwarnings("ignore")
def test_the_searches_for_groups_fill_them_in_too():
    data = pclasso.simulate(n_rows=40, n_groups=12, group_size=10, correlation=0.5)
    X = np.where(np.random.default_rng(0).random(data.X.shape) < 0.05, np.nan, data.X)
    for call, more in ((pclasso.stability_selection, {"n_groups": 2}), (pclasso.find_groups, {})):
        found = call(X, data.y, data.groups, n_subsamples=4, **MEAN, **more)
        expected = call(
            by_hand(X, X), data.y, data.groups, n_subsamples=4, sample_weight=WEIGHTS, **more
        )
        pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
        assert f"{np.isnan(X).sum()} missing values" in str(pickle.loads(pickle.dumps(found)))


def test_the_error_counts_them_and_names_the_option(data, frame):
    X = frame.assign(site=["a", None, "b", "b"] * 10)
    X.loc[[3, 4], "x2"] = X.loc[9, "x7"] = np.nan
    message = r"column 'x2', row 3. In all, it lacks 13 values in 3 columns. Pass missing='mean'"
    for call in (pclasso.fit, pclasso.evaluate):
        with pytest.raises(ValueError, match=message):
            call(X, data.y, covariates="site")
    with pytest.raises(ValueError, match=r"3 values in 2 columns. Pass missing='mean'"):
        pclasso.PCLassoRegressor().fit(X.drop(columns="site").to_numpy(), data.y)


def test_what_is_still_refused(data, holes):
    with pytest.raises(ValueError, match="y has a missing value"):
        pclasso.fit(holes, holes[:, 0], missing="mean")
    with pytest.raises(ValueError, match="infinity at column 3, row 0"):
        pclasso.fit(np.insert(holes, 3, np.inf, axis=1), data.y, missing="mean")
    with pytest.raises(ValueError, match="missing must be"):
        pclasso.fit(holes, data.y, missing="median")
    with pytest.raises(TypeError, match="Dask array is read only once"):
        pclasso.fit(pytest.importorskip("dask.array").from_array(holes), data.y, missing="mean")


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
def test_a_missing_value_matters_only_in_a_column_that_is_used(data, frame, store):
    estimator = pclasso.PCLassoRegressor(alpha=1, ratio=1).fit(frame, data.y)
    model, used = estimator.model_, estimator.coef_ != 0
    assert 0 < used.sum() < 12
    assert_close(model.predict(store(np.where(used, data.X, np.nan))), model.predict(data.X))
    assert_close(estimator.predict(frame.where(np.tile(used, (40, 1)))), model.predict(data.X))
    with pytest.raises(ValueError, match=f"column 'x{used.argmax()}', row 0.*missing='mean'"):
        model.predict(store(np.nan * data.X))
