"""Folds, factors and rows as real studies have them."""

import tracemalloc
import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn.model_selection import KFold, LeaveOneOut

import pclasso
from pclasso._evaluation import tuners
from pclasso._runtime import memory
from tests.benchmarks import workloads
from tests.marks import ignore_grid_edge

from .conftest import evaluate, row

pd = pytest.importorskip("pandas")


def said(call):
    """Return a call's result, and the texts of its warnings other than those about the grid."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, [str(w.message) for w in caught if "still improving" not in str(w.message)]


def study(family, n_rare=6):
    """The level "rare" has no case, count or event. The others differ greatly, and X is noise."""
    rng, n = np.random.default_rng(0), 120
    site = np.where(np.arange(n) < n_rare, "rare", rng.choice(["high", "low"], n))
    eta, is_common = np.where(site == "high", 1.3, -1.3), site != "rare"
    y = {
        "binomial": (eta + rng.logistic(size=n) > 0) & is_common,
        "multinomial": np.digitize(eta + rng.logistic(size=n), [-1, 1]) * is_common,
        "poisson": rng.poisson(np.exp(eta)) * is_common,
        "cox": np.column_stack([rng.exponential(np.exp(-eta)), is_common]),
    }[family]
    return pd.DataFrame(rng.normal(size=(n, 4))).add_prefix("x"), site, y


def in_both_orders(X, site):
    orders = ["rare", "high", "low"], ["low", "rare", "high"]
    return [X.assign(site=pd.Categorical(site, order)) for order in orders]


@pytest.mark.parametrize("family", ["binomial", "multinomial", "poisson", "cox"])
def test_a_level_without_events_scores_the_same_whether_or_not_it_is_the_reference(family):
    X, site, y = study(family)
    options = {"family": family, "covariates": "site", "methods": ["lasso", "ridge"], "tol": 1e-6}
    (first, warned), (second, also) = (
        said(lambda X=X: evaluate(X, y, **options)) for X in in_both_orders(X, site)
    )
    np.testing.assert_allclose(first.to_frame().estimate, second.to_frame().estimate, rtol=1e-3)
    assert len(warned) == 1 and "level 'site=rare'" in warned[0] and also == warned
    measure = {"poisson": "r2", "cox": "concordance"}.get(family, "auc")
    assert row(first, "baseline", measure).estimate > (0.4 if family == "poisson" else 0.68)
    assert "do not show that X adds" in str(first)


def test_a_large_level_without_cases_leaves_nothing_for_its_copy_in_x_to_add():
    X, site, y = study("binomial", n_rare=45)
    X = X.assign(site=site, copy=1.0 * (site == "rare"))
    report, _ = said(lambda: evaluate(X, y, family="binomial", covariates="site"))
    assert not str(report).splitlines()[1].startswith("X adds")


@pytest.mark.parametrize("call", [pclasso.cross_validate, pclasso.ensemble])
def test_a_level_whose_only_case_is_held_out_scores_the_same_in_any_order(call):
    X, site, y = study("binomial")
    y[0], options = True, {"family": "binomial", "covariates": "site", "folds": 3, "n_lambdas": 4}
    (first, warned), (second, _) = (
        said(lambda X=X: call(X, y, tol=1e-6, **options)) for X in in_both_orders(X, site)
    )
    np.testing.assert_allclose(*(r.predict(X.assign(site=site)) for r in (first, second)), 1e-3)
    if call is pclasso.cross_validate:
        np.testing.assert_allclose(first.scores, second.scores, rtol=1e-4)
    assert len(warned) == 1 and "column 'site=rare', so" in warned[0]


@ignore_grid_edge
@pytest.mark.parametrize("follow_up", [(20, 0.7), (0.7, 20)], ids=["shorter", "longer"])
def test_the_brier_score_is_true_when_held_out_rows_are_followed_differently(follow_up):
    rng, n = np.random.default_rng(0), 4000
    X, is_test = rng.normal(size=(n, 2)), np.arange(n) >= n // 2
    death = rng.exponential(np.exp(-X[:, 0]))
    end = rng.exponential(np.where(is_test, follow_up[1], follow_up[0]))
    y = np.column_stack([np.minimum(death, end), death <= end])
    options = {"family": "cox", "folds": [(~is_test, is_test)], "lambdas": 1e-3}
    report = evaluate(X, y, **options)
    times = np.linspace(*np.quantile(y[is_test, 0], [0.1, 0.9]), 100)
    model = pclasso.fit(X[~is_test], y[~is_test], family="cox", ratio=1, lambdas=1e-3).at(1e-3)
    truth = np.mean(
        (model.predict_survival(X[is_test], times) - (death[is_test, None] > times)) ** 2
    )
    tuned = pclasso.cross_validate(X, y, ratios=1, measure="brier", **options)
    found = [row(report, "lasso", "brier").estimate, tuned.scores.item()]
    np.testing.assert_allclose(found, truth, rtol=0.06)


def test_given_folds_without_subjects_get_a_note_on_the_inner_folds(data):
    ids, note = np.arange(40) // 2 % 3, "the inner folds are random"
    assert note in str(evaluate(data.X, data.y, folds=ids))
    for options in ({"folds": 3}, {"subjects": np.arange(40) // 2}, {"inner_folds": KFold(2)}):
        assert note not in str(evaluate(data.X, data.y, **{"folds": ids} | options))


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("discrete", [False, True], ids=["measurements", "genotypes"])
def test_copies_of_rows_are_counted_once_unless_subjects_keeps_them_together(store, discrete):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.2, (40, 90)) if discrete else rng.normal(size=(40, 3))
    rows = np.append(np.arange(40), rng.integers(10, size=17))
    X, y, short = store(1.0 * X[rows]), rows < 10, {"n_lambdas": 2, "family": "binomial"}
    for call in (evaluate, pclasso.cross_validate, pclasso.ensemble):
        _, (text,) = said(lambda call=call: call(X, y, folds=3, **short))
        assert text.startswith("17 of the 57 rows repeat") and "subjects" in text
        assert not said(lambda call=call: call(X, y, folds=3, subjects=rows, **short))[1]
    assert not said(lambda: pclasso.cross_validate(X, y, folds=rows % 3, **short))[1]


@pytest.mark.parametrize(
    "kind", ["three flags", "one factor", "a dose and its square", "rare words"]
)
@pytest.mark.parametrize("n", [40, 600])
def test_rows_that_are_equal_by_chance_draw_no_warning(kind, n):
    rng = np.random.default_rng(0)
    X = {
        "three flags": rng.integers(2, size=(n, 3)),
        "one factor": np.eye(12)[rng.integers(12, size=n)],
        "a dose and its square": rng.integers(9, size=(n, 1)) ** [1, 2],
        "rare words": rng.random((n, 60)) < 0.02,
    }[kind]
    for y in (rng.integers(2, size=n), rng.poisson(3, n)):
        _, warned = said(lambda y=y: pclasso.cross_validate(X, y, ratios=1, n_lambdas=2, folds=2))
        assert not [text for text in warned if "repeat" in text]


def test_empty_blog_posts_are_equal_by_chance(real_file):
    real_file("BlogFeedback.zip")
    X, y, *_ = workloads.blog()
    assert not said(lambda: pclasso.cross_validate(X, y, ratios=1, n_lambdas=20, folds=2))[1]


def test_relative_risks_that_overflow_draw_no_warning_since_none_is_kept(data, responses):
    X = data.X + 1e5
    assert not said(lambda: evaluate(X, responses["cox"], family="cox"))[1]


@pytest.mark.parametrize("folds", [LeaveOneOut(), np.arange(1500)], ids=["a splitter", "ids"])
def test_memory_does_not_grow_with_the_folds(monkeypatch, folds):
    def stop(*arguments):
        raise InterruptedError

    monkeypatch.setattr(tuners.PathTuner, "fit", stop)
    X = np.random.default_rng(0).normal(size=(1500, 2))
    tracemalloc.start()
    with pytest.raises(InterruptedError):
        evaluate(X, X[:, 0], folds=folds, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1500**2  # a byte for each row of each fold


@pytest.mark.parametrize("method", ["ridge", "ensemble"])
def test_data_too_large_for_ridge_are_refused_before_any_tuning(monkeypatch, method):
    X = np.random.default_rng(0).normal(size=(200, 200))
    monkeypatch.setattr(memory, "machine_memory", lambda: 30 * X.size)
    monkeypatch.setattr(tuners.PathTuner, "fit", lambda *_: pytest.fail("tuned first"))
    with pytest.raises(ValueError, match="principal scores"):
        evaluate(X, X[:, 0], methods=["lasso", method])


@pytest.mark.parametrize("n_sets", [2, 4, 6])
def test_few_sets_are_not_stable_by_chance(n_sets):
    rng, sets = np.random.default_rng(0), {k: range(10 * k, 10 * k + 10) for k in range(n_sets)}
    X = rng.normal(size=(40, 10 * n_sets))
    found = pclasso.find_groups(X, X[:, :10].sum(axis=1), sets, n_subsamples=10)
    assert found.max_false == pytest.approx(0.05 * n_sets) and "it is lowered to" in str(found)
    assert found.to_frame().stable.sum() == (n_sets == 6) and 0 in found.selected_groups()
