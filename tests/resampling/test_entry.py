import numpy as np

import pclasso
from pclasso._resampling.entry import first_to_enter
from pclasso._solver.path import SolverControl, find_start
from tests.solver.test_certificate import solved


def first(X, y, groups, most, **options):
    objective, *_ = solved(X, y, groups, 1.0, ratio=1, **options)
    control = SolverControl(1e-6, 10_000)
    start = find_start(objective, control.max_iter)
    lambdas = start.lambda_max * np.geomspace(1, 1e-4, 40)
    return np.flatnonzero(first_to_enter(objective, start, lambdas, most, control).groups).tolist()


def orthogonal(count):
    rows = np.random.default_rng(0).normal(size=(12, count))
    return np.linalg.qr(rows - rows.mean(axis=0))[0] * np.sqrt(12)


def test_a_group_that_has_left_the_path_still_counts():
    X, groups = orthogonal(5), [[j] for j in range(5)]
    X[:, 0] = 0.54 * (X[:, 1] + X[:, 2]) + 0.5 * X[:, 0]  # a proxy, which is first in and then out
    y = X @ [-0.01, 1, 1, 0.02, 0.005]
    path = pclasso.fit(X, y, groups, ratio=1, lambdas=[1.05, 0.015], tol=1e-9)
    assert (path.coef != 0).tolist() == [[1, 0, 0, 0, 0], [0, 1, 1, 1, 0]]
    assert first(X, y, groups, 4) == [0, 1, 2, 3]


def test_an_unpenalised_member_does_not_bring_its_group_in():
    X = orthogonal(4)
    y = X @ [1, 0.1, 1, 0.5]
    assert first(X, y, [[0, 1], [2], [3]], 2, penalty_factor=[0, 1, 1, 1]) == [1, 2]
