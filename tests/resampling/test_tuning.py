"""Open-ended grids, the warning at a grid's edge, and ties."""

import warnings

import joblib
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import pclasso
from pclasso._maths.penalties import penalty_kind
from tests.oracle import assert_close

FAMILIES = ["gaussian", "binomial", "multinomial", "poisson", "cox"]
AUTO = {"lambda_min_ratio": "auto", "n_lambdas": 17}


def hidden(family="gaussian", n_rows=36, n_columns=40):
    """The signal is in columns of small units, which only small lambdas reach."""
    rng = np.random.default_rng(3)
    X = np.zeros((n_rows, n_columns))
    X[:, :5] = rng.normal(size=(n_rows, 5)) * [1, 0.008, 0.001, 0.5, 0.001]
    eta = X[:, 1] / 0.008 + 0.4 * X[:, 2] / 0.001
    noisy = eta + 0.4 * rng.normal(size=n_rows)
    y = {
        "gaussian": noisy,
        "binomial": noisy > 0.2,
        "multinomial": np.digitize(noisy, [-0.4, 0.5]),
        "poisson": rng.poisson(np.exp(eta)),
        "cox": np.column_stack([np.exp(-noisy), rng.random(n_rows) < 0.8]),
    }[family]
    return X, y, [[0, 3], [1, 2], [2, *range(4, n_columns)]]


def messages(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(warning.message) for warning in caught]


@pytest.mark.filterwarnings("ignore:The best")
@pytest.mark.parametrize("sparsity", [None, 0.6])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_path_that_goes_on_is_the_fit_at_its_lambdas(family, sparsity):
    data, options = hidden(family), {"family": family, "group_sparsity": sparsity, "tol": 1e-7}
    cv = pclasso.cross_validate(*data, ratios=0.8, folds=2, **AUTO, **options)
    (path,) = cv.paths
    fixed = pclasso.cross_validate(*data, ratios=0.8, folds=2, lambdas=path.lambdas, **options)
    assert_close(
        path.lambdas[:18], path.lambda_max * np.append(0.01 ** np.linspace(0, 1, 17), 10**-2.5)
    )
    assert cv.converged.all() and cv.scores.argmin() >= 16
    for name in ("scores", "standard_errors", "held_out_predictions"):
        assert_close(getattr(cv, name), getattr(fixed, name), 1e-3)
    alone = pclasso.fit(*data, ratio=0.8, **AUTO, **options)
    for found in (path, alone):
        for name in ("coef", "intercept", "deviance_ratio"):
            assert_close(getattr(found, name)[:19], getattr(fixed.paths[0], name)[:19], 1e-3)
    if family == "cox":
        curves = [result.best().predict_survival(data[0]) for result in (cv, fixed)]
        assert_close(*curves, 1e-3)


def test_it_stops_when_nothing_improves(data):
    X, y, groups = hidden()
    path = pclasso.fit(X, y, groups, ratio=1, **AUTO)
    gains = np.diff(path.deviance_ratio[16::2])
    assert gains[-1] < 0.01 < gains[0] and path.lambdas[-1] > 1e-6 * path.lambda_max
    for response in (np.ones(36), X[:, 0] + np.sin(np.arange(36) ** 2)):
        cv = pclasso.cross_validate(X, response, groups, ratios=[0.9, 1], folds=3, **AUTO)
        assert cv.scores.shape == (2, 17)
    assert len(pclasso.fit(X, y, groups, lambdas=[1, 0.1], **AUTO).lambdas) == 2


@pytest.mark.filterwarnings("ignore:The best")
def test_every_route_goes_on_alike(tmp_path):
    X, y, groups = hidden(n_rows=60, n_columns=6)
    X[:, 1:3] /= 100
    options = {"ratios": [0.5, 1], "folds": np.arange(60) % 2, "tol": 1e-8} | AUTO
    expected = pclasso.cross_validate(X, y, groups, n_jobs=1, **options)
    assert expected.scores.shape[1] > 17
    with joblib.parallel_config(backend="threading", n_jobs=2):
        assert (pclasso.cross_validate(X, y, groups, **options).scores == expected.scores).all()
    lazy = pytest.importorskip("dask.array").from_array(X, chunks=(25, 6))
    pclasso.cross_validate(lazy, y, groups, **options).save(tmp_path / "cv")
    assert_close(pclasso.load(tmp_path / "cv").scores, expected.scores, 1e-4)


@pytest.mark.parametrize("sparsity", [None, 1])
def test_auto_in_the_estimators(sparsity):
    X, y, groups = hidden()
    options = {"cv": 2, "alphas": 17, "ratios": "auto", "group_sparsity": sparsity}
    tuned, plain = (pclasso.PCLassoRegressorCV(groups, eps=e, **options) for e in ("auto", None))
    assert not any("lambda tried" in text for text in messages(lambda: tuned.fit(X, y)))
    (text,) = messages(lambda: plain.fit(X, y))
    assert "smallest lambda tried" in text and "eps='auto'" in text
    assert tuned.cross_validation_.ratios.tolist() == list(penalty_kind(sparsity).auto_ratios)
    assert tuned.score(X, y) > plain.score(X, y) + 0.1


