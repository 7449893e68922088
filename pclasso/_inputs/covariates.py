"""Read what a search for groups is adjusted for: columns of X or of `obs`, or a table."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.notices import listing
from .._runtime.types import Floats, Name
from .annotated import from_obs, obs_columns
from .arrays import one_per_row, read_vector, require_present
from .containers import (
    as_array,
    as_name,
    as_table,
    frame_labels,
    is_frame,
    is_pandas,
    table_columns,
)
from .finder import ColumnFinder
from .labels import read_labels


class Covariates(NamedTuple):
    places: list[int]  # those that are numeric columns of X
    others: dict[Name, Any]  # each with a value for every row, unchecked


def locate_covariates(
    X: Any, covariates: Any, finder: ColumnFinder, n_rows: int
) -> tuple[Any, Covariates]:
    """X, with zeros in place of any categories that are named among its columns, and those."""
    if covariates is None:
        return X, Covariates([], {})
    if (keys := _as_keys(covariates, n_rows)) is None:
        return X, Covariates([], _columns_of(covariates, n_rows))
    X, found, in_obs = as_table(X), Covariates([], {}), obs_columns(X)
    for key in keys:
        j = finder.find(key, "covariates")
        if j is not None and key in in_obs:
            raise ValueError(
                f"covariates names {key!r}, which is both a column of X and one of X.obs. Rename "
                "the one in obs, or pass the values as a table."
            )
        if key in in_obs:
            found.others[key] = from_obs(X, key, "covariates")
        elif j is None:
            raise ValueError(
                f"covariates names {key!r}, which is not a column of X"
                + f" or of X.obs ({listing(in_obs, 20)})" * bool(in_obs)
                + f". Name one, or pass a table with a row for each row of X.{finder.hint([key])}"
            )
        elif is_frame(X) and _has_levels(column := _column(X, j)):
            X, found.others[finder.name(j)] = _zeroed(X, j), column
        else:
            found.places.append(j)
    return X, found


def _as_keys(covariates: Any, n_rows: int) -> list[Name] | None:
    """The columns that are listed, or None for values. No fit has a covariate for each row."""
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


def _column(X: Any, j: int) -> Any:
    return X.iloc[:, j] if is_pandas(X) else table_columns(X)[j]


def _zeroed(X: Any, j: int) -> Any:
    """The user's own frame is left as it is."""
    if is_pandas(X):
        X = X.copy(deep=False)
        X.isetitem(j, np.zeros(len(X)))
        return X
    import narwhals

    frame = narwhals.from_native(X, eager_only=True)
    return frame.with_columns(narwhals.lit(0.0).alias(frame.columns[j])).to_native()


def _columns_of(table: Any, n_rows: int) -> dict[Name, Any]:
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


def _has_levels(column: Any) -> bool:
    """Whether it is text, or declared to be categorical, as batch numbers may be."""
    kind = str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
    if kind.startswith(("categor", "enum", "dictionary")):
        return True
    values = as_array(column, "covariates")
    return values.dtype.kind in "OUST" and any(isinstance(v, str | bytes) for v in values.flat)


def encode_covariates(columns: dict[Name, Any], n_rows: int) -> dict[str, Floats]:
    """Numbers as they are, and an indicator for each level but the first of any other column."""
    encoded = {}
    for name, column in columns.items():
        argument = f"covariates[{name!r}]"
        require_present(
            one_per_row(column, argument, n_rows),
            f"{argument} has a missing value",
            "Impute it or drop the row.",
        )
        if not _has_levels(column):
            encoded[str(name)] = read_vector(column, argument, n_rows)
            continue
        codes, levels = read_labels(column, argument, n_rows)
        if len({isinstance(level, str) for level in levels}) > 1:
            raise TypeError(
                f"{argument} mixes numbers, such as {levels[0]!r}, with text, such as "
                f"{levels[-1]!r}. Make them all numbers, or all text."
            )
        if len(levels) > max(n_rows / 2, 2):
            raise ValueError(
                f"{argument} has {len(levels):,} levels in {n_rows:,} rows ({listing(levels, 3)}), "
                "too many to adjust for. Convert numbers from text, and pass ids as subjects."
            )
        require_memory(8 * n_rows * len(levels), f"Encoding {argument}", "Merge rare levels.")
        encoded |= {f"{name}={levels[k]}": 1.0 * (codes == k) for k in range(1, len(levels))}
    return encoded
