"""Turn covariates into columns of the design, in the same way for fitting and for prediction.

The columns of X keep their positions. A factor's own column stands for its reference level, and
holds zeros. Its other levels, and the covariates that are not in X, become further columns.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._runtime.memory import require_memory
from .._runtime.notices import listing
from .._runtime.types import Floats, Indices, Mask, Matrix, Name
from .arrays import as_floats, missing_entries, one_per_row
from .labels import read_labels
from .ungrouped import unused_name


class Covariate(NamedTuple):
    """Holds a covariate's name, its position in X if any, and its levels if it is a factor."""

    name: Name
    column: int | None
    levels: tuple[Name, ...] = ()  # the first is the reference

    @property
    def level_names(self) -> list[str]:
        """Return a factor's levels as "name=level"."""
        return [f"{self.name}={level}" for level in self.levels]

    @property
    def added_names(self) -> list[str]:
        """Return the names of the columns that the covariate appends to X."""
        if self.levels:
            return self.level_names[1:]
        return [str(self.name)] if self.column is None else []

    def encode(self, values: Any, n_rows: int, counted: Mask | None = None) -> Floats:
        """Return the added columns, which are NaN where the value is missing.

        A row that is not `counted` may have an unknown level.
        """
        argument = f"covariates[{self.name!r}]"
        if not self.levels:
            numbers = one_per_row(values, argument, n_rows)
            return as_floats(numbers, argument, "row {}".format, keep_nan=True)[:, None]
        codes, labels = read_factor(values, argument, n_rows)
        known = {level: k for k, level in enumerate(self.levels)}
        places = np.array([known.get(label, -1) for label in labels] + [np.nan])[codes]
        for row in np.flatnonzero((places < 0) & (True if counted is None else counted))[:1]:
            label = labels[codes[row]]
            remedy = (
                "It differs from one of them only by number against text: convert the column."
                if str(label) in map(str, self.levels)
                else "Recode it as one of those, drop the row, or fit again with rows that have it."
            )
            raise ValueError(
                f"{argument} has the level {label!r} at row {row}, which the model was not fitted "
                f"with. Its levels are {listing(self.levels)}. {remedy}"
            )
        require_memory(8 * n_rows * len(known), f"Encoding {argument}", "Merge rare levels.")
        return np.where(codes[:, None] < 0, np.nan, places[:, None] == np.arange(1, len(known)))


@dataclass(frozen=True)
class Encoding:
    """Records how the covariates of a fit become columns of the design."""

    covariates: tuple[Covariate, ...] = ()
    n_inputs: int = 0
    is_named: bool = True  # whether X had column names

    def added(self) -> Iterator[tuple[Covariate, Indices]]:
        """Yield each covariate that is not just a numeric column of X, with the columns it adds."""
        start = self.n_inputs
        for covariate in self.covariates:
            if covariate.levels or covariate.column is None:
                stop = start + len(covariate.added_names)
                yield covariate, np.arange(start, stop)
                start = stop

    @property
    def n_added(self) -> int:
        """Return the number of columns that the covariates append to X."""
        return sum(len(columns) for _, columns in self.added())

    @property
    def columns(self) -> Indices:
        """Return the indices of all columns of the design that belong to covariates."""
        own = [c.column for c in self.covariates if c.column is not None]
        return np.array([*sorted(own), *range(self.n_inputs, self.n_inputs + self.n_added)], int)

    @property
    def factors(self) -> list[tuple[Covariate, Indices]]:
        """Return each factor, with the indices of its indicator columns."""
        return [(covariate, columns) for covariate, columns in self.added() if covariate.levels]

    def feature_names(self, names: Sequence[Name] | None) -> tuple[Name, ...] | None:
        """Return the names of the design's columns, given those of X."""
        if not any(self.added()):
            return None if names is None else tuple(names)
        result = list(names or range(self.n_inputs))
        taken = set(result)
        for covariate, _ in self.added():
            if covariate.column is not None:
                result[covariate.column] = unused_name(covariate.level_names[0], taken)
                taken.add(result[covariate.column])
            for name in covariate.added_names:
                result.append(unused_name(name, taken))
                taken.add(result[-1])
        return tuple(result)

    def input_names(self, feature_names: tuple[Name, ...] | None) -> tuple[Name, ...] | None:
        """Return the names of X's columns, given those of the design."""
        if feature_names is None or not self.covariates:
            return feature_names
        own = {c.column: c.name for c in self.covariates}
        names = tuple(own.get(j, name) for j, name in enumerate(feature_names[: self.n_inputs]))
        return names if self.is_named else None

    def name_in_input(self, column: int, feature_names: Sequence[Name] | None) -> Name:
        """Return the name or index by which a user knows the source of a column of the design."""
        for covariate, columns in self.added():
            if column in columns:
                return covariate.name
        return column if feature_names is None else feature_names[column]

    def extend(self, values: Floats, default: float) -> Floats:
        """Extend a value for each column of X to the design. Levels take their factor's value."""
        added = [
            np.full(len(columns), default if c.column is None else values[c.column])
            for c, columns in self.added()
        ]
        return np.concatenate([values, *added])


NO_COVARIATES = Encoding()


def read_factor(values: Any, argument: str, n_rows: int) -> tuple[Indices, tuple[Name, ...]]:
    """Return each row's index into the sorted labels, or -1 if it has none, and those labels."""
    entries = one_per_row(values, argument, n_rows)
    present, codes = ~missing_entries(entries), np.full(n_rows, -1)
    codes[present], labels = read_labels(entries[present], argument, int(present.sum()))
    return codes, labels


def append_columns(X: Matrix, blocks: Sequence[Floats]) -> Matrix:
    """Return X with these blocks of columns on its right, in X's own kind of storage."""
    if not (size := sum(block.size for block in blocks)):
        return X
    require_memory(16 * (X.size + size), "Adding the covariates to X", "Use fewer rows or columns.")
    if sparse.issparse(X):
        return sparse.hstack([X, sparse.csc_array(np.hstack(blocks))], format="csc")
    return np.hstack([X, *blocks])
