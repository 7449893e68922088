"""Treat the levels of a factor that one fold's training rows cannot estimate."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._inputs.containers import as_array
from .._inputs.encoding import append_columns
from .._maths.dataset import Dataset
from .._maths.levels import level_codes, separating_levels, shrunk_level_effects
from .._runtime.types import Indices
from .problem import Problem


class FoldRows(NamedTuple):
    """All rows as one fold fits and predicts them, and the levels that got a fixed effect."""

    rows: Dataset
    fixed_levels: set[str]


def rows_for_fold(
    problem: Problem, rows: Dataset, training: Indices, left_free: Collection[str]
) -> FoldRows:
    """Give each level that `training` lacks, or that separates it, the other levels' mean effect.

    Unlike the reference's effect, that does not depend on how the levels are named. A separating
    level also gets a finite effect of its own, as an offset. An infinite one would let a few
    held-out rows decide every score. The levels that are `left_free` keep their indicators.
    """
    encoding, family = problem.encoding, problem.options.family
    if not any(len(columns) for _, columns in encoding.factors):
        return FoldRows(rows, set())
    added = np.array(as_array(rows.X[:, encoding.n_inputs :], "X"))
    training = training[rows.weights[training] > 0]
    offset, fixed_levels, changed = rows.offset, set[str](), False
    for factor, columns in encoding.factors:
        own, names = columns - encoding.n_inputs, np.array(factor.level_names)
        codes = level_codes(added[:, own])
        known = training[codes[training] >= 0]
        is_fixed = np.zeros(len(names), dtype=bool)
        if problem.unbounded[columns].all():
            is_fixed = separating_levels(family, rows.y[known], codes[known], len(names))
            is_fixed &= ~np.isin(names, list(left_free))
        if is_fixed.any():
            fitted = replace(rows, X=added[:, :0]).take(training).weighted()
            # The rows that are already averaged count as one more level, which is last.
            levels = codes % (len(names) + 1)
            effects = shrunk_level_effects(family, fitted, levels[training], len(names) + 1)
            effects[~np.append(is_fixed, False)] = 0
            offset = offset + effects[levels]
            fixed_levels.update(names[is_fixed].tolist())
        totals = np.bincount(codes[known], rows.weights[known], len(names)) * ~is_fixed
        if (unknown := (codes >= 0) & (totals[codes] == 0)).any():
            # A row whose level was missing had a share of each of those levels.
            added[np.ix_(unknown | (codes < 0), own)] = totals[1:] / (totals.sum() or 1)
            changed = True
    if changed:
        X = append_columns(rows.X[:, : encoding.n_inputs], [added])
        rows = replace(rows, X=X, offset=offset)
    return FoldRows(rows, fixed_levels)
