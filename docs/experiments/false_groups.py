"""How many sets `stability_selection` reports by default when y is permuted, so all are false."""

import functools
from typing import Any

import numpy as np
from _common import read_options, run_all
from real_pathways import Comparison, comparisons, permuted

import pclasso

PERMUTATIONS = 10


@functools.cache
def read() -> dict[str, Comparison]:
    return {data.name: data for data in comparisons()}


def one_run(name: str, seed: int, quick: bool) -> list[dict[str, Any]]:
    data = read()[name]
    found = pclasso.stability_selection(
        data.X,
        permuted(data, np.random.default_rng(seed)),
        pclasso.match_groups(data.sets, data.X),
        family="binomial",
        n_subsamples=4 if quick else 100,
        random_state=seed,
    )
    frequencies, threshold = np.array([*found.frequencies.values()]), found.threshold()
    row = {"sets": len(frequencies), "threshold": threshold, "top frequency": frequencies.max()}
    return [row | {"false sets": int((frequencies >= threshold).sum())}]


def main() -> None:
    options = read_options(__doc__)
    tasks = [
        {"name": name, "seed": seed, "quick": options.quick}
        for name in (["p53"] if options.quick else read())
        for seed in range(1 if options.quick else PERMUTATIONS)
    ]
    runs = run_all(one_run, tasks, "false_groups", options).drop(columns=["seed", "quick"])
    print(f"Means over the permutations\n{runs.groupby('name').mean().round(2).to_string()}")


if __name__ == "__main__":
    main()
