"""The weighted share of comparable pairs of rows that a score puts in the right order.

AUC is the case in which every row of the second class is an event that precedes all other rows.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_softmax

from .._maths.risk_sets import EVENT, time_ranks
from .._runtime.jit import kernel
from .._runtime.types import Floats, Indices

_NO_PAIRS = 1e-12  # a smaller share of the pairs' weight is rounding error
_TIE = 1e-12  # closer scores tie, since BLAS can round the predictors of equal rows differently


class Pairs:
    """The pairs of rows whose outcomes can be ordered, for AUC or Harrell's concordance.

    A row is counted through its *marks*, each of which has a level, and a weight as the later and
    as the earlier one of a pair. A mark outlasts those on lower levels.
    """

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.n_rows = len(y)
        self.rows, self.levels, later, earlier = (
            _binomial_marks if y.ndim == 1 else _survival_marks
        )(y)
        self.weights, self.events = weights[self.rows] * later, weights[self.rows] * earlier
        self.own = weights**2 * y * (1 - y) if y.ndim == 1 else 0.0  # pairs within a row
        ties = np.zeros(len(self.rows))
        # Weights that cancel leave rounding errors, but their signs count the pairs exactly.
        count = (self.events > 0) @ _weight_ranked_below(self.levels, ties, np.sign(self.weights))
        self.total = 2 * float(self._as_earlier(np.zeros(len(y))).sum()) if count else 0.0

    def _as_earlier(self, score: Floats) -> Floats:
        """Return each mark's weight of concordant pairs in which it is the earlier event."""
        return self.events * _weight_ranked_below(self.levels, score[self.rows], self.weights)

    def _by_row(self, score: Floats) -> Floats:
        """Return each row's weight of concordant pairs, in either role."""
        as_later = self.weights * _weight_ranked_below(-self.levels, -score[self.rows], self.events)
        both = self._as_earlier(score) + as_later
        return np.bincount(self.rows, both, self.n_rows).astype(float)

    def by_row(self, score: Floats) -> tuple[Floats, Floats]:
        """Return the weight of each row's pairs that are in the right order, and of all of them."""
        return self._by_row(score), 2 * self._by_row(np.zeros(self.n_rows))

    def concordance(self, scores: Floats) -> Floats:
        """Return the concordance of each vector on the last axis of `scores`. Ties count half."""
        return np.apply_along_axis(self._as_earlier, -1, scores).sum(axis=-1) / self.total

    def without_each_row(self, scores: Floats) -> Floats:
        """Return the concordance with each row left out in turn, for the jackknife."""
        right = np.apply_along_axis(self._by_row, -1, scores)
        remaining = self.total - 2 * self._by_row(np.zeros(self.n_rows)) + self.own
        remaining[remaining <= _NO_PAIRS * self.total] = np.nan
        return (right.sum(axis=-1, keepdims=True) / 2 - right + self.own / 2) / remaining


_Marks = tuple[Indices, Indices, Floats, Floats]


def _binomial_marks(y: Floats) -> _Marks:
    """Return the marks of a binomial y: one for a row's successes, a higher one for failures."""
    levels, rows = np.nonzero([y > 0, y < 1])
    return rows, levels.copy(), (1 - y[rows]) * levels, y[rows] * (1 - levels)


def _survival_marks(y: Floats) -> _Marks:
    """Return the marks of a survival y: one at each stop, and a negative one at a late start."""
    (starts, stops), events = time_ranks(y), y[:, EVENT]
    late = np.flatnonzero(starts >= stops.min())
    # A row censored at an event's time outlasts that event.
    levels = np.append(2 * stops + (events == 0), 2 * starts[late] + 1)
    signs = np.repeat([1.0, -1.0], [len(y), len(late)])
    return np.append(np.arange(len(y)), late), levels, signs, np.append(events, 0 * late)


class OneAgainstRest:
    """The mean over classes of each one's AUC against all others, as `Pairs` gives it.

    `y` is rows x classes, and scores are linear predictors with the classes before the rows.
    """

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.each = [Pairs(column, weights) for column in y.T]
        self.total = min(pairs.total for pairs in self.each)

    def _mean(self, measure: Callable[[Pairs, Floats], Floats], eta: Floats) -> Floats:
        """Return the mean over the classes of a measure of `Pairs`."""
        logs = np.moveaxis(log_softmax(eta, axis=-2), -2, 0)
        return np.mean(list(map(measure, self.each, logs)), axis=0)

    def concordance(self, eta: Floats) -> Floats:
        return self._mean(Pairs.concordance, eta)

    def without_each_row(self, eta: Floats) -> Floats:
        return self._mean(Pairs.without_each_row, eta)


def jackknife_error(without_each_row: Floats) -> Floats:
    """Return the jackknife's standard error, from the estimates with each row left out."""
    return np.sqrt((without_each_row.shape[-1] - 1) * without_each_row.var(axis=-1))


def _weight_ranked_below(levels: Indices, score: Floats, weights: Floats) -> Floats:
    """Return, for each row, the weight of the rows on higher levels whose score is lower."""
    values, ranks = np.unique(score, return_inverse=True)
    sizes = np.minimum(np.abs(values[:-1]), np.abs(values[1:]))
    ranks = np.append(0, np.cumsum(np.diff(values) > _TIE * sizes))[ranks]
    tree, result = np.zeros(len(levels) + 1), np.zeros(len(levels))
    _sweep(np.argsort(-levels), levels, ranks, np.array(weights), tree, result)
    return result


@kernel
def _sweep(
    order: Indices, levels: Indices, ranks: Indices, weights: Floats, tree: Floats, result: Floats
) -> None:
    """Compute `_weight_ranked_below` level by level, with a Fenwick tree of the weights."""
    added = 0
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
