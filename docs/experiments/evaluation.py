"""Check the intervals and conclusions of `evaluate` by simulation, and measure what it costs.

Each run evaluates one small data set, and scores the final models on many new rows. The grids are
short, so that the table takes minutes. Run it again to resume.
"""

import itertools
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from _common import read_options, run_all
from scipy import special
from scipy.stats import rankdata

import pclasso

RUNS, N_GROUPS, GROUP_SIZE, CORRELATION = 150, 6, 10, 0.5
N_ROWS, N_SUBJECTS, ROWS_PER_SUBJECT, N_NEW, FOLDS = 100, 60, 3, 3000, 5
GROUPS = np.arange(N_GROUPS).repeat(GROUP_SIZE)
METHODS = ["lasso", "pclasso"]
GRID: dict[str, Any] = {
    "ratios": (0.5, 1),
    "n_lambdas": 8,
    "lambda_min_ratio": 0.1,
    "inner_folds": 3,
}
SIGNAL_SD = {"gaussian": 1.0, "binomial": 2.0, "cox": 1.0}
SUBJECT_SD, CENSORING_MEAN = 0.7, 3.0


class Sample(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    subjects: np.ndarray | None
    event_times: np.ndarray  # before censoring


def draw(family: str, signal: bool, n: int, repeats: int, rng: np.random.Generator) -> Sample:
    """Draw n subjects. The home court's signal is the first principal component of one group.

    Half of the variance of X belongs to the subject, and so does a random effect on y.
    """

    def features(count: int) -> np.ndarray:
        shared = rng.normal(size=(count, N_GROUPS))[:, GROUPS]
        own = rng.normal(size=shared.shape)
        return np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * own

    subjects = np.arange(n).repeat(repeats)
    X, eta = features(n * repeats), np.zeros(n * repeats)
    if repeats > 1:
        X, eta = (X + features(n)[subjects]) / np.sqrt(2), SUBJECT_SD * rng.normal(size=n)[subjects]
    component = X[:, :GROUP_SIZE].mean(axis=1) / np.sqrt(
        CORRELATION + (1 - CORRELATION) / GROUP_SIZE
    )
    eta += signal * SIGNAL_SD[family] * component
    times, ends = rng.exponential(np.exp(-eta)), rng.exponential(CENSORING_MEAN, len(eta))
    y = {
        "gaussian": eta + rng.normal(size=len(eta)),
        "binomial": 1.0 * (rng.random(len(eta)) < special.expit(eta)),
        "cox": np.column_stack([np.minimum(times, ends), times <= ends]),
    }[family]
    return Sample(X, y, subjects if repeats > 1 else None, times)


def true_scores(model: pclasso.Model, data: Sample, new: Sample) -> dict[str, float]:
    """Return the final model's scores on new rows, without the package's code for them."""
    eta, y = model.predict(new.X, "link"), new.y
    if model.family == "gaussian":
        error = np.mean((y - eta) ** 2)
        return {"deviance": error, "r2": 1 - error / y.var(), "rmse": np.sqrt(error)}
    if model.family == "binomial":
        ones = y.sum()
        return {
            "deviance": 2 * np.mean(np.logaddexp(0, eta) - y * eta),
            "auc": (rankdata(eta) @ y - ones * (ones + 1) / 2) / (ones * (len(y) - ones)),
            "brier": np.mean((y - special.expit(eta)) ** 2),
        }
    order = np.argsort(y[:, 0])
    ranks, events = rankdata(eta[order]).astype(np.float32), np.flatnonzero(y[order, 1])
    later = np.arange(len(y)) > events[:, None]
    grid = np.sort(data.y[:, 0])[len(data.y) // 10 : -(len(data.y) // 10)]
    errors = (model.predict_survival(new.X, grid) - (new.event_times[:, None] > grid)) ** 2
    by_time = errors.mean(axis=0)
    return {
        "deviance": added_cox_deviance(data.y, model.predict(data.X, "link"), y, eta),
        "concordance": 0.5 + np.sign(ranks[events, None] - ranks)[later].mean() / 2,
        "brier": np.average((by_time[1:] + by_time[:-1]) / 2, weights=np.diff(grid)),
    }


def added_cox_deviance(y: np.ndarray, eta: np.ndarray, new_y: np.ndarray, new: np.ndarray) -> float:
    """Return what a fold's worth of new rows adds to an outer training set's deviance, per row.

    A Cox deviance grows with the risk sets, so the true one needs sets of the same size.
    """

    def deviance(y: np.ndarray, eta: np.ndarray) -> float:
        order = np.argsort(-y[:, 0])
        return 2 * y[order, 1] @ (np.logaddexp.accumulate(eta[order]) - eta[order])

    size, added = len(y) // FOLDS, []
    for k, batch in enumerate(np.arange(len(new) // size * size).reshape(-1, size)):
        kept = np.arange(len(y)) // size != k % FOLDS
        both = deviance(np.vstack([y[kept], new_y[batch]]), np.append(eta[kept], new[batch]))
        added.append((both - deviance(y[kept], eta[kept])) / size)
    return float(np.mean(added))


def one_run(family: str, subjects: bool, signal: bool, seed: int) -> list[dict[str, Any]]:
    """Return a row for each interval and conclusion, with whether it covers or is made."""
    rng = np.random.default_rng([seed, subjects, signal, list(SIGNAL_SD).index(family)])
    n, repeats = (N_SUBJECTS, ROWS_PER_SUBJECT) if subjects else (N_ROWS, 1)
    data, new = (draw(family, signal, count, repeats, rng) for count in (n, N_NEW // repeats))
    warnings.filterwarnings("ignore", "For the method")
    options: dict[str, Any] = {"family": family, "subjects": data.subjects, "folds": FOLDS, **GRID}
    report = pclasso.evaluate(
        data.X, data.y, GROUPS, methods=METHODS, n_jobs=1, progress=False, **options
    )
    truth = {name: true_scores(model, data, new) for name, model in report.models.items()}
    rows = []

    def add(check: str, measure: str, low: float, value: float, high: float) -> None:
        rows.append({"check": check, "measure": measure, "hit": float(low <= value <= high)})
        rows[-1]["width"] = high - low

    for versus in ("baseline", "lasso"):
        table = report.to_frame(versus)
        for row in table[
            (table.method == "pclasso") & table.measure.isin(truth["pclasso"])
        ].itertuples():
            score = truth["pclasso"][row.measure]
            difference = score - truth[versus][row.measure]
            add(f"less {versus}", row.measure, row.difference_low, difference, row.difference_high)
            if versus == "baseline":
                add("score", row.measure, row.low, score, row.high)
    for check, words in (("gain claimed", "\nX predicts y:"), ("beats lasso", "pcLasso beats")):
        rows.append({"check": check, "measure": "deviance", "hit": float(words in str(report))})
    if family == "gaussian":
        low, high = report.predict_interval(new.X, level=0.9).T
        covered = np.mean((low <= new.y) & (new.y <= high))
        rows.append({"check": "prediction", "measure": "deviance", "hit": covered})
    return rows


def cost(n_rows: int, n_columns: int, family: str) -> list[dict[str, Any]]:
    """Time the default `evaluate` against `cross_validate` and `ensemble` on the same six sets."""
    data = pclasso.simulate(
        n_rows=n_rows, group_size=n_columns // 10, correlation=0.3, n_test_rows=0
    )
    X, y = data.X, data.y if family == "gaussian" else data.y > 0
    options: dict[str, Any] = {
        "family": family,
        "standardize": True,
        "n_jobs": 1,
        "progress": False,
    }
    warnings.filterwarnings("ignore", "For the method|The best")
    pclasso.evaluate(X[:30], y[:30], data.groups, n_lambdas=2, **options)  # it loads the solver
    times = [time.process_time()]
    report = pclasso.evaluate(X, y, data.groups, **options)
    times.append(time.process_time())
    pclasso.evaluate(X, y, data.groups, methods=["ridge"], **options)
    times.append(time.process_time())
    for rows in [*(train for train, _ in report.folds), np.arange(n_rows)]:
        pclasso.cross_validate(X[rows], y[rows], data.groups, folds=5, **options)
        pclasso.ensemble(X[rows], y[rows], data.groups, folds=5, **options)
    times.append(time.process_time())
    whole, ridge, bare = np.diff(times)
    return [{"evaluate": whole, "bare fits": bare, "ratio": whole / bare, "ridge's part": ridge}]


def main() -> None:
    options = read_options(__doc__)
    designs = list(itertools.product(SIGNAL_SD, (False, True), (True, False)))
    tasks = [
        {"family": family, "subjects": subjects, "signal": signal, "seed": seed}
        for seed in range(1 if options.quick else RUNS)
        for family, subjects, signal in designs[:: 5 if options.quick else 1]
    ]
    runs = run_all(one_run, tasks, "evaluation", options)
    design = ["signal", "family", "subjects"]
    by_deviance = runs[runs.measure == "deviance"].pivot_table("hit", design, "check")
    others = runs[runs.measure != "deviance"].pivot_table("hit", [*design, "measure"], "check")
    print(f"Percent of runs, by the deviance\n{(100 * by_deviance).round(1).to_string()}")
    print(f"\nPercent of runs, by the other measures\n{(100 * others).round(1).to_string()}")
    widths = runs.pivot_table("width", [*design, "measure"], "check", "median")
    print(f"\nMedian widths of the intervals\n{widths.round(3).to_string()}")
    if not options.quick:
        sizes = [(100, 500, "gaussian"), (100, 500, "binomial"), (200, 2000, "gaussian")]
        tasks = [dict(zip(("n_rows", "n_columns", "family"), s, strict=True)) for s in sizes]
        timed: pd.DataFrame = run_all(cost, tasks, "evaluation-cost", options)
        print(f"\nSeconds on one core\n{timed.round(2).to_string(index=False)}")


if __name__ == "__main__":
    main()
