"""Read each family's y."""

from typing import Any

import numpy as np

from .._maths.families.base import Family
from .._runtime.notices import listing
from .._runtime.types import Classes, Floats
from .arrays import (
    as_array,
    as_floats,
    as_name,
    is_missing,
    one_per_row,
    read_vector,
    require_non_negative,
    require_rows,
)


def read_response(y: Any, family: type[Family], n_rows: int) -> tuple[Floats, Classes]:
    """The user's y as numbers, with its class labels if it has any."""
    return _READERS[family.name](y, n_rows)


def _read_gaussian(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    return read_vector(y, "y", n_rows), None


def _read_binomial(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    labels = one_per_row(y, "y", n_rows)
    if labels.dtype.kind in "biufc":
        read_vector(labels, "y", n_rows)
    plain = [as_name(label) for label in labels.tolist()]
    if labels.dtype.kind == "O":
        for row, label in enumerate(labels):
            if is_missing(label):
                raise ValueError(f"y has a missing value at row {row}. Drop the row.")
    classes = sorted(set(plain), key=lambda label: (isinstance(label, str), label))
    if len(classes) != 2:
        count = "one class" if len(classes) == 1 else f"{len(classes):,} classes"
        raise ValueError(
            f"family='binomial' needs exactly two classes, but y has {count}: "
            f"{listing(classes)}. Recode y, or choose another family."
        )
    return np.array([label == classes[1] for label in plain], dtype=float), tuple(classes)


def _read_poisson(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    counts = read_vector(y, "y", n_rows)
    require_non_negative(counts, "With family='poisson', y")
    return counts, None


def _read_cox(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    table = as_array(y, "y")
    fields = table.dtype.names
    if fields and len(fields) == 2:  # scikit-survival puts the boolean event first
        first, second = (
            4 * (table.dtype[name].kind == "b")
            + any(word in name.lower() for word in ("event", "status"))
            - 2 * ("time" in name.lower())
            for name in fields
        )
        event_first = first > second
        table = np.column_stack([table[f] for f in (fields[::-1] if event_first else fields)])
    if table.ndim != 2 or table.shape[1] != 2:
        raise ValueError(
            "family='cox' needs y as two columns (time, event), or as a structured array of "
            f"events and times, but y has shape {table.shape}."
        )
    require_rows(len(table), "y", n_rows)
    table = as_floats(table, "y", "column {1}, row {0}".format)
    require_non_negative(table[:, 0], "The time in y")
    odd = np.flatnonzero((table[:, 1] != 0) & (table[:, 1] != 1))
    if len(odd):
        raise ValueError(
            "The second column of y must be 1 for an event and 0 for a censored time, but is "
            f"{table[odd[0], 1]:g} at row {odd[0]}. The order is (time, event), and R's "
            "status of 1 and 2 needs 1 subtracted."
        )
    return table, None


_READERS = {
    "gaussian": _read_gaussian,
    "binomial": _read_binomial,
    "poisson": _read_poisson,
    "cox": _read_cox,
}
