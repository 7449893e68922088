"""The table's estimates and intervals, against scikit-learn, enumeration and simulation."""

import importlib
import pathlib

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, softmax
from sklearn import metrics
from sklearn.model_selection import LeaveOneOut, TimeSeriesSplit

import pclasso

from .conftest import evaluate, row

SUBJECTS = np.arange(40) // 3


def standard_error(score, weights, units):
    """From the change in `score(weights)` as each unit's weights grow."""
    labels, step = np.unique(units[weights > 0]), 1e-6
    slopes = [(score(weights * (1 + step * (units == u))) - score(weights)) / step for u in labels]
    return np.sqrt(np.sum(np.square(slopes)) * len(labels) / (len(labels) - 1))


def widened(error, n_informative, n_folds=3):
    return stats.t.ppf(0.975, n_informative - 1) * error * np.sqrt(1 + n_folds / (n_folds - 1))


def paired_error(report, X, score, weights, units):
    """Of the lasso less the baseline, with three folds. `score` takes weights and predictors."""
    outer, fold_ids = report.held_out, np.empty(len(X))
    final = {name: model.predict(X, "link") for name, model in report.models.items()}
    for k, (_, test) in enumerate(report.folds):
        fold_ids[test] = k

    def error(links, clusters):
        return standard_error(
            lambda w: score(w, links["lasso"]) - score(w, links["baseline"]), weights, clusters
        )

    by_unit = error(outer, units)
    with_final = np.sqrt((3 * by_unit**2 + error(final, units) ** 2) / 4)
    return with_tuning(max(by_unit, with_final), by_unit, error(outer, fold_ids))


def with_tuning(sampling, by_unit, by_fold):
    """Add one of three folds' excess variance, which `widened` must not widen."""
    return np.sqrt(sampling**2 + 3 * max(by_fold**2 - by_unit**2, 0) / 2.5)


@pytest.mark.parametrize("subjects", [None, SUBJECTS], ids=["rows", "subjects"])
def test_numbers(data, X, weights, subjects):
    y = 1e3 + 40 * data.y
    report = evaluate(X, y, sample_weight=weights, subjects=subjects)
    units = np.arange(40) if subjects is None else subjects
    count = len(np.unique(units[weights > 0]))
    for measure, function in (("deviance", metrics.mean_squared_error), ("r2", metrics.r2_score)):

        def score(w, link=report.held_out["lasso"], function=function):
            return function(y, link, sample_weight=w)

        found = row(report, "lasso", measure, "baseline")
        assert found.estimate == pytest.approx(score(weights))
        gain = score(weights) - score(weights, report.held_out["baseline"])
        assert found.difference == pytest.approx(gain)
        own = found.high - found.estimate if measure == "deviance" else found.estimate - found.low
        assert own == pytest.approx(widened(standard_error(score, weights, units), count), rel=1e-3)
        margin = widened(paired_error(report, X, score, weights, units), count)
        assert found.difference_high - found.difference == pytest.approx(margin, rel=1e-3)


def test_methods_that_differ_only_on_all_rows_have_an_uncertain_difference(X):
    """Each training set's correlation with y is below lambda, and that of all rows is above it."""
    ids = np.arange(40) % 2
    X[:, 0], y = ids + 0.01 * np.sin(np.arange(40)), 1.0 * ids + np.cos(np.arange(40)) / 9
    report = evaluate(X, y, folds=ids, lambdas=0.2)
    np.testing.assert_allclose(report.held_out["lasso"], report.held_out["baseline"])
    found = row(report, "lasso", "deviance", "baseline")
    assert report.models["lasso"].coef[0] > 0 and found.difference_low < -1e-3 < found.difference


def test_a_difference_that_belongs_to_one_fold_is_uncertain():
    rng, ids = np.random.default_rng(0), np.arange(90) % 3
    X = rng.normal(size=(90, 1))
    y = X[:, 0] * np.array([3, 3, -1])[ids] + 0.1 * rng.normal(size=90)
    report = evaluate(X, y, folds=ids)
    gains = (y - report.held_out["lasso"]) ** 2 - (y - report.held_out["baseline"]) ** 2
    found, error = (
        row(report, "lasso", "deviance", "baseline"),
        stats.sem(gains.reshape(-1, 3).mean(0)),
    )
    assert error > 2 * stats.sem(gains)
    expected = widened(with_tuning(stats.sem(gains), stats.sem(gains), error), 90)
    assert found.difference_high - found.difference == pytest.approx(expected, rel=0.01)


