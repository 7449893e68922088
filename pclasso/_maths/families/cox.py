"""The proportional hazards model."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..._runtime.types import Classes, Floats
from .base import Family


class Cox(Family):
    """The partial likelihood with Breslow's ties. y holds a time and an event flag in each row."""

    name = "cox"
    measures = ("deviance", "concordance")
    shift_invariant = True

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        time = y[:, 0]
        self.events = weights * y[:, 1]
        self.times = np.unique(time[self.events > 0])
        # A row is at risk at the first `exposure` event times.
        self.exposure = np.searchsorted(self.times, time, side="right")
        self.deaths = np.bincount(self.exposure, self.events, len(self.times) + 1)[1:]
        self.latest_first = np.argsort(-time, kind="stable")
        self.n_at_risk = np.searchsorted(-time[self.latest_first], -self.times, side="right")
        self.log_weights = np.log(weights)

    @classmethod
    def require_fittable(cls, y: Floats, classes: Classes) -> None:
        if not y[:, 1].any():
            raise ValueError("y has no event in the rows with positive weight.")

    @classmethod
    def balance(cls, y: Floats) -> Floats:
        return y[:, 1]

    @staticmethod
    def mean(eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def penalty_scale(self) -> float:
        return float(self.events.sum())

    def _log_risk(self, eta: Floats) -> Floats:
        """The log of the total risk at each event time."""
        terms = (eta + self.log_weights)[..., self.latest_first]
        return np.logaddexp.accumulate(terms, axis=-1)[..., self.n_at_risk - 1]

    def log_baseline(self, eta: Floats) -> Floats:
        """The log of Breslow's cumulative hazard at each event time, for eta = 0."""
        return np.logaddexp.accumulate(np.log(self.deaths) - self._log_risk(eta), axis=-1)

    def deviance(self, eta: Floats) -> Floats:
        return 2 * ((self._log_risk(eta) - np.log(self.deaths)) @ self.deaths - eta @ self.events)

    def curvature(self, eta: Floats) -> Floats:
        """Each row's expected events, which bound the Hessian from above."""
        hazard = self.log_baseline(eta)[..., self.exposure - 1]
        return np.exp(np.where(self.exposure > 0, eta + self.log_weights + hazard, -np.inf))

    def residual(self, eta: Floats) -> Floats:
        return self.events - self.curvature(eta)

    def best_shift(self, eta: Floats) -> Floats:
        return np.zeros((*eta.shape[:-1], 1))

    def coupling(self, eta: Floats, combine_rows: Callable[[Any], Floats]) -> Floats:
        """The risk-weighted mean of X in each risk set, built from the last set backwards."""
        log_risk = self._log_risk(eta)
        rows = np.flatnonzero(self.exposure)
        last = self.exposure[rows] - 1
        shares = np.exp(eta[rows] + self.log_weights[rows] - log_risk[last])
        means = combine_rows(sparse.csr_array((shares, (last, rows)), (len(log_risk), len(eta))))
        carried = np.exp(np.diff(log_risk))
        for t in reversed(range(len(carried))):
            means[t] += carried[t] * means[t + 1]
        return np.sqrt(self.deaths)[:, None] * means

    def dual_slack(self, eta: Floats, shrink: Floats) -> Floats:
        """The conjugate has no closed form; its convexity gives this upper bound."""
        return (1 - shrink) * self.deviance(eta) / 2
