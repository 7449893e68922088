"""Count the missing values of X, and refuse them or fill them in with their columns' means."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._runtime.memory import require_memory
from .._runtime.notices import counted
from .._runtime.speed import SPEED
from .._runtime.types import Floats, Indices, Matrix, Name
from .arrays import missing_entries, one_per_row
from .containers import as_array

MISSING = ("error", "mean")
FILL_THEM = "Pass missing='mean' to fill each with its column's mean, or drop those rows."
IMPUTE_THEM = "Impute them or drop those rows."


class Imputation(NamedTuple):
    """What ``missing="mean"`` found in a call's rows."""

    means: Floats  # of each column of the design
    n_values: int  # that were filled in; a factor's value counts once


def find_missing(X: Matrix) -> tuple[Indices, Indices]:
    """Return the row and the column of each NaN, column by column."""
    values = X.data if sparse.issparse(X) else X
    if not (values.size and np.isnan(values.min())):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    if sparse.issparse(X):
        entries = np.flatnonzero(np.isnan(values))
        return X.indices[entries], np.searchsorted(X.indptr, entries, side="right") - 1
    columns, rows = np.nonzero(np.isnan(X.T))
    return rows, columns


def count_missing(
    X: Matrix, names: Sequence[Name] | None, covariates: Mapping[Name, Any], remedy: str | None
) -> int:
    """Return the number of missing values in X and in the `covariates` that are not in it.

    If there is a `remedy`, a missing value is an error.
    """
    rows, columns = find_missing(X)
    n_values, n_columns, first = len(rows), len(np.unique(columns)), ""
    if n_values:
        first = _place(rows[0], int(columns[0]) if names is None else names[columns[0]])
    for name, values in covariates.items():
        argument = f"covariates[{name!r}]"
        if (missing := missing_entries(one_per_row(values, argument, X.shape[0]))).any():
            n_values, n_columns = n_values + int(missing.sum()), n_columns + 1
            first = first or f"{argument} has a missing value at row {missing.argmax()}"
    if n_values and remedy is not None:
        raise _error(first, n_values, n_columns, remedy)
    return n_values


def with_unused_missing_as_zero(
    X: Matrix, needed: Indices, name_of: Callable[[int], Name]
) -> Matrix:
    """Return new rows with 0 for each missing value, and refuse one in a `needed` column.

    The indicators of one factor have the same name, and count as one column.
    """
    rows, columns = find_missing(X)
    if (matter := np.isin(columns, needed)).any():
        rows, columns = rows[matter], columns[matter]
        distinct, firsts, counts = np.unique(columns, return_index=True, return_counts=True)
        by_name = dict(zip(map(name_of, distinct.tolist()), counts.tolist(), strict=True))
        remedy = "The model needs them. Impute them, or fit it with missing='mean'."
        first = _place(rows[firsts[0]], next(iter(by_name)))
        raise _error(first, sum(by_name.values()), len(by_name), remedy)
    return filled(X, np.zeros(X.shape[1])) if len(rows) else X


def _place(row: int, column: Name) -> str:
    return f"X has a missing value (NaN) at column {column!r}, row {row}"


def _error(first: str, n_values: int, n_columns: int, remedy: str) -> ValueError:
    return ValueError(
        f"{first}. In all, it lacks {counted(n_values, 'value')} in "
        f"{counted(n_columns, 'column')}. {remedy}"
    )


def observed_means(X: Matrix, weights: Floats) -> Floats:
    """Return each column's weighted mean over the rows where it has a value, or 0 if it has none.

    The mean of a constant column is exactly that constant, so filling it in adds no variance.
    """
    weights = weights / weights.max()
    means = weights @ X / weights.sum()
    incomplete, step = np.flatnonzero(np.isnan(means)), int(SPEED.batch_values / len(weights)) + 1
    for first in range(0, len(incomplete), step):
        block = as_array(X[:, incomplete[first : first + step]], "X")
        shares = weights[:, None] * ~np.isnan(block)
        anchor = np.nan_to_num(block[shares.argmax(axis=0), np.arange(block.shape[1])])
        totals, sums = shares.sum(axis=0), (shares * np.nan_to_num(block - anchor)).sum(axis=0)
        found = np.where(totals > 0, anchor + sums / np.where(totals > 0, totals, 1), 0)
        means[incomplete[first : first + step]] = found
    return means


def filled(X: Matrix, means: Floats) -> Matrix:
    """Return X with each NaN replaced by its column's entry of `means`. X itself is not changed."""
    rows, columns = find_missing(X)
    if not len(rows):
        return X
    require_memory(12 * X.size, "Filling in the missing values of X", "Use fewer rows or columns.")
    if sparse.issparse(X):
        X = X.copy()
        X.data[np.isnan(X.data)] = means[columns]
    else:
        X = X.copy(order="K")
        X[rows, columns] = means[columns]
    return X
