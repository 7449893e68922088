"""Folds of uneven weight, which hold some rows out twice and others never."""

import numpy as np
import pytest

import pclasso
from tests.oracle import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:The best")
WEIGHTS = np.geomspace(1, 20, 40)


def validate(data, y, tests, **options):
    folds = [(np.setdiff1d(np.arange(40), test), np.array(test)) for test in tests]
    options |= {"ratios": 1, "lambdas": [0.1, 0.03], "sample_weight": WEIGHTS, "tol": 1e-9}
    return pclasso.cross_validate(data.X, y, data.groups, folds=folds, **options)


def test_errors_weigh_the_folds_and_count_the_passes_over_held_out_rows(data):
    tests = [range(10), range(5, 20), range(25, 30)]
    cv = validate(data, data.y, tests)
    scores = np.array([validate(data, data.y, [test]).scores for test in tests])
    shares = [WEIGHTS[test].sum() for test in tests]
    variance = np.average((scores - cv.scores) ** 2, axis=0, weights=shares)
    assert_close(cv.standard_errors, np.sqrt(30 / 25 * variance / 2))
    missing = np.isnan(cv.held_out_predictions).all(axis=(0, 2))
    assert np.flatnonzero(missing).tolist() == [*range(20, 25), *range(30, 40)]


def test_ties_are_broken_by_the_cross_validated_deviance(data, responses):
    y, tests = responses["binomial"], [range(10), range(10, 30), range(30, 40)]
    counted = validate(data, y, tests, family="binomial", measure="misclassification")
    assert_close(counted._deviance, validate(data, y, tests, family="binomial").scores)


def test_repeating_the_folds_does_not_shrink_a_pooled_error(data, responses):
    tests, options = [[i] for i in range(20)], {"family": "binomial", "measure": "auc"}
    once, thrice = (validate(data, responses["binomial"], tests * n, **options) for n in (1, 3))
    assert_close(thrice.scores, once.scores)
    assert_close(thrice.standard_errors, once.standard_errors, 0.25)
