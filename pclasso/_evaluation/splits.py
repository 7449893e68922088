"""Make the outer and inner folds, and check before any fitting that the data suffice for them."""

import numbers
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._inputs.folds import Folds, is_splitter, read_folds
from .._inputs.sources import RowsInMemory
from .._inputs.subjects import read_subjects
from .._inputs.values import read_count
from .._maths.families.binomial import Binomial
from .._maths.risk_sets import EVENT
from .._resampling.cross_validate import check_measure, resolve_folds_and_subjects
from .._runtime.notices import counted, warn
from .._runtime.types import Indices, Mask
from .methods import Methods
from .tuners import PathTuner

# Fewer rows or subjects, or fewer with the rare outcome, give no usable standard error.
_MIN_UNITS, _MIN_INFORMATIVE = 5, 4


class Training(NamedTuple):
    """The rows of one training set, or None for all rows, and their inner folds."""

    rows: Indices | None
    folds: Folds


class NestedSplits(NamedTuple):
    """The outer folds, and each training set with its inner folds."""

    outer: Folds
    training: list[Training]  # for each outer fold, and then for the final models
    subjects: Indices | None
    units: Indices  # each row's subject, or else its own index
    n_informative: int  # held-out units, counting only those with the rare outcome if there is one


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
    units, noun = (np.arange(n), "row") if subjects is None else (subjects, "subject")
    _count_informative(source, units, source.rows.weights > 0, noun, "The data have")
    outer = read_folds(folds, source, subjects, seed)
    times_held_out = np.bincount(np.concatenate([test for _, test in outer]), minlength=n)
    for row in np.flatnonzero(times_held_out > 1)[:1]:
        raise ValueError(
            f"folds holds out row {row} more than once, but evaluate keeps one prediction for each "
            "row. Use folds whose held-out rows do not overlap."
        )
    scored = (times_held_out > 0) & (source.rows.weights > 0)
    n_informative = _count_informative(source, units, scored, noun, "The folds hold out")
    training = [
        _inner_split(methods, rows, k, inner_folds, subjects, seed)
        for k, rows in enumerate([*(train for train, _ in outer), None])
    ]
    return NestedSplits(outer, training, subjects, units, n_informative)


def _count_informative(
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
                f"{opening} only {counted(counts[-1], noun)} {kind}, but evaluate needs at least "
                f"{needed} to tune, test and estimate an error. Use more data, or fit without "
                "an evaluation."
            )
    return min(counts)


def _inner_split(
    methods: Methods,
    rows: Indices | None,
    k: int,
    inner_folds: Any,
    subjects: Indices | None,
    seed: int,
) -> Training:
    """Return training set k with its inner folds, or raise if it cannot be split."""
    source, chosen = methods.source, slice(None) if rows is None else rows
    # Folds do not depend on X, so it is not copied.
    part = replace(source.rows, X=np.empty((source.shape[0], 0))).take(chosen)
    where = "The data" if rows is None else f"The training rows of outer fold {k}"
    if subjects is not None:
        subjects = np.unique(subjects[chosen], return_inverse=True)[1]
        usable = len(np.unique(subjects[part.weights > 0]))
        if isinstance(inner_folds, int) and 2 <= usable < inner_folds:
            warn(
                f"Some training sets have fewer subjects than inner_folds={inner_folds}, so each "
                "of their subjects is one inner fold."
            )
            inner_folds = usable
    if isinstance(inner_folds, int) and part.n_rows < inner_folds:
        raise ValueError(
            f"{where} have only {counted(part.n_rows, 'row')} with a positive weight, which is "
            f"too few for inner_folds={inner_folds}. Use fewer inner folds, or more data."
        )
    try:
        folds = read_folds(inner_folds, replace(source, rows=part), subjects, seed)
    except ValueError as error:
        raise ValueError(
            f"{where} cannot be split by inner_folds, so the data have too few rows, subjects or "
            f"rare outcomes for these nested folds. {error}"
        ) from error
    for tuner in methods.tuners:
        if isinstance(tuner, PathTuner):
            check_measure(tuner.measure, source.family, part, folds)
    return Training(rows, folds)
