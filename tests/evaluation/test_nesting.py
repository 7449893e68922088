"""Each method is its own public function, run without the held-out rows."""

import _thread
import signal
import threading
import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import RepeatedKFold

import pclasso

from .conftest import evaluate

EVERY = ["lasso", "ridge", "pclasso", "ensemble", "elastic net", "shuffled"]
IDS = np.arange(40) % 2


@pytest.mark.filterwarnings("ignore:The best")
def test_methods_match_their_own_functions(data, X, weights):
    y, offset, subjects = 50 * data.y, np.linspace(0, 90, 40), np.arange(40) // 2
    own = {"norm": {"group_sparsity": 1, "ratios": 0.5}, "weak": {"ratios": [0.9]}}
    report = evaluate(
        X,
        y,
        data.groups,
        methods=[*EVERY[:5], own],
        folds=2,
        ratios=[0.3],
        covariates=[2],
        subjects=subjects,
        sample_weight=weights,
        offset=offset,
        random_state=4,
    )
    train, test = report.folds[1]
    for rows in (train, np.arange(40)):
        given = {"X": X[rows], "y": y[rows], "groups": data.groups, "subjects": subjects[rows]}
        given |= {"sample_weight": weights[rows], "offset": offset[rows], "covariates": [2]}
        given |= {"folds": 2, "n_lambdas": 4, "standardize": True, "random_state": 4}
        w, target = weights[rows], (y - offset)[rows]
        sd = np.sqrt(np.cov(target, aweights=w, ddof=0))
        tuned = {"lasso": {"ratios": 1}, "pclasso": {"ratios": 0.3}, **own}
        tuned["elastic net"] = {"ratios": 1, "l1_ratio": sd / (1 + sd)}
        models = {name: pclasso.cross_validate(**given, **its) for name, its in tuned.items()}
        models["ensemble"] = pclasso.ensemble(**given)
        expected = {name: m.predict(X, offset=offset) for name, m in models.items()}
        line = LinearRegression().fit(X[rows, 2:3], target, w)
        expected["baseline"] = line.predict(X[:, 2:3]) + offset
        for name, values in expected.items():
            if rows is train:
                np.testing.assert_allclose(report.held_out[name][test], values[test], atol=0.01)
            else:
                found = report.models[name].predict(X, offset=offset)
                np.testing.assert_allclose(found, values, atol=0.01)
    assert all(not set(subjects[a]) & set(subjects[b]) for a, b in report.folds)
    assert "40 rows" not in str(report) and "39 rows of 20 subjects" in str(report)


def test_ridge_is_ridge_at_the_lambda_that_the_ensemble_finds_for_it(data, X):
    model = evaluate(X, data.y, methods=["ridge"], n_lambdas=12).models["ridge"]
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    expected = Ridge(40 * model.lam).fit(Z, data.y).predict(Z)
    np.testing.assert_allclose(model.predict(X), expected, atol=1e-6)
    tuned, error = pclasso.ensemble(X, data.y, folds=2, n_lambdas=12), 0
    for train, test in pclasso.cross_validate(X, data.y, folds=2, ratios=1, lambdas=99).folds:
        Z = (X - X[train].mean(axis=0)) / X[train].std(axis=0)
        fitted = Ridge(20 * model.lam).fit(Z[train], data.y[train])
        error += ((data.y[test] - fitted.predict(Z[test])) ** 2).sum() / 40
    assert error == pytest.approx(tuned.to_frame().set_index("model").deviance["ridge alone"])


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_a_folds_own_y_changes_none_of_its_predictions(data, X, responses, family):
    y, changed = responses[family], responses[family].copy()
    changed[IDS == 0] = y[IDS == 1]
    before, after = (
        evaluate(
            X,
            values,
            data.groups,
            family=family,
            methods=EVERY if family in ("gaussian", "binomial") else ["pclasso"],
            ratios=0.5,
            n_lambdas=3,
            lambda_min_ratio=0.2,
            folds=IDS,
            random_state=np.random.default_rng(1),
        ).held_out
        for values in (y, changed)
    )
    for name in before:
        np.testing.assert_array_equal(before[name][IDS == 0], after[name][IDS == 0])
    assert not np.allclose(before["pclasso"][IDS == 1], after["pclasso"][IDS == 1])


