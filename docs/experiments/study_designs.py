"""The level and the power of the test in `find_groups`, in simulated study designs.

There are 20 sets of five columns. Each set has noise by subject and by sample (sd 0.2) and by row
(sd 1), and each column has its own noise by row (sd 1). The level is the share of runs with any
significant set when none is true. The power is the share in which the first set is significant when
it moves with the outcome: by one sd of a row's noise between two classes, for each unit of a
Gaussian y, or for each unit of log survival time. With intervals, it moves with the hazard.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from _common import read_options, run_all
from numpy.typing import NDArray

import pclasso

N_SETS, SIZE = 20, 5
SETS = {k: range(SIZE * k, SIZE * (k + 1)) for k in range(N_SETS)}
FAMILIES = ("gaussian", "binomial", "cox")
NULL_RUNS, POWER_RUNS, RUNS_PER_TASK = 400, 200, 50
Random = np.random.Generator


class Study(NamedTuple):
    X: NDArray[Any]
    y: NDArray[Any]
    options: dict[str, Any]
    exposure: NDArray[Any] | None = None  # what raises the hazard in each interval

    @property
    def signal(self) -> NDArray[Any]:
        """What a true set moves with."""
        if self.exposure is not None:
            return self.exposure
        return self.y if self.y.ndim == 1 else -np.log(self.y[:, 0])


def noise(rng: Random, *levels: NDArray[Any]) -> NDArray[Any]:
    """Columns with noise by row, and by each of these labels of the rows."""
    n = len(levels[0])
    by_set = rng.normal(size=(n, N_SETS))
    for labels in levels:
        by_set += 0.2 * rng.normal(size=(labels.max() + 1, N_SETS))[labels]
    return by_set.repeat(SIZE, axis=1) + rng.normal(size=(n, N_SETS * SIZE))


def outcome(rng: Random, family: str, signal: NDArray[Any], shift: Any = 0.0) -> NDArray[Any]:
    """A y for each sample, from a signal of 0 or 1. A fifth of the survival times are censored."""
    if family == "binomial":
        return signal
    if family == "gaussian":
        return signal + shift + 0.2 * rng.normal(size=len(signal))
    time = rng.weibull(4, len(signal)) * np.exp(-signal - shift)
    end = np.quantile(time, 0.8)
    return np.column_stack([np.minimum(time, end), time < end])


def of_cells(rng: Random, family: str, subjects: Any, signal: Any, cells: Any) -> Study:
    """The arguments give each sample's subject, signal and number of cells."""
    samples = np.arange(len(signal)).repeat(cells)
    y, X = outcome(rng, family, signal)[samples], noise(rng, subjects[samples], samples)
    return Study(X, y, {"subjects": subjects[samples]})


def independent(rng: Random, family: str) -> Study:
    signal = np.arange(80) % 2
    return Study(noise(rng, np.arange(80)), outcome(rng, family, signal), {})