@pytest.mark.parametrize(
    ("options", "edges"),
    [
        ({"ratios": 1, "lambda_min_ratio": 0.5}, ["smallest lambda"]),
        ({"ratios": [0.5, 0.9]}, ["largest ratio"]),
        ({"ratios": [0.95, 0.5], "lambda_min_ratio": 0.5}, ["smallest lambda", "largest ratio"]),
        ({"ratios": [0.5, 1]}, []),
        ({"ratios": 1, "lambdas": [1, 0]}, []),
        ({"ratios": 1, "lambdas": [1e-7, 1e-8]}, []),
        ({"ratios": 1, "lambdas": [1e3, 1e2]}, []),
    ],
)
def test_one_warning_names_the_edges(data, options, edges):
    y, options = data.X[:, 0] - data.X[:, 1] + 0.01 * data.y, options | {"n_lambdas": 8}
    said = messages(lambda: pclasso.cross_validate(data.X, y, folds=4, **options))
    assert len(said) == bool(edges) and all(edge in said[0] for edge in edges)
    assert sum(text.count(" tried") for text in said) == len(edges)


def test_the_other_edges():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 1)) + rng.normal(size=(30, 60))
    options = {"folds": 5, "n_lambdas": 8}
    with pytest.warns(UserWarning, match=r"smallest ratio tried \(0.5\)"):
        pclasso.cross_validate(
            X, X.mean(axis=1), ratios=[1, 0.5], null_space="penalized", **options
        )
    with pytest.warns(UserWarning, match="largest lambda tried"):
        pclasso.cross_validate(X, rng.normal(size=30), ratios=1, lambdas=[0.1, 0.03], **options)


@pytest.mark.parametrize(
    ("family", "measure", "folds"),
    [
        ("binomial", "auc", 3),
        ("binomial", "auc", 12),
        ("binomial", "misclassification", 3),
        ("multinomial", "auc", 3),
        ("cox", "concordance", 3),
    ],
)
def test_ties_go_to_the_lowest_deviance(family, measure, folds):
    level = np.arange(12) % (2 if family == "binomial" else 3)
    X = (level + np.linspace(0, 0.1, 12))[:, None] ** [1, 3]
    y = np.column_stack([3 - level, np.ones(12)]) if family == "cox" else level
    options = {"family": family, "folds": folds, "ratios": 1, "lambdas": [0.1, 0.01, 0.003, 0.001]}
    cv = pclasso.cross_validate(X, y, measure=measure, **options)
    with warnings.catch_warnings(action="ignore"):
        deviance = pclasso.cross_validate(X, y, **options).scores[0]
    best = cv.scores.min() if measure == "misclassification" else cv.scores.max()
    tied = np.flatnonzero(np.isclose(cv.scores[0], best))
    assert_close(cv._deviance[0], deviance)
    assert cv.best().lam == cv.paths[0].lambdas[tied[deviance[tied].argmin()]]
    assert cv.best().lam < cv.paths[0].lambdas[tied[0]]


def test_a_refit_repeats_no_warning(data, frame):
    y, groups = data.y > 0, {"a": ["x0", "x1", "absent"]}
    X = frame.assign(rare=(y & (np.arange(40) < 12)).astype(float))
    model = pclasso.PCLassoClassifierCV(groups, cv=2, alphas=[0.05], ratios=0.9)
    for _ in range(2):  # and a later call warns again
        said = messages(lambda: model.set_params(penalty_factor={"rare": 0}).fit(X, y))
        assert [text[:12] for text in said] == ["1 names in g", "10 of 12 col", "There is no "]
    with pytest.warns(ConvergenceWarning) as caught:
        pclasso.PCLassoRegressorCV(cv=2, alphas=[0.01], ratios=1, max_iter=1).fit(frame, data.y)
    assert len(caught) == 1


@pytest.mark.parametrize("option", ["ratios", "lambda_min_ratio"])
def test_other_words_are_refused(data, option):
    with pytest.raises(TypeError, match=f"{option} must be .* or 'auto', not 'Auto'"):
        pclasso.cross_validate(data.X, data.y, **{option: "Auto"})


@pytest.mark.filterwarnings("ignore:The best")
def test_each_ratio_goes_on_to_its_own_best():
    """The guided fit is so far ahead that the lasso could not catch up, but it still improves."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 1)) + rng.normal(size=(30, 40))
    y, options = X.mean(axis=1), {"folds": 3, "null_space": "penalized"} | AUTO
    X = np.column_stack([X, 30 * rng.normal(size=30)])
    together = pclasso.cross_validate(X, y, [range(40)], ratios=[0.25, 1], **options)
    for ratio, scores in zip(together.ratios, together.scores, strict=True):
        alone = pclasso.cross_validate(X, y, [range(40)], ratios=ratio, **options).scores[0]
        assert len(alone) > 17
        np.testing.assert_allclose(scores[: len(alone)], alone, rtol=1e-2)
