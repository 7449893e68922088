"""The compiled passes over a dense X, against NumPy, in each layout of memory."""

import numpy as np
import pytest

from pclasso._maths.dense import column_moments, float32_columns, row_squares
from tests.oracle import assert_close
from tests.properties.routes import forced

LAYOUTS = {
    "by rows": np.ascontiguousarray,
    "by columns": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
}


@pytest.mark.parametrize("routes", [[], ["threads"]], ids=str)
@pytest.mark.parametrize("shape", [(37, 601), (1, 5), (32, 1)], ids=str)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_pass(layout, shape, routes):
    rng, (n, p) = np.random.default_rng(0), shape
    about, scales, weights = rng.normal(size=p) * 1e3, rng.uniform(0.1, 9, (2, p)), rng.random(n)
    X = LAYOUTS[layout](about + rng.exponential(size=shape))
    with forced(*routes):
        first, second = column_moments(X, weights, about)
        squares = row_squares(X, about, scales)
        packed = float32_columns(X, about, scales[0]).reshape(p, -1)
    gaps = X - about
    assert_close(first, weights @ gaps, 1e-13)
    assert_close(second, weights @ gaps**2, 1e-13)
    assert_close(squares, scales @ gaps.T**2, 1e-13)
    assert_close(packed[:, :n], (gaps * scales[0]).T, 1e-6)
    assert not packed[:, n:].any()
