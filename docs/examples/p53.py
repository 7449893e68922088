"""The paper's p53 pathway analysis, over several assignments of rows to folds, and nested."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from _common import data_file, read_options, run_all, save
from _group_lasso import GroupLassoPath
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

import pclasso

ORIGINAL = "The data (Subramanian et al. 2005) are pathway.dat in the R package grpregOverlap."
SHARES = np.geomspace(1, 0.01, 25)  # of the largest lambda
RATIOS = (0.25, 0.5, 0.75, 0.9, 0.95, 1)


@functools.cache
def read(quick: bool) -> tuple[np.ndarray, np.ndarray, list[list[int]]]:
    table = pd.read_csv(data_file("p53.csv.gz", ORIGINAL))
    y, pathways = (
        table.pop("mutation"),
        list(pclasso.read_gmt(data_file("p53.gmt", ORIGINAL)).values()),
    )
    if quick:
        pathways = pathways[:5]
        table = table[table.columns.intersection([gene for genes in pathways for gene in genes])]
    groups = [[j for j in table.columns.get_indexer(genes) if j >= 0] for genes in pathways]
    return table.to_numpy(), y.to_numpy(), groups


def aucs(y: np.ndarray, scores: np.ndarray) -> np.ndarray:
    return np.array([roc_auc_score(y, column) for column in scores.T])


def curves(X: Any, y: Any, groups: Any, count: int, seed: int) -> dict[str, tuple[Any, np.ndarray]]:
    """Each method's path on these rows, and its mean AUC over the folds."""
    folds = list(StratifiedKFold(count, shuffle=True, random_state=seed).split(X, y))
    cv = pclasso.cross_validate(
        X, y, groups, ratios=RATIOS, folds=folds, measure="auc", family="binomial",
        standardize=True, n_lambdas=len(SHARES), lambda_min_ratio=SHARES[-1], progress=False,
    )  # fmt: skip
    names = [f"ratio {ratio}" if ratio < 1 else "lasso" for ratio in RATIOS]
    found: dict[str, Any] = dict(zip(names, zip(cv.paths, cv.scores, strict=True), strict=True))
    held_out = [
        aucs(y[test], GroupLassoPath(X[train], y[train], groups, SHARES).predict(X[test]))
        for train, test in folds
    ]
    return found | {
        "group lasso": (GroupLassoPath(X, y, groups, SHARES), np.mean(held_out, axis=0))
    }


def one_run(seed: int, outer: int | None, quick: bool) -> list[dict[str, Any]]:
    """The curves on all rows, or the AUC in one outer fold of models tuned without it."""
    (X, y, groups), count = read(quick), 2 if quick else 10
    if outer is None:
        return [
            {
                "method": name,
                "step": i,
                "auc": auc,
                "genes": int(path.n_nonzero[i]),
                "pathways": int(path.n_groups_selected[i]),
            }
            for name, (path, scores) in curves(X, y, groups, count, seed).items()
            for i, auc in enumerate(scores)
        ]
    train, test = list(StratifiedKFold(count, shuffle=True, random_state=seed).split(X, y))[outer]
    inner = curves(X[train], y[train], groups, min(count, 5), seed)
    tuned = max((name for name in inner if name != "group lasso"), key=lambda m: inner[m][1].max())
    return [
        {"method": name, "auc": aucs(y[test], path.predict(X[test]))[scores.argmax()]}
        for name, (path, scores) in (inner | {"pcLasso, ratio tuned": inner[tuned]}).items()
    ]


def draw(flat: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    means = flat[flat.step > 0].groupby(["method", "step"])[["auc", "genes", "pathways"]].mean()
    for method in ("ratio 0.25", "ratio 0.5", "ratio 0.9", "lasso", "group lasso"):
        left.plot("genes", "pathways", ".-", data=means.loc[method], label=method)
        right.plot("genes", "auc", ".-", data=means.loc[method])
    left.set(xscale="log", xlabel="genes selected", ylabel="pathways selected")
    right.set(xscale="log", xlabel="genes selected", ylabel="cross-validated AUC")
    left.legend(frameon=False)
    return figure


def main() -> None:
    options = read_options(__doc__)
    read(options.quick)
    tasks = [
        {"seed": seed, "outer": outer, "quick": options.quick}
        for seed in range(1 if options.quick else 5)
        for outer in (None, *range(1 if options.quick else 10))
    ]
    runs = run_all(one_run, tasks, "p53", options)
    flat, nested = runs[runs.outer.isna()], runs[runs.outer.notna()]
    best = flat.groupby(["method", "seed"]).auc.max().unstack()
    best.loc["pcLasso, ratio tuned"] = best.drop("group lasso").max()
    estimates = {
        "best of curve": best,
        "nested": nested.groupby(["method", "seed"]).auc.mean().unstack(),
    }
    summary = {name: table.agg(["mean", "min", "max"], axis=1) for name, table in estimates.items()}
    print(f"\nAUC over the fold assignments\n{pd.concat(summary, axis=1).round(2).to_string()}")
    save(draw(flat), "p53", options)


if __name__ == "__main__":
    main()
