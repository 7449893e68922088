"""Compile every kernel and keep it on disk. Run this as ``python -m pclasso.precompile``."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

import pclasso

from ._runtime.speed import SPEED


def _main() -> None:
    """Make small calls that reach every kernel, with every kind of array that it takes."""
    data = pclasso.simulate(n_rows=30, n_groups=2, group_size=25, n_test_rows=0)
    survival = np.column_stack([np.exp(data.y / data.y.std()), np.arange(30) % 4 > 0])
    outcomes: dict[Any, Any] = {"gaussian": data.y, "binomial": data.y > 0, "cox": survival}
    tuning: dict[str, Any] = {"ratios": 0.5, "n_lambdas": 3, "folds": 2, "progress": False}
    narrow = sparse.csc_array(data.X)
    wide = sparse.csc_array((narrow.data, *map(np.int64, (narrow.indices, narrow.indptr))))
    for X in (data.X, narrow, wide):
        for family, y in outcomes.items():
            # Small problems need no Newton step, so ask for one at every lambda.
            with SPEED.changed(sweep_budget=0), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "For the method")
                pclasso.evaluate(X, y, data.groups, family=family, covariates=0, **tuning)


if __name__ == "__main__":
    _main()
