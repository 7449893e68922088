"""Find a call's covariates: among the columns of X or of `obs`, or in a table of their own."""

import dataclasses
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._maths.dataset import Dataset
from .._runtime.notices import listing
from .._runtime.types import Floats, Indices, Mask, Name
from .annotated import from_obs, obs_columns
from .arrays import require_width
from .containers import (
    as_array,
    as_name,
    as_table,
    declared_order,
    frame_labels,
    is_dask,
    is_frame,
    is_pandas,
    table_columns,
)
from .encoding import NO_COVARIATES, Covariate, Encoding, append_columns, read_factor
from .finder import ColumnFinder
from .names import column_names, names_for

_NO_LEVEL = "(missing)"  # the only level of a factor that has no value


class LocatedCovariate(NamedTuple):
    """Holds a covariate's name, its position in X if it has one, and its unchecked values."""

    name: Name
    column: int | None
    values: Any = None  # None for a numeric column of X, which is read with the others


def locate_covariates(
    X: Any, covariates: Any, feature_names: Any, *, allow_table: bool = False
) -> tuple[Any, list[LocatedCovariate]]:
    """Return X with zeros in place of its factor columns, and the covariates that were found.

    With `allow_table`, `covariates` may hold the values instead of names. That suits only calls
    that return no model, because `predict` takes X alone.
    """
    if covariates is None:
        return X, []
    names, X = names_for(X, feature_names), _with_shape(X)
    if len(X.shape) != 2:  # `read_features` reports the wrong shape
        return X, []
    if is_dask(X) and getattr(X, "dtype", np.dtype(float)).kind in "OUS":
        raise TypeError(
            "A Dask array is read only once, so its covariates must be numbers, but X has the "
            f"dtype {X.dtype}. Turn factors into indicator columns, or pass X.compute()."
        )
    keys = _keys_or_none(covariates, X.shape[0]) if allow_table else _require_keys(covariates)
    if keys is None:
        table = _table_as_columns(covariates, X.shape[0])
        return X, [LocatedCovariate(name, None, values) for name, values in table.items()]
    finder = ColumnFinder(X.shape[1], names)
    in_obs = obs_columns(X)
    found: list[LocatedCovariate] = []
    for key in keys:
        j = finder.find(key, "covariates")
        if j is not None and key in in_obs:
            raise ValueError(
                f"covariates names {key!r}, which is both a column of X and one of X.obs. Rename "
                "the one in obs."
            )
        if key in in_obs:
            found.append(LocatedCovariate(key, None, from_obs(X, key, "covariates")))
        elif j is None:
            or_obs = f" or of X.obs ({listing(in_obs, 20)})" if in_obs else ""
            or_table = ", or pass a table with a row for each row of X" if allow_table else ""
            raise ValueError(
                f"covariates names {key!r}, which is not a column of X{or_obs}. Name "
                f"one{or_table}.{finder.hint([key])}"
            )
        elif j in (covariate.column for covariate in found):  # by its name and by its position
            continue
        elif _can_hold_factors(X) and _is_factor(column := _column(X, j)):
            found.append(LocatedCovariate(finder.name(j), j, column))
        else:
            found.append(LocatedCovariate(finder.name(j), j))
    return _with_zero_columns(X, [c.column for c in found if c.values is not None]), found


def require_apart_from_response(located: Sequence[LocatedCovariate], y: Any) -> None:
    """Refuse a column of `obs` that is both the response and a covariate."""
    if not (is_pandas(y) and located):
        return
    responses = dict(y.items()) if is_frame(y) else {y.name: y}
    for name, _, values in located:
        if name in responses and responses[name].equals(values):
            raise ValueError(f"covariates names {name!r}, which is the response. Leave it out.")


def values_outside_X(located: Sequence[LocatedCovariate]) -> dict[Name, Any]:
    """Return the values of the covariates that are not numeric columns of X, by name."""
    return {name: values for name, _, values in located if values is not None}


def read_encoding(
    located: Sequence[LocatedCovariate], finder: ColumnFinder, weights: Floats
) -> Encoding:
    """Return the encoding, whose levels are those of the rows with positive weight."""
    if not located:
        return NO_COVARIATES
    covariates = tuple(
        Covariate(name, j, () if values is None else _read_levels(name, values, weights > 0))
        for name, j, values in located
    )
    return Encoding(covariates, finder.n_columns, finder.names is not None)


