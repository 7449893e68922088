"""`assess` against scikit-learn, scikit-survival and glmnet, and estimators as methods."""

import json
import pathlib
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from sklearn import metrics
from sklearn.base import clone
from sklearn.cross_decomposition import PLSRegression
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import pclasso
from pclasso._evaluation import tuners
from tests import outside
from tests.evaluation.conftest import evaluate, row
from tests.oracle import assert_close


def model_of(X, y, share=0.3, **options):
    path = pclasso.fit(X, y, standardize=True, n_lambdas=2, lambda_min_ratio=share, **options)
    return path.at(path.lambdas[1])


def scores(report, method="model"):
    return report.to_frame().query("method == @method").set_index("measure").estimate.to_dict()


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson"])
def test_the_scores_are_scikit_learns(X, responses, weights, family):
    y = responses[family]
    model, new, w = (
        model_of(X, y, family=family),
        X + 0.5 * (X[::-1] - 7),
        {"sample_weight": weights},
    )
    mean, link = model.predict(new), model.predict(new, "link")[:, None]
    if family == "gaussian":
        expected = {
            "deviance": metrics.mean_squared_error(y, mean, **w),
            "r2": metrics.r2_score(y, mean, **w),
            "rmse": metrics.root_mean_squared_error(y, mean, **w),
            "calibration slope": LinearRegression().fit(link, y, **w).coef_[0],
        }
    elif family == "poisson":
        expected = {
            "deviance": metrics.mean_poisson_deviance(y, mean, **w),
            "r2": metrics.d2_tweedie_score(y, mean, power=1, **w),
            "calibration slope": PoissonRegressor(alpha=0, tol=1e-10).fit(link, y, **w).coef_[0],
        }
    else:
        expected = {
            "deviance": 2 * metrics.log_loss(y, mean, **w),
            "auc": metrics.roc_auc_score(y, mean, multi_class="ovr", **w),
            "brier": metrics.brier_score_loss(y, mean, **w),
        }
        if family == "binomial":
            plain = LogisticRegression(C=1e12, tol=1e-10).fit(link, y, **w)
            expected["calibration slope"] = plain.coef_.item()
    report = pickle.loads(pickle.dumps(pclasso.assess(model, new, y, **w)))
    assert list(scores(report)) == list(expected)
    assert scores(report) == pytest.approx(expected, rel=1e-5)
    assert report.to_frame().difference.isna().all() and "baseline" not in str(report)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_the_scores_are_glmnets(family):
    X, y, offset = outside.cohorts(family)
    model = pclasso.fit(
        X[:50], y[:50], family=family, offset=offset[:50], ratio=1, lambdas=0.02, tol=1e-10
    ).at(0.02)
    report = pclasso.assess(model, X[50:], y[50:], offset=offset[50:])
    found, saved = scores(report), json.loads((outside.HERE / "assess.json").read_text())
    assert {name: found[name] for name in saved[family]} == pytest.approx(saved[family], rel=1e-4)
    if family == "cox":
        slope = row(report, "model", "calibration slope")
        factor = stats.t.ppf(0.975, y[50:, 1].sum() - 1) * np.sqrt(40 / 39)
        error = (slope.high - slope.estimate) / factor
        assert error == pytest.approx(saved["robust_error_of_cox_slope"], rel=1e-4)


