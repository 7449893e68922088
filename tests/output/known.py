"""Models whose tables can be worked out on paper."""

import numpy as np
from scipy import sparse

import pclasso
from pclasso._maths.groups import Groups
from pclasso._results.schema import Schema

AWKWARD = ["<script>alert(1)</script>", r"$\frac$ and $x$", "_hidden\x1b[2J\n"]
FEATURES = ("age", "a", "b", "c", "d", "e", "f")


def known_model(groups=("early", "late", "idle"), features=FEATURES, classes=None):
    """The standardised coefficients are early: a 4, b 2; late: c -5, b 4; no group: age 4, f -1.

    With `classes` those are the last class's. The first has only early: b -10, and idle: e 7.
    """
    members = tuple(map(np.array, ([1, 2], [3, 2, 4], [5])))
    deviation = np.array([8, 1, 2, 10, 1, 1, 0.5])
    family = "multinomial" if classes else "gaussian"
    schema = Schema(family, classes, features, Groups(groups, members, 7), False, deviation)
    coef = [4, 1, -0.5, 2, 0, 0, 0.5, -2]
    if classes:
        coef = [0, -5, 0, 0, 0, 7, 0, 0, *[0] * 8, *coef]
    intercept = np.array([1.0, 2, -3]) if classes else 1.0
    coef = sparse.csr_array([coef])
    return pclasso.Model(
        0.1, intercept, 0.5, 0.9, coef, None, schema, np.array([0]), certified=True
    )
