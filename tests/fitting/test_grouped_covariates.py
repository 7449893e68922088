"""A penalty factor of 0 does not take a column out of the default group."""

import re
import warnings

import numpy as np
import pytest

import pclasso

FREE = {"penalty_factor": {2: 0}, "n_lambdas": 2}


@pytest.mark.parametrize("options", [{"ratio": 0.5}, {"theta": 2}, {"group_sparsity": 0.5}])
def test_the_warning_gives_the_argument_that_makes_it_a_covariate(data, options):
    with pytest.warns(UserWarning, match="penalty_factor is 0 for column 2") as caught:
        shrunk = pclasso.fit(data.X, data.y, **FREE, **options)
    covariates = eval(re.search(r"covariates=(\[.*\])", str(caught[0].message))[1])
    with warnings.catch_warnings(action="error"):
        path = pclasso.fit(data.X, data.y, covariates=covariates, **FREE, **options)
    slope = np.polyfit(data.X[:, 2], data.y, 1)[0]
    assert path.coef[0, 2] == pytest.approx(slope, 1e-3) != shrunk.coef[0, 2]


@pytest.mark.filterwarnings("error:penalty_factor", "ignore:The best")
def test_no_warning_if_nothing_shrinks_the_column_or_that_was_asked_for(data):
    pclasso.fit(data.X, data.y, [range(12)], **FREE)
    pclasso.fit(data.X, data.y, ratio=1, **FREE)
    pclasso.fit(data.X, data.y, group_sparsity=0, **FREE)
    pclasso.fit(data.X, data.y, penalty_factor=0, lambdas=1)
    pclasso.ensemble(data.X, data.y, folds=2, **FREE)
    pclasso.cross_validate(data.X, data.y, ratios=1, folds=2, **FREE)
    with pytest.warns(UserWarning, match="penalty_factor is 0"):
        pclasso.cross_validate(data.X, data.y, ratios=[0.9, 1], folds=2, **FREE)
