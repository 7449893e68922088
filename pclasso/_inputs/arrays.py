"""Turn users' arrays, frames and lists into checked float64 arrays."""

import datetime
import numbers
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.memory import require_memory
from .._runtime.types import LARGEST_VALUE, Floats, Indices, Mask, Matrix, Name
from .containers import (
    as_array,
    as_name,
    as_table,
    is_dask,
    is_frame,
    is_missing,
    is_pandas,
    load_matrix,
)
from .names import column_names

_TIMES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64


def read_features(
    X: Any, places: Indices | None = None, *, names: tuple[Name, ...] | None = None
) -> tuple[Matrix, tuple[Name, ...] | None]:
    """Return X as a float64 ndarray or CSC array, and its column names if it has any.

    Missing values are NaN, and all others are finite. If `places` is given, a table with column
    names is first reduced to the columns at those positions, in that order. Pass `names` if
    `names_for` has already read them.
    """
    if is_dask(X):
        raise TypeError(
            "X is a Dask collection, which only Gaussian fit, cross_validate and "
            "stability_selection accept, as a Dask array. Pass X.compute(), or work block by "
            "block with X.map_blocks."
        )
    names = names or column_names(X)
    X = load_matrix(as_table(X))
    if names and places is not None and not np.array_equal(places, np.arange(len(names))):
        X, names = _select_columns(X, places.tolist()), tuple(names[j] for j in places)
    if names is not None and is_frame(X):
        values = _frame_values(X, names)
    else:
        values = X if sparse.issparse(X) else as_array(X, "X")
    if values.ndim != 2 or 0 in values.shape:
        raise ValueError(
            f"X must be a table of at least one row and one column, but has shape {values.shape}. "
            "Use X.reshape(-1, 1) for one column, and X.reshape(1, -1) or X.iloc[[i]] for one row."
        )

    def place(row: int, column: int) -> str:
        return f"column {column if names is None else names[column]!r}, row {row}"

    if sparse.issparse(values):
        return _sparse_values(values, place), names
    return as_floats(values, "X", place, keep_nan=True), names


def _select_columns(X: Any, order: list[int]) -> Any:
    """Return the columns of X at these positions, in the same kind of container."""
    import narwhals

    if is_pandas(X):
        return X.iloc[:, order]
    if not is_frame(X):
        return X[:, order]
    return narwhals.from_native(X, eager_only=True)[:, order].to_native()


def _frame_values(X: Any, names: Sequence[Name]) -> Any:
    """Return a data frame's values as an ndarray, or as a sparse matrix if all are sparse."""
    if is_pandas(X):
        pandas = sys.modules["pandas"]
        fills = [t.fill_value for t in X.dtypes if isinstance(t, pandas.SparseDtype)]
        if 0 < len(fills) == len(names) and all(not is_missing(v) and v == 0 for v in fills):
            return X.astype(pandas.SparseDtype(float, 0)).sparse.to_coo()
        if any(fill is pandas.NA for fill in fills):  # pandas cannot make floats of these
            return X.astype(object).to_numpy()
        if all(dtype.kind in "biuf" for dtype in X.dtypes):
            return X.to_numpy(dtype=np.float64, na_value=np.nan)
        return X.to_numpy(dtype=object)

    import narwhals

    frame = narwhals.from_native(X, eager_only=True)
    for name, dtype in frame.schema.items():
        if dtype.is_numeric() or dtype == narwhals.Boolean:
            continue
        if frame[name].null_count() < len(frame):
            raise _non_numeric_error("X", frame[name][0], f"column {name!r}, row 0")
        frame = frame.with_columns(narwhals.lit(np.nan).alias(name))  # nulls alone have no type
    return frame.to_numpy()


def _sparse_values(X: Any, place: Callable[[int, int], str]) -> Matrix:
    """Return a sparse X as a checked float64 CSC array. `place` describes an entry for errors."""
    X = sparse.csc_array(X)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()

    def entry(k: int) -> str:
        return place(int(X.indices[k]), int(np.searchsorted(X.indptr, k, side="right")) - 1)

    values = as_floats(X.data, "X", entry, keep_nan=True)
    return sparse.csc_array((values, X.indices, X.indptr), shape=X.shape)


def as_floats(
    values: Any, argument: str, place: Callable[..., str], *, keep_nan: bool = False
) -> Floats:
    """Return `values` in float64, and refuse non-numeric, infinite, huge or missing entries.

    `place(*index)` describes the position of the first bad entry for the error message.
    """
    if values.dtype.kind not in "biuf":
        values = _convert_objects(values, argument, place)
    if values.dtype != np.float64 or not (values.flags.forc and values.flags.aligned):
        require_memory(8 * values.size, f"A float64 copy of {argument}", "Use fewer rows.")
        values = np.array(values, dtype=np.float64)
    if values.size and not -LARGEST_VALUE <= values.min() <= values.max() <= LARGEST_VALUE:
        bad = np.abs(values.T) > LARGEST_VALUE if keep_nan else ~(np.abs(values.T) <= LARGEST_VALUE)
        if not bad.any():
            return values
        index = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape)[::-1])
        value, where = values[index], place(*index)
        if np.isnan(value):
            raise ValueError(
                f"{argument} has a missing value (NaN) at {where}. Impute it or drop the row."
            )
        if np.isinf(value):
            raise ValueError(f"{argument} has an infinity at {where}. Replace it or drop the row.")
        raise ValueError(
            f"{argument} has the value {value:g} at {where}, beyond the limit of "
            f"{LARGEST_VALUE:g}. Use other units."
        )
    return values


