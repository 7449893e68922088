import numpy as np
from scipy.special import xlogy

import pclasso
from pclasso._maths.families.multinomial import Multinomial
from tests.oracle import assert_close


def test_poisson_responses_may_be_huge_or_fractions(data, responses):
    y, options = responses["poisson"], {"family": "poisson", "n_lambdas": 4, "tol": 1e-8}
    plain = pclasso.fit(data.X, y, data.groups, **options)
    for unit in (1e9, 0.1):
        path = pclasso.fit(data.X, y * unit, data.groups, **options)
        assert_close(path.predict(data.X), plain.predict(data.X) * unit)
        mean = path.predict(data.X).T / unit
        deviance = (xlogy(y, y / mean) - y + mean).sum(axis=1)
        assert_close(path.deviance_ratio, 1 - deviance / deviance[0])


def test_classes_that_are_tied_share_the_probability():
    family = Multinomial(np.eye(3), np.full(3, 1 / 3))
    assert_close(family.deviance(np.zeros(9)), 2 * np.log(3))