def share_of_pairs(earlier, score, weights, report):
    """`earlier[i, j]` is whether row i should have the higher score. Only a fold's pairs count."""
    right = total = 0
    for _, test in report.folds:
        pairs = (earlier * np.outer(weights, weights))[np.ix_(test, test)]
        right += (pairs * (1 + np.sign(score[test, None] - score[test])) / 2).sum()
        total += pairs.sum()
    return right / total


def test_two_classes_in_trials(data, X, weights):
    trials = 1 + np.arange(40) % 4
    y = np.random.default_rng(0).binomial(trials, expit(data.y / data.y.std()))
    report = evaluate(X, y, family="binomial", trials=trials, sample_weight=weights)
    link, labels = report.held_out["lasso"], np.repeat([1, 0], 40)
    chances, counts = np.tile(expit(link), 2), np.r_[weights * y, weights * (trials - y)]
    deviance = 2 * metrics.log_loss(labels, chances, sample_weight=counts)
    brier = metrics.brier_score_loss(labels, chances, sample_weight=counts)
    auc = share_of_pairs(np.outer(y, trials - y), link, weights, report)
    found = [row(report, "lasso", measure).estimate for measure in ("deviance", "brier", "auc")]
    np.testing.assert_allclose(found, [deviance, brier, auc])
    assert row(report, "baseline", "auc").estimate == pytest.approx(0.5)


def test_several_classes_counts_and_responses(data, X, responses):
    y = responses["multinomial"]
    report = evaluate(X, y, family="multinomial")
    chances = softmax(report.held_out["lasso"], axis=1)
    aucs = [
        share_of_pairs(np.outer(y == k, y != k), chances[:, k], np.ones(40), report)
        for k in range(3)
    ]
    brier = ((np.eye(3)[y] - chances) ** 2).sum(axis=1).mean()
    found = report.to_frame().query("method == 'lasso'").estimate
    np.testing.assert_allclose(found, [2 * metrics.log_loss(y, chances), np.mean(aucs), brier])
    y, exposure = responses["poisson"], np.linspace(1, 5, 40)
    report = evaluate(X, y, family="poisson", offset=np.log(exposure))
    means = np.exp(report.held_out["lasso"]), exposure * y.sum() / exposure.sum()
    ours, null = (metrics.mean_poisson_deviance(y, mean) for mean in means)
    np.testing.assert_allclose(report.to_frame().estimate[3:5], [ours, 1 - ours / null])
    y = np.column_stack([data.y, 5 + 3 * data.X[:, 7]])
    report = evaluate(X, y)
    r2 = metrics.r2_score(y, report.held_out["lasso"], multioutput="variance_weighted")
    assert row(report, "lasso", "r2").estimate == pytest.approx(r2)
    widths = np.diff(report.predict_interval(X[:3])).squeeze()
    expected = np.sort(np.abs(y - report.held_out["lasso"]), axis=0)[36]
    np.testing.assert_allclose(widths, np.tile(2 * expected, (3, 1)))


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_survival_in_strata(X, responses, weights, ties):
    y, strata = responses["cox"], np.arange(40) // 25
    options = {"family": "cox", "strata": strata, "sample_weight": weights, "ties": ties}
    report = evaluate(X, y, lambdas=0.05, tol=1e-8, **options)
    for measure in ("deviance", "brier"):  # with one lambda, there is nothing to nest
        given = {"folds": report.folds, "measure": measure, "standardize": True, "tol": 1e-8}
        flat = pclasso.cross_validate(X, y, ratios=1, lambdas=0.05, **given, **options)
        assert row(report, "lasso", measure).estimate == pytest.approx(flat.scores.item(), rel=1e-5)
    time, dies = y[:, 0], y[:, 1] > 0
    outlasts = (time > time[:, None]) | ((time == time[:, None]) & ~dies)
    earlier = dies[:, None] & outlasts & (strata == strata[:, None])

    def concordance(w, link=report.held_out["lasso"]):
        return share_of_pairs(earlier, link, w, report)

    found = row(report, "lasso", "concordance", "baseline")
    error = paired_error(report, X, concordance, weights, np.arange(40))
    margin = widened(error, (dies & (weights > 0)).sum())
    assert found.estimate == pytest.approx(concordance(weights))
    assert found.difference_high - found.difference == pytest.approx(margin, rel=1e-3)


