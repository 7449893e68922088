"""Measure the level and the power of `evaluate`'s verdict that X predicts y, by simulation.

Every design is run without a signal and with one. Run it again to resume.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from _common import read_options, run_all
from scipy import special

import pclasso

RUNS, RUNS_WITH_DEFAULTS = 200, 100
N_GROUPS, GROUP_SIZE, CORRELATION = 4, 5, 0.3
GROUPS = np.arange(N_GROUPS).repeat(GROUP_SIZE)
SHORT: dict[str, Any] = {"methods": ["lasso"], "n_lambdas": 12, "lambda_min_ratio": 0.03}


class Design(NamedTuple):
    """One kind of study. `effect` is the signal's standard deviation on the scale of the link."""

    family: str
    n_rows: int
    effect: float = 1.0
    features: tuple[str, ...] = ()


DESIGNS = {
    "R2 of 0.5, default methods": Design("gaussian", 60, features=("defaults",)),
    "R2 of 0.5": Design("gaussian", 60),
    "R2 of 0.8": Design("gaussian", 30, 2),
    "R2 of 0.8 from a skewed column": Design("gaussian", 60, 2, ("skewed",)),
    "X changes the spread": Design("gaussian", 100, features=("spread",)),
    "X repeats 8 covariates": Design("gaussian", 80, features=("covariates",)),
    "Unequal weights": Design("gaussian", 100, features=("weights",)),
    "30 subjects": Design("gaussian", 120, features=("subjects",)),
    "Three responses": Design("gaussian", 60, features=("responses",)),
    "Two classes": Design("binomial", 100, 2),
    "Two classes, X repeats 8 covariates": Design("binomial", 150, 2, ("covariates",)),
    "Two classes in 40 pairs": Design("binomial", 80, 2, ("pairs",)),
    "Three classes": Design("multinomial", 100, 1.5),
    "Overdispersed counts with an offset": Design("poisson", 100, 0.7, ("offset",)),
    "Survival": Design("cox", 80),
    "Survival with strata, X repeats 8 covariates": Design("cox", 150, 1, ("strata", "covariates")),
}


def draw_columns(n: int, rng: np.random.Generator) -> np.ndarray:
    """Return n rows of standard normal columns, which are correlated within their groups."""
    shared, own = rng.normal(size=(n, N_GROUPS))[:, GROUPS], rng.normal(size=(n, len(GROUPS)))
    return np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * own


def draw(design: Design, signal: bool, rng: np.random.Generator) -> tuple[Any, Any, dict[str, Any]]:
    """Return X, y and the options that describe them. The signal is the sum of two columns."""
    n, features = design.n_rows, design.features
    options: dict[str, Any] = {"family": design.family}
    X, eta, noise = draw_columns(n, rng), np.zeros(n), rng.normal(size=n)
    if "subjects" in features:  # half of the variance of X, and of the noise, is the subject's
        options["subjects"] = subjects = np.arange(n) // 4
        X = (X + draw_columns(n, rng)[subjects]) / np.sqrt(2)
        noise = (noise + rng.normal(size=n)[subjects]) / np.sqrt(2)
    carrier = (X[:, 0] + X[:, GROUP_SIZE]) / np.sqrt(2)
    if "skewed" in features:
        X[:, 0] = np.exp(X[:, 0])
        carrier = (X[:, 0] - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
    eta += signal * design.effect * carrier
    if "spread" in features:
        noise *= np.exp(X[:, 1] / 2 - 0.25)
    if "weights" in features:
        options["sample_weight"] = np.exp(rng.normal(size=n) / 2 + X[:, 1] / 2)
    if "covariates" in features:  # half of them are repeated exactly, and half with noise
        covariates = X[:, -8:] + rng.normal(size=(n, 8)) * np.repeat([0, 0.5], 4)
        eta += covariates.sum(axis=1) / 5
        X, options["covariates"] = np.hstack([X, covariates]), range(len(GROUPS), len(GROUPS) + 8)
    if "offset" in features:
        options["offset"] = offset = rng.normal(size=n) / 2 + X[:, 1] / 2
        eta += offset + noise / 2
    if "strata" in features:
        options["strata"] = strata = rng.integers(3, size=n)
        X[:, 1] += strata
        eta += strata
    if "pairs" in features:  # one of each pair is a case
        options["subjects"] = np.arange(n) // 2
        first = rng.random(n // 2) < special.expit(eta[::2] - eta[1::2])
        return X, np.column_stack([first, ~first]).ravel(), options
    if "responses" in features:
        return X, np.outer(eta, [1, 0.5, 0]) + noise[:, None] / 2 + rng.normal(size=(n, 3)), options
    times, ends = rng.exponential(np.exp(-eta)), rng.exponential(3, n)
    y = {
        "gaussian": eta + noise,
        "binomial": rng.random(n) < special.expit(eta),
        "multinomial": (np.outer(eta, [1, 0, -1]) + rng.gumbel(size=(n, 3))).argmax(axis=1),
        "poisson": rng.poisson(np.exp(np.minimum(eta, 10))),
        "cox": np.column_stack([np.minimum(times, ends), times <= ends]),
    }[design.family]
    return X, y, options


def one_run(name: str, signal: bool, seed: int) -> list[dict[str, Any]]:
    """Return whether the printout claims a signal, and whether some interval would have."""
    design = DESIGNS[name]
    X, y, options = draw(design, signal, np.random.default_rng([seed, signal, *name.encode()]))
    groups = list(np.arange(len(GROUPS)).reshape(N_GROUPS, -1))
    options |= {} if "defaults" in design.features else SHORT | {"inner_folds": 3}
    warnings.filterwarnings("ignore", "For the method|.*extreme outlier")
    report = pclasso.evaluate(X, y, groups, n_jobs=1, progress=False, **options)
    differences = report.to_frame("baseline").query("measure == 'deviance'")
    claims = str(report).splitlines()[1].startswith(("X predicts y", "X adds to"))
    return [{"verdict": claims, "intervals alone": bool((differences.difference_high < 0).any())}]


def main() -> None:
    options = read_options(__doc__)
    tasks = [
        {"name": name, "signal": signal, "seed": seed}
        for seed in range(1 if options.quick else RUNS)
        for name, design in DESIGNS.items()
        for signal in (False, True)
        if seed < RUNS_WITH_DEFAULTS or "defaults" not in design.features
    ]
    runs = run_all(one_run, tasks, "verdicts", options)
    table = runs.pivot_table(["verdict", "intervals alone"], "name", "signal", sort=False)
    print(f"Percent of runs that claim a signal\n{(100 * table).round(1).to_string()}")


if __name__ == "__main__":
    main()
