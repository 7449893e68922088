"""The paper's p53 pathway analysis, over several assignments of rows to folds, and nested."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from _common import data_file, read_options, run_all, save
from _objectives import GUIDED_RATIOS, NORM_RATIOS, grids, tune
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

import pclasso

ORIGINAL = "The data (Subramanian et al. 2005) are pathway.dat in the R package grpregOverlap."
ASSIGNMENTS, N_LAMBDAS, SMALLEST = 5, 13, 0.1  # every method's AUC peaks early in its path
QUADRATIC_RATIOS = (0.25, 0.5, 0.75, 0.9, 0.95, 1)
OBJECTIVES = {"quadratic": (None, QUADRATIC_RATIOS), "norm": (1, NORM_RATIOS)}
# Each method's objective, and the ratios that it is tuned over.
METHODS = {
    "lasso": ("quadratic", (1,)),
    **{f"pcLasso, ratio {ratio}": ("quadratic", (ratio,)) for ratio in QUADRATIC_RATIOS[-2::-1]},
    "pcLasso, ratio tuned": ("quadratic", QUADRATIC_RATIOS),
    "group lasso": ("norm", (1,)),
    **{f"guided norm, ratio {ratio}": ("norm", (ratio,)) for ratio in NORM_RATIOS[-2::-1]},
    "guided norm, ratio tuned": ("norm", GUIDED_RATIOS),
}
DRAWN = (
    "pcLasso, ratio 0.25",
    "pcLasso, ratio 0.9",
    "lasso",
    "group lasso",
    "guided norm, ratio 0.5",
)


@functools.cache
def read(quick: bool) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    pathways = pclasso.read_gmt(data_file("p53.gmt", ORIGINAL))
    names = list(pathways)[: 5 if quick else None]
    wanted = {"mutation", *(gene for name in names for gene in pathways[name])}
    table = pd.read_csv(data_file("p53.csv.gz", ORIGINAL), usecols=lambda gene: gene in wanted)
    y = table.pop("mutation")
    groups = {name: np.flatnonzero(table.columns.isin(pathways[name])) for name in names}
    return table.to_numpy(), y.to_numpy(), groups


def splitter(count: int, seed: int) -> StratifiedKFold:
    return StratifiedKFold(count, shuffle=True, random_state=seed)


def shared_options(quick: bool) -> dict[str, Any]:
    return {
        "measure": "auc",
        "family": "binomial",
        "standardize": True,
        "n_lambdas": 4 if quick else N_LAMBDAS,
        "lambda_min_ratio": SMALLEST,
        "n_jobs": 1,
        "progress": False,
    }


def curves(objective: str, seed: int, quick: bool) -> list[dict[str, Any]]:
    """Return the cross-validated AUC and the model's size at every ratio and lambda."""
    sparsity, ratios = OBJECTIVES[objective]
    folds, options = splitter(2 if quick else 10, seed), shared_options(quick)
    cv = pclasso.cross_validate(
        *read(quick), group_sparsity=sparsity, ratios=ratios, folds=folds, **options
    )
    return [
        {
            "ratio": path.ratio,
            "step": step,
            "loss": 1 - auc,
            "auc": auc,
            "genes": int(path.n_nonzero[step]),
            "pathways": int(path.n_groups_selected[step]),
        }
        for path, scores in zip(cv.paths, cv.scores, strict=True)
        for step, auc in enumerate(scores)
    ]


def nested_aucs(seed: int, quick: bool) -> list[dict[str, Any]]:
    """Return the nested AUC and the size of the final model, for each method and grid."""
    X, y, groups = read(quick)
    offered = METHODS | {name: ("norm", grid) for name, grid in grids().items()}
    methods = {
        f"p53: {name}": {"group_sparsity": OBJECTIVES[objective][0], "ratios": ratios}
        for name, (objective, ratios) in offered.items()
    }
    folds, inner_folds = splitter(2 if quick else 10, seed), splitter(2 if quick else 5, seed)
    result = pclasso.evaluate(
        X,
        y,
        groups,
        methods=[methods],
        folds=folds,
        inner_folds=inner_folds,
        **shared_options(quick),
    )
    rows = []
    for name, key in zip(offered, methods, strict=True):
        link, model = result.held_out[key], result.models[key]
        rows.append(
            {
                "method": name,
                "auc": np.mean([roc_auc_score(y[test], link[test]) for _, test in result.folds]),
                "genes": len(model.selected_features),
                "pathways": len(model.selected_groups),
                "first": next(iter(model.selected_groups), None),
            }
        )
    return rows


def best_of_curves(runs: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(
        tune(runs[runs.objective == objective], ratios, ["seed"]).assign(method=method)
        for method, (objective, ratios) in METHODS.items()
    )


def by_assignment(chosen: pd.DataFrame) -> pd.DataFrame:
    return chosen.pivot_table("auc", "method", "seed", sort=False)


def draw(flat: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    points = flat[flat.step > 0].groupby(["objective", "ratio", "step"])
    means = points[["auc", "genes", "pathways"]].mean()
    for method in DRAWN:
        objective, (ratio,) = METHODS[method]
        left.plot("genes", "pathways", ".-", data=means.loc[objective, ratio], label=method)
        right.plot("genes", "auc", ".-", data=means.loc[objective, ratio])
    left.set(xscale="log", xlabel="genes selected", ylabel="pathways selected")
    right.set(xscale="log", xlabel="genes selected", ylabel="cross-validated AUC")
    left.legend(frameon=False)
    return figure


def report(flat: pd.DataFrame, nested: pd.DataFrame) -> None:
    best, tuned = best_of_curves(flat), nested[nested.method.isin(METHODS)]
    aucs, spread = by_assignment(tuned), ["mean", "min", "max"]
    summary = {
        "best of curve": by_assignment(best).agg(spread, axis=1),
        "nested": aucs.agg(spread, axis=1),
        "nested, less the lasso's": (aucs - aucs.loc["lasso"]).agg(["mean", "sem"], axis=1),
        "final model, median": tuned.groupby("method")[["genes", "pathways"]].median(),
    }
    by_grid = by_assignment(nested[~nested.method.isin(METHODS)])
    tables = {
        "AUC over the fold assignments": pd.concat(summary, axis=1),
        "The norm's nested AUC, by the ratios offered": by_grid.agg(["mean", "sem"], axis=1),
        "The pathway that most often leads a tuned model": tuned.groupby("method")[
            "first"
        ].describe(),
    }
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(2).to_string()}")


def main() -> None:
    options = read_options(__doc__)
    read(options.quick)
    seeds = [
        {"seed": s, "quick": options.quick} for s in range(1 if options.quick else ASSIGNMENTS)
    ]
    tasks = [{"objective": objective, **task} for task in seeds for objective in OBJECTIVES]
    flat = run_all(curves, tasks, "p53-curves", options)
    report(flat, run_all(nested_aucs, seeds, "p53-nested", options))
    save(draw(flat), "p53", options)


if __name__ == "__main__":
    main()
