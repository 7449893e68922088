"""Writes sksurv.json: scikit-survival 0.28's Brier score and concordance of its own Cox model.

Run it in this folder. The last 30 rows of rows.csv are held out.
"""

import json

import numpy as np
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import concordance_index_censored, integrated_brier_score
from sksurv.util import Surv

rows = np.genfromtxt("rows.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
X = np.column_stack([rows[f"x{j}"] for j in range(1, 7)])
stops, events = rows["stop"][60:], rows["event"][60:] > 0
low, high = np.quantile(stops[stops < stops.max()], [0.1001, 0.9], method="inverted_cdf")
times, held_out = (
    np.unique(stops[(low <= stops) & (stops <= high)]),
    Surv.from_arrays(events, stops),
)
trained = Surv.from_arrays(rows["event"][:60] > 0, rows["stop"][:60])
model = CoxPHSurvivalAnalysis(tol=1e-13).fit(X[:60], trained)
curves = [curve(times) for curve in model.predict_survival_function(X[60:])]
brier = integrated_brier_score(held_out, held_out, curves, times)
concordance = concordance_index_censored(events, stops, model.predict(X[60:]))[0]
with open("sksurv.json", "w") as file:
    json.dump({"brier": brier, "concordance": concordance}, file)
