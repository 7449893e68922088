"""Property 5 (Section 8 of the paper): the estimate obeys the bounds on its error.

Lemmas 2, 3, 10 and 11 and Theorems 4 to 9 bound the errors of the coefficients and the predictions.
Each must hold on random instances, with the sharper constants of docs/theory.md, and with Theorem 8
corrected. `python -m proofs_check` also searches for counterexamples.
"""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from proofs_check.sampling import random_instance
from proofs_check.search import ROUNDING
from proofs_check.statements import STATEMENTS, tightness

BOUNDS = [statement for statement in STATEMENTS.values() if statement.ceiling]


@given(st.integers(0, 2**32))
def test_bounds_stay_below_their_ceilings(seed):
    instance = random_instance(np.random.default_rng(seed))
    shares = {s.name: tightness(s.claim(instance)) / s.ceiling for s in BOUNDS}
    assert shares["theorem-7"] > 0
    assert {name: share for name, share in shares.items() if share > 1 + ROUNDING} == {}
