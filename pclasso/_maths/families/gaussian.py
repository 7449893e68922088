"""Squared error, for one response or summed over several."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from ..._runtime.types import EPSILON, Floats, Indices
from ..design import Design
from .base import Family


class Gaussian(Family):
    """Half the squared error."""

    name = "gaussian"
    quadratic = True

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y.T.ravel(), weights)
        self.n_responses = y.size // len(y)
        self._each = np.tile(weights, self.n_responses)
        self.residual_unit = self.link_unit = float(np.sqrt(self._each @ self.y**2)) or 1.0

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return eta

    def penalty_scale(self) -> float:
        return 1.0

    def deviance(self, eta: Floats) -> Floats:
        return (self.y - eta) ** 2 @ self._each

    def residual(self, eta: Floats) -> Floats:
        return self._each * (self.y - eta)

    def curvature(self, eta: Floats) -> Floats:
        return self._each

    def best_shift(self, eta: Floats) -> Floats:
        return (self.y - eta).reshape(*eta.shape[:-1], self.n_responses, -1) @ self.weights

    def hessian(
        self, eta: Floats, design: Design, columns: Sequence[Indices], has_shift: bool
    ) -> tuple[Floats, Floats]:
        """Return the Gram matrix. The columns are centred, so the intercepts need no correction."""
        grams = [design.gram(some, self.weights) for some in columns]
        hessian = grams[0] if len(grams) == 1 else block_diag(*grams)
        return hessian, hessian.diagonal().copy()

    def dual_slack(self, eta: Floats, dual_scale: Floats) -> Floats:
        return (1 - dual_scale) ** 2 * self.deviance(eta) / 2


class SeveralGaussians(Gaussian):
    """Half the squared error summed over several responses. y is rows x responses."""

    several = True

    @property
    def residual_units(self) -> Floats:
        squares = self.y.reshape(self.n_responses, -1) ** 2 @ self.weights
        return np.maximum(np.sqrt(squares), EPSILON * self.residual_unit)
