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


def unequal_events(shares):
    rng, ids = np.random.default_rng(0), np.arange(150) % 5
    X = rng.normal(size=(150, 6))
    time = rng.exponential(np.exp(-X[:, :3] @ [2, -1.5, 1]))
    y = np.column_stack([time, rng.random(150) < np.array(shares)[ids]])
    return X, y, {"family": "cox", "folds": ids, "tol": 1e-7}


def test_cox_folds_with_unequal_events_give_glmnets_error_and_choice():
    """The figures are those of cv.glmnet 4.1-6, whose deviance is per event and not per row."""
    X, y, options = unequal_events([0.2, 0.4, 0.6, 0.8, 0.95])
    cv = pclasso.cross_validate(X, y, ratios=1, lambdas=np.geomspace(0.4, 0.005, 20), **options)
    places, share = [0, 9, 19], y[:, 1].mean()
    assert_close(cv.scores[0, places] / share, [9.69206, 8.583077, 8.491706], 1e-4)
    assert_close(cv.standard_errors[0, places] / share, [0.5808537, 0.9985257, 1.146269], 1e-4)
    assert cv.best("1se").lam == pytest.approx(0.252194)


@pytest.mark.parametrize("shares", [[0, 0.3, 0, 0.8, 0.95], [0.1, 0.3, 0.5, 0.8, 0.95]])
def test_cox_folds_without_events_count_in_the_score_and_in_an_ensemble(shares):
    X, y, options = unequal_events(shares)
    options |= {"n_lambdas": 4, "standardize": True, "sample_weight": np.geomspace(1, 5, 150)}
    cv = pclasso.cross_validate(X, y, ratios=1, **options)
    alone = [pclasso.cross_validate(X, y, ratios=1, **options | {"folds": [f]}) for f in cv.folds]
    weights = [options["sample_weight"][test].sum() for _, test in cv.folds]
    assert_close(cv.scores, np.average([each.scores for each in alone], axis=0, weights=weights))
    table = pclasso.ensemble(X, y, **options).to_frame().set_index("model")
    error = cv.standard_errors[0, cv.scores.argmin()]
    assert table.standard_error["lasso alone"] == pytest.approx(error, 1e-3)
