"""The simulation study of the paper's Section 7 and Appendix D. Run it again to resume."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from _common import read_options, run_all, save
from _rivals import compare
from matplotlib.figure import Figure

import pclasso

# The number of groups, their size, the active ones, the components of each, and the courts.
LAYOUTS = {
    "1 x 50": (1, 50, 1, 5, ("home", "neutral", "hostile")),
    "5 x 10": (5, 10, 2, 1, ("home", "neutral", "hostile")),
    "10 x 20": (10, 20, 1, 2, ("home", "neutral")),
    "10 x 100": (10, 100, 1, 2, ("home", "neutral")),
}
SETTINGS = [(layout, court) for layout, (*_, courts) in LAYOUTS.items() for court in courts]
CORRELATIONS, SNRS, REPETITIONS = (0, 0.3), (0.5, 1, 2), 30


def one_run(layout: str, court: Any, rho: float, snr: float, seed: int) -> list[dict[str, Any]]:
    n_groups, size, active, components, _ = LAYOUTS[layout]
    data = pclasso.simulate(
        court,
        n_groups=n_groups,
        group_size=size,
        n_active_groups=active,
        n_components=components,
        correlation=rho,
        snr=snr,
        random_state=seed,
    )
    return [
        {
            "method": method,
            "mse": np.mean((data.X_test @ (choice.coef - data.coef) + choice.intercept) ** 2),
            "support": int(np.count_nonzero(choice.coef)),
            "true support": active * size,
            "setting": choice.setting,
        }
        for method, choice in compare(data.X, data.y, data.groups, seed).items()
    ]


def draw(runs: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(12, 6), layout="constrained")
    axes = figure.subplots(2, 5, sharey=True).ravel()
    methods = ["pcLasso min", "pcLasso 1se", "elastic net min", "PCR"]
    for ax, ((court, layout), part) in zip(axes, runs.groupby(["court", "layout"]), strict=False):
        cells = part.pivot_table("relative", ["rho", "snr"], "method", "median")
        places = np.arange(len(cells))
        for k, method in enumerate(methods):
            ax.plot(places + 0.17 * (k - 1.5), cells[method], "o", markersize=4, label=method)
        ax.axhline(1, color="black", linewidth=0.8)
        ax.set_xticks(places, [f"{snr:g}\n{rho:g}" for rho, snr in cells.index], fontsize="small")
        ax.set(title=f"{court}, {layout}", yscale="log")
        ax.set_yticks([0.1, 0.3, 1, 3, 10], ["0.1", "0.3", "1", "3", "10"])
    figure.supxlabel("signal-to-noise ratio, and below it the correlation", fontsize="medium")
    figure.supylabel("median test MSE, relative to the lasso (min)", fontsize="medium")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def main() -> None:
    options = read_options(__doc__)
    grid = itertools.product(range(REPETITIONS), SETTINGS, CORRELATIONS, SNRS)
    tasks = [
        {"layout": layout, "court": court, "rho": rho, "snr": snr, "seed": seed}
        for seed, (_, (layout, court), rho, snr) in enumerate(grid)
    ]
    runs = run_all(one_run, tasks[18:20] if options.quick else tasks, "simulation", options)
    lasso = runs[runs.method == "lasso min"].set_index("seed").mse
    runs["relative"] = runs.mse / runs.seed.map(lasso)
    cell = ["court", "layout", "rho", "snr", "method"]
    runs.groupby(cell)[["mse", "relative", "support", "setting"]].median().to_csv(
        options.output / "simulation.csv", float_format="%.3g"
    )
    ours = runs[runs.method.str.startswith("pcLasso")]
    tables = {
        "Median test MSE relative to the lasso (min)": runs.pivot_table(
            "relative", ["court", "layout"], "method", "median"
        ),
        "The same for pcLasso (min), by correlation and signal-to-noise ratio": runs[
            runs.method == "pcLasso min"
        ].pivot_table("relative", "court", ["rho", "snr"], "median"),
        "Median support size": runs.pivot_table(
            "support", ["court", "layout", "true support"], "method", "median"
        ),
        "How often each ratio is chosen": pd.crosstab(
            [ours.method, ours.court], ours.setting, normalize="index"
        ),
    }
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(2).to_string()}")
    save(draw(runs), "simulation", options)


if __name__ == "__main__":
    main()
