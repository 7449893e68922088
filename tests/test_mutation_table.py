"""The table quotes the source, so these fail after a rewording, and do not run by default."""

import ast

import pytest

from tests.mutation.copies import ROOT, reached
from tests.mutation.table import MUTANTS, Mutant

pytestmark = pytest.mark.slow


def test_every_mutant_still_applies_in_exactly_one_place():
    for mutant in MUTANTS:
        source = (ROOT / "pclasso" / mutant.file).read_text()
        assert source.count(mutant.old) == 1, mutant.name
        mutated = ast.parse(source.replace(mutant.old, mutant.new))
        assert ast.dump(mutated) != ast.dump(ast.parse(source)), mutant.name
    assert len({mutant.name for mutant in MUTANTS}) == len(MUTANTS)


def test_a_mutant_in_a_helper_reaches_the_kernels_that_use_it():
    names = reached(
        Mutant("", "", "_maths/penalties/zero_groups.py", "_STALLED = ", "_STALLED = -")
    )
    assert {"solve_lambdas", "check_batch", "lambda_max"} <= names and "_add_products" not in names
