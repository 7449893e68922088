"""Write skglm.json: `python -m tests.outside.make_skglm`. It is from skglm 0.5."""

import json

import numpy as np
from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

from . import HERE, adelie

X, y, *_ = adelie("gaussian_plain")
starts, members = np.array([0, 3, 4, 6], dtype=np.int32), np.arange(6, dtype=np.int32)
share, lambdas, coef = 0.4, [0.5, 0.25, 0.1, 0.02], []
for lam in lambdas:
    weights = share * np.sqrt(np.diff(starts)), np.full(6, 1 - share)
    model = GeneralizedLinearEstimator(
        datafits.QuadraticGroup(starts, members),
        penalties.WeightedL1GroupL2(lam, *weights, starts, members),
        solvers.GroupBCD(tol=1e-12, ws_strategy="fixpoint"),
    )
    coef.append(model.fit(X - X.mean(axis=0), y - y.mean()).coef_.round(10).tolist())
groups = [group.tolist() for group in np.split(members, starts[1:-1])]
options = {"groups": groups, "group_sparsity": share, "lambdas": lambdas}
(HERE / "skglm.json").write_text(json.dumps({"options": options, "coef": coef}) + "\n")
