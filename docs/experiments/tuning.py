"""Nested cross-validation of the default grids against "auto", and what each costs."""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from _common import read_options, run_all
from _genomes import read
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import KFold, StratifiedKFold

import pclasso

GRIDS: dict[str, dict[str, Any]] = {
    "default": {},
    "auto": {"ratios": "auto", "lambda_min_ratio": "auto"},
}
REPEATS = {"gasoline": 3, "bardet": 3, "p53": 1, "HSMM, KEGG": 1}
FOLDS = 5  # outer and inner


def one_fold(data: str, seed: int, outer: int, quick: bool) -> list[dict[str, Any]]:
    """Each grid's deviance on one outer fold, after tuning without it."""
    X, y, groups, options = read(data)
    is_binomial = options["family"] == "binomial"
    splitter = (StratifiedKFold if is_binomial else KFold)(FOLDS, shuffle=True, random_state=seed)
    train, test = list(splitter.split(X, y))[outer]
    options = options | {"X": X.iloc[train], "y": y.iloc[train], "groups": groups}
    options |= {"n_lambdas": 10 if quick else 100}
    warnings.filterwarnings("ignore", "The best|.*nearly tied")
    if outer == 0:  # loading the solver is not timed
        pclasso.fit(ratio=0.25, **options)
    rows = []
    for grid, choice in GRIDS.items():
        began = time.process_time()
        cv = pclasso.cross_validate(
            folds=2 if quick else FOLDS, random_state=seed, n_jobs=1, **choice, **options
        )
        seconds, pair = time.process_time() - began, (y.iloc[test], cv.predict(X.iloc[test]))
        deviance = 2 * log_loss(*pair) if is_binomial else mean_squared_error(*pair)
        rows.append(
            {"grid": grid, "deviance": deviance, "seconds": seconds, "ratio": cv.best().ratio}
        )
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
        {"data": data, "seed": seed, "outer": outer, "quick": options.quick}
        for data, repeats in ({"gasoline": 1} if options.quick else REPEATS).items()
        for seed in range(repeats)
        for outer in range(2 if options.quick else FOLDS)
    ]
    runs = run_all(one_fold, tasks, "tuning", options).groupby("data", sort=False)
    summary = pd.DataFrame({data: compared(part) for data, part in runs}).T
    print(f"\nHeld-out deviance\n{summary.to_string(float_format='{:.4g}'.format)}")


if __name__ == "__main__":
    main()
