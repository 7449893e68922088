"""The paper's BlogFeedback experiment, over several samples of 1,000 training rows."""

import functools
import zipfile
from typing import Any

import numpy as np
import pandas as pd
from _common import data_file, read_options, run_all, save
from _rivals import compare, elastic_net, principal_components
from matplotlib.figure import Figure

import pclasso

ORIGINAL = "The data (Buza 2014) are BlogFeedback, in the UCI Machine Learning Repository."
TEST_DAYS = [f"blogData_test-2012.03.{day}" for day in range(27, 32)]


@functools.cache
def read() -> tuple[np.ndarray, np.ndarray]:
    with zipfile.ZipFile(data_file("BlogFeedback.zip", ORIGINAL)) as archive:

        def table(*starts: str) -> np.ndarray:
            names = sorted(name for name in archive.namelist() if name.startswith(starts))
            return np.vstack([pd.read_csv(archive.open(name), header=None) for name in names])

        return table("blogData_train"), table(*TEST_DAYS)


def one_run(seed: int, rows: int, step: int) -> list[dict[str, Any]]:
    """Test errors along each path, and of each cross-validated choice, on every `step`th column."""
    train, test = read()
    train = np.random.default_rng(seed).choice(train, rows, replace=False)
    X, y = train[:, :-1:step], train[:, -1]
    varies = np.ptp(X, axis=0) > 0
    X, X_test = (
        ((part - X.mean(axis=0))[:, varies] / X.std(axis=0)[varies])
        for part in (X, test[:, :-1:step])
    )

    def errors(coef: np.ndarray) -> np.ndarray:
        return np.mean((test[:, -1:] - y.mean() - X_test @ coef) ** 2, axis=0)

    lasso = pclasso.fit(X, y, ratio=1, progress=False)
    paths = {
        f"ratio {r}": pclasso.fit(X, y, ratio=r, progress=False).coef.T
        for r in (0.5, 0.75, 0.9, 0.95)
    }
    paths |= {
        "lasso": lasso.coef.T,
        "elastic net (l1 share 0.5)": elastic_net(0.5, lasso.lambdas)(X, y - y.mean()),
        "PCR": principal_components(min(X.shape))(X, y - y.mean()),
    }
    return [
        {"method": name, "place": i / (coef.shape[1] - 1), "mse": mse}
        for name, coef in paths.items()
        for i, mse in enumerate(errors(coef))
    ] + [
        {"method": name, "place": None, "mse": errors(choice.coef[:, None])[0]}
        for name, choice in compare(X, y, None, seed).items()
    ]


def draw(paths: pd.DataFrame, null: float) -> Figure:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    ax, is_pcr = figure.subplots(), paths.method == "PCR"
    for method, part in paths[~is_pcr].groupby("method"):
        curve = part.groupby("place").mse.mean()
        ax.plot(1e-4**curve.index, curve, label=method)
    best_pcr = paths[is_pcr].groupby("seed").mse.min().mean()
    ax.axhline(best_pcr, color="black", linestyle=":", label="PCR at its best rank")
    ax.set(xscale="log", xlabel="lambda / largest lambda", ylabel="mean test MSE", xlim=(1, 1e-4))
    ax.set_ylim(0.95 * paths.groupby("seed").mse.min().mean(), null)
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure


def main() -> None:
    options = read_options(__doc__)
    samples, rows, step = (1, 200, 28) if options.quick else (10, 1000, 1)
    print(f"{len(read()[1])} test rows")
    tasks = [{"seed": seed, "rows": rows, "step": step} for seed in range(samples)]
    runs = run_all(one_run, tasks, "blog_feedback", options)
    paths, chosen = runs[runs.place.notna()], runs[runs.place.isna()]
    for title, part in (
        ("Best test MSE on the path", paths),
        ("Chosen by cross-validation", chosen),
    ):
        table = part.groupby(["seed", "method"]).mse.min().unstack()
        lasso = table["lasso" if "lasso" in table else "lasso min"]
        summary = table.agg(["mean", "median"]).T.assign(beats_lasso=table.lt(lasso, axis=0).sum())
        print(f"\n{title}, over {samples} samples\n{summary.round().to_string()}")
    save(draw(paths, chosen[chosen.method == "null"].mse.mean()), "blog_feedback", options)


if __name__ == "__main__":
    main()
