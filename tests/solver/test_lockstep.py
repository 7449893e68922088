import numpy as np

import pclasso
from pclasso._solver import lockstep
from reference.problem import make_problem
from tests.oracle import assert_certified
from tests.properties.routes import forced

from .test_routes import uneven
from .test_solver import spy


def test_interleaved_groups_whose_members_are_in_order_need_no_repair(monkeypatch):
    X, y, groups, _ = uneven("gaussian", n=300)
    groups, results = [np.sort(group) for group in groups], spy(monkeypatch, lockstep, "_solve")
    options = {"theta": 30, "standardize": True}
    with forced("lockstep"):
        path = pclasso.fit(X, y, groups, n_lambdas=30, lambda_min_ratio=0.02, **options)
    assert_certified(path, make_problem(X, y, groups, **options))
    assert results and None not in results
    # The last solution came from lockstep, as it was.
    assert any((coef != 0).any() and _among(path, X, coef) for coef, _ in results)


def _among(path, X, found):
    scale = X.std(axis=0)[np.concatenate(path.spectrum._groups.members)]
    return np.isclose(found, path.expanded_coef[-1] * scale, rtol=1e-9, atol=0).all(axis=1).any()