def test_jobs_storage_and_units_change_nothing(data, X):
    options = {"groups": data.groups, "methods": ["pclasso", "elastic net"], "ratios": 0.5}
    options |= {"standardize": False, "folds": 2, "tol": 1e-7}
    plain = evaluate(data.X, data.y, n_jobs=1, **options)
    assert evaluate(data.X, data.y, n_jobs=2, **options).to_frame().equals(plain.to_frame())
    other = evaluate(sparse.csr_array(300 * data.X), 1e-4 * data.y, **options)
    for name, link in plain.held_out.items():
        np.testing.assert_allclose(1e4 * other.held_out[name], link, atol=1e-3)


def test_the_lasso_shares_the_paths_of_pclasso(data, monkeypatch):
    from pclasso._fitting.fitter import Fitter

    solved, solve = [], Fitter.solve
    monkeypatch.setattr(Fitter, "solve", lambda *a, **k: solved.append(a[1]) or solve(*a, **k))
    for methods in (["pclasso"], ["lasso", "pclasso"]):
        solved.clear()
        evaluate(data.X, data.y, data.groups, methods=methods, ratios=[0.5, 1])
        # Four training sets, each with two ratios on three sets of rows, and a baseline.
        assert len(solved) == 4 * (2 * 3 + 1)


def test_shuffled_keeps_sizes_and_overlaps_and_spares_covariates(data):
    groups = {"a": [1, 2, 3, 4], "b": [4, 5], "c": [6, 7, 8, 9, 10]}
    options = {"covariates": [0], "ungrouped": "drop", "ratios": 0.5, "lambdas": 1e-5}
    model = evaluate(data.X, data.y, groups, methods=["shuffled"], **options).models["shuffled"]
    found = {name: set(model.selected_members(name)) for name in groups}
    assert set().union(*found.values()) == set(range(1, 11))
    assert [*map(len, found.values())] == [4, 2, 5] and len(found["a"] & found["b"]) == 1
    assert found["c"] != set(groups["c"])


