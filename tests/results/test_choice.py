import dataclasses
import pickle

import numpy as np
import pytest

import pclasso
from pclasso._results.choice import choose

DEVIANCE = np.array([[1.4, 0.9, 0.3, 0.5, 0.1], [1.4, 0.8, 0.6, 0.2, 0.4]])


def chosen(scores, error, deviance, measure, rule):
    winner, each = choose(np.array(scores), np.full((2, 5), error), deviance, measure, rule)
    return winner, each.tolist()


@pytest.mark.parametrize("rule", ["min", "1se"])
@pytest.mark.parametrize("measure", ["auc", "concordance", "misclassification"])
def test_deviance_breaks_ties_across_lambdas_and_ratios(measure, rule):
    scores = np.array([[1, 1, 1, 1, 0.9], [1 - 1e-15] * 5])
    scores = np.round(1 - scores, 3) if measure == "misclassification" else scores
    assert chosen(scores, 0.0, DEVIANCE, measure, rule) == (1, [2, 3])
    assert chosen(scores, 0.0, None, measure, rule) == (0, [0, 0])


def test_deviance_decides_nothing_else():
    scores = [[0.5, 0.86, 0.86, 0.9, 0.7], [0.5, 0.88, 0.7, 0.88, 0.7]]
    assert chosen(scores, 0.05, DEVIANCE, "auc", "min") == (0, [3, 3])
    assert chosen(scores, 0.05, DEVIANCE, "auc", "1se") == (1, [1, 1])
    assert chosen(np.ones((2, 5)), 0.0, DEVIANCE, "mae", "min") == (0, [0, 0])


def test_missing_numbers_never_win():
    scores = [[np.nan] * 5, [np.nan, 0.7, 0.9, 0.9, 0.8]]
    assert chosen(scores, 0.0, DEVIANCE * np.nan, "auc", "min") == (1, [0, 2])


def test_the_best_model_of_one_ratio(data):
    cv = pclasso.cross_validate(data.X, data.y, ratios=[0.1 + 0.2, 1], folds=3, n_lambdas=9)
    for r, ratio in enumerate([0.3, 1]):
        model = cv.best(ratio=ratio)
        assert (model.ratio, model.lam) == (
            cv.ratios[r],
            cv.paths[r].lambdas[cv.scores[r].argmin()],
        )
    with pytest.raises(ValueError, match=r"one of those tried, 0\.3.*1\.0, not 0\.5"):
        cv.best(ratio=0.5)
    deviance = np.abs(np.arange(18.0).reshape(2, 9) - 13)
    tied = dataclasses.replace(cv, measure="deviance", _deviance=deviance)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(tied))._deviance, deviance)
