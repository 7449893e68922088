"""The logistic loss, for y of 0 and 1, or the share of successes in a row's trials."""

import numpy as np
from scipy.special import expit, xlogy

from ..._runtime.types import Classes, Floats, Indices
from .base import LAST_INTERCEPT_STEP, MAX_INTERCEPT_STEPS, Family


class Binomial(Family):
    name = "binomial"
    measures = (*Family.measures, "misclassification", "auc", "brier")

    @classmethod
    def require_fittable(cls, y: Floats, classes: Classes) -> None:
        if y.max() == 0 or y.min() == 1:
            raise ValueError("y has only one class in the rows with positive weight.")

    @classmethod
    def fold_strata(cls, y: Floats) -> Floats:
        return np.where((y > 0) & (y < 1), 2, y)

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return expit(eta)

    @staticmethod
    def predicted_class(eta: Floats) -> Indices:
        return (eta > 0).astype(int)

    def penalty_scale(self) -> float:
        return 0.25

    def unit_deviance(self, y: Floats, eta: Floats) -> Floats:
        loss = np.log1p(np.exp(-np.abs(eta))) + np.where(eta > 0, 1 - y, -y) * eta
        if y is self.y:  # each trial is a 0 or a 1, which has no entropy
            return 2 * loss
        y = np.clip(y, 0, 1)
        return 2 * (loss + xlogy(y, y) + xlogy(1 - y, 1 - y))

    def residual(self, eta: Floats) -> Floats:
        smaller = expit(-np.abs(eta))  # this form keeps its digits when the classes separate
        return self.weights * ((self.y - (eta > 0)) + np.where(eta > 0, smaller, -smaller))

    def curvature(self, eta: Floats) -> Floats:
        smaller = expit(-np.abs(eta))
        return self.weights * smaller * (1 - smaller)

    def best_shift(self, eta: Floats) -> Floats:
        shift = np.zeros((*eta.shape[:-1], 1))
        for _ in range(MAX_INTERCEPT_STEPS):
            moved = eta + shift
            step = self.residual(moved).sum(-1) / (self.curvature(moved).sum(-1) + 1e-300)
            # The curvature changes by at most exp(|move|), so this damped step cannot overshoot.
            shift = shift + (np.sign(step) * np.log1p(np.abs(step)))[..., None]
            if np.abs(step).max() < LAST_INTERCEPT_STEP:
                break
        return shift
