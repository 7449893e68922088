"""The log-linear loss, for counts."""

import numpy as np
from scipy.special import xlogy

from ..._runtime.types import Classes, Floats
from .base import Family

LARGEST_EXPONENT = 300.0  # the square of its exponential is still finite


class Poisson(Family):
    name = "poisson"

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self.residual_unit = float(np.sqrt(weights @ y**2))
        self.saturated_loss = float(weights @ (y - xlogy(y, y)))

    @classmethod
    def require_fittable(cls, y: Floats, classes: Classes) -> None:
        if not y.any():
            raise ValueError("y has no count above zero in the rows with positive weight.")

    @classmethod
    def fold_strata(cls, y: Floats) -> Floats:
        return (y > 0).astype(float)

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, LARGEST_EXPONENT))

    def penalty_scale(self) -> float:
        return float(self.weights @ self.y)

    def unit_deviance(self, y: Floats, eta: Floats) -> Floats:
        return 2 * (xlogy(y, np.maximum(y, 0)) - y * eta - y + self.mean(eta))

    def curvature(self, eta: Floats) -> Floats:
        return self.weights * self.mean(eta)

    def best_shift(self, eta: Floats) -> Floats:
        top = eta.max(-1, keepdims=True)
        total = np.exp(eta - top) @ self.weights
        return np.log(self.penalty_scale() / total)[..., None] - top
