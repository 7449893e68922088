"""The integrated Brier score of survival curves, weighted for censoring (Graf et al. 1999)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._maths.dataset import Dataset
from .._maths.risk_sets import EVENT, STOP
from .._runtime.types import Floats, Indices

_MAX_TIMES = 100
_SPAN = 0.1, 0.9  # of the follow-up times; beyond them few rows decide, with huge weights
_TIE = 1e-9  # keeps a share of exactly a tenth on one side, whatever the rounding


def brier_times(y: Floats, weights: Floats) -> Floats:
    """Return the distinct follow-up times within `_SPAN`, thinned evenly to at most `_MAX_TIMES`.

    The last time does not count: nobody is followed past it, and most rows may end there.
    """
    times, places = np.unique(y[:, STOP], return_inverse=True)
    times, ending = times[:-1], np.bincount(places, weights)[:-1]
    low, high = np.add(_SPAN, [_TIE, -_TIE]) * ending.sum()
    times = times[(low < ending.cumsum()) & (ending.cumsum() - ending < high)]
    return times[np.linspace(0, len(times) - 1, min(len(times), _MAX_TIMES)).round().astype(int)]


def inverse_censoring(y: Floats, weights: Floats) -> Callable[[Floats], Floats]:
    """Return a function of time: 1 over the Kaplan-Meier chance of being uncensored, or else 0.

    At a tie, the events come before the censorings.
    """
    times, places = np.unique(y[:, STOP], return_inverse=True)
    censored = np.bincount(places, weights * (1 - y[:, EVENT]))
    later = np.append(np.bincount(places, weights)[:0:-1].cumsum()[::-1], 0)
    factors = np.divide(later, later + censored, out=np.ones(len(times)), where=censored > 0)
    followed = np.append(1.0, factors.cumprod())
    inverse = np.divide(1, followed, out=np.zeros(len(followed)), where=followed > 0)
    return lambda when: inverse[np.searchsorted(times, when, "right")]


class FollowUp(NamedTuple):
    """The times over which a Brier score is averaged, and its inverse censoring weights.

    Both come from the rows that are scored, in all folds together. Other rows, such as earlier
    recruits, may have been followed for longer, and one fold can be too small.
    """

    times: Floats
    inverse: Callable[[Floats], Floats]

    @classmethod
    def of(cls, rows: Dataset, scored: Indices) -> "FollowUp":
        scored = scored[rows.weights[scored] > 0]
        y, weights = rows.y[scored], rows.weights[scored]
        return cls(brier_times(y, weights), inverse_censoring(y, weights))


class BrierScore:
    """The integrated Brier score of some held-out rows."""

    def __init__(self, y: Floats, weights: Floats, follow_up: FollowUp) -> None:
        times, inverse = follow_up
        stop, gaps = y[:, [STOP]], np.diff(times)
        self._alive = stop > times
        trapezoid = (np.append(gaps, 0) + np.append(0, gaps)) / (2 * gaps.sum())
        known = np.where(self._alive, inverse(times), y[:, [EVENT]] * inverse(stop))
        self._weights = known * trapezoid * (weights / weights.sum())[:, None]

    def of(self, survival: Floats) -> float:
        """Return the integrated score of survival probabilities, given as rows x times."""
        return float(np.vdot(self._weights, (survival - self._alive) ** 2))

    def by_row(self, survival: Floats) -> Floats:
        """Return each row's part of the score."""
        return (self._weights * (survival - self._alive) ** 2).sum(axis=1)
