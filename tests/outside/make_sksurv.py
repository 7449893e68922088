"""Writes sksurv.json: scikit-survival 0.28's integrated Brier score of its own Cox model.

Run it in this folder. The last 30 rows of rows.csv are held out.
"""

import json

import numpy as np
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import integrated_brier_score
from sksurv.util import Surv

rows = np.genfromtxt("rows.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
X = np.column_stack([rows[f"x{j}"] for j in range(1, 7)])
earlier = rows["stop"][rows["stop"] < rows["stop"].max()]
low, high = np.quantile(earlier, [0.1001, 0.9], method="inverted_cdf")
times = np.unique(rows["stop"][(low <= rows["stop"]) & (rows["stop"] <= high)])
# It refuses a held-out time beyond the training rows', and the score looks no further than `high`.
y = Surv.from_arrays(
    (rows["event"] > 0) & (rows["stop"] <= high), np.minimum(rows["stop"], high + 1)
)
trained = Surv.from_arrays(rows["event"][:60] > 0, rows["stop"][:60])
model = CoxPHSurvivalAnalysis(tol=1e-13).fit(X[:60], trained)
curves = [curve(times) for curve in model.predict_survival_function(X[60:])]
with open("sksurv.json", "w") as file:
    json.dump({"brier": integrated_brier_score(trained, y[60:], curves, times)}, file)
