"""Check that the row labels of a call's arguments agree with pairing their rows by position."""

import contextlib
import itertools
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._runtime.notices import warn
from .._runtime.types import Indices
from .containers import as_name, row_labels

_conflicts_only_warn = ContextVar("conflicts_only_warn", default=False)


@contextlib.contextmanager
def pairing_by_position() -> Iterator[None]:
    """Let labels that conflict draw a warning in place of an error, within a context.

    scikit-learn's own tools shuffle y and renumber X, and expect estimators to ignore the labels.
    """
    token = _conflicts_only_warn.set(True)
    try:
        yield
    finally:
        _conflicts_only_warn.reset(token)


def require_aligned(involving: str | None = None, /, **arguments: Any) -> None:
    """Refuse arguments whose row labels contradict pairing their rows by position.

    Labels that are only shifted, as in a lagged regression, get a warning. If `involving` names an
    argument, only the pairs that include that argument are compared.
    """
    labelled = [
        (name, index)
        for name, value in arguments.items()
        if (index := row_labels(value)) is not None
    ]
    lagged = [
        (first, name)
        for (first, expected), (name, index) in itertools.combinations(labelled, 2)
        if involving in (None, first, name)
        and len(index) == len(expected)
        and not index.equals(expected)
        and _is_lagged(first, expected.to_flat_index(), name, index.to_flat_index())
    ]
    if lagged:
        first, name = lagged[0]
        warn(
            f"The row labels of {name} are those of {first}, shifted as in a lagged regression, so "
            f"rows are paired by position. If you mean that, pass {name}.to_numpy(). Otherwise use "
            f"{first}.align({name}, join='inner', axis=0).",
            cause="lagged labels",
        )


def _is_lagged(first: str, expected: Any, name: str, index: Any) -> bool:
    """Return whether one index is the other shifted, and raise if they conflict in another way.

    `expected` is the index of the argument named `first`, and `index` is that of `name`.
    """
    if (expected.inferred_type == "string") != (index.inferred_type == "string"):
        expected, index = expected.astype(str), index.astype(str)  # ids read in two ways
    expected_codes, codes = np.split(expected.append(index).factorize()[0], 2)
    moved = (expected_codes != codes) & (
        np.isin(expected_codes, codes) | np.isin(codes, expected_codes)
    )
    if not moved.any():
        return False
    by_position = f"{name}.to_numpy() to match rows by position"
    if np.array_equal(np.sort(expected_codes), np.sort(codes)):
        conflict = f"{first} and {name} have the same index in different orders."
        by_label = f"{name}.loc[{first}.index] to match rows by label"
        remedy = f"Use {by_label}, or {by_position}."
        if _is_default_index(expected):  # such labels may be no more than a numbering of the rows
            remedy = f"Use {by_position}, or if {first}'s numbers are real labels, {by_label}."
    elif _is_default_index(expected) or _is_default_index(index):
        return False
    elif _is_shifted_copy(expected_codes, codes) or _is_shifted_copy(codes, expected_codes):
        return True
    else:
        row = int(moved.argmax())
        conflict = (
            f"{first} and {name} have the same labels in different places: row {row} is "
            f"{as_name(expected[row])!r} in {first} but {as_name(index[row])!r} in {name}."
        )
        remedy = (
            f"Keep the rows that both have, as {first}.align({name}, join='inner', axis=0) does, "
            f"or use {by_position}."
        )
    if not _conflicts_only_warn.get():
        raise ValueError(f"{conflict} {remedy}")
    warn(
        f"The row labels of {first} and {name} disagree, and as everywhere in scikit-learn, the "
        f"rows are paired by position. If you mean that, pass {name}.to_numpy(). To pair them by "
        f"label, pass {name}.loc[{first}.index].",
        cause="conflicting labels",
    )
    return False


def _is_shifted_copy(later: Indices, earlier: Indices) -> bool:
    """Return whether `later` is `earlier` with its first rows dropped and new rows appended."""
    places = np.flatnonzero(earlier == later[0])
    count = np.count_nonzero(later == later[0])  # a subject's label may be on several rows
    if count > len(places) or not (lag := places[-count]):
        return False
    wraps = np.isin(later[-lag:], earlier[:lag]).any()
    return np.array_equal(earlier[lag:], later[:-lag]) and not wraps


def _is_default_index(index: Any) -> bool:
    """Return whether the row labels are just 0, 1, 2, ..., and so do not identify the rows."""
    numbers = range(len(index))
    return index.tolist() == list(map(str, numbers) if index.inferred_type == "string" else numbers)
