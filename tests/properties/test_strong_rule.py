"""Property 4 (Appendix B of the paper): screening never changes the solution.

The sequential strong rule discards a column whose gradient at the last lambda was below
2 lambda - (the last lambda). The rule is a heuristic, and can discard a column that belongs in the
model. The KKT check then brings that column back.
"""

from hypothesis import given

from proofs_check.examples import SUDDEN_ENTRY
from proofs_check.statements import STATEMENTS, tightness
from tests.oracle import solutions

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


def test_the_kkt_check_brings_back_a_column_that_the_rule_discards():
    statement = STATEMENTS["appendix-b-kkt-check"]
    unchecked = statement.controls[-1].falsify(statement)
    assert tightness(statement.claim(SUDDEN_ENTRY)) <= 1 + 1e-6 < tightness(unchecked(SUDDEN_ENTRY))
