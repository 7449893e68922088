"""What a model says of itself, and what it predicts on tables that are not the fit's."""

import dataclasses
import io
import pickle
import struct
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import pclasso
from tests.oracle import assert_close


def test_only_a_solution_that_passed_is_certified(data):
    path = pclasso.fit(data.X, data.y, data.groups, n_lambdas=3)
    with pytest.warns(ConvergenceWarning):
        failed = pclasso.fit(data.X, data.y, ratio=1, lambdas=0.001, max_iter=1, tol=1e-12)
    middle = path.lambdas[1]
    for model, expected in [
        (path.at(middle), True),
        (path.at(middle * (1 - 1e-14)), True),
        (path.at(2 * path.lambda_max), True),
        (path.at(middle * 1.001), False),
        (failed.at(0.001), False),
    ]:
        for again in (model, pickle.loads(pickle.dumps(model))):
            assert again.certified is expected
            for shown in (repr(again), again._repr_html_()):
                assert ("NOT certified" in shown) is not expected


@pytest.mark.parametrize("protocol", [0, 1])
def test_the_oldest_pickle_protocols(data, protocol):
    tuned = pclasso.PCLassoRegressorCV(ratios=0.5, alphas=[9, 0.3, 1e-3], cv=2).fit(data.X, data.y)
    cv = tuned.cross_validation_
    for result in (tuned, cv, cv.paths[0], tuned.model_):
        saved = pickle.dumps(result, protocol)
        assert b"pclasso._" not in saved
        assert_close(pickle.loads(saved).predict(data.X), result.predict(data.X))


def test_an_entry_that_understates_its_size_is_not_unpacked():
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("manifest.json", bytes(20 << 20))
    content = stream.getvalue().replace(struct.pack("<I", 20 << 20), struct.pack("<I", 100))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="damaged"):
            pclasso.load(io.BytesIO(content))
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("family", ["gaussian", "multinomial", "cox"])
def test_a_cohort_may_lack_the_columns_that_are_not_used(frame, responses, family):
    path = pclasso.fit(
        frame, responses[family], family=family, ratio=1, n_lambdas=3, lambda_min_ratio=0.6
    )
    model = path.at(path.lambdas[-1])
    used = [*model.selected_features]
    assert 0 < len(used) < 10
    assert_close(model.predict(frame[used]), model.predict(frame.to_numpy()))
    assert_close(path.predict(frame[used].assign(id="a")), path.predict(frame.to_numpy()))
    empty = path.at(path.lambda_max)
    assert_close(empty.predict(frame[[]].assign(other=1)), empty.predict(frame.to_numpy()))
    with pytest.raises(ValueError, match=f"missing 1 of the columns.*: '{used[0]}'. "):
        model.predict(frame[used[1:]])


def test_estimators_predict_without_them_but_degrees_of_freedom_needs_all(data, frame):
    estimator = pclasso.PCLassoRegressor(alpha=0.5, ratio=1).fit(frame, data.y)
    few = frame.loc[:, estimator.coef_ != 0]
    assert_close(estimator.predict(few), data.X @ estimator.coef_ + estimator.intercept_)
    with pytest.raises(ValueError, match="is missing"):
        pclasso.fit(frame, data.y, lambdas=0.5, ratio=1).degrees_of_freedom(few)


def test_a_model_that_misspelt_names_of_bytes_still_finds_them(data, frame, responses):
    raw, sites = [name.encode() for name in frame], [b"a", b"b"] * 20
    spelt = frame.set_axis([*map(str, raw)], axis=1)
    path = pclasso.fit(
        spelt, responses["cox"], family="cox", strata=[*map(str, sites)], lambdas=0.05
    )
    model, cohort = path.at(0.05), frame.set_axis(raw, axis=1).iloc[:, ::-1]
    assert_close(
        model.predict_survival(cohort, strata=sites),
        model.predict_survival(data.X, strata=[*map(str, sites)]),
    )


@pytest.fixture(params=[1, -1])
def years(request):
    """The hazard doubles or halves each year."""
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(2015, 2021, 80), rng.normal(size=80)])
    time = rng.exponential(np.exp(-0.7 * request.param * (X[:, 0] - 2017)))
    return X, np.column_stack([time, np.ones(80)])


def test_relative_risks_out_of_range_point_to_the_link(years):
    X, y = years
    path = pclasso.fit(X, y, family="cox", ratio=1, lambdas=0.01)
    for result in (path, path.at(0.01)):
        with pytest.warns(UserWarning, match='overflow or underflow.*kind="link"'):
            result.predict(X)
    with warnings.catch_warnings(action="error"):
        assert_close(path.predict(X, "link"), X @ path.coef.T)
        assert_close(path.predict(X - [2017, 0]), np.exp((X - [2017, 0]) @ path.coef.T))


def test_held_out_risks_keep_their_ratios_within_a_fold(years):
    X, y = years
    options = {"family": "cox", "ratios": 1, "lambdas": 0.01, "tol": 1e-8}
    far, near = (pclasso.cross_validate(X - [z, 0], y, folds=2, **options) for z in (0, 2017))
    for _, test in far.folds:
        got, expected = (cv.held_out_predictions[0, test, 0] for cv in (far, near))
        np.testing.assert_allclose(got / got[0], expected / expected[0], rtol=1e-5)
    with pytest.warns(UserWarning, match="held_out_predictions are relative risks"):
        pclasso.cross_validate(X, y, folds=[(np.arange(79), np.array([79]))], **options)


@pytest.mark.filterwarnings("ignore:X has an extreme outlier")
def test_a_capped_poisson_mean_warns(data, responses):
    model = pclasso.fit(data.X, responses["poisson"], family="poisson", lambdas=99).at(99)
    with warnings.catch_warnings(action="error"):
        assert_close(dataclasses.replace(model, intercept=299.0).predict(data.X), np.exp(299.0))
    with pytest.warns(UserWarning, match='capped.*kind="link"'):
        dataclasses.replace(model, intercept=301.0).predict(data.X)
    X = data.X.copy()
    X[0] = 1e4 * np.sign(X.T @ (responses["poisson"] - responses["poisson"].mean()))
    with pytest.warns(UserWarning, match="held_out_predictions are means"):
        pclasso.cross_validate(
            X,
            responses["poisson"],
            family="poisson",
            ratios=1,
            lambdas=0.1,
            folds=[(np.arange(2, 40), np.arange(2))],
        )


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_score_gives_no_credit_for_the_offset(data, family):
    rng = np.random.default_rng(0)
    offset, weights = rng.normal(3, 1.5, 40), rng.uniform(1, 3, 40)
    eta = offset + data.y / data.y.std() / 3
    y = rng.poisson(np.exp(eta)) if family == "poisson" else eta
    for alpha in (1e6, 0.05):
        given = data.X, y, weights, offset
        estimator = pclasso.PCLassoRegressor(alpha=alpha, ratio=1, family=family).fit(*given)
        path = pclasso.fit(
            data.X,
            y,
            family=family,
            ratio=1,
            lambdas=alpha,
            sample_weight=weights,
            offset=offset,
            tol=1e-9,
        )
        expected = 0 if alpha > 1 else path.deviance_ratio[0]
        assert estimator.score(*given) == pytest.approx(expected, abs=1e-7)


def test_headers_that_were_text_and_are_now_integers_are_pointed_out(data):
    pd = pytest.importorskip("pandas")
    X = pd.DataFrame(data.X, columns=range(1100, 1112))
    path = pclasso.fit(X.rename(columns=str), data.y, ratio=1, n_lambdas=3)
    with pytest.raises(ValueError, match="differ only by integer against text"):
        path.predict(X)
