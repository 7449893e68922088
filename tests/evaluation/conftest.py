import warnings

import numpy as np
import pytest

import pclasso

SHORT = {"n_lambdas": 4, "folds": 3, "inner_folds": 2}


def evaluate(X, y, groups=None, **options):
    """`evaluate` on short grids, without the warning that such grids draw."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "For the method")
        return pclasso.evaluate(X, y, groups, **{"methods": ["lasso"]} | SHORT | options)


def row(report, method, measure, versus=None):
    return report.to_frame(versus).set_index(["method", "measure"]).loc[method, measure]


@pytest.fixture(autouse=True)
def _pandas():
    pytest.importorskip("pandas")


@pytest.fixture
def X(data):
    """Columns in awkward units."""
    return data.X * np.geomspace(0.01, 300, 12) + 7


@pytest.fixture
def weights():
    return np.where(np.arange(40) == 5, 0, np.random.default_rng(3).uniform(0.2, 3, 40))