def _convert_objects(values: Any, argument: str, place: Callable[..., str]) -> Floats:
    """Convert an array of Python objects to floats, with NaN for missing values."""
    converted = np.empty(values.shape)
    for reversed_index, value in np.ndenumerate(values.T):
        index = reversed_index[::-1]
        if isinstance(value, numbers.Real | Decimal | np.bool_) and not isinstance(
            value, np.timedelta64
        ):
            converted[index] = value
        elif is_missing(value):
            converted[index] = np.nan
        else:
            raise _non_numeric_error(argument, value, place(*index))
    return converted


def _non_numeric_error(argument: str, value: Any, where: str) -> TypeError:
    """Return the error for a value that is not a real number, with a remedy for X or y."""
    kind = "complex" if isinstance(value, complex | np.complexfloating) else "non-numeric"
    remedy = ""
    if isinstance(value, _TIMES) and argument != "y":
        remedy = (
            "Convert dates and durations to numbers first, as (dates - dates.min()).dt.days and "
            "durations.dt.days do. To adjust for each date as a batch, convert them to text."
        )
    elif argument == "X":
        remedy = (
            "Name a factor in covariates= to adjust for it. Otherwise turn categories into "
            "indicators, as pandas.get_dummies does, or leave them out. "
            "Samples' ids belong in the index, as read_csv's index_col puts them."
        )
    elif argument == "y" and isinstance(value, str):
        remedy = "For classes, pass family='binomial' or 'multinomial'."
    return TypeError(
        f"{argument} has the {kind} value {as_name(value)!r} at {where}, where a real number is "
        f"needed. {remedy}".strip()
    )


_OTHER_FORMS_OF_Y = (
    " For times and events, pass family='cox'; for classes, one label a row; and for counts of "
    "successes, those alone, with trials."
)


def one_per_row(value: Any, argument: str, n_rows: int) -> Any:
    """Return `value` as a one-dimensional array of any dtype, with an entry for each row of X."""
    if isinstance(value, str):
        raise TypeError(
            f"{argument} must hold a value for each row, not be the name {value!r}. "
            "Only an AnnData's obs is searched for names."
        )
    array = as_array(value, argument)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        has_columns = argument == "y" and array.shape[1:] in ((2,), (3,))
        raise ValueError(
            f"{argument} must hold one value for each row of X, but has shape {array.shape}."
            + (_OTHER_FORMS_OF_Y if has_columns else "")
        )
    require_rows(len(array), argument, n_rows)
    return array


def missing_entries(labels: Any) -> Mask:
    """Return whether each entry of a one-dimensional array of any dtype is missing."""
    return np.array(
        [*map(is_missing, labels)] if labels.dtype == object else labels != labels, bool
    )


def require_present(labels: Any, complaint: str, remedy: str) -> None:
    """Refuse a missing value in a one-dimensional array of any dtype."""
    if (missing := missing_entries(labels)).any():
        raise ValueError(f"{complaint} at row {np.argmax(missing)}. {remedy}")


def require_rows(length: int, argument: str, n_rows: int) -> None:
    """Refuse an argument whose length is not the number of rows of X."""
    if length != n_rows:
        raise ValueError(
            f"{argument} has {length:,} rows but X has {n_rows:,}. They must have the same length."
        )


def require_width(n_columns: int, n_fitted: int) -> None:
    """Refuse new data whose number of columns differs from that of the training data."""
    if n_columns != n_fitted:
        raise ValueError(
            f"X has {n_columns:,} columns, but the model was fitted with {n_fitted:,}."
        )


def read_vector(value: Any, argument: str, n_rows: int) -> Floats:
    """Return `value` as a finite float64 vector with an entry for each row of X."""
    return as_floats(one_per_row(value, argument, n_rows), argument, "row {}".format)


def read_weights(sample_weight: Any, n_rows: int) -> Floats:
    """Return the checked sample weights, which are all 1 by default."""
    if sample_weight is None:
        return np.ones(n_rows)
    weights = read_vector(sample_weight, "sample_weight", n_rows)
    require_non_negative(weights, "sample_weight")
    if not weights.any():
        raise ValueError("sample_weight is zero in every row. At least one must be positive.")
    return weights


def require_non_negative(values: Floats, argument: str, first_row: int = 0) -> None:
    """Refuse a negative value. The error counts rows from `first_row`."""
    if (values < 0).any():
        row = int(np.argmax(values < 0))
        raise ValueError(
            f"{argument} must not be negative, but is {values[row]:g} at row {first_row + row}."
        )
