"""Test error and recovery of the true groups on simulated data. Run it again to resume."""

from typing import Any

import numpy as np
from _common import read_options, run_all
from _recovery import Problem, measure, report

import pclasso

N_GROUPS, SIZE, SNR, REPETITIONS = 30, 10, 2, 20
# The court, the correlation within a group, and the number of true groups. With no court, the
# signal is on one column of each true group.
SETTINGS = {
    "home": ("home", 0, 2),
    "home, correlated": ("home", 0.3, 2),
    "neutral": ("neutral", 0, 2),
    "neutral, correlated": ("neutral", 0.3, 2),
    "hostile": ("hostile", 0, 2),
    "hostile, correlated": ("hostile", 0.3, 2),
    "home, correlated, 15 groups": ("home", 0.3, 15),
    "single columns, correlated": (None, 0.3, 5),
}


def draw_problem(setting: str, seed: int) -> Problem:
    court: Any
    court, correlation, active = SETTINGS[setting]
    data = pclasso.simulate(
        court or "home",
        n_rows=100,
        n_groups=N_GROUPS,
        group_size=SIZE,
        n_active_groups=active,
        n_components=1,
        correlation=correlation,
        snr=SNR,
        n_test_rows=2000,
        random_state=(rng := np.random.default_rng(seed)),
    )
    coef, y = data.coef, data.y
    if court is None:
        coef = np.zeros(N_GROUPS * SIZE)
        coef[: active * SIZE : SIZE] = 1
        y = data.X @ coef + rng.normal(0, np.sqrt(active / SNR), len(y))
    return Problem(data.X, y, data.groups, data.X_test, coef, set(range(active)))


def one_run(setting: str, seed: int, quick: bool) -> list[dict[str, Any]]:
    return measure(draw_problem(setting, seed), seed, quick)


def main() -> None:
    options = read_options(__doc__)
    settings = ["home, correlated", "single columns, correlated"] if options.quick else [*SETTINGS]
    tasks = [
        {"setting": setting, "seed": seed, "quick": options.quick}
        for seed, setting in enumerate(settings * (2 if options.quick else REPETITIONS))
    ]
    report(run_all(one_run, tasks, "group_selection", options))


if __name__ == "__main__":
    main()