def paired(rng: Random, family: str, cells: Any = 60) -> Study:
    return of_cells(rng, family, np.arange(12) // 2, np.arange(12) % 2, cells)


def unpaired(rng: Random, family: str, cells: Any = 60) -> Study:
    return of_cells(rng, family, np.arange(12), np.arange(12) % 2, cells)


def one_pair(rng: Random, family: str) -> Study:
    return of_cells(rng, family, np.arange(13) % 12, np.append(np.arange(12) % 2, 1), 60)


def half_paired(rng: Random, family: str) -> Study:
    subjects = np.append(np.arange(8) // 2, np.arange(4, 12))
    return of_cells(rng, family, subjects, np.arange(16) % 2, 60)


def any_sizes(rng: Random) -> NDArray[Any]:
    return np.exp(rng.uniform(np.log(3), np.log(300), 12)).astype(int)


def rare_and_small(rng: Random, family: str) -> Study:
    signal = 1 * (np.arange(20) < 6)
    return of_cells(rng, family, np.arange(20), signal, np.where(signal, 3, 30))


def by_subject(rng: Random, family: str) -> Study:
    """Cases are older, age changes y too, and the last set rises with age."""
    subjects, signal = np.arange(20).repeat(20), np.arange(20) % 2
    age = rng.normal(size=20) + signal
    X = noise(rng, subjects, subjects)
    X[:, -SIZE:] += age[subjects, None]
    y = outcome(rng, family, signal, 0.2 * age)[subjects]
    return Study(X, y, {"subjects": subjects, "covariates": age[subjects]})


def by_cell(rng: Random, family: str) -> Study:
    """Cases have more cells of the first of ten types, in which the last set is high."""
    study = unpaired(rng, family)
    is_case = study.options["subjects"] % 2
    types = rng.integers(10, size=len(is_case)) * (rng.random(len(is_case)) > 0.3 * is_case)
    study.X[:, -SIZE:] += 3 * (types == 0)[:, None]
    return study._replace(options=study.options | {"covariates": {"type": types.astype(str)}})


def changed_spread(rng: Random, family: str, is_factor: bool) -> Study:
    """Where the last set varies five times as much, most rows are cases, or y is noisier."""
    n = 100
    place = 1.0 * (np.arange(n) < n / 5) if is_factor else rng.random(n) ** 3
    signal = 1 * (rng.random(n) < 0.15 + 0.5 * place)
    X, y = noise(rng, np.arange(n)), outcome(rng, family, signal)
    X[:, -SIZE:] *= 1 + 4 * place[:, None]
    if family == "gaussian":
        y = y + place * rng.normal(size=n)
    covariate = np.where(place, "a", "b") if is_factor else place
    return Study(X, y, {"covariates": {"site": covariate}})


def visits(rng: Random, family: str) -> Study:
    """Each subject is seen four times, and its signal changes at one visit in five."""
    subjects = np.arange(30).repeat(4)
    signal = 1 * ((subjects % 2 == 1) ^ (rng.random(120) < 0.2))
    X = noise(rng, subjects, np.arange(120))
    return Study(X, outcome(rng, family, signal), {"subjects": subjects})


def intervals(rng: Random, family: str) -> Study:
    """Up to six yearly intervals. The last set drifts by 0.3 sd a year in everyone."""
    signal = rng.integers(2, size=(40, 6))
    wait = rng.exponential(size=signal.shape) / (0.03 * np.exp(3 * signal))
    dies = wait < 1
    subjects, years = np.nonzero(dies.cumsum(axis=1) - dies == 0)
    y = np.column_stack(
        [years, years + np.minimum(wait, 1)[subjects, years], dies[subjects, years]]
    )
    X = noise(rng, subjects, np.arange(len(y)))
    X[:, -SIZE:] += 0.3 * np.sqrt(2) * years[:, None]
    return Study(X, y, {"subjects": subjects}, signal[subjects, years])


def late_entry(rng: Random, family: str) -> Study:
    """Time is age, and the last set rises with the age at entry."""
    signal, entry = np.arange(80) % 2, rng.uniform(0, 3, 80)
    wait = rng.exponential(size=80) * np.exp(1 - 2 * signal)
    X = noise(rng, np.arange(80))
    X[:, -SIZE:] += entry[:, None]
    return Study(X, np.column_stack([entry, entry + np.minimum(wait, 3), wait < 3]), {}, signal)


DESIGNS: dict[str, Callable[[Random, str], Study]] = {
    "80 independent rows": independent,
    "6 paired donors, 60 cells a sample": paired,
    "6 paired donors, 3 to 300 cells": lambda rng, family: paired(rng, family, any_sizes(rng)),
    "6 against 6 donors, 60 cells": unpaired,
    "6 against 6 donors, 3 to 300 cells": lambda rng, family: unpaired(rng, family, any_sizes(rng)),
    "6 donors of 3 cells against 14 of 30": rare_and_small,
    "6 against 6 donors, one of them paired": one_pair,
    "4 paired donors and 8 unpaired": half_paired,
    "30 subjects seen four times": visits,
    "20 donors, confounded by age": by_subject,
    "12 donors, confounded by cell type": by_cell,
    "100 rows, a site changes the spread": lambda rng, family: changed_spread(rng, family, True),
    "100 rows, a number changes the spread": lambda rng, family: changed_spread(rng, family, False),
    "40 subjects in yearly intervals": intervals,
    "80 rows with late entry": late_entry,
}
ONLY_COX = (intervals, late_entry)


def some_runs(design: str, family: str, measure: str, first: int, count: int) -> list[Any]:
    rows = []
    for seed in range(first, first + count):
        key = [[*DESIGNS].index(design), FAMILIES.index(family), measure == "power", seed]
        study = DESIGNS[design](np.random.default_rng(key), family)
        if measure == "power":
            study.X[:, :SIZE] += np.sqrt(2) * study.signal[:, None]
        with warnings.catch_warnings():
            # No frequency can meet so low a max_false, so only the test runs.
            warnings.filterwarnings("ignore", "Stability selection is left out")
            options: dict[str, Any] = {"family": family, "max_false": 1e-9, "random_state": seed}
            options |= study.options
            found = pclasso.find_groups(
                study.X, study.y, SETS, min_size=SIZE, **options
            ).selected_groups()
        rows.append({"found": 0 in found if measure == "power" else bool(found)})
    return rows


def main() -> None:
    options = read_options(__doc__)
    runs = {"level": 2, "power": 2} if options.quick else {"level": NULL_RUNS, "power": POWER_RUNS}
    tasks = [
        {"design": design, "family": family, "measure": measure}
        | {"first": first, "count": min(count, RUNS_PER_TASK)}
        for design, simulate in DESIGNS.items()
        for family in (["cox"] if simulate in ONLY_COX else FAMILIES)
        for measure, count in runs.items()
        for first in range(0, count, RUNS_PER_TASK)
    ]
    table = run_all(some_runs, tasks, "study_designs", options).pivot_table(
        "found", "design", ["family", "measure"], sort=False
    )
    print(f"Level in {runs['level']} runs, and power in {runs['power']}")
    print(pd.DataFrame(table).to_string(float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()
