"""The names of X's columns."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._runtime.notices import listing
from .._runtime.types import Indices, Name
from .containers import (
    as_array,
    as_name,
    as_series,
    frame_labels,
    is_anndata,
    is_dask,
    is_frame,
    is_missing,
    is_xarray,
)


def column_names(X: Any) -> tuple[Name, ...] | None:
    """Return the column names of a data frame, AnnData or xarray, or None if X has none."""
    if hasattr(type(X), "collect"):
        raise TypeError("X is a lazy frame. Pass X.collect().")
    if is_xarray(X) and X.ndim == 2 and X.dims[1] in X.indexes:
        labels = X.indexes[X.dims[1]]
    elif is_anndata(X):
        labels = X.var_names
    elif is_frame(X) and not is_dask(X):
        labels = frame_labels(X)
    else:
        return None
    remedy = "Call X.var_names_make_unique()." if is_anndata(X) else "Rename or drop them."
    return _unique_names(labels, "X has duplicate column names", remedy)


def _unique_names(labels: Iterable[Any], complaint: str, remedy: str) -> tuple[Name, ...]:
    """Return the labels as plain names, and refuse duplicates with this `complaint`."""
    names = tuple(as_name(label) for label in labels)
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise ValueError(f"{complaint}: {listing(repeated)}. {remedy}")
    return names


def positions_among(names: Sequence[Name], wanted: Sequence[Name]) -> Indices:
    """Return the position in `names` of each of the `wanted` names, or -1 if it is absent."""
    place = {name: j for j, name in enumerate(names)}
    if any(isinstance(name, str) and name.startswith(("b'", 'b"')) for name in wanted):
        # Formats 1 and 2 hold a name that was bytes as "b'name'".
        place = {str(name.encode()): j for name, j in place.items() if type(name) is str} | place
    return np.array([place.get(name, -1) for name in wanted], dtype=np.intp)


def read_names(value: Any, argument: str) -> tuple[Name, ...]:
    """Return `value` as a tuple of column names, none of which is missing or repeated."""
    value = as_series(value)
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping | set | frozenset):
        labels = as_array(value if hasattr(value, "shape") else list(value), argument)
        if labels.shape[1:] in ((), (1,)):
            labels = labels.ravel()
            for j in np.flatnonzero([*map(is_missing, labels.tolist())])[:1]:
                raise ValueError(f"{argument} has a missing name at column {j}. Name every column.")
            return _unique_names(labels.tolist(), f"{argument} repeats names", "Make them unique.")
    raise TypeError(
        f"{argument} must list one name for each column, in order, but is a {type(value).__name__} "
        "that does not."
    )


def names_for(X: Any, feature_names: Any) -> tuple[Name, ...] | None:
    """Return X's own column names or the checked `feature_names`, or None if there are neither."""
    own = column_names(X)
    if feature_names is None:
        return own
    names = read_names(feature_names, "feature_names")
    if own is not None and own != names:
        raise ValueError(
            f"X has column names of its own ({listing(own, 3)}), which differ from feature_names "
            f"({listing(names, 3)}). Rename X's columns, or pass its values alone."
        )
    shape = X.shape if hasattr(X, "shape") else as_array(X, "X").shape
    if len(shape) == 2 and shape[1] != len(names):
        raise ValueError(
            f"feature_names has {len(names):,} names but X has {shape[1]:,} columns. Give one "
            "name for each column."
        )
    return names
