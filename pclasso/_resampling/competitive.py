"""The competitive permutation test of sets, with Westfall and Young's family-wise p-values."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._maths.design import reciprocal
from .._runtime.memory import require_memory
from .._runtime.types import Floats
from .permutations import Resamples
from .samples import NEGLIGIBLE
from .scores import ColumnScores

# With fewer arrangements, many resemble the observed one. A true set's signal then inflates its own
# mean and spread, and standardising by those would hide it.
_MIN_TO_STANDARDISE = 1000


class SetTestResult(NamedTuple):
    """The p-value and the statistic of each set in the competitive test."""

    p_values: Floats  # all NaN if no permutation changes any statistic
    statistics: Floats  # as they were compared with the largest of each permutation
    least: float  # the share of permutations that tie with the observed one; no p-value is less


def competitive_test(
    scores: ColumnScores,
    members: sparse.csr_array,
    resamples: Resamples,
    advance: Callable[..., object],
) -> SetTestResult:
    """Test each row of `members`, which is sets x columns. The observed data are one resample."""
    count, total = members.shape[0], resamples.total
    require_memory(
        8 * count * total,
        f"Testing {count:,} sets on {total:,} permutations",
        "Raise level, or give fewer sets.",
    )
    table, members = np.zeros((total, count)), members[:, np.flatnonzero(scores.tested)]
    root_sizes = np.sqrt(members.sum(axis=1))
    for part in scores.batches(table) if scores.tested.any() else ():
        residuals = resamples.draw(len(part))
        squares = sum(scores.of(residuals[:, :, k]) ** 2 for k in range(residuals.shape[2]))
        part[:] = _set_statistics(np.compress(scores.tested, squares, axis=1), members)
        part *= reciprocal(root_sizes)
        advance(len(part))
    table -= (mean := table.mean(axis=0))
    spread = np.sqrt(np.einsum("ij,ij->j", table, table) / total)
    if not (varies := spread > NEGLIGIBLE).any():
        return SetTestResult(np.full(count, np.nan), np.zeros(count), 1.0)
    if resamples.log_arrangements >= math.log(_MIN_TO_STANDARDISE):
        table *= reciprocal(spread * varies)
    else:
        table += mean
    table[:, ~varies] = -np.inf
    observed, maxima = table[0].copy(), table.max(axis=1)
    # Ties count against a set. Swapping two equal classes gives a tie, up to rounding.
    reaching = total - np.searchsorted(np.sort(maxima), observed - NEGLIGIBLE)
    ties = np.abs(maxima - maxima[0]) <= NEGLIGIBLE
    return SetTestResult(reaching / total, observed, float(ties.mean()))


def _set_statistics(q: Floats, members: sparse.csr_array) -> Floats:
    """Return the sum over each set of (q - mean of q) / sd(q), for each row of q."""
    mean = q.mean(axis=1, keepdims=True)
    q -= mean
    spread = np.sqrt(np.einsum("ij,ij->i", q, q) / q.shape[1])[:, None]
    scale = reciprocal(spread * (spread > NEGLIGIBLE * mean))
    return (members @ q.T).T * scale
