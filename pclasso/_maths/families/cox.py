"""The proportional hazards model. `risk_sets` describes its y."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._runtime.types import Classes, Floats
from ..risk_sets import EVENT, Timeline, breslow_terms, efron_terms, running_sums
from ..sum_graph import SumGraph
from .base import Baseline, Family


class Cox(Family):
    """The partial likelihood, with Breslow's rule for tied events."""

    name = "cox"
    measures = ("deviance", "concordance", "brier")
    shift_invariant = True
    _make_terms = staticmethod(breslow_terms)

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self.events, self.log_weights = weights * y[:, EVENT], np.log(weights)
        self.timeline = Timeline.of(y, self.events > 0)
        self.terms = self._make_terms(self.timeline, self.events)
        self._log_least = np.log(self.terms.least)
        self.saturated_loss = float(self._log_least @ self.terms.weights)

    @classmethod
    def require_fittable(cls, y: Floats, classes: Classes) -> None:
        if not y[:, EVENT].any():
            raise ValueError("y has no event in the rows with positive weight.")

    @classmethod
    def fold_strata(cls, y: Floats) -> Floats:
        return y[:, EVENT]

    @staticmethod
    def mean(eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def penalty_scale(self) -> float:
        return float(self.events.sum())

    def _log_risk(self, eta: Floats) -> Floats:
        """Return the log of each denominator of the partial likelihood."""
        return self.terms.graph.log_sums(eta + self.log_weights)

    @cached_property
    def _running(self) -> SumGraph:
        """The graph that accumulates hazard increments over time."""
        return running_sums(self.timeline, self.terms)

    def baseline(self, eta: Floats) -> Baseline:
        hazard = self._running.log_sums(np.log(self.terms.weights) - self._log_risk(eta))
        return Baseline.of(self.timeline.times, hazard, self.timeline.strata)

    def deviance(self, eta: Floats) -> Floats:
        excess = (self._log_risk(eta) - self._log_least) @ self.terms.weights
        return 2 * (excess - eta @ self.events)

    def curvature(self, eta: Floats) -> Floats:
        """Return each row's expected number of events, which bounds the Hessian from above."""
        return self.terms.graph.shares(eta + self.log_weights, self.terms.weights)

    def residual(self, eta: Floats) -> Floats:
        return self.events - self.curvature(eta)

    def best_shift(self, eta: Floats) -> Floats:
        return np.zeros((*eta.shape[:-1], 1))

    def coupling(self, eta: Floats, left_multiply: Callable[[Any], Floats]) -> Floats:
        """Return the risk-weighted mean of X in each denominator, times the root of its weight."""
        rows = left_multiply(sparse.eye_array(len(eta), format="csr"))
        means = self.terms.graph.means(eta + self.log_weights, rows)
        means *= np.sqrt(self.terms.weights)[:, None]
        return means

    def dual_slack(self, eta: Floats, dual_scale: Floats) -> Floats:
        """Return an upper bound from convexity, since the conjugate has no closed form."""
        return (1 - dual_scale) * self.deviance(eta) / 2


class EfronCox(Cox):
    """The partial likelihood with Efron's rule, in which tied events leave the risk set in turn."""

    _make_terms = staticmethod(efron_terms)


TIES: dict[str, type[Cox]] = {"breslow": Cox, "efron": EfronCox}
