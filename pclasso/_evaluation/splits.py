"""Make the outer and inner folds, and check before any fitting that the data suffice for them."""

import numbers
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._inputs.copies import warn_of_copies
from .._inputs.folds import Folds, SplitterWithData, is_splitter, read_folds
from .._inputs.sources import RowsInMemory
from .._inputs.subjects import read_subjects
from .._inputs.values import read_count
from .._maths.dataset import Dataset
from .._maths.families.binomial import Binomial
from .._maths.risk_sets import EVENT, STOP
from .._resampling.cross_validate import resolve_folds_and_subjects
from .._runtime.memory import require_memory
from .._runtime.notices import counted, warn
from .._runtime.types import Indices, Mask
from .methods import Methods

# Fewer rows or subjects, or fewer with the rare outcome, give no usable standard error.
_MIN_UNITS, _MIN_INFORMATIVE = 5, 4


class Training(NamedTuple):
    """The rows of one training set, or None for all rows, and their inner folds."""

    rows: Indices | None
    folds: Folds


class NestedSplits(NamedTuple):
    """The outer folds, and each training set with its inner folds."""

    outer: Folds
    inner: int | list[Folds]  # a count, or a splitter's folds for each training set
    seed: int
    subjects: Indices | None
    units: Indices  # each row's subject, or else its own index
    n_informative: int  # held-out units, counting only those with the rare outcome if there is one

    def training(self, k: int, source: RowsInMemory) -> Training:
        """Return the training set of outer fold k, or all rows if k is the number of those folds.

        Random inner folds are drawn anew from the seed, since those of many folds would not fit.
        """
        rows = self.outer[k][0] if k < len(self.outer) else None
        if isinstance(self.inner, list):
            return Training(rows, self.inner[k])
        part, subjects = _without_X(source, rows, self.subjects)
        count = min(self.inner, _n_units(part.rows, subjects))
        return Training(rows, read_folds(count, part, subjects, self.seed))


def read_splits(
    X: Any, y: Any, methods: Methods, folds: Any, inner_folds: Any, subjects: Any, seed: int
) -> NestedSplits:
    """Return the nested folds. Inner folds depend only on their own training rows and the seed."""
    source, n = methods.source, methods.source.shape[0]
    if not is_splitter(inner_folds):
        if not isinstance(inner_folds, numbers.Number | str | None):
            raise TypeError(
                "inner_folds splits each outer training set anew, so it must be a count or a "
                f"scikit-learn splitter, not a {type(inner_folds).__name__}."
            )
        inner_folds = read_count(inner_folds, "inner_folds", 2)
    folds, subjects = resolve_folds_and_subjects(X, y, methods.arguments, folds, subjects)
    subjects = read_subjects(subjects, n)
    warn_of_copies(source.rows, subjects)
    inner_folds, _ = resolve_folds_and_subjects(X, y, methods.arguments, inner_folds, None)
    units, noun = (np.arange(n), "row") if subjects is None else (subjects, "subject")
    count_informative(source, units, source.rows.weights > 0, noun, "The data have")
    outer = read_folds(folds, source, subjects, seed)
    times_held_out = np.bincount(np.concatenate([test for _, test in outer]), minlength=n)
    for row in np.flatnonzero(times_held_out > 1)[:1]:
        raise ValueError(
            f"folds holds out row {row} more than once, but evaluate keeps one prediction for each "
            "row. Use folds whose held-out rows do not overlap."
        )
    scored = (times_held_out > 0) & (source.rows.weights > 0)
    n_informative = count_informative(source, units, scored, noun, "The folds hold out")
    if source.family.shift_invariant:
        require_memory(
            40 * len(outer) * len(methods.names) * len(np.unique(source.rows.y[:, STOP])),
            f"Keeping each method's baseline hazard in {len(outer):,} outer folds",
            "Use fewer folds.",
        )
    kept = []
    for k in range(len(outer) + 1):
        rows = outer[k][0] if k < len(outer) else None
        found = _checked_inner_folds(methods, rows, k, inner_folds, subjects, seed)
        if not isinstance(inner_folds, int):  # a splitter need not give the same folds twice
            kept.append(found)
    for tuner in methods.tuners:
        tuner.require_memory(source.rows, found)
    return NestedSplits(outer, kept or inner_folds, seed, subjects, units, n_informative)


def count_informative(
    source: RowsInMemory, units: Indices, chosen: Mask, noun: str, opening: str
) -> int:
    """Return how many units have the rarest kind of outcome, or raise if they are too few."""
    family, y = source.family, source.rows.y
    kinds: dict[str, Mask] = {}
    if family.shift_invariant:
        kinds = {"with an event": y[:, EVENT] > 0}
    elif family is Binomial:
        first, second = source.classes or (0, 1)
        kinds = {f"of class {first!r}": y < 1, f"of class {second!r}": y > 0}
    elif family.by_class:
        kinds = {f"outside class {c!r}": y[:, k] == 0 for k, c in enumerate(source.classes or ())}
    elif not family.quadratic:
        kinds = {"with a count above 0": y > 0}
    counts = []
    for kind, rows in {"with a positive weight": chosen, **kinds}.items():
        counts.append(len(np.unique(units[chosen & rows])))
        if counts[-1] < (needed := _MIN_INFORMATIVE if kind in kinds else _MIN_UNITS):
            raise ValueError(
                f"{opening} only {counted(counts[-1], noun)} {kind}, but an evaluation needs at "
                f"least {needed} to estimate its errors. Use more data."
            )
    return min(counts)


def _without_X(
    source: RowsInMemory, rows: Indices | None, subjects: Indices | None
) -> tuple[RowsInMemory, Indices | None]:
    """Return a training set and its subjects. Folds do not depend on X, so it is not copied."""
    chosen = slice(None) if rows is None else rows
    part = replace(source.rows, X=np.empty((source.shape[0], 0))).take(chosen)
    own = None if subjects is None else np.unique(subjects[chosen], return_inverse=True)[1]
    return replace(source, rows=part), own


def _n_units(rows: Dataset, subjects: Indices | None) -> int:
    """Return the number of subjects, or else of rows, that have a positive weight."""
    return rows.n_rows if subjects is None else len(np.unique(subjects[rows.weights > 0]))


def _checked_inner_folds(
    methods: Methods,
    rows: Indices | None,
    k: int,
    inner_folds: int | SplitterWithData,
    subjects: Indices | None,
    seed: int,
) -> Folds:
    """Return the inner folds of training set k, or raise if it cannot be split or tuned."""
    part, subjects = _without_X(methods.source, rows, subjects)
    where = "The data" if rows is None else f"The training rows of outer fold {k}"
    if isinstance(inner_folds, SplitterWithData):
        inner_folds = inner_folds if rows is None else inner_folds.take(rows)
    elif subjects is not None and 2 <= (usable := _n_units(part.rows, subjects)) < inner_folds:
        warn(
            f"Some training sets have fewer subjects than inner_folds={inner_folds}, so each "
            "of their subjects is one inner fold."
        )
        inner_folds = usable
    elif part.rows.n_rows < inner_folds:
        raise ValueError(
            f"{where} have only {counted(part.rows.n_rows, 'row')} with a positive weight, which "
            f"is too few for inner_folds={inner_folds}. Use fewer inner folds, or more data."
        )
    try:
        folds = read_folds(inner_folds, part, subjects, seed)
    except ValueError as error:
        raise ValueError(
            f"{where} cannot be split by inner_folds, so the data have too few rows, subjects or "
            f"rare outcomes for these nested folds. {error}"
        ) from error
    for tuner in methods.tuners:
        tuner.check(part.rows, folds)
    return folds
