"""Nested cross-validation of the default grids against "auto", and what each costs."""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from _common import read_options, run_all
from _genomes import read
from scipy.special import expit
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import KFold, StratifiedKFold

import pclasso

GRIDS: dict[str, dict[str, Any]] = {
    "default": {},
    "auto": {"ratios": "auto", "lambda_min_ratio": "auto"},
}
REPEATS = {"gasoline": 3, "bardet": 3, "p53": 1, "HSMM, KEGG": 1}
FOLDS = 5  # outer and inner


def one_split(data: str, seed: int, quick: bool) -> list[dict[str, Any]]:
    """Return each grid's deviance on every outer fold, with its cost and its final ratio."""
    X, y, groups, options = read(data)
    is_binomial = options["family"] == "binomial"
    splitter = (StratifiedKFold if is_binomial else KFold)(FOLDS, shuffle=True, random_state=seed)
    options = options | {"n_lambdas": 10 if quick else 100}
    warnings.filterwarnings("ignore", "For the method|.*nearly tied")
    pclasso.fit(X, y, groups, ratio=0.25, **options)  # loading the solver is not timed
    options |= {"folds": splitter, "inner_folds": 2 if quick else FOLDS, "random_state": seed}
    rows = []
    for grid, choice in GRIDS.items():
        began = time.process_time()
        report = pclasso.evaluate(X, y, groups, methods=[{grid: choice}], n_jobs=1, **options)
        found = {"seconds": time.process_time() - began, "ratio": report.models[grid].ratio}
        for outer, (_, test) in enumerate(report.folds):
            true, link = y.iloc[test], report.held_out[grid][test]
            deviance = (
                2 * log_loss(true, expit(link)) if is_binomial else mean_squared_error(true, link)
            )
            rows.append({"grid": grid, "outer": outer, "deviance": deviance, **found})
    return rows


def compared(runs: pd.DataFrame) -> pd.Series:
    """Repeats use the same rows again, so they do not shrink the standard error."""
    table = runs.pivot(index=["seed", "outer"], columns="grid")
    gain = table["deviance"]["auto"] - table["deviance"]["default"]
    return pd.Series(
        {
            **table["deviance"][list(GRIDS)].mean(),
            "difference": gain.mean(),
            "standard error": gain.std() / np.sqrt(FOLDS),
            "cost ratio": table["seconds"]["auto"].sum() / table["seconds"]["default"].sum(),
            "median auto ratio": table["ratio"]["auto"].median(),
        }
    )


def main() -> None:
    options = read_options(__doc__)
    tasks = [
        {"data": data, "seed": seed, "quick": options.quick}
        for data, repeats in ({"gasoline": 1} if options.quick else REPEATS).items()
        for seed in range(repeats)
    ]
    runs = run_all(one_split, tasks, "tuning", options).groupby("data", sort=False)
    summary = pd.DataFrame({data: compared(part) for data, part in runs}).T
    print(f"\nHeld-out deviance\n{summary.to_string(float_format='{:.4g}'.format)}")


if __name__ == "__main__":
    main()