def with_covariates(
    rows: Dataset, encoding: Encoding, located: Sequence[LocatedCovariate]
) -> Dataset:
    """Return the training rows with the columns that the covariates add."""
    blocks = [
        covariate.encode(found.values, len(rows.weights), rows.weights > 0)
        for covariate, found in zip(encoding.covariates, located, strict=True)
        if found.values is not None
    ]
    return dataclasses.replace(rows, X=append_columns(rows.X, blocks)) if blocks else rows


def encode_new_data(
    X: Any, encoding: Encoding, needed: Indices, counted: Mask | None
) -> tuple[Any, list[Floats], Indices]:
    """Return X with zeros in place of its factors, the added columns, and their positions.

    X may lack a covariate none of whose columns is `needed`.
    """
    blocks, factors = [], []
    positions: list[Indices] = [np.empty(0, np.intp)]
    if not any(encoding.added()) or is_dask(X):
        return X, [], positions[0]
    names = column_names(X) if encoding.is_named else None
    X = _with_shape(X)
    if len(X.shape) != 2 or not X.shape[0]:
        return X, [], positions[0]  # `read_features` reports the wrong shape
    if names is None:
        require_width(X.shape[1], encoding.n_inputs)
    if counted is not None and len(counted) != X.shape[0]:
        counted = None
    for covariate, columns in encoding.added():
        name, j = covariate.name, covariate.column
        if names is not None:
            j = names.index(name) if name in names else None
        if name in obs_columns(X):
            values = from_obs(X, name, "covariates")
        elif j is not None and (is_frame(X) or isinstance(X, np.ndarray)):
            values = _column(X, j)
            factors.append(j)
        elif np.isin(columns, needed).any():
            raise ValueError(
                f"X lacks the covariate {name!r}, which the model needs. Pass a data frame that "
                "has this column, or an AnnData that has it in obs."
            )
        else:
            continue
        blocks.append(covariate.encode(values, X.shape[0], counted))
        positions.append(columns)
    return _with_zero_columns(X, factors), blocks, np.concatenate(positions)


def _with_shape(X: Any) -> Any:
    """Return X as a table or array that has a `shape`, without computing a Dask array."""
    if is_dask(X):
        return X
    return as_table(X) if hasattr(X, "shape") else as_array(X, "X")


def _require_keys(covariates: Any) -> list[Name]:
    """Return the column names or indices that `covariates` lists, and refuse anything else."""
    if isinstance(covariates, set | frozenset):
        covariates = sorted(covariates, key=str)
    if isinstance(covariates, str) or not isinstance(covariates, Iterable):
        covariates = [covariates]
    is_table = isinstance(covariates, Mapping) or is_pandas(covariates) or is_frame(covariates)
    if not is_table and len(getattr(covariates, "shape", [0])) == 1:
        entries = list(covariates)
        keys = [*dict.fromkeys(map(as_name, entries))]
        are_keys = all(isinstance(key, str | int | np.integer) for key in entries)
        if are_keys and (len(keys) == len(entries) or isinstance(keys[0], str)):
            return keys
    raise TypeError(
        "covariates must list names or 0-based indices of columns of X, or names in an AnnData's "
        f"obs, but this {type(covariates).__name__} holds something else. Put the covariates' "
        "values in X and name them here, so that predict finds them in new data too."
    )


def _keys_or_none(covariates: Any, n_rows: int) -> list[Name] | None:
    """Return the column names or indices that `covariates` lists, or None if it holds values.

    A list with an entry for each row is taken for values.
    """
    if isinstance(covariates, str):
        return [covariates]
    if isinstance(covariates, set | frozenset):
        covariates = sorted(covariates, key=str)
    is_listing = isinstance(covariates, list | tuple) or (
        getattr(covariates, "ndim", 0) == 1
        and not is_pandas(covariates)
        and all(isinstance(entry, str) for entry in covariates)
    )
    if not is_listing or not all(isinstance(key, str | int | np.integer) for key in covariates):
        return None
    keys = [*dict.fromkeys(map(as_name, covariates))]
    is_short = len(covariates) < n_rows
    return keys if is_short and (len(keys) == len(covariates) or isinstance(keys[0], str)) else None


