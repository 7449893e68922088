"""The competitive permutation test of sets, with Westfall and Young's family-wise p-values."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._maths.design import reciprocal
from .._runtime.memory import require_memory
from .._runtime.types import Floats
from .permutations import Permutations
from .scores import NEGLIGIBLE, Scores


class Outcome(NamedTuple):
    p_values: Floats  # all NaN if no permutation changes any statistic
    statistics: Floats  # standardised over the permutations
    least: float  # the share of permutations that tie with the observed one; no p-value is less


def competitive_test(
    scores: Scores,
    members: sparse.csr_array,
    permutations: Permutations,
    advance: Callable[..., object],
) -> Outcome:
    """`members` is sets x columns. The observed order is treated just as the others are."""
    count, total = members.shape[0], permutations.total
    require_memory(
        8 * count * total,
        f"Testing {count:,} sets on {total:,} permutations",
        "Raise level, or give fewer sets.",
    )
    table, members = np.zeros((total, count)), members[:, np.flatnonzero(scores.tested)]
    for part in scores.batches(table) if scores.tested.any() else ():
        orders = np.array([*itertools.islice(permutations.orders, len(part))])
        squares = sum(scores.of(residual[orders]) ** 2 for residual in scores.residuals.T)
        part[:] = _statistics(np.compress(scores.tested, squares, axis=1), members)
        advance(len(part))
    table -= table.mean(axis=0)
    spread = np.sqrt(np.einsum("ij,ij->j", table, table) / total)
    if not (varies := spread > NEGLIGIBLE).any():
        return Outcome(np.full(count, np.nan), np.zeros(count), 1.0)
    table *= reciprocal(spread * varies)
    table[:, ~varies] = -np.inf
    observed, maxima = table[0].copy(), table.max(axis=1)
    # Ties count against a set. Mirrored labels are one, but for rounding.
    reaching = total - np.searchsorted(np.sort(maxima), observed - NEGLIGIBLE)
    ties = np.abs(maxima - maxima[0]) <= NEGLIGIBLE
    return Outcome(reaching / total, observed, float(ties.mean()))


def _statistics(q: Floats, members: sparse.csr_array) -> Floats:
    """sqrt(size) (mean of q in the set - mean of q) / sd(q), for each row of q and each set."""
    mean = q.mean(axis=1, keepdims=True)
    q -= mean
    spread = np.sqrt(np.einsum("ij,ij->i", q, q) / q.shape[1])[:, None]
    scale = reciprocal(spread * (spread > NEGLIGIBLE * mean))
    return (q @ members.T) * scale * reciprocal(np.sqrt(members.sum(axis=1)))
