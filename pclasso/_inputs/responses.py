"""Read each family's y."""

import numbers
from typing import Any

import numpy as np

from .._maths.families.base import Family
from .._maths.families.gaussian import Gaussian, SeveralGaussians
from .._runtime.memory import require_memory
from .._runtime.notices import listing, warn
from .._runtime.types import Classes, Floats, Name
from .arrays import as_floats, read_vector, require_non_negative, require_rows
from .containers import as_array, as_table, frame_labels, is_dask, is_frame
from .labels import read_labels, warn_if_reordered
from .names import column_names, read_names
from .survival import read_survival

_FEW_CLASSES = 5  # up to this many classes are accepted however few the rows are
_MAX_SPREAD_RATIO = 10  # warn if the responses' standard deviations differ by more
_WHOLE_NUMBER_RTOL = 1e-7  # the relative error of a float32 proportion times its trials


def read_response(y: Any, family: type[Family], n_rows: int) -> tuple[Floats, Classes]:
    """Return y as numbers, with its class labels if the family has classes."""
    if family.name == "binomial":
        return _read_binomial(y, n_rows)
    if family.name == "multinomial":
        return _read_multinomial(y, n_rows)
    if family.name == "cox":
        return read_survival(y, n_rows), None
    values = read_vector(y, "y", n_rows)
    if family.name == "poisson":
        require_non_negative(values, "With family='poisson', y")
    return values, None


def read_known_response(y: Any, family: type[Family], labels: Classes, n_rows: int) -> Floats:
    """Return the y of new rows as numbers. `labels` are the classes or responses of the fit."""
    if labels is None:
        return read_response(y, family, n_rows)[0]
    if family.quadratic:
        return read_columns(y, "y", family, labels, n_rows)
    codes, found = read_labels(y, "y", n_rows)
    if unknown := [label for label in found if label not in labels]:
        raise ValueError(
            f"y has the labels {listing(unknown)}, but the model's classes are {listing(labels)}."
        )
    codes = np.array([labels.index(label) for label in found])[codes]
    return np.eye(len(labels))[codes] if family.by_class else 1.0 * codes


def family_for_response(family: type[Family], y: Any) -> type[Family]:
    """Return the multi-response family for a Gaussian y of several columns, or else `family`."""
    if family is not Gaussian:
        return family
    shape = y.shape if hasattr(type(y), "shape") else as_array(y, "y").shape
    return SeveralGaussians if len(shape) == 2 and shape[1] > 1 else family


def read_responses(y: Any, weights: Floats) -> tuple[Floats, tuple[Name, ...]]:
    """Return a y of several columns as rows x responses, and their names (by default 0, 1, ...)."""
    y = as_table(y.compute() if is_dask(y) else y)
    table = as_array(y, "y")
    require_rows(len(table), "y", len(weights))
    names = read_names(frame_labels(y), "y") if is_frame(y) else tuple(range(table.shape[1]))
    values = as_floats(table, "y", lambda row, column: f"column {names[column]!r}, row {row}")
    _warn_of_suspect_responses(values[weights > 0], names)
    return values, names


def _warn_of_suspect_responses(values: Floats, names: tuple[Name, ...]) -> None:
    """Warn if a y of several columns looks like survival data, or has very unequal scales."""
    flags = np.isin(values, (0, 1)).all(axis=0) | np.isin(values, (1, 2)).all(axis=0)
    spreads = values.std(axis=0)
    varying = np.flatnonzero(np.ptp(values, axis=0))
    if len(names) <= 3 and flags.sum() == 1 and values.min() >= 0:
        warn(
            f"y has {len(names)} columns, which are fitted as Gaussian responses, but column "
            f"{names[flags.argmax()]!r} looks like a status. For survival, pass family='cox'."
        )
    if len(varying) and spreads.max() > _MAX_SPREAD_RATIO * spreads[varying].min():
        widest, narrowest = spreads.argmax(), varying[spreads[varying].argmin()]
        warn(
            f"Response {names[widest]!r} varies {spreads[widest] / spreads[narrowest]:,.0f} times "
            f"as much as {names[narrowest]!r}. They share one lambda, so the largest decides what "
            "is selected. Divide each column of y by its standard deviation."
        )


def read_offset(offset: Any, family: type[Family], classes: Classes, n_rows: int) -> Floats:
    """Return the offset, by default zero: a vector, or a column for each class or response."""
    if classes is None or not family.several:
        return np.zeros(n_rows) if offset is None else read_vector(offset, "offset", n_rows)
    if offset is None:
        return np.zeros((n_rows, len(classes)))
    return read_columns(offset, "offset", family, classes, n_rows)


def read_columns(
    table: Any, argument: str, family: type[Family], labels: tuple[Name, ...], n_rows: int
) -> Floats:
    """Return a float array with a column for each class or response, in the order of `labels`.

    A data frame's columns are matched to `labels` by name.
    """
    one, many = ("class", "classes") if family.by_class else ("response", "responses")
    values = as_array(table, argument)
    if values.shape[1:] != (len(labels),):
        raise ValueError(
            f"With family={family.name!r}, {argument} needs a column for each {one} "
            f"({listing(labels)}), but has shape {values.shape}."
        )
    require_rows(len(values), argument, n_rows)
    names = [_label_text(name) for name in column_names(table) or ()]
    wanted = [_label_text(label) for label in labels]
    if sorted(names) == sorted(wanted):
        values = values[:, [names.index(name) for name in wanted]]
    elif set(names) & set(wanted) and names != [*map(str, range(len(names)))]:
        raise ValueError(
            f"{argument} has the columns {listing(names)}, but the {many} are {listing(labels)}."
        )
    return as_floats(values, argument, "column {1}, row {0}".format)


def _label_text(label: Name) -> str:
    """Return a label as text, which is the same for 1, 1.0 and "1"."""
    return str(label).removesuffix(".0")


def read_successes(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    """Return a binomial y that counts successes out of `trials`, and the classes (0, 1)."""
    hint = " y counts successes, so multiply a proportion by trials, and round."
    return _read_counts(y, "With trials, y", n_rows, hint), (0, 1)


def read_trials(trials: Any, successes: Floats, weights: Floats) -> Floats:
    """Return each row's number of binomial trials, given one for all rows or one for each."""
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
    """Return a non-negative whole number for each row. `hint` is appended to the error."""
    counts = read_vector(values, argument, n_rows)
    require_non_negative(counts, argument)
    whole = np.rint(counts)
    for row in np.flatnonzero(np.abs(counts - whole) > _WHOLE_NUMBER_RTOL * (1 + whole))[:1]:
        raise ValueError(
            f"{argument} must hold whole numbers, but is {counts[row]:.8g} at row {row}.{hint}"
        )
    return whole


def _read_binomial(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    """Return y coded as 0 and 1, and its two sorted class labels."""
    codes, classes = read_labels(y, "y", n_rows)
    if len(classes) != 2:
        count = "one class" if len(classes) == 1 else f"{len(classes):,} classes"
        other = "another family" if len(classes) == 1 else "family='multinomial'"
        counts = len(classes) > 2 and not any(isinstance(label, str) for label in classes)
        raise ValueError(
            f"family='binomial' needs exactly two classes, but y has {count}: "
            f"{listing(classes)}. Recode y, or choose {other}."
            + (" If y counts successes, pass trials." if counts else "")
        )
    warn_if_reordered(y, classes)
    return codes.astype(float), classes


def _read_multinomial(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    """Return y as a rows x classes indicator matrix, and its sorted class labels."""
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
