"""Split the rows into complementary halves, again and again."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._maths.families.base import Family
from .._maths.moments import Moments
from .._maths.rows import Rows
from .._runtime.memory import require_memory
from .._runtime.types import Classes, Indices
from .folds import Folds, dealt, strata_of
from .values import read_random_state

# A Dask array is read once, into the moments of this many blocks. They halve in 92,378 ways.
_BLOCKS = 20
_FEWEST_ROWS = 4  # a half needs two for anything to vary


@dataclass(frozen=True, eq=False)
class Halves:
    """Halves 2k and 2k + 1 are the two sides of split k."""

    source: Rows | list[Moments]
    sides: Indices  # splits x rows or blocks, each 0 or 1

    def members(self, half: int) -> Indices:
        return np.flatnonzero(self.sides[half // 2] == half % 2)

    def __getitem__(self, half: int) -> Rows | Moments:
        if isinstance(self.source, Rows):
            return self.source.take(self.members(half))
        return functools.reduce(Moments.__add__, [self.source[k] for k in self.members(half)])


def read_halves(
    count: int, data: Any, family: type[Family], classes: Classes, random_state: Any
) -> Halves:
    """`data` is Rows or DaskRows."""
    rng, n = read_random_state(random_state), data.X.shape[0]
    source: Rows | list[Moments]
    if isinstance(data, Rows):
        source, units, usable, strata = data, n, data.n_rows, strata_of(data, family)
    else:
        blocks = data.fold_moments(Folds(dealt(min(_BLOCKS, n), n, None, rng)))
        source = [block for block in blocks if block.n_rows]
        units, usable, strata = len(source), sum(block.n_rows for block in blocks), None
    if usable < _FEWEST_ROWS:
        raise ValueError(
            f"X has {usable} rows with positive weight, and two halves need {_FEWEST_ROWS}."
        )
    require_memory(count * units, f"Drawing {count:,} halves", "Lower n_subsamples.")
    halves = Halves(source, np.array([dealt(2, units, strata, rng) for _ in range(count // 2)]))
    if isinstance(data, Rows):
        _require_fittable(halves, data, family, classes)
    return halves


def _require_fittable(halves: Halves, data: Rows, family: type[Family], classes: Classes) -> None:
    """The splits are balanced alike, so the first speaks for all."""
    for rows in map(halves.members, range(2)):
        try:
            family.require_fittable(data.y[rows[data.weights[rows] > 0]], classes)
        except ValueError as error:
            raise ValueError(
                f"Half of the rows cannot be fitted: {error} Each class or event needs at least "
                "two rows."
            ) from error