def test_the_error_of_a_cox_deviance_is_that_of_the_jackknife():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 1))
    y = np.column_stack([rng.exponential(np.exp(-X[:, 0])), rng.random(150) < 0.7])
    report = evaluate(X, y, family="cox", lambdas=0.01, standardize=False)

    def deviance(rows, eta):
        rows = rows[np.argsort(-y[rows, 0])]
        return 2 * y[rows, 1] @ (np.logaddexp.accumulate(eta[rows]) - eta[rows])

    added, everyone = np.empty(150), np.arange(150)
    for _, test in report.folds:
        eta = X[:, 0] * report.held_out["lasso"][test[0]] / X[test[0], 0]
        added[test] = [
            deviance(everyone, eta) - deviance(np.delete(everyone, i), eta) for i in test
        ]
    found = row(report, "lasso", "deviance")
    margin = widened(stats.sem(added), y[:, 1].sum())
    assert found.high - found.estimate == pytest.approx(margin, rel=0.05)


def test_late_entry_has_no_brier_score(X, responses):
    y = np.column_stack([responses["cox"][:, 0] * (np.arange(40) % 2) / 2, responses["cox"]])
    assert set(evaluate(X, y, family="cox").to_frame().measure) == {
        "deviance",
        "concordance",
        "calibration slope",
    }


def test_folds_of_one_row_are_pooled_without_the_intercepts_bias(X):
    y = np.arange(10) % 2
    report = evaluate(X[:10], y, family="binomial", folds=LeaveOneOut(), n_lambdas=1)
    assert metrics.roc_auc_score(y, report.held_out["baseline"]) == 0
    assert row(report, "baseline", "auc").estimate == pytest.approx(0.5)


def test_a_perfect_auc_is_still_uncertain(X):
    X[:, 0] = np.arange(40) % 2
    found = row(evaluate(X, X[:, 0].copy(), family="binomial"), "lasso", "auc")
    assert found.estimate == pytest.approx(1) and 0.7 < found.low < 0.9


def test_rows_that_are_never_held_out_do_not_count(data, X):
    report = evaluate(X, data.y, folds=TimeSeriesSplit(3))
    link = report.held_out["lasso"]
    assert np.isnan(link[:10]).all()
    expected = np.mean((data.y - link)[10:] ** 2)
    assert row(report, "lasso", "deviance").estimate == pytest.approx(expected)


def test_a_constant_y_shows_no_gain(X):
    report = evaluate(X, np.full(40, 0.1), methods=["lasso", "ridge"])
    table = report.to_frame().query("measure != 'calibration slope'").iloc[:, 2:]
    assert "do not show" in str(report) and np.isfinite(table).all(axis=None)


def test_prediction_intervals_are_order_statistics(data, X):
    offset, counts = np.linspace(0, 9, 40), 1 + 2 * (np.arange(40) < 10)
    for weights in (None, counts):
        report = evaluate(X, data.y, offset=offset, sample_weight=weights)
        residuals = np.abs(data.y - report.held_out["lasso"])
        ordered = np.sort(residuals.repeat(1 if weights is None else counts))
        margin = ordered[int(np.ceil(0.8 * 41 * len(ordered) / 40)) - 1]
        centre = report.models["lasso"].predict(X[:4], offset=offset[:4])
        found = report.predict_interval(X[:4], level=0.8, offset=offset[:4])
        np.testing.assert_allclose(found, centre[:, None] + [-margin, margin])
    with pytest.raises(ValueError, match=r"at least 99 held-out rows.*at most 0\.975"):
        report.predict_interval(X, level=0.99, offset=offset)


def test_level_and_power_on_a_few_runs_of_the_experiment(monkeypatch):
    pandas, _ = map(pytest.importorskip, ("pandas", "matplotlib"))
    monkeypatch.syspath_prepend(pathlib.Path(__file__).parents[2] / "docs" / "experiments")
    experiment = importlib.import_module("evaluation")
    runs = pandas.DataFrame(
        found | {"signal": signal}
        for family, subjects in (("gaussian", True), ("binomial", False), ("cox", False))
        for signal in (False, True)
        for found in experiment.one_run(family, subjects, signal, seed=0)
    )
    claims = runs[runs.check == "gain claimed"].groupby("signal").hit.sum()
    assert claims[False] == 0 and claims[True] >= 2
    assert runs[runs.check.str.match("score|less")].hit.mean() >= 0.85
    assert 0.84 < runs[runs.check == "prediction"].hit.mean() < 0.96
