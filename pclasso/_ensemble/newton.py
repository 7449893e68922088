"""Minimise a family's loss plus a diagonal ridge penalty, for many penalties at once.

Principal scores are orthogonal, so the Hessian is nearly diagonal and conjugate gradients find a
Newton step in a few products. One matrix product serves every penalty, and nothing is factored.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._maths.families.base import Family
from .._runtime.types import MOST_ROUNDING, Floats

_MOST_STEPS = 100  # even a coefficient with no finite optimum loses its gradient in about 30
_MOST_PRODUCTS = 200  # for one step; one that is cut short still leads downhill
_FORCING = 0.1  # a step is found when it leaves this share of the gradient
_NUDGE = 1e-6  # of eta's usual size, for a difference of gradients: about the root of rounding
_HALVINGS = 40
_LEVEL = 1e-12  # objectives that differ by this share differ only by rounding
# Rounding is usually far below what it may excuse, so a fit that needs the excuse goes on a little.
_FINEST, _SPARE_STEPS = 1e-14, 4
_MARGIN = 0.5  # of `tol`, since the check on the final coefficients has rounding of its own


@dataclass(frozen=True, eq=False)
class RidgeProblem:
    """The loss at ``offset + coef @ basis``, plus ``sum(costs * coef**2) / 2``.

    `coef` is fits x responses x terms, and `costs` fits x 1 x terms. A cost of 0 is no penalty.
    """

    family: Family
    offset: Floats
    basis: Floats  # terms x rows

    @cached_property
    def _squares(self) -> Floats:
        return self.basis**2

    @cached_property
    def _spread(self) -> Floats:
        return np.sqrt(self._squares @ self.family.weights)

    def _link(self, coef: Floats) -> Floats:
        return (np.concatenate(coef) @ self.basis).reshape(len(coef), -1)

    def _by_term(self, by_row: Floats, basis: Floats) -> Floats:
        sums = by_row.reshape(-1, basis.shape[1]) @ basis.T
        return sums.reshape(len(by_row), self.family.n_responses, len(basis))

    def violation(
        self, coef: Floats, costs: Floats, eta: Floats, rounding: float = MOST_ROUNDING
    ) -> Floats:
        """Each fit's gradient, relative to that of its own penalty.

        In the penalty's norm, by strong convexity, that bounds the coefficients' relative error.
        An unpenalised term is held to the penalty's pull on scores of its own spread. Of a
        gradient's natural size, the share `rounding` is excused.
        """
        pull, spread, free = costs * coef, self._spread, costs == 0
        gradient = np.abs(pull - self._by_term(self.family.residual(eta), self.basis))
        excess = np.maximum(gradient - rounding * self.family.residual_unit * spread, 0)
        # A quadratic loss curves along each score by its variance, wherever the solution is.
        convexity = np.where(free, np.inf, costs + self.family.quadratic * spread**2)
        tiny = np.finfo(float).tiny
        with np.errstate(over="ignore"):
            error = _dot(excess, excess / convexity) / (_dot(pull, coef) + tiny)
            unit = _dot(pull, pull) / (_dot(~free * spread, ~free * spread) + tiny)
            slope = (free * excess / spread).max(axis=(1, 2), keepdims=True, initial=0)
            worst = np.sqrt(np.maximum(error, slope**2 / (unit + tiny))).ravel()
        return np.where(np.isnan(worst), np.inf, worst)

    def solve(
        self, costs: Floats, tol: float, max_iter: int, check_in: Callable[[], None]
    ) -> Floats:
        coef = np.zeros((len(costs), self.family.n_responses, len(self.basis)))
        live, spare = np.arange(len(costs)), np.full(len(costs), _SPARE_STEPS)
        for _ in range(min(max_iter, _MOST_STEPS)):
            eta = self.offset + self._link(coef[live])
            point = coef[live], costs[live], eta
            spare[live] -= self.violation(*point) <= _MARGIN * tol
            unmet = (spare[live] >= 0) & (self.violation(*point, _FINEST) > _MARGIN * tol)
            if not len(live := live[unmet]):
                break
            point = coef[live], costs[live], eta[unmet]
            coef[live] += self._shortened(self._step(*point, check_in), *point)
        return coef

    def _step(
        self, coef: Floats, costs: Floats, eta: Floats, check_in: Callable[[], None]
    ) -> Floats:
        """Conjugate gradients, with the Hessian's products as differences of the gradient."""
        family, residual = self.family, self.family.residual(eta)
        curvature = np.broadcast_to(family.curvature(eta), eta.shape)
        diagonal = self._by_term(curvature, self._squares) + costs
        diagonal += _LEVEL * family.penalty_scale() * self._spread**2  # curvature can underflow
        left = self._by_term(residual, self.basis) - costs * coef
        step, direction, live = np.zeros_like(coef), left / diagonal, np.arange(len(coef))
        size = _dot(left, direction)
        goal = _FORCING**2 * size
        for _ in range(_MOST_PRODUCTS):
            check_in()
            move = self._link(direction)
            reach = np.abs(move).max(axis=1, keepdims=True)
            nudge = _NUDGE * family.link_unit / np.where(reach > 0, reach, 1)
            change = (residual[live] - family.residual(eta[live] + nudge * move)) / nudge
            product = self._by_term(change, self.basis) + costs[live] * direction
            bend = _dot(direction, product)
            length = size / np.maximum(bend, _LEVEL * _dot(direction, diagonal[live] * direction))
            step[live] += length * direction
            left -= length * product
            scaled = left / diagonal[live]
            before, size = size, _dot(left, scaled)
            if not (on := ((size > goal[live]) & (bend > 0)).ravel()).any():
                break
            direction = (scaled + size / before * direction)[on]
            live, left, size = live[on], left[on], size[on]
        return step

    def _shortened(self, step: Floats, coef: Floats, costs: Floats, eta: Floats) -> Floats:
        """Each step, halved until it does not raise its objective."""

        def objective(coef: Floats, costs: Floats, eta: Floats) -> Floats:
            return self.family.deviance(eta) + _dot(coef, costs * coef).ravel()

        before, move, live = objective(coef, costs, eta), self._link(step), np.arange(len(step))
        before += _LEVEL * (np.abs(before) + self.family.residual_unit * self.family.link_unit)
        for _ in range(_HALVINGS):
            after = objective(coef[live] + step[live], costs[live], eta[live] + move[live])
            if not len(live := live[~(after <= before[live])]):
                break
            step[live] /= 2
            move[live] /= 2
        step[live] = 0
        return step


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ijk,ijk->i", first, second)[:, None, None]
