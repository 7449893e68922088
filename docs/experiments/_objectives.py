"""The objectives that the examples compare, and tuning over any subset of their ratios."""

import itertools
from collections.abc import Sequence

import pandas as pd

NORM_RATIOS = (0.01, 0.05, 0.25, 0.5, 1)
GUIDED_RATIOS = (0.01, 0.05, 0.5, 1)  # what the guided norm is tuned over


def tune(runs: pd.DataFrame, ratios: Sequence[float], keys: list[str]) -> pd.DataFrame:
    """For each value of `keys`, the row with the least held-out `loss` among these ratios."""
    offered = runs[runs.ratio.isin(ratios)]
    return offered.loc[offered.groupby(keys, observed=True).loss.idxmin()]


def grids() -> dict[str, tuple[float, ...]]:
    """Each of the norm's ratios alone, every choice of three or four with 1, and all of them."""
    guided = NORM_RATIOS[:-1]
    found: list[tuple[float, ...]] = [(ratio,) for ratio in NORM_RATIOS]
    found += [(*some, 1) for size in (2, 3, 4) for some in itertools.combinations(guided, size)]
    return {", ".join(map(str, grid)): grid for grid in found}
