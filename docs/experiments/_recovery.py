"""Fit every objective to data whose true groups are known, and summarise the repetitions."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from _objectives import GUIDED_RATIOS, NORM_RATIOS, grids, tune

import pclasso

# By `group_sparsity`, each ratio and the length of its path. A mild quadratic penalty shrinks
# without lambda's help, so that its best lambda can be very small.
SEARCHES: dict[float | None, dict[float, int]] = {
    None: {0.25: 13, 0.5: 15, 0.75: 17, 0.9: 20, 0.95: 20, 1: 15},
    0.5: dict.fromkeys(NORM_RATIOS, 12),
    1: dict.fromkeys(NORM_RATIOS, 12),
}
QUICK_SEARCH, STEP = {0.5: 8, 1: 8}, 0.72  # a lambda is STEP times the one before
# Each method's objective, and the ratios that it is tuned over.
METHODS = {
    "lasso": ("quadratic", (1,)),
    "pcLasso": ("quadratic", tuple(SEARCHES[None])),
    "sparse group lasso": ("norm 0.5", (1,)),
    "guided 0.5": ("norm 0.5", GUIDED_RATIOS),
    "group lasso": ("norm 1", (1,)),
    "guided 1": ("norm 1", GUIDED_RATIOS),
}
RUN = ["setting", "seed"]


class Problem(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    groups: Any
    X_test: np.ndarray
    coef: np.ndarray
    true_groups: set[Any]


def measure(problem: Problem, seed: int, quick: bool) -> list[dict[str, Any]]:
    """A row for each objective, ratio and rule, at the lambda that cross-validation chooses."""
    rows = []
    for sparsity, search in SEARCHES.items():
        objective = f"norm {sparsity}" if sparsity else "quadratic"
        for ratio, length in (QUICK_SEARCH if quick else search).items():
            cv = pclasso.cross_validate(
                problem.X,
                problem.y,
                problem.groups,
                group_sparsity=sparsity,
                ratios=ratio,
                n_lambdas=length,
                lambda_min_ratio=STEP ** (length - 1),
                folds=2 if quick else 5,
                random_state=seed,
                n_jobs=1,
                progress=False,
            )
            for rule in ("min", "1se"):
                model = cv.best(rule)
                step = int(np.abs(cv.paths[0].lambdas - model.lam).argmin())
                row = {"objective": objective, "ratio": ratio, "rule": rule}
                choice = {"loss": cv.scores[0, step], "at end": step == length - 1}
                rows.append(row | choice | _judge(model, problem))
    return rows


def _judge(model: pclasso.Model, problem: Problem) -> dict[str, float]:
    kept = set(model.selected_groups)
    return {
        "mse": np.mean((model.predict(problem.X_test) - problem.X_test @ problem.coef) ** 2),
        "found": len(kept & problem.true_groups),
        "false": len(kept - problem.true_groups),
    }


def report(runs: pd.DataFrame) -> None:
    runs = runs.assign(setting=pd.Categorical(runs.setting, runs.setting.unique()))
    chosen = pd.concat(
        tune(runs[runs.objective == objective], ratios, [*RUN, "rule"]).assign(method=method)
        for method, (objective, ratios) in METHODS.items()
    ).set_index([*RUN, "rule", "method"])
    at_min, at_1se = (chosen.xs(rule, level="rule").unstack() for rule in ("min", "1se"))
    errors = at_min.mse[list(METHODS)]
    pairs = {"guided 0.5": "sparse group lasso", "guided 1": "group lasso"}
    tables = {
        "Test error over the lasso's": _relative(errors.div(errors.lasso, axis=0)),
        "The same under the 1se rule": _relative(
            at_1se.mse[list(METHODS)].div(errors.lasso, axis=0)
        ),
        "Test error over that at ratio 1": _relative(
            pd.DataFrame({name: errors[name] / errors[plain] for name, plain in pairs.items()})
        ),
        "True groups found, min rule": _mean(at_min.found[list(METHODS)]),
        "False groups kept, min rule": _mean(at_min.false[list(METHODS)]),
        "True groups found, 1se rule": _mean(at_1se.found[list(METHODS)]),
        "False groups kept, 1se rule": _mean(at_1se.false[list(METHODS)]),
        "Share of choices at the path's end": _mean(at_min["at end"][list(METHODS)]),
    }
    for objective in ("norm 0.5", "norm 1"):
        own = runs[(runs.objective == objective) & (runs.rule == "min")]
        offered = {name: grid for name, grid in grids().items() if set(grid) <= set(own.ratio)}
        tuned = pd.DataFrame(
            {name: tune(own, grid, RUN).set_index(RUN).mse for name, grid in offered.items()}
        )
        title = f"Test error over that at ratio 1, by the ratios offered: {objective}"
        tables[title] = _relative(tuned.div(tuned["1"], axis=0)).T
    print("\nMeans over the repetitions, geometric for errors, with their standard errors")
    for title, table in tables.items():
        widths = [len(name) + 1 for name in table]
        print(f"\n{title}\n{table.to_string(col_space=widths)}")


def _relative(quotients: pd.DataFrame) -> pd.DataFrame:
    logs = np.log(quotients).groupby("setting", observed=True)
    means = np.exp(logs.mean())
    return _cells(means, means * logs.sem())


def _mean(values: pd.DataFrame) -> pd.DataFrame:
    by_setting = values.astype(float).groupby("setting", observed=True)
    return _cells(by_setting.mean(), by_setting.sem())


def _cells(means: pd.DataFrame, errors: pd.DataFrame) -> pd.DataFrame:
    return means.map("{:.2f}".format) + errors.map(" ({:.2f})".format)
