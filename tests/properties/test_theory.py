"""The paper's bounds, on instances that hypothesis chooses."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from proofs_check import bounds
from proofs_check.instance import Recipe
from proofs_check.statements import STATEMENTS

BOUNDS = [s for s in STATEMENTS.values() if s.claim.__module__ == bounds.__name__ and not s.erratum]


@given(st.integers(0, 2**32))
def test_bounds_hold(seed):
    instance = Recipe.random(np.random.default_rng(seed)).instance()
    verdicts = {s.name: verdict for s in BOUNDS if (verdict := s.claim(instance))}
    assert "theorem-7" in verdicts
    assert [
        name for name, (value, bound) in verdicts.items() if not value <= bound * (1 + 1e-7)
    ] == []
