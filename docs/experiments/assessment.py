"""Check by simulation how often the 95% intervals of `assess` cover the truth.

Two models are fitted once, and assessed on many new cohorts. The truth is their score on one very
large cohort. A Cox deviance grows with the rows, so its truth is the mean over the runs.
"""

from typing import Any

import numpy as np
import pandas as pd
from _common import read_options, run_all
from scipy import special

import pclasso

RUNS, N_TRAINING, N_LARGE, N_COLUMNS = 1000, 150, 150_000, 8
FAMILIES = ("gaussian", "binomial", "multinomial", "poisson", "cox")
COHORTS = ((100, 1), (100, 3))  # the subjects, and the rows of each


def draw(family: str, n: int, repeats: int, rng: np.random.Generator) -> tuple[Any, Any]:
    """Draw the rows of n subjects, who share half of the variance of X and an effect on y."""
    own = rng.normal(size=(n, N_COLUMNS + 1)).repeat(repeats, axis=0)
    X = (own[:, 1:] + rng.normal(size=(n * repeats, N_COLUMNS))) / np.sqrt(2)
    eta, size = X[:, :3] @ [0.7, -0.5, 0.3] + 0.3 * own[:, 0], n * repeats
    if family == "gaussian":
        return X, eta + rng.normal(size=size)
    if family == "binomial":
        return X, rng.random(size) < special.expit(1.5 * eta)
    if family == "multinomial":
        return X, (np.outer(eta, [-1, 0, 1]) + rng.gumbel(size=(size, 3))).argmax(axis=1)
    if family == "poisson":
        return X, rng.poisson(np.exp(0.5 + eta / 2))
    times, ends = rng.exponential(np.exp(-eta)), rng.exponential(2, size)
    return X, np.column_stack([np.minimum(times, ends), times <= ends])


def coverage(family: Any, n: int, repeats: int, runs: int) -> list[dict[str, Any]]:
    """Return the share of runs that cover each score, and each difference between the models."""
    rng = np.random.default_rng([FAMILIES.index(family), n, repeats])
    path = pclasso.fit(*draw(family, N_TRAINING, 1, rng), family=family, ratio=1, progress=False)
    models = {"small": path.at(path.lambdas[8]), "large": path.at(path.lambdas[25])}

    def scores(n: int, repeats: int) -> pd.DataFrame:
        subjects = np.arange(n).repeat(repeats) if repeats > 1 else None
        table = pclasso.assess(models, *draw(family, n, repeats, rng), subjects=subjects).to_frame()
        return table[table.method == "large"].set_index("measure")

    truth, found = scores(N_LARGE, 1), pd.concat([scores(n, repeats) for _ in range(runs)])
    rows = []
    for measure, own in found.groupby("measure", sort=False):
        row: dict[str, Any] = {"measure": measure}
        for key, prefix in (("estimate", ""), ("difference", "difference_")):
            grows = (family, measure) == ("cox", "deviance")
            true = own[key].mean() if grows else truth[key][measure]
            row[key] = np.mean((own[f"{prefix}low"] <= true) & (true <= own[f"{prefix}high"]))
        rows.append(row)
    return rows


def main() -> None:
    options = read_options(__doc__)
    tasks = [
        {"family": family, "n": n, "repeats": repeats, "runs": 10 if options.quick else RUNS}
        for family in FAMILIES
        for n, repeats in COHORTS
    ]
    runs = run_all(coverage, tasks, "assessment", options)
    table = runs.pivot_table(["estimate", "difference"], ["family", "measure"], "repeats")
    print(f"Percent of intervals that cover\n{(100 * table).round(1).to_string()}")


if __name__ == "__main__":
    main()
