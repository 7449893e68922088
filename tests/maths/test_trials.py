"""Binomial counts, and the classifiers' class weights."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold

import pclasso
from pclasso._measures.concordance import Pairs
from tests.oracle import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:The best")


def counts(n=40, p=6):
    rng = np.random.default_rng(3)
    X, trials = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) + 2, rng.integers(7, size=n)
    y = rng.binomial(trials, 1 / (1 + np.exp(X[:, 1] / 2 - X[:, 0])))
    rows = np.arange(n).repeat(trials)
    each = np.concatenate([np.arange(m) < k for k, m in zip(y, trials, strict=True)])
    options = {"groups": np.arange(p) // 3, "family": "binomial", "standardize": True}
    by_row = {"sample_weight": rng.uniform(0.5, 2, n), "offset": rng.normal(size=n) / 3}
    repeated = {key: values[rows] for key, values in by_row.items()}
    options |= {"n_lambdas": 6, "tol": 1e-9}
    return (
        {"X": X, "y": y, "trials": trials, **by_row, **options},
        {"X": X[rows], "y": each.astype(int), **repeated, **options},
        rows,
    )


@pytest.mark.parametrize("shape", [(40, 6), (12, 15)])
@pytest.mark.parametrize("group_sparsity", [None, 0.5])
def test_counts_are_one_row_for_each_trial(shape, group_sparsity):
    short, long = (
        pclasso.fit(**data, group_sparsity=group_sparsity) for data in counts(*shape)[:2]
    )
    for name in ("lambdas", "coef", "intercept", "theta", "deviance_ratio", "classes"):
        assert_close(getattr(short, name), getattr(long, name))


@pytest.mark.parametrize("measure", ["deviance", "mse", "mae", "misclassification", "auc"])
def test_and_so_are_their_scores(measure):
    (short, long, rows), ids = counts(), np.arange(40) % 3
    options = {"ratios": [0.7], "measure": measure}
    first = pclasso.cross_validate(**short, folds=ids, **options)
    second = pclasso.cross_validate(**long, folds=ids[rows], **options)
    assert_close(first.scores, second.scores)
    assert_close(first.standard_errors, second.standard_errors)


def test_scores_that_differ_only_by_rounding_tie():
    pairs = Pairs(np.array([0.0, 1]), np.ones(2))
    assert pairs.concordance(np.array([0.3, 0.1 + 0.2])) == 0.5
    assert pairs.concordance(np.array([0.3, 0.3 + 1e-10])) == 1
    assert pairs.concordance(np.array([0.3, np.inf])) == 1


def test_the_jackknife_leaves_out_all_of_a_rows_trials():
    short, long, rows = counts()
    y, trials, score = short["y"], short["trials"], short["X"][:, 0].round()
    expected = [Pairs(long["y"], 1.0 * (rows != i)).concordance(score[rows]) for i in range(40)]
    assert_close(Pairs(y / np.maximum(trials, 1), 1.0 * trials).without_each_row(score), expected)


def test_equal_proportions_one_number_of_trials_and_splitters():
    X = counts()[0]["X"]
    path = pclasso.fit(X, np.full(40, 3), family="binomial", trials=4, n_lambdas=3)
    assert_close(path.predict(X), np.full((40, 3), 0.75))
    for folds in (4, StratifiedKFold(3)):
        assert pclasso.cross_validate(**counts()[0], ratios=[1], folds=folds).converged.all()


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([0, 1, 5, 2], {"trials": 4}, "5 successes at row 2, but trials has only 4"),
        ([0, 0.25, 1, 1], {"trials": 4}, "0.25 at row 1.*multiply a proportion"),
        ([0, 1, -1, 2], {"trials": 4}, "negative.*row 2"),
        ([0, 1, 1, 2], {"trials": [4, 4, 4, 2.5]}, "trials must hold whole numbers.*row 3"),
        ([0, 1, 1, 2], {"trials": [4, 4, np.nan, 2]}, "trials.*row 2"),
        ([0, 0, 0, 0], {"trials": 0}, "trials is 0 in every row"),
        ([2, 3, 0, 1], {"trials": [2, 3, 0, 1]}, "only one class"),
        ([0, 1, 1, 2], {"trials": 4, "family": "poisson"}, "trials needs family='binomial'"),
        ([0, 1, 1, 2], {}, "If y counts successes, pass trials"),
        (pd.Series([0, 1, 1, 2]), {"trials": pd.Series([2, 3, 4, 5])[::-1]}, "different orders"),
    ],
)
def test_bad_counts_name_their_cause(y, options, message):
    with pytest.raises(ValueError, match=message):
        pclasso.fit(np.eye(4), y, **{"family": "binomial"} | options)


def labelled(count):
    rng = np.random.default_rng(count)
    X = rng.normal(size=(120, 4))
    y = np.digitize(X[:, 0] + rng.logistic(size=120), [1.5, -1][: count - 1])
    return X, np.array(["rare", "common", "other"])[y], rng.uniform(0.5, 2, 120)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("class_weight", ["balanced", {"rare": 4}])
def test_class_weight_is_scikit_learns(count, class_weight):
    X, y, w = labelled(count)
    peer = LogisticRegression(C=1e12, tol=1e-10, class_weight=class_weight).fit(X, y, w)
    ours = pclasso.PCLassoClassifier(alpha=0, ratio=1, class_weight=class_weight).fit(X, y, w)
    tuned = pclasso.PCLassoClassifierCV(alphas=[0], ratios=[1], cv=3, class_weight=class_weight)
    for model in (ours, tuned.fit(X, y, w)):
        assert_close(model.predict_proba(X), peer.predict_proba(X), 1e-5)


@pytest.mark.parametrize(
    ("class_weight", "message"),
    [
        ("fold_strata", "must be 'balanced'"),
        ([1, 2], "must be 'balanced'"),
        ({"Rare": 2}, "names 'Rare', but the classes of y are 'common', 'rare'"),
        ({"rare": -1}, r"class_weight\['rare'\]"),
    ],
)
def test_a_bad_class_weight_names_its_cause(class_weight, message):
    with pytest.raises(ValueError, match=message):
        pclasso.PCLassoClassifier(class_weight=class_weight).fit(*labelled(2))
