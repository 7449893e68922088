"""The weighted share of comparable pairs of rows that a score puts in the right order.

AUC is the case in which every row of the second class is an event that precedes all other rows.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_softmax

from .._runtime.jit import interruptible, kernel
from .._runtime.types import Floats, Indices

_NO_PAIRS = 1e-12  # a smaller share of the pairs' weight is rounding error


class Pairs:
    """Each event with every row that outlasts it. `y` is 0 or 1, or holds (time, event)."""

    def __init__(self, y: Floats, weights: Floats) -> None:
        time, event = (-y, y) if y.ndim == 1 else y.T
        # A row censored at an event's time outlasts that event.
        self.levels = 2 * np.searchsorted(np.unique(time), time) + (event == 0)
        self.weights, self.events = weights, weights * event
        self.total = 2 * float(self._as_earlier(np.zeros(len(y))).sum())

    def _as_earlier(self, score: Floats) -> Floats:
        return self.events * _outranked(self.levels, score, self.weights)

    def _by_row(self, score: Floats) -> Floats:
        as_later = self.weights * _outranked(-self.levels, -score, self.events)
        return self._as_earlier(score) + as_later

    def concordance(self, scores: Floats) -> Floats:
        """One value for each vector on the last axis of `scores`. A tie counts for half."""
        return np.apply_along_axis(self._as_earlier, -1, scores).sum(axis=-1) / self.total

    def without_each_row(self, scores: Floats) -> Floats:
        right = np.apply_along_axis(self._by_row, -1, scores)
        remaining = self.total - 2 * self._by_row(np.zeros(len(self.weights)))
        remaining[remaining <= _NO_PAIRS * self.total] = np.nan
        return (right.sum(axis=-1, keepdims=True) / 2 - right) / remaining


class OneAgainstRest:
    """The mean over classes of each one's AUC against all others, as `Pairs` gives it.

    `y` is rows x classes, and scores are linear predictors with the classes before the rows.
    """

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.each = [Pairs(column, weights) for column in y.T]
        self.total = min(pairs.total for pairs in self.each)

    def _mean(self, measure: Callable[[Pairs, Floats], Floats], eta: Floats) -> Floats:
        logs = np.moveaxis(log_softmax(eta, axis=-2), -2, 0)
        return np.mean(list(map(measure, self.each, logs)), axis=0)

    def concordance(self, eta: Floats) -> Floats:
        return self._mean(Pairs.concordance, eta)

    def without_each_row(self, eta: Floats) -> Floats:
        return self._mean(Pairs.without_each_row, eta)


def jackknife_error(without_each_row: Floats) -> Floats:
    return np.sqrt((without_each_row.shape[-1] - 1) * without_each_row.var(axis=-1))


@interruptible()
def _outranked(levels: Indices, score: Floats, weights: Floats) -> Floats:
    """For each row, the weight of the rows on higher levels whose score is lower."""
    ranks = np.unique(score, return_inverse=True)[1]
    return _sweep(np.argsort(-levels), levels, ranks, np.array(weights))


@kernel
def _sweep(order: Indices, levels: Indices, ranks: Indices, weights: Floats) -> Floats:
    """Go down the levels, with the weights seen so far in a Fenwick tree over the ranks."""
    tree, result, added = np.zeros(len(order) + 1), np.zeros(len(order)), 0
    for i in order:
        while levels[order[added]] > levels[i]:
            node = ranks[order[added]] + 1
            while node < len(tree):
                tree[node] += weights[order[added]]
                node += node & -node
            added += 1
        for ties in range(2):
            node = ranks[i] + ties
            while node > 0:
                result[i] += tree[node] / 2
                node -= node & -node
    return result