def test_the_brier_score_is_scikit_survivals():
    case = outside.brier()
    model = pclasso.fit(case.X[:60], case.y[:60], family="cox", lambdas=0, ratio=1, tol=1e-10).at(0)
    found = scores(pclasso.assess(model, case.X[60:], case.y[60:]))
    assert found["brier"] == pytest.approx(case.expected["brier"], rel=1e-6)
    assert found["concordance"] == pytest.approx(case.expected["concordance"])


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_the_errors_are_the_jackknifes(family):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(240, 3))
    eta, by_row = X[:, 0] / 2, {"strata": np.arange(240) % 2} if family == "cox" else {}
    y = {
        "gaussian": eta + rng.normal(size=240),
        "binomial": rng.random(240) < expit(2 * eta),
        "poisson": rng.poisson(np.exp(eta)),
        "cox": np.column_stack([rng.exponential(np.exp(-eta)), rng.random(240) < 0.8]),
    }[family]
    models = {
        "a": model_of(X, y, family=family, **by_row),
        "b": model_of(X, y, 0.6, family=family, **by_row),
    }
    subjects = np.arange(240) % 40

    def table(weights):
        report = pclasso.assess(models, X, y, sample_weight=weights, subjects=subjects, **by_row)
        return report.to_frame().query(
            "method == 'b' and measure in ('deviance', 'calibration slope')"
        )

    whole = table(None)
    without = np.array(
        [table(1.0 * (subjects != k))[["estimate", "difference"]] for k in range(40)]
    )
    margins = whole[["high", "difference_high"]].to_numpy() - whole[["estimate", "difference"]]
    np.testing.assert_allclose(margins, 2.023 * np.sqrt(39) * without.std(axis=0), rtol=0.1)


def test_the_models_of_an_evaluation_get_a_verdict():
    data = pclasso.simulate(n_rows=60, n_groups=3, group_size=4, snr=4, n_test_rows=200)
    models = evaluate(data.X, data.y, methods=["lasso", {"PLS": PLSRegression()}]).models
    report = pclasso.assess(models, data.X_test, data.y_test)
    assert "X predicts y: every method beats the baseline" in str(report)
    assert_close(report.held_out["PLS"], models["PLS"].predict(data.X_test))
    errors = {name: (data.y_test - link) ** 2 for name, link in report.held_out.items()}
    paired, found = errors["PLS"] - errors["lasso"], row(report, "PLS", "deviance")
    assert found.difference_high == pytest.approx(
        paired.mean() + 1.972 * paired.std(ddof=1) / 200**0.5, abs=1e-3
    )
    assert np.isnan(row(report, "baseline", "calibration slope").estimate)
    assert "do not show" in str(pclasso.assess(models, data.X_test, data.y_test[::-1]))


def test_it_takes_the_models_of_every_earlier_format():
    files, seen = pathlib.Path(outside.HERE).parent.glob("released/format_*/*.pclasso"), set()
    for file in files:
        result = pclasso.load(file)
        result = result.best() if isinstance(result, pclasso.CrossValidation) else result
        result = result.at(result.lambdas[-1]) if isinstance(result, pclasso.Path) else result
        if isinstance(result, pclasso.Model) and not (
            result.strata or result._schema.has_offset or any(result.covariates.values())
        ):
            X = np.random.default_rng(0).normal(size=(40, result.coef.shape[-1])) / 10
            y = np.resize(result.classes or [0, 1, 3], (40, *np.shape(result.responses)))
            y = np.column_stack([np.arange(1, 41), y > 0]) if result.family == "cox" else y
            report = pclasso.assess(result, X, y)
            assert_close(report.held_out["model"], result.predict(X, "link"))
            seen.add(file.parent.name)
    assert seen >= {"format_1", "format_2", "format_3"}