def test_an_anndata_and_a_frame_with_a_factor_agree(data, frame, responses):
    anndata = pytest.importorskip("anndata")
    frame.index = frame.index.astype(str)
    obs = frame[[]].assign(site=["u", "v"] * 19 + ["w", "v"], donor=np.arange(40) // 2)
    obs = obs.assign(y=responses["poisson"], exposure=np.linspace(0, 1, 40))
    options = {"family": "poisson", "covariates": ["site"], "folds": 2}
    cells = anndata.AnnData(frame, obs=obs)
    first = evaluate(cells, "y", subjects="donor", offset="exposure", **options)
    table = frame.assign(site=obs.site)
    second = evaluate(table, obs.y, subjects=obs.donor, offset=obs.exposure, **options)
    np.testing.assert_allclose(first.held_out["lasso"], second.held_out["lasso"], atol=1e-6)
    assert "X adds to the covariates" in str(first)


def test_a_level_that_a_fold_lacks_does_not_depend_on_the_names(data, frame):
    links = [
        evaluate(frame.assign(site=[a, b] * 19 + [c, b]), data.y, covariates=["site"]).held_out
        for a, b, c in ("abc", "cba")
    ]
    np.testing.assert_allclose(links[0]["baseline"], links[1]["baseline"], atol=1e-6)


def caught(*arguments, **options):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        report = pclasso.evaluate(*arguments, n_lambdas=4, inner_folds=2, **options)
    assert all(warning.filename == __file__ for warning in found)
    return report, found


def test_each_warning_comes_once_from_any_thread(data):
    X = data.X.copy()
    X[3] = 1e4
    options = {"methods": EVERY[:4], "ratios": 0.5, "folds": 2, "max_iter": 1, "tol": 1e-12}
    report, found = caught(X, data.y, [[0, 1, 2]], n_jobs=2, **options)
    texts = [str(warning.message) for warning in found]
    assert len(texts) == len(set(texts)) <= 4
    assert sum("in no group" in text for text in texts) == 1
    assert sum(warning.category is ConvergenceWarning for warning in found) == 1
    assert "did NOT converge" in str(report)


def test_a_covariate_that_separates_one_training_set_does_not_decide_the_score(data, responses):
    y, X = responses["binomial"], data.X.copy()
    X[:, 0] = 0
    X[[np.flatnonzero((y == 1) & (IDS == 0))[0], np.flatnonzero((y == 0) & (IDS == 1))[0]], 0] = 1
    report, found = caught(X, y, family="binomial", covariates=[0], folds=IDS, methods=["ridge"])
    assert sum("no finite optimum" in str(warning.message) for warning in found) == 1
    assert np.abs(report.held_out["baseline"]).max() < 2 and "fitted without 0" in str(report)


def test_progress_is_one_bar(data, capsys):
    evaluate(data.X, data.y, methods=["lasso", "ensemble"], folds=2, progress=True)
    shown = capsys.readouterr().err
    assert "Evaluating" in shown and "Tuning" not in shown and "Cross-validating" not in shown


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_every_task(data, n_jobs, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # none in a background job
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    calls = []

    def penalty(eigenvalues):
        calls.append(None)
        if len(calls) == 1:
            _thread.interrupt_main()
        return eigenvalues[0] - eigenvalues

    with pytest.raises(KeyboardInterrupt):
        evaluate(
            data.X, data.y, methods=["pclasso"], quadratic_penalty=penalty, folds=20, n_jobs=n_jobs
        )
    assert not [thread for thread in threading.enumerate() if thread.name == "pclasso"]


FEW_EVENTS = np.column_stack([np.arange(1, 41), np.arange(40) < 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample_weight": np.arange(40) < 4}, "only 4 rows"),
        ({"sample_weight": np.arange(40) < 6, "inner_folds": 5}, "too few for inner_folds=5"),
        ({"subjects": np.arange(40) % 3}, "only 3 subjects"),
        ({"y": FEW_EVENTS, "family": "cox"}, "only 3 rows with an event"),
        ({"y": np.arange(40) < 3, "family": "binomial"}, "only 3 rows of class True"),
        ({"y": np.r_[2, 2, np.arange(38) % 2], "family": "multinomial"}, "outer fold 0.*class 2"),
        ({"folds": [(np.arange(38), np.arange(38, 40))]}, "hold out only 2 rows"),
        ({"folds": RepeatedKFold(n_splits=2, n_repeats=2)}, "more than once"),
        ({"folds": IDS, "subjects": np.arange(40) % 9}, "other rows of its subject"),
        ({"inner_folds": IDS}, "count or a scikit-learn splitter"),
        ({"inner_folds": 1}, "inner_folds must"),
        ({"level": 95}, "level must"),
        ({"methods": ["laso"]}, "not 'laso'"),
        ({"methods": ["baseline"]}, "nothing to compare"),
        ({"methods": ["lasso", "lasso"]}, "twice"),
        ({"methods": {"lasso": {}}}, "built-in"),
        ({"methods": {"mine": {"offset": IDS}}}, "must share"),
        ({"methods": {"mine": {"ratio": 0.5}}}, "ratios="),
        ({"methods": {"mine": {"measure": "auc"}}}, "measure must"),
        ({"methods": {"mine": {"rnk": 2}}}, "Did you mean 'rank'"),
        ({"methods": ["shuffled"]}, "Pass groups"),
        ({"methods": ["ridge"], "bounds": (0, None)}, "bounds cannot"),
        ({"ratios": [0.5]}, "None of the methods uses ratios"),
        ({"iner_folds": 3}, "Did you mean 'inner_folds'"),
    ],
)
def test_errors_come_before_any_fit(data, monkeypatch, options, message):
    monkeypatch.setattr("pclasso._fitting.fitter.Fitter.__init__", None)
    with pytest.raises((ValueError, TypeError), match=message):
        evaluate(**{"X": data.X, "y": data.y} | options)
