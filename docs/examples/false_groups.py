"""How many groups stability selection reports when y is permuted, so that all of them are false."""

import time
from typing import Any

import numpy as np
from _common import read_options, run_all
from _genomes import read

import pclasso

PERMUTATIONS = {"p53": 15, "HSMM, KEGG": 10, "HSMM, GO": 8}
BOUNDS = (1, 2)


def one_run(data: str, seed: int | None, quick: bool) -> list[dict[str, Any]]:
    """With no seed, y is the real one."""
    X, y, groups, options = read(data)
    if seed is not None:
        y = np.random.default_rng(seed).permutation(y.to_numpy())
    began = time.process_time()
    found = pclasso.stability_selection(
        X, y, groups, n_subsamples=4 if quick else 100, random_state=seed or 0, n_jobs=1, **options
    )
    first, frequency = next(iter(found.frequencies.items()))
    row = {
        "groups": len(groups),
        "threshold": found.threshold(),
        "first": first,
        "frequency": frequency,
        "seconds": time.process_time() - began,
    }
    return [row | {f"bound {most}": len(found.selected_groups(most)) for most in BOUNDS}]


def main() -> None:
    options = read_options(__doc__)
    tasks = [
        {"data": data, "seed": seed, "quick": options.quick}
        for data, count in ({"p53": 2} if options.quick else PERMUTATIONS).items()
        for seed in (None, *range(count))
    ]
    runs = run_all(one_run, tasks, "false_groups", options).set_index("data")
    real, permuted = runs[runs.seed.isna()], runs[runs.seed.notna()].groupby("data", sort=False)
    print(f"\nThe real response\n{real.drop(columns=['seed', 'quick']).round(2).to_string()}")
    columns = [*(f"bound {most}" for most in BOUNDS), "frequency"]
    summary = permuted[columns].agg(["mean", "sem", "max"]).assign(runs=permuted.size())
    print(f"\nFalse groups, and the highest frequency\n{summary.round(2).to_string()}")


if __name__ == "__main__":
    main()
