"""Flip the sign of each subject's part of the Cox score (Lin, Wei and Ying 1993).

Intervals of follow-up cannot be permuted, because X may change with time and a subject's later
rows exist only if it survived. Under the null hypothesis, each subject's part of the score still
has mean 0: it is the integral of x, less the mean of those at risk, over its martingale residual.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._inputs.values import Random
from .._maths.design import reciprocal
from .._maths.risk_sets import EVENT, START, Timeline
from .._runtime.notices import counted
from .._runtime.types import Floats
from .permutations import Resamples
from .samples import NEGLIGIBLE, Samples


def has_intervals(y: Floats) -> bool:
    """Return whether the rows of a survival y start at different times."""
    return bool((y[:, START] != y[0, START]).any())


def sign_flips_of(
    samples: Samples, eta: Floats, covariates: Floats, *, noun: str, most: int, rng: Random
) -> Resamples:
    """Every choice of signs, or `most` random ones if there are more.

    The score is linear in x, so each choice gives a vector whose product with a column is that
    column's flipped score. `eta` is the null model's linear predictor.
    """
    score, count = _CoxScore(samples, eta), samples.n_subjects
    # The score is made efficient: what the covariates' own scores explain is taken out of it.
    hessian = score.hessian_times(covariates)
    explained = hessian @ np.linalg.pinv(covariates.T @ hessian, NEGLIGIBLE**2, hermitian=True)
    is_complete = count <= math.log2(most)
    choices = itertools.product([1, -1], repeat=count) if is_complete else _random_signs(count, rng)

    def draw(size: int) -> Floats:
        signs = np.array([*itertools.islice(choices, size)], dtype=float)
        flipped = score.flipped(signs.T[samples.subjects])
        return (flipped - explained @ (covariates.T @ flipped)).T[:, :, None]

    total = 2**count if is_complete else most
    units = f"the Cox scores of {counted(count, noun)}"
    log_count = count * math.log(2)
    return Resamples(draw, total, is_complete, log_count, "sign flips", units)


def _random_signs(count: int, rng: Random) -> Iterator[Floats]:
    """Yield `count` ones, and then vectors of `count` random signs, without end."""
    yield np.ones(count)
    while True:
        yield np.sign(rng.random(count) - 0.5)


class _CoxScore:
    """The score and Hessian in eta of the partial likelihood, with Breslow's rule for ties.

    Every array has a row for each sample or event time, and a column for each vector.
    """

    def __init__(self, samples: Samples, eta: Floats) -> None:
        y, weights, n = samples.rows.y, samples.rows.weights, len(eta)
        self._events = (weights * y[:, EVENT])[:, None]
        self._risk = (weights * np.exp(eta - eta.max()))[:, None]
        timeline = Timeline.of(y, self._events[:, 0] > 0)
        self._entries, self._exits = (
            sparse.csr_array((np.ones(n), (times, np.arange(n))), (len(timeline.times) + 1, n))
            for times in (timeline.first, timeline.last)
        )
        self._first, self._last = timeline.first, timeline.last
        self._inverse_risk = reciprocal(self._sum_at_risk(self._risk))
        self._hazard = (self._exits @ self._events)[1:] * self._inverse_risk
        self._expected = self._accumulated(self._hazard)
        self._has_recurrences = np.bincount(samples.subjects, y[:, EVENT]).max() > 1

    def flipped(self, signs: Floats) -> Floats:
        """Return the martingale residuals times `signs`, recentred within each risk set.

        If no subject has two events, the events alone are flipped (Schoenfeld's residuals). They
        are then uncorrelated, and they hold the level better when few are at risk.
        """
        observed = (self._exits @ (signs * self._events))[1:]
        if not self._has_recurrences:
            return signs * self._events - self._accumulated(observed * self._inverse_risk)
        totals = observed - self._hazard * self._sum_at_risk(signs * self._risk)
        centring = self._accumulated(totals * self._inverse_risk)
        return signs * (self._events - self._expected) - centring

    def hessian_times(self, values: Floats) -> Floats:
        """Return the product of the Cox loss's Hessian in eta with each column of `values`."""
        means = self._sum_at_risk(values * self._risk) * self._inverse_risk
        return self._expected * values - self._accumulated(self._hazard * means)

    def _sum_at_risk(self, values: Floats) -> Floats:
        """Return, for each time, the sum of `values` over the samples that are at risk."""
        return (self._entries @ values - self._exits @ values).cumsum(axis=0)[:-1]

    def _accumulated(self, increments: Floats) -> Floats:
        """Return each sample's risk times the sum of `increments` over its times at risk."""
        totals = np.vstack([np.zeros(increments.shape[1]), increments.cumsum(axis=0)])
        return self._risk * (totals[self._last] - totals[self._first])
