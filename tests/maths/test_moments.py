import numpy as np

import pclasso
from pclasso._maths.moments import gather_moments
from tests.oracle import assert_close
from tests.properties.routes import forced


def test_blocks_of_uneven_weight_merge_to_the_moments_of_all_rows(data):
    weights, table = np.geomspace(1, 100, 40), np.column_stack([data.X, data.y])
    with forced("tiles"):
        moments = gather_moments(data.X, data.y, weights)
    assert_close(moments.mean, np.average(table, axis=0, weights=weights), 1e-12)
    assert_close(moments.scatter / weights.sum(), np.cov(table.T, aweights=weights, ddof=0), 1e-12)


def test_tall_data_keep_a_direction_of_small_variance():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 100))
    X, y = np.column_stack([a, a + 1e-4 * b]), b + noise
    path = pclasso.fit(X, y, ratio=1, lambdas=0)
    assert_close(path.coef[0], np.linalg.lstsq(X - X.mean(axis=0), y, rcond=None)[0], 1e-5)
