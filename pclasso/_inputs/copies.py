"""Find exact copies of rows, which let a model be tested on what it was trained on."""

import numpy as np
from scipy import sparse

from .._maths.dataset import Dataset
from .._maths.design import take_columns
from .._runtime.notices import counted, warn
from .._runtime.speed import SPEED
from .._runtime.types import Indices, Matrix

_MIN_SHARE = 0.01  # of the rows; fewer copies change no score noticeably
_SCREENING_COLUMNS = 16
_MAX_NEAR_COPIES = 0.1  # of the copied rows


def warn_of_copies(
    rows: Dataset | None, subjects: Indices | None, fold_ids: Indices | None = None
) -> None:
    """Warn if rows repeat both X and y, unless chance explains it or they are kept together.

    Discrete columns make equal rows by chance. They then also make rows that agree only in X, or
    only in y and half of the columns, and that is how the two cases are told apart.
    """
    if rows is None:
        return
    kept, p = np.flatnonzero(rows.weights), rows.X.shape[1]
    of_y = _hash_rows(rows.y.reshape(len(rows.y), -1), seed=0)[0, kept]
    some = take_columns(rows.X, np.arange(0, p, max(p // _SCREENING_COLUMNS, 1)))
    if len(np.unique(of_y + _hash_rows(some, seed=1)[0, kept])) == len(kept):
        return
    of_X, *of_halves = _hash_rows(rows.X, seed=1)[:, kept]
    _, ids, sizes = np.unique(of_X + of_y, return_inverse=True, return_counts=True)
    units = np.arange(len(kept)) if subjects is None else subjects[kept]
    n_copies = _n_distinct(ids, units) - len(sizes)
    are_together = fold_ids is not None and _n_distinct(ids, fold_ids[kept]) == len(sizes)
    if are_together or n_copies < max(_MIN_SHARE * len(kept), 1):
        return
    in_halves = min(_n_near_copies(half + of_y, ids) for half in of_halves)
    if max(_n_near_copies(of_X, ids), in_halves) < _MAX_NEAR_COPIES * sizes[sizes > 1].sum():
        warn(
            f"{n_copies:,} of the {counted(len(kept), 'row')} repeat another row exactly, in X and "
            "y, as after oversampling or a join. A row is then predicted from its own copy, so "
            "even noise seems to predict y. Drop the copies, use sample_weight in their place, or "
            "give the copies of a row one label in subjects.",
            cause="copies",
        )


def _n_distinct(first: Indices, second: Indices) -> int:
    """Return the number of distinct pairs of two non-negative codes."""
    return len(np.unique(first * (int(second.max()) + 1) + second))


def _n_near_copies(partial_hashes: Indices, ids: Indices) -> int:
    """Count the rows that share a hash of some of their values with a row that is no copy."""
    places = np.unique(partial_hashes, return_inverse=True)[1]
    firsts = np.unique(ids, return_index=True)[1]
    return int(np.count_nonzero(np.bincount(places[firsts])[places] > 1))


def _hash_rows(X: Matrix, seed: int) -> Indices:
    """Return hashes of each row's columns: of all, of the even ones and of the odd ones.

    Integer sums are exact in any order, so equal rows have equal hashes.
    """
    n, p = X.shape
    factors = np.random.default_rng(seed).integers(2**63, size=p, dtype=np.uint64)
    factors = 2 * factors + np.uint64(1)  # odd, so that no bit is lost
    halves = np.zeros((2, n), dtype=np.uint64)

    def mixed(values: Matrix) -> Indices:
        bits = (values + 0.0).view(np.uint64)  # -0.0 becomes 0.0
        bits ^= bits >> np.uint64(32)
        return bits

    if sparse.issparse(X):
        columns = np.arange(p).repeat(np.diff(X.indptr))
        np.add.at(halves, (columns % 2, X.indices), mixed(X.data) * factors[columns])
    else:
        for first in range(0, n, step := max(SPEED.cached_values // p, 1)):
            bits = mixed(X[first : first + step])
            for half in range(2):
                halves[half, first : first + step] = bits[:, half::2] @ factors[half::2]
    return np.vstack([halves[0] + halves[1], halves])
