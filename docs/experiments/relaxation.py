"""How much of the error that a short list of pathways costs is won back by `relax`."""

import warnings
from typing import Any

import numpy as np
from _common import read_options, run_all
from planted_pathways import draw_problem

import pclasso

REPETITIONS = 12
METHODS: dict[str, dict[str, Any]] = {
    "quadratic penalty": {"ratios": [0.5, 0.9]},
    **{
        f"norm, relax {r}": {"ratios": 0.5, "group_sparsity": 1, "relax": r}
        for r in (1, 0.5, 0.25, 0.1)
    },
}


def one_run(seed: int, quick: bool) -> list[dict[str, Any]]:
    X, y, groups, X_test, coef, _ = draw_problem("first components", seed, quick)
    truth, rows = X_test @ coef, []
    for method, options in METHODS.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The best|The two largest")
            cv = pclasso.cross_validate(
                X, y, groups, folds=5, n_lambdas=40, progress=False, **options
            )
        for rule in ("min", "1se"):
            model = cv.best(rule)
            error = np.mean((model.predict(X_test) - truth) ** 2) / truth.var()
            rows.append(
                {"method": method, "rule": rule, "error": error, "sets": len(model.selected_groups)}
            )
    return rows


def main() -> None:
    options = read_options(__doc__)
    tasks = [
        {"seed": seed, "quick": options.quick}
        for seed in range(1 if options.quick else REPETITIONS)
    ]
    runs = run_all(one_run, tasks, "relaxation", options).groupby(["rule", "method"], sort=False)
    print("Error against the true signal, over its variance, and the sets kept")
    print(
        runs[["error", "sets"]]
        .agg(["mean", "sem"])
        .sort_index(level=0, sort_remaining=False)
        .round(3)
        .to_string()
    )


if __name__ == "__main__":
    main()
