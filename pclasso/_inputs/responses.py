"""Read each family's y."""

from typing import Any

import numpy as np

from .._maths.families.base import Family
from .._runtime.memory import require_memory
from .._runtime.notices import listing
from .._runtime.types import Classes, Floats, Indices, Name
from .arrays import (
    as_floats,
    one_per_row,
    read_vector,
    require_non_negative,
    require_present,
    require_rows,
)
from .containers import as_array, as_name
from .names import column_names
from .survival import read_survival

_FEW_CLASSES = 5  # so many are believed even in a tiny sample


def read_response(y: Any, family: type[Family], n_rows: int) -> tuple[Floats, Classes]:
    """The user's y as numbers, with its class labels if it has any."""
    return _READERS[family.name](y, n_rows)


def read_offset(offset: Any, family: type[Family], classes: Classes, n_rows: int) -> Floats:
    """A value for each row, or rows x classes. A frame's columns are matched to classes by name."""
    if classes is None or not family.by_class:
        return np.zeros(n_rows) if offset is None else read_vector(offset, "offset", n_rows)
    if offset is None:
        return np.zeros((n_rows, len(classes)))
    values = as_array(offset, "offset")
    if values.shape[1:] != (len(classes),):
        raise ValueError(
            f"With family='multinomial', offset needs a column for each class "
            f"({listing(classes)}), but has shape {values.shape}."
        )
    require_rows(len(values), "offset", n_rows)
    names, wanted = [*map(str, column_names(offset) or ())], [*map(str, classes)]
    if sorted(names) == sorted(wanted):
        values = values[:, [names.index(name) for name in wanted]]
    elif set(names) & set(wanted) and names != [*map(str, range(len(names)))]:
        raise ValueError(
            f"offset has the columns {listing(names)}, but the classes are {listing(classes)}."
        )
    return as_floats(values, "offset", "column {1}, row {0}".format)


def _read_gaussian(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    return read_vector(y, "y", n_rows), None


def _read_labels(y: Any, n_rows: int) -> tuple[Indices, tuple[Name, ...]]:
    """Each row's index among the sorted classes, and those."""
    labels = one_per_row(y, "y", n_rows)
    if labels.dtype.kind in "biufc":
        read_vector(labels, "y", n_rows)
    plain = [as_name(label) for label in labels.tolist()]
    require_present(labels, "y has a missing value", "Drop the row.")
    classes = tuple(sorted(set(plain), key=lambda label: (isinstance(label, str), label)))
    place = {label: k for k, label in enumerate(classes)}
    return np.array([place[label] for label in plain]), classes


def _read_binomial(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    codes, classes = _read_labels(y, n_rows)
    if len(classes) != 2:
        count = "one class" if len(classes) == 1 else f"{len(classes):,} classes"
        other = "another family" if len(classes) == 1 else "family='multinomial'"
        raise ValueError(
            f"family='binomial' needs exactly two classes, but y has {count}: "
            f"{listing(classes)}. Recode y, or choose {other}."
        )
    return codes.astype(float), classes


def _read_multinomial(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    codes, classes = _read_labels(y, n_rows)
    if len(classes) == 1:
        raise ValueError(
            f"family='multinomial' needs at least two classes, but y has one class: {classes[0]!r}."
        )
    if len(classes) > max(_FEW_CLASSES, n_rows / 2):
        raise ValueError(
            f"y has {len(classes):,} different values in {n_rows:,} rows ({listing(classes, 3)}), "
            "so they cannot be classes. For a number use family='gaussian'; otherwise check that y "
            "is not an id, and merge rare classes."
        )
    require_memory(
        8 * n_rows * len(classes), f"A y of {len(classes):,} classes", "Merge rare ones."
    )
    return (codes[:, None] == np.arange(len(classes))).astype(float), classes


def _read_poisson(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    counts = read_vector(y, "y", n_rows)
    require_non_negative(counts, "With family='poisson', y")
    return counts, None


def _read_cox(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    return read_survival(y, n_rows), None


_READERS = {
    "gaussian": _read_gaussian,
    "binomial": _read_binomial,
    "multinomial": _read_multinomial,
    "poisson": _read_poisson,
    "cox": _read_cox,
}
