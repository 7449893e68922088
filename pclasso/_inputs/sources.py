"""Where the rows of a fit come from: memory, or a Dask array that is read once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._maths.families.base import Family
from .._maths.moments import MomentBlocks, Moments
from .._maths.rows import Rows
from .._runtime.types import Classes, Floats, Indices

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_MOST_BLOCKS = 100  # each training set adds up the moments of all other blocks


class Source(ABC):
    """The data of one call. `rows` is None if they cannot be looked at one by one."""

    rows: Rows | None

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """That of X."""

    @abstractmethod
    def whole(self) -> Rows | Moments:
        """All the rows, in a form that can be fitted."""

    @abstractmethod
    def blocks(self, ids: Indices | None, mapper: Mapper = map) -> MomentBlocks | None:
        """The moments of the rows with each id, or None where the rows themselves serve better.

        No `ids` stands for subsets that are not a partition.
        """

    def balance(self) -> Floats | None:
        """What random subsets should balance. It is infinite for a row of no weight."""
        return None

    def labels(self) -> Floats | None:
        """The y that a scikit-learn splitter is shown."""
        return None

    def fault_of(self, chosen: Indices) -> str:
        """Why these rows cannot be fitted, if that can be known beforehand."""
        return ""


@dataclass(frozen=True, eq=False)
class RowsInMemory(Source):
    rows: Rows
    family: type[Family]
    classes: Classes

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.X.shape

    def whole(self) -> Rows:
        return self.rows

    def blocks(self, ids: Indices | None, mapper: Mapper = map) -> MomentBlocks | None:
        if ids is None or not self.rows.reducible(self.family):
            return None
        if (count := int(ids.max()) + 1) > min(self.rows.n_rows / self.shape[1], _MOST_BLOCKS):
            return None  # they would take more room than the rows
        return MomentBlocks([*mapper(lambda k: self.rows.take(ids == k).moments(), range(count))])

    def balance(self) -> Floats:
        strata = self.family.balance(self.rows.y)
        return np.where(self.rows.weights > 0, 0.0 if strata is None else strata, np.inf)

    def labels(self) -> Floats | None:
        y = self.rows.y
        return self.family.balance(y) if y.ndim > 1 or self.classes else y

    def fault_of(self, chosen: Indices) -> str:
        y = self.rows.y[chosen[self.rows.weights[chosen] > 0]]
        if not len(y):
            return "none has a positive weight."
        try:
            self.family.require_fittable(y, self.classes)
        except ValueError as error:
            return str(error)
        return ""