def test_bad_arguments_of_assess_are_named(X, responses):
    y, model = responses["binomial"], model_of(X, responses["binomial"], family="binomial")
    for models, given, options, message in [
        (pclasso.fit(X, responses["gaussian"], n_lambdas=2), y, {}, "Choose a model first"),
        ({"a": model, "b": model_of(X, responses["gaussian"])}, y, {}, "differ in 'family'"),
        ({}, y, {}, "at least one model"),
        (model, np.arange(40) + 7, {}, "the model's classes are"),
        (model, y[1:], {}, "has 39 rows"),
        (model, np.repeat(y[0], 40), {}, "only 0 rows of class"),
        (model, y, {"offset": np.ones(40)}, "without an offset"),
        (model, y, {"strata": np.ones(40)}, "without strata"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            pclasso.assess(models, X, given, **options)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson"])
def test_an_estimator_is_fitted_to_each_training_set(X, responses, weights, family):
    last = {"gaussian": Ridge(), "poisson": PoissonRegressor()}.get(family, LogisticRegression())
    y, pipeline = responses[family], make_pipeline(StandardScaler(), last)
    report = evaluate(X, y, family=family, methods=[{"mine": pipeline}], sample_weight=weights)
    total = 0
    for train, test in report.folds:
        train, keyword = train[weights[train] > 0], f"{pipeline.steps[-1][0]}__sample_weight"
        own, w = clone(pipeline).fit(X[train], y[train], **{keyword: weights[train]}), weights[test]
        if "nomial" in family:
            loss = 2 * metrics.log_loss(y[test], own.predict_proba(X[test]), sample_weight=w)
        else:
            power = family == "poisson"
            loss = metrics.mean_tweedie_deviance(
                y[test], own.predict(X[test]), sample_weight=w, power=int(power)
            )
        total += loss * w.sum() / weights.sum()
    assert scores(report, "mine")["deviance"] == pytest.approx(total, rel=1e-5)
    assert not hasattr(last, "coef_") and hasattr(report.models["mine"][-1], "coef_")
    saved = pickle.dumps(report)
    assert b"sklearn" not in saved and list(pickle.loads(saved).models) == ["baseline"]
    assert str(pickle.loads(saved)) == str(report)


def test_a_search_a_constant_and_certain_probabilities(frame, data):
    search = GridSearchCV(PLSRegression(), {"n_components": [1, 3]}, cv=2)
    methods = [{"PLS": search, "mean": DummyRegressor()}]
    report = evaluate(frame, data.y, methods=methods, subjects=np.arange(40) // 2)
    assert "inner folds of 'PLS', 'mean' do not know them" in str(report)
    assert_close(report.held_out["mean"], report.held_out["baseline"])
    assert np.isnan(scores(report, "mean")["calibration slope"])
    assert_close(
        report.predict_interval(frame, "PLS").mean(axis=1), report.models["PLS"].predict(frame)
    )
    with pytest.raises(ValueError, match="is not saved with an evaluation"):
        pickle.loads(pickle.dumps(report)).predict_interval(frame, "PLS")
    nearest = evaluate(
        frame, data.y > 0, family="binomial", methods=[{"1": KNeighborsClassifier(1)}]
    )
    assert np.isfinite(scores(nearest, "1")["deviance"])


@pytest.mark.parametrize(
    ("estimator", "family", "options", "message"),
    [
        (PLSRegression(99), "gaussian", {}, "'mine' failed on outer fold 0.*n_components"),
        (Ridge(), "cox", {}, "'mine'.*cox"),
        (Ridge(), "gaussian", {"offset": np.ones(40)}, "'mine'.*offset"),
        (LinearSVC(), "binomial", {}, "'mine'.*predict_proba"),
        (LogisticRegression(), "gaussian", {}, "'mine'.*no regressor"),
        (KNeighborsRegressor(), "gaussian", {"sample_weight": np.arange(40)}, "ignore the weights"),
    ],
)
def test_an_estimators_error_comes_before_any_tuning(
    monkeypatch, X, responses, estimator, family, options, message
):
    monkeypatch.setattr(tuners.PathTuner, "fit", None)
    with pytest.raises((TypeError, ValueError), match=message):
        evaluate(
            X, responses[family], family=family, methods=["lasso", {"mine": estimator}], **options
        )


def test_the_plots_of_one_model(X, responses):
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    report = pclasso.assess(model_of(X, responses["cox"], family="cox"), X, responses["cox"])
    for measure in ("concordance", "calibration slope"):
        point = report.plot(Figure().subplots(), measure=measure).lines[-1]
        assert point.get_xdata() == pytest.approx([scores(report)[measure]])
    assert "survival" in report.plot_calibration(Figure().subplots()).get_xlabel()
