"""The opening sentences: whether X predicts y, and that they never contradict the tables."""

import pathlib
import re
import sys

import numpy as np
import pytest
from scipy import stats
from sklearn.model_selection import LeaveOneOut

import pclasso

from .conftest import evaluate, row

EXPERIMENTS = pathlib.Path(__file__).parents[2] / "docs" / "experiments"


def verdict(report):
    return str(report).splitlines()[1]


@pytest.fixture(scope="module")
def experiment():
    sys.path.insert(0, str(EXPERIMENTS))
    yield pytest.importorskip("verdicts")
    sys.path.remove(str(EXPERIMENTS))


@pytest.mark.parametrize("n_runs", [1, pytest.param(10, marks=pytest.mark.slow)])
def test_level_and_power_over_the_designs_of_the_experiment(experiment, n_runs):
    names = [name for name in experiment.DESIGNS if "default" not in name]
    level, power = (
        np.mean(
            [experiment.one_run(n, signal, k)[0]["verdict"] for n in names for k in range(n_runs)]
        )
        for signal in (False, True)
    )
    assert level <= max(0.05, 1 / (n_runs * len(names))) and power >= 0.75


def plain_statistic(report, y, covariates):
    """The test as the manual states it, for a numeric y without weights or subjects."""
    links = report.held_out
    folds = [np.isin(np.arange(len(y)), test) for _, test in report.folds]
    Z = np.column_stack([*folds, *covariates.T])
    g = np.mean([link for name, link in links.items() if name != "baseline"], axis=0)
    g, e = (
        v - Z @ np.linalg.lstsq(Z, v)[0] for v in (g - links["baseline"], y - links["baseline"])
    )
    freedom = len(y) - len(folds)
    return (
        g @ e / np.sqrt(2 * (g @ g) * (e @ e) / len(y) * freedom / (freedom - covariates.shape[1]))
    )


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_the_verdict_turns_at_the_level_that_the_stated_statistic_gives(unit):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(70, 8)) * np.geomspace(1e-3, 1e4, 8) + 5
    y = unit * (0.8 * X[:, 3] / X[:, 3].std() + X[:, 0] * 1e3 + rng.normal(size=70))
    options = {"methods": ["lasso", "ridge"], "covariates": [0, 7]}
    statistic = plain_statistic(evaluate(X, y, **options), y, X[:, [0, 7]])
    for factor, start in ((0.999, "X adds to the covariates: it"), (1.001, "The data do not show")):
        level = 2 * stats.t.cdf(factor * statistic, 69) - 1
        assert verdict(evaluate(X, y, level=level, **options)).startswith(start)


def test_no_opening_sentence_contradicts_the_table():
    said = set()
    for seed in range(24):
        rng, n = np.random.default_rng(seed), [8, 12, 30][seed % 3]
        X = rng.normal(size=(n, 3))
        report = evaluate(X, X[:, 0] * [0, 1, 10, 3][seed % 4] + rng.normal(size=n))
        text, beats = verdict(report), row(report, "lasso", "deviance", "baseline")
        assert ("the lasso beats the baseline" in text) == (beats.difference_high < 0)
        assert not (text.startswith("The data do not show") and row(report, "lasso", "r2").low > 0)
        assert not (text.startswith("X predicts y") and beats.difference >= 0)
        said.add(text[:16])
    assert len(said) == 4


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_leaving_one_row_out_sees_a_plain_signal(family):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 3))
    eta = X[:, 0] + rng.normal(size=30) / 4
    y = {"gaussian": eta, "binomial": eta > 0, "cox": np.column_stack([np.exp(eta), np.ones(30)])}
    report = evaluate(X, y[family], family=family, folds=LeaveOneOut(), lambdas=[0.1, 0.02])
    assert verdict(report).startswith("X predicts y")


def test_it_says_that_pclasso_chose_the_lasso():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(90, 10)) + rng.normal(size=(90, 1))
    y = X[:, 0] - X[:, 1] + 0.1 * rng.normal(size=90)
    for methods in (["pclasso"], ["lasso", "pclasso"]):
        text = str(evaluate(X, y, methods=methods, ratios=[0.01, 1]))
        assert "\npcLasso chose the lasso in every outer fold.\n" in text
    assert "cannot tell" not in text and re.search(r"\npclasso .* the same\n", text)
    assert "chose the lasso" not in str(evaluate(X, y, methods=methods, ratios=0.9))


def test_it_names_a_max_features_that_leaves_only_the_empty_model(data):
    options = {"methods": ["pclasso"], "ratios": 0.1, "max_features": 1}
    text = str(evaluate(data.X, data.X.sum(axis=1), **options))
    assert "within max_features=1" in text and "do not show" not in text
    assert "max_features=" not in str(evaluate(data.X, data.y, max_features=12))


def test_the_printout_counts_classes_and_events_and_gives_the_brier_scores_times(data, responses):
    labels = np.where(np.arange(40) < 13, "ill", "well")
    assert "13 of class ill, 27 of class well" in str(evaluate(data.X, labels, family="binomial"))
    successes = np.arange(40) % 3
    assert "24.4% are successes" in str(evaluate(data.X, successes, family="binomial", trials=4))
    counts = np.bincount(responses["multinomial"])
    text = str(evaluate(data.X, responses["multinomial"], family="multinomial"))
    assert ", ".join(f"{n} of class {k}" for k, n in enumerate(counts)) in text
    y = np.column_stack([np.arange(1.0, 41), np.arange(40) % 4 > 0])
    text = str(evaluate(data.X, y, family="cox"))
    assert "30 events. The Brier score is a mean over the times from 4 to 36." in text


def test_an_evaluation_of_format_4_keeps_its_verdict():
    report = pclasso.load(pathlib.Path(__file__).parents[1] / "released/642afcf/evaluation.pclasso")
    assert str(report).splitlines()[:3] == [
        "On new data, pcLasso has an estimated R2 of 0.03 (95% interval -1.04 to 1.00).",
        "The data do not show that X adds to the covariates: no method clearly beats the baseline.",
        "The data cannot tell whether pcLasso or the lasso predicts better.",
    ]
