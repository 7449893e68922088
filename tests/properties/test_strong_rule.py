"""Property 4 (Appendix B of the paper): screening never changes the solution.

The sequential strong rule discards a column whose gradient at the last lambda was below
2 lambda - (the last lambda). The rule is a heuristic, and can discard a column that belongs in the
model. The KKT check then brings that column back.
"""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given

import pclasso
from pclasso._runtime.speed import SPEED
from pclasso._solver import solver
from pclasso._solver.kernels.state import BISECT
from reference.problem import make_problem
from tests.benchmarks import workloads
from tests.oracle import assert_certified, solutions

from .cases import cases
from .checks import assert_equivalent, slack


@given(cases())
def test_screening_loses_no_column_and_no_group(case):
    unscreened, problem = case.but(routes=(*case.routes, "unscreened")), case.problem()
    dense_grid = case.fit(n_lambdas=25)
    assert_equivalent(case, unscreened)
    everything = unscreened.fit(lambdas=dense_grid.lambdas)
    pairs = zip(solutions(dense_grid, problem), solutions(everything, problem), strict=True)
    allowed = dense_grid.duality_gap + everything.duality_gap + slack(problem)
    for most, ((lam, *on), (_, *off)) in zip(allowed, pairs, strict=True):
        assert abs(problem.objective(*on, lam) - problem.objective(*off, lam)) <= most


def working_sets(X, y, groups, lambdas, **options):
    """Return the path, and the first working set of each coarse step and of each segment."""
    of_steps, of_segments, solve = {}, {}, solver.solve_lambdas

    def watched(arrays):
        status, state = solve(arrays), arrays.state[0]
        if state.phase == BISECT:
            of_segments.setdefault(int(state.step), arrays.working.kept[0].copy())
        elif state.n_iter:
            of_steps.setdefault(float(state.lam), arrays.working.kept[0].copy())
        return status

    with mock.patch.object(solver, "solve_lambdas", watched), SPEED.changed(pause_after=0):
        return pclasso.fit(X, y, groups, lambdas=lambdas, **options), of_steps, of_segments


def gradients(path, problem):
    return [np.abs(problem.gradient(b0, b)[1]) for _, b0, b in solutions(path, problem)]


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("step", [0.7, 0.8, 0.9])
def test_the_solver_keeps_what_the_rule_keeps_and_little_else(family, step):
    X, y, groups, *_ = workloads.grouped(50, 300, 0.2, family)
    X, options = X * np.linspace(3e3, 5e3, 300), {"family": family, "ratio": 0.7}
    last = 0.69 * pclasso.fit(X, y, groups, n_lambdas=1, **options).lambda_max
    path, kept, _ = working_sets(X, y, groups, [last, step * last], **options)
    by_rule = gradients(path, make_problem(X, y, groups, **options))[0] >= (2 * step - 1) * last
    assert 0 < by_rule.sum() < 150
    assert kept[step * last][by_rule].all() and (kept[step * last] & ~by_rule).sum() <= 3


def test_a_segment_keeps_what_the_rule_keeps_at_each_of_its_lambdas():
    X, y, groups, *_ = workloads.grouped(50, 300, 0.2)
    lambdas = pclasso.fit(X, y, groups, n_lambdas=1).lambda_max * 0.94 ** np.arange(1, 13)
    path, _, segments = working_sets(X, y, groups, lambdas)
    sizes = gradients(path, make_problem(X, y, groups))
    for i in range(6, 11):  # the second segment
        by_rule = sizes[i - 1] >= 2 * lambdas[i] - lambdas[i - 1]
        assert by_rule.any() and segments[1][by_rule].all()
    assert segments[1].sum() < 60


def test_the_kkt_check_brings_back_a_column_that_the_rule_discards():
    # The third column has no correlation with y, but its gradient rises fast once the others enter.
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(20, 4)))[0] * np.sqrt(20)
    X, y = basis[:, :3] @ [[1, 0, 4], [0, 1, 4], [0, 0, 0.5]], basis[:, :3] @ [1, 1, -16]
    options, groups = {"theta": 1e-3, "fit_intercept": False}, [[0, 1], [2]]
    path, kept, _ = working_sets(X, y, groups, [0.8], **options)
    assert path.lambda_max == pytest.approx(1)
    assert kept[0.8].tolist() == [True, True, False] and path.coef[0, 2] < 0
    assert_certified(path, make_problem(X, y, groups, **options))