def _can_hold_factors(X: Any) -> bool:
    """Return whether X is a data frame, or an array whose dtype allows text."""
    return X.dtype.kind in "OUS" if isinstance(X, np.ndarray) else is_frame(X) and not is_dask(X)


def _column(X: Any, j: int) -> Any:
    """Return column `j` of an array or a data frame."""
    if isinstance(X, np.ndarray):
        return X[:, j]
    return X.iloc[:, j] if is_pandas(X) else table_columns(X)[j]


def _with_zero_columns(X: Any, positions: Sequence[int | None]) -> Any:
    """Return a copy of X with zeros in these columns, and leave the user's table as it is."""
    if not (columns := [j for j in positions if j is not None]):
        return X
    if isinstance(X, np.ndarray):
        X = X.astype(object if X.dtype.kind in "US" else X.dtype)
        X[:, columns] = 0
        return X
    if is_pandas(X):
        pandas = sys.modules["pandas"]
        X = X.copy(deep=False)
        zeros = np.zeros(len(X))
        is_sparse = any(isinstance(dtype, pandas.SparseDtype) for dtype in X.dtypes)
        for j in columns:
            X.isetitem(j, pandas.arrays.SparseArray(zeros, fill_value=0) if is_sparse else zeros)
        return X
    import narwhals

    frame = narwhals.from_native(X, eager_only=True)
    return frame.with_columns(
        narwhals.lit(0.0).alias(frame.columns[j]) for j in columns
    ).to_native()


def _table_as_columns(table: Any, n_rows: int) -> dict[Name, Any]:
    """Return a table of covariate values as a dict from each name to its column."""
    is_short = isinstance(table, list | tuple) and len(table) < n_rows
    if is_short and all(np.shape(column) == (n_rows,) for column in table):
        names: list[Any] = [getattr(column, "name", None) for column in table]
        if None in names or len(set(names)) < len(names):
            names = [f"covariate {j}" for j in range(len(table))]
        table = dict(zip(names, table, strict=True))
    if isinstance(table, Mapping):
        return {as_name(name): column for name, column in table.items()}
    if is_frame(table := as_table(table)):
        names = [*map(as_name, frame_labels(table))]
        if len(set(names)) < len(names):
            raise ValueError(f"covariates repeats a column name: {listing(names)}. Rename one.")
        return dict(zip(names, table_columns(table), strict=True))
    if (values := as_array(table, "covariates")).ndim == 2:
        return {f"covariate {j}": column for j, column in enumerate(values.T)}
    return {as_name(getattr(table, "name", None) or "covariate"): table}


def _is_factor(column: Any) -> bool:
    """Return whether a column holds text or has a categorical dtype."""
    kind = str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
    if kind.startswith(("categor", "enum", "dictionary")):
        return True
    values = as_array(column, "covariates")
    return values.dtype.kind in "OUST" and any(isinstance(v, str | bytes) for v in values.flat)


def _read_levels(name: Name, values: Any, counted: Mask) -> tuple[Name, ...]:
    """Return a factor's levels in the `counted` rows, or () for a numeric covariate.

    The levels follow the order of any declared categories, and are otherwise sorted.
    """
    argument, n_rows = f"covariates[{name!r}]", len(counted)
    if not _is_factor(values):
        return ()
    codes, labels = read_factor(values, argument, n_rows)
    if len({isinstance(label, str) for label in labels}) > 1:
        raise TypeError(
            f"{argument} mixes numbers, such as {labels[0]!r}, with text, such as "
            f"{labels[-1]!r}. Make them all numbers, or all text."
        )
    levels = [labels[k] for k in np.unique(codes[counted & (codes >= 0)])] or [_NO_LEVEL]
    if len(levels) > max(n_rows / 2, 2):
        raise ValueError(
            f"{argument} has {len(levels):,} levels in {n_rows:,} rows ({listing(levels, 3)}), "
            "too many to adjust for. Convert numbers from text, and pass ids as subjects."
        )
    is_categorical = is_pandas(values) and values.dtype.name == "category"
    declared = values.cat.categories if is_categorical else declared_order(values)
    # pandas and Python write a duration differently, and a label can be either.
    rank = {
        as_name(form): k
        for k, level in enumerate(declared)
        for form in (level, getattr(level, "to_pytimedelta", lambda own=level: own)())
    }
    return tuple(sorted(levels, key=lambda level: rank.get(level, 0)))
