"""Read each family's y."""

import numbers
from typing import Any

import numpy as np

from .._maths.families.base import Family
from .._runtime.memory import require_memory
from .._runtime.notices import listing
from .._runtime.types import Classes, Floats, Name
from .arrays import (
    as_floats,
    read_vector,
    require_non_negative,
    require_rows,
)
from .containers import as_array
from .labels import read_labels, warn_if_reordered
from .names import column_names
from .survival import read_survival

_FEW_CLASSES = 5  # so many are believed even in a tiny sample
_NEARLY_WHOLE = 1e-7  # a float32 proportion times its trials is off by less than this share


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
    names, wanted = [*map(_spelt, column_names(offset) or ())], [*map(_spelt, classes)]
    if sorted(names) == sorted(wanted):
        values = values[:, [names.index(name) for name in wanted]]
    elif set(names) & set(wanted) and names != [*map(str, range(len(names)))]:
        raise ValueError(
            f"offset has the columns {listing(names)}, but the classes are {listing(classes)}."
        )
    return as_floats(values, "offset", "column {1}, row {0}".format)


def _spelt(label: Name) -> str:
    """The same text for 1, 1.0 and "1"."""
    return str(label).removesuffix(".0")


def read_successes(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    hint = " y counts successes, so multiply a proportion by trials, and round."
    return _read_counts(y, "With trials, y", n_rows, hint), (0, 1)


def read_trials(trials: Any, successes: Floats, weights: Floats) -> Floats:
    """One number for all rows, or one for each."""
    each = np.full(len(successes), trials) if isinstance(trials, numbers.Number) else trials
    counts = _read_counts(each, "trials", len(successes))
    for row in np.flatnonzero(successes > counts)[:1]:
        raise ValueError(
            f"y has {successes[row]:g} successes at row {row}, but trials has only {counts[row]:g}."
        )
    if not (counts * weights).any():
        raise ValueError("trials is 0 in every row with positive weight.")
    return counts


def _read_counts(values: Any, argument: str, n_rows: int, hint: str = "") -> Floats:
    counts = read_vector(values, argument, n_rows)
    require_non_negative(counts, argument)
    whole = np.rint(counts)
    for row in np.flatnonzero(np.abs(counts - whole) > _NEARLY_WHOLE * (1 + whole))[:1]:
        raise ValueError(
            f"{argument} must hold whole numbers, but is {counts[row]:.8g} at row {row}.{hint}"
        )
    return whole


def _read_gaussian(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    return read_vector(y, "y", n_rows), None


def _read_binomial(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    codes, classes = read_labels(y, "y", n_rows)
    if len(classes) != 2:
        count = "one class" if len(classes) == 1 else f"{len(classes):,} classes"
        other = "another family" if len(classes) == 1 else "family='multinomial'"
        counts = len(classes) > 2 and not any(isinstance(label, str) for label in classes)
        raise ValueError(
            f"family='binomial' needs exactly two classes, but y has {count}: "
            f"{listing(classes)}. Recode y, or choose {other}."
            + " If y counts successes, pass trials."
            * counts
        )
    warn_if_reordered(y, classes)
    return codes.astype(float), classes


def _read_multinomial(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    codes, classes = read_labels(y, "y", n_rows)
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
    warn_if_reordered(y, classes)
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
