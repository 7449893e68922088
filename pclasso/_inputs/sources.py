"""Where the rows of a fit come from: memory, or a Dask array that is read once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._maths.dataset import Dataset
from .._maths.families.base import Family
from .._maths.moments import MomentBlocks, Moments
from .._runtime.types import Classes, Floats, Indices, Matrix
from .missing import filled, observed_means

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_MAX_BLOCKS = 100  # each training set adds up the moments of all other blocks


class DataSource(ABC):
    """Gives access to a call's data, in memory or in Dask. For Dask, `rows` is None."""

    rows: Dataset | None

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Return the shape of X."""

    @abstractmethod
    def whole(self) -> Dataset | Moments:
        """Return all the data in a form that can be fitted: the rows, or their moments."""

    @abstractmethod
    def blocks(self, ids: Indices | None, mapper: Mapper = map) -> MomentBlocks | None:
        """Return the moments of each block of rows, or None if fitting the rows directly is better.

        `ids` gives each row's block. It is None if the subsets to be fitted do not partition the
        rows.
        """

    def fold_strata(self) -> Floats | None:
        """Return the values by which to stratify random subsets, with inf for zero-weight rows."""
        return None

    def labels(self) -> Floats | None:
        """Return the y to pass to a scikit-learn splitter."""
        return None

    def why_unfittable(self, chosen: Indices) -> str:
        """Return the reason why the `chosen` rows cannot be fitted, or "" if none is known."""
        return ""


@dataclass(frozen=True, eq=False)
class RowsInMemory(DataSource):
    """Gives access to data whose rows are all in memory."""

    rows: Dataset
    family: type[Family]
    classes: Classes
    incomplete: Matrix | None = None  # X with its missing values, if `rows` has them filled in

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.X.shape

    def filled_from(self, training: Indices) -> Dataset:
        """Return all rows, with the missing values filled in from these rows alone."""
        if self.incomplete is None:
            return self.rows
        means = observed_means(self.incomplete[training], self.rows.weights[training])
        return replace(self.rows, X=filled(self.incomplete, means))

    def whole(self) -> Dataset:
        return self.rows

    def blocks(self, ids: Indices | None, mapper: Mapper = map) -> MomentBlocks | None:
        if ids is None or not self.rows.reducible(self.family):
            return None
        if (count := int(ids.max()) + 1) > min(self.rows.n_rows / self.shape[1], _MAX_BLOCKS):
            return None  # the blocks' moments would take more memory than the rows
        return MomentBlocks([*mapper(lambda k: self.rows.take(ids == k).moments(), range(count))])

    def fold_strata(self) -> Floats:
        strata = self.family.fold_strata(self.rows.y)
        return np.where(self.rows.weights > 0, 0.0 if strata is None else strata, np.inf)

    def labels(self) -> Floats | None:
        y = self.rows.y
        return self.family.fold_strata(y) if y.ndim > 1 or self.classes else y

    def why_unfittable(self, chosen: Indices) -> str:
        y = self.rows.y[chosen[self.rows.weights[chosen] > 0]]
        if not len(y):
            return "none has a positive weight."
        try:
            self.family.require_fittable(y, self.classes)
        except ValueError as error:
            return str(error)
        return ""
