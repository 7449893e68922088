"""Rows that belong together, and random subsets that keep them so."""

from typing import Any

import numpy as np

from .._runtime.types import Floats, Indices
from .labels import read_labels
from .values import Random


def read_subjects(subjects: Any, n_rows: int) -> Indices | None:
    """Each row's subject, as 0, 1, 2, ..."""
    return None if subjects is None else read_labels(subjects, "subjects", n_rows)[0]


def count_units(n_rows: int, balance: Floats | None, subjects: Indices | None) -> int:
    """How many rows, or subjects if there are any, have a positive weight."""
    counted = np.arange(n_rows) if balance is None else np.flatnonzero(np.isfinite(balance))
    return len(counted if subjects is None else np.unique(subjects[counted]))


def dealt(
    count: int, n: int, balance: Floats | None, rng: Random, subjects: Indices | None = None
) -> Indices:
    """A random one of `count` ids for each row, evenly within each value of `balance`.

    Rows of no weight come last, so that they do not change the ids of the others.
    """
    if subjects is not None:
        size = int(subjects.max()) + 1
        kinds = None if balance is None else _kinds(subjects, balance, size)
        return dealt(count, size, kinds, rng)[subjects]
    cards = np.tile(np.arange(count, dtype=np.min_scalar_type(count)), -(-n // count))[:n]
    if balance is None:
        rng.shuffle(cards)
        return cards
    ids, start = np.empty_like(cards), 0
    for value in np.unique(balance):
        rows = np.flatnonzero(balance == value)
        ids[rows] = rng.permutation(cards[start : start + len(rows)])
        start += len(rows)
    return ids


def _kinds(subjects: Indices, balance: Floats, size: int) -> Floats:
    """Subjects are of one kind if their rows span the same values."""
    spans, counted = np.full((size, 2), [np.inf, -np.inf]), np.isfinite(balance)
    np.minimum.at(spans[:, 0], subjects[counted], balance[counted])
    np.maximum.at(spans[:, 1], subjects[counted], balance[counted])
    return np.unique(spans, axis=0, return_inverse=True)[1].ravel().astype(float)
