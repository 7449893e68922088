"""Read `subjects`, and assign rows to random folds that keep each subject together."""

import math
from typing import Any

import numpy as np

from .._runtime.types import Floats, Indices
from .labels import read_labels
from .values import Random


def read_subjects(subjects: Any, n_rows: int) -> Indices | None:
    """Return each row's subject as a code 0, 1, 2, ..., or None if there are no subjects."""
    return None if subjects is None else read_labels(subjects, "subjects", n_rows)[0]


def count_rows_or_subjects(
    n_rows: int, fold_strata: Floats | None, subjects: Indices | None
) -> int:
    """Return the number of rows with positive weight or, if given, of the subjects they cover."""
    counted = np.arange(n_rows) if fold_strata is None else np.flatnonzero(np.isfinite(fold_strata))
    return len(counted if subjects is None else np.unique(subjects[counted]))


def assign_folds(
    count: int, n: int, fold_strata: Floats | None, rng: Random, subjects: Indices | None = None
) -> Indices:
    """Assign each of `n` rows at random to one of `count` folds, stratified by `fold_strata`.

    The rows of a subject share a fold. Rows of zero weight, whose `fold_strata` is infinite, are
    assigned last, so that they do not change the folds of the others.
    """
    if subjects is not None:
        size = int(subjects.max()) + 1
        strata = None if fold_strata is None else _subject_strata(subjects, fold_strata, size)
        return assign_folds(count, size, strata, rng)[subjects]
    cycled_ids = np.tile(np.arange(count, dtype=np.min_scalar_type(count)), math.ceil(n / count))[
        :n
    ]
    if fold_strata is None:
        rng.shuffle(cycled_ids)
        return cycled_ids
    ids, start = np.empty_like(cycled_ids), 0
    for value in np.unique(fold_strata):
        rows = np.flatnonzero(fold_strata == value)
        ids[rows] = rng.permutation(cycled_ids[start : start + len(rows)])
        start += len(rows)
    return ids


def _subject_strata(subjects: Indices, fold_strata: Floats, size: int) -> Floats:
    """Return a stratum for each subject. Subjects whose rows' strata match in range share one."""
    spans, counted = np.full((size, 2), [np.inf, -np.inf]), np.isfinite(fold_strata)
    np.minimum.at(spans[:, 0], subjects[counted], fold_strata[counted])
    np.maximum.at(spans[:, 1], subjects[counted], fold_strata[counted])
    return np.unique(spans, axis=0, return_inverse=True)[1].ravel().astype(float)
