"""Squared error."""

import numpy as np

from ..._runtime.types import Floats
from .base import Family


class Gaussian(Family):
    name = "gaussian"
    quadratic = True

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self.residual_unit = self.link_unit = float(np.sqrt(weights @ y**2)) or 1.0

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return eta

    def penalty_scale(self) -> float:
        return 1.0

    def unit_deviance(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) ** 2

    def curvature(self, eta: Floats) -> Floats:
        return self.weights

    def best_shift(self, eta: Floats) -> Floats:
        return ((self.y - eta) @ self.weights)[..., None]
