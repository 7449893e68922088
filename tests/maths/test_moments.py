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
    a, b = np.random.default_rng(0).normal(size=(2, 100))
    with forced("moments"):
        path = pclasso.fit(np.column_stack([a, a + 1e-4 * b]), b, ratio=1, lambdas=0)
    assert_close(path.coef[0], [-1e4, 1e4], 1e-5)
