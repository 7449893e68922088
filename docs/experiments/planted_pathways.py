"""Signals planted in KEGG pathways of real single-cell expression. Run it again to resume."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from _common import data_file, read_options, run_all
from _recovery import Problem, measure, report

import pclasso

CELLS = "The cells (Trapnell et al. 2014) are in Bioconductor's HSMMSingleCell."
PATHWAYS = "The pathways (Kanehisa and Goto 2000) are MSigDB's KEGG collection."
SETTINGS = ("first components", "random directions")
N_TRAINING, N_TRUE, TRUE_SIZES, SNR, REPETITIONS = 120, 2, range(15, 101), 2, 12


@functools.cache
def read(quick: bool) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The standardised genes that are in some pathway, and each pathway's columns."""
    pathways = pclasso.read_gmt(data_file("kegg.gmt.gz", PATHWAYS))
    names = list(pathways)[: 8 if quick else None]
    wanted = {gene for name in names for gene in pathways[name]}
    table = pd.read_csv(data_file("hsmm.csv.gz", CELLS), usecols=lambda gene: gene in wanted)
    groups = {name: np.flatnonzero(table.columns.isin(pathways[name])) for name in names}
    return ((table - table.mean()) / table.std()).to_numpy(), groups


def draw_problem(setting: str, seed: int, quick: bool) -> Problem:
    (X, groups), rng = read(quick), np.random.default_rng(seed)
    candidates = [name for name, columns in groups.items() if len(columns) in TRUE_SIZES]
    true, coef = rng.choice(candidates, N_TRUE, replace=False).tolist(), np.zeros(X.shape[1])
    for columns in (groups[name] for name in true):
        if setting == "first components":
            direction = np.linalg.svd(X[:, columns], full_matrices=False)[2][0]
            direction *= np.sign(direction.sum())  # LAPACK's signs differ between machines
        else:
            direction = rng.standard_normal(len(columns))
        coef[columns] += direction / np.std(X[:, columns] @ direction)
    y = X @ coef + rng.normal(0, np.std(X @ coef) / np.sqrt(SNR), len(X))
    train, test = np.split(rng.permutation(len(X)), [N_TRAINING])
    return Problem(X[train], y[train], groups, X[test], coef, set(true))


def one_run(setting: str, seed: int, quick: bool) -> list[dict[str, Any]]:
    return measure(draw_problem(setting, seed, quick), seed, quick)


def main() -> None:
    options = read_options(__doc__)
    read(options.quick)
    tasks = [
        {"setting": setting, "seed": seed, "quick": options.quick}
        for seed, setting in enumerate(SETTINGS * (1 if options.quick else REPETITIONS))
    ]
    report(run_all(one_run, tasks, "planted_pathways", options))


if __name__ == "__main__":
    main()
