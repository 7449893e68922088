"""Minimise a family's loss plus a diagonal ridge penalty, for many penalties at once.

Principal scores are orthogonal, so the Hessian is nearly diagonal and conjugate gradients find a
Newton step in a few products. One matrix product serves every penalty, and nothing is factored.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._maths.families.base import Family
from .._runtime.threads import check_interrupt
from .._runtime.types import MAX_ROUNDING, Floats

_MAX_STEPS = 100  # even a coefficient with no finite optimum loses its gradient in about 30
_MAX_PRODUCTS = 200  # for one step; one that is cut short still leads downhill
_FORCING = 0.1  # conjugate gradients stop when this share of the gradient is left
_DIFFERENCE_STEP = 1e-6  # the step of a finite difference, as a share of eta's usual size
_MAX_HALVINGS = 40
_RELATIVE_ROUNDING = 1e-12  # objectives that differ by this share differ only by rounding
# A fit that meets `tol` only with the usual allowance for rounding takes a few more steps, to try
# to meet it with this stricter allowance.
_STRICT_ROUNDING, _SPARE_STEPS = 1e-14, 4
_MARGIN = 0.5  # of `tol`, since the check on the final coefficients has rounding of its own


@dataclass(frozen=True, eq=False)
class RidgeProblem:
    """The objective ``loss(offset + coef @ basis) + sum(costs * coef**2) / 2``, for many costs.

    `coef` is fits x responses x terms, and `costs` fits x 1 x terms. A cost of 0 is no penalty.
    """

    family: Family
    offset: Floats
    basis: Floats  # terms x rows

    @cached_property
    def _squares(self) -> Floats:
        """The square of each entry of the basis."""
        return self.basis**2

    @cached_property
    def _spread(self) -> Floats:
        """The weighted root mean square of each term of the basis."""
        return np.sqrt(self._squares @ self.family.weights)

    def _link(self, coef: Floats) -> Floats:
        """Return each fit's linear predictor without the offset."""
        return (np.concatenate(coef) @ self.basis).reshape(len(coef), -1)

    def _project(self, by_row: Floats, basis: Floats) -> Floats:
        """Return the products of per-row values with `basis`, as fits x responses x terms."""
        sums = by_row.reshape(-1, basis.shape[1]) @ basis.T
        return sums.reshape(len(by_row), self.family.n_responses, len(basis))

    def violation(
        self, coef: Floats, costs: Floats, eta: Floats, rounding: float = MAX_ROUNDING
    ) -> Floats:
        """Return the size of each fit's gradient, relative to the gradient of its own penalty.

        In the penalty's norm, by strong convexity, that bounds the coefficients' relative error. An
        unpenalised term is compared with the penalty's gradient on scores of the same spread. The
        share `rounding` of a gradient's natural size is ignored as rounding error.
        """
        penalty_gradient, spread, free = costs * coef, self._spread, costs == 0
        gradient = np.abs(penalty_gradient - self._project(self.family.residual(eta), self.basis))
        excess = np.maximum(gradient - rounding * self.family.residual_unit * spread, 0)
        # A quadratic loss curves along each score by its variance, wherever the solution is.
        convexity = np.where(free, np.inf, costs + self.family.quadratic * spread**2)
        tiny = np.finfo(float).tiny
        with np.errstate(over="ignore"):
            error = _dot_by_fit(excess, excess / convexity) / (
                _dot_by_fit(penalty_gradient, coef) + tiny
            )
            unit = _dot_by_fit(penalty_gradient, penalty_gradient) / (
                _dot_by_fit(~free * spread, ~free * spread) + tiny
            )
            slope = (free * excess / spread).max(axis=(1, 2), keepdims=True, initial=0)
            worst = np.sqrt(np.maximum(error, slope**2 / (unit + tiny))).ravel()
        return np.where(np.isnan(worst), np.inf, worst)

    def solve(self, costs: Floats, tol: float, max_iter: int) -> Floats:
        """Return the coefficients that minimise the objective for each row of `costs`."""
        coef = np.zeros((len(costs), self.family.n_responses, len(self.basis)))
        active, spare = np.arange(len(costs)), np.full(len(costs), _SPARE_STEPS)
        for _ in range(min(max_iter, _MAX_STEPS)):
            eta = self.offset + self._link(coef[active])
            point = coef[active], costs[active], eta
            spare[active] -= self.violation(*point) <= _MARGIN * tol
            unmet = (spare[active] >= 0) & (
                self.violation(*point, _STRICT_ROUNDING) > _MARGIN * tol
            )
            if not len(active := active[unmet]):
                break
            point = coef[active], costs[active], eta[unmet]
            coef[active] += self._line_search(self._newton_step(*point), *point)
        return coef

    def _newton_step(self, coef: Floats, costs: Floats, eta: Floats) -> Floats:
        """Return each fit's Newton step, found by preconditioned conjugate gradients.

        Products with the Hessian are computed as finite differences of the gradient.
        """
        family, residual = self.family, self.family.residual(eta)
        curvature = np.broadcast_to(family.curvature(eta), eta.shape)
        diagonal = self._project(curvature, self._squares) + costs
        # The curvature can underflow to 0, so the preconditioner gets a floor.
        diagonal += _RELATIVE_ROUNDING * family.penalty_scale() * self._spread**2
        left = self._project(residual, self.basis) - costs * coef
        step, direction, active = np.zeros_like(coef), left / diagonal, np.arange(len(coef))
        size = _dot_by_fit(left, direction)
        goal = _FORCING**2 * size
        for _ in range(_MAX_PRODUCTS):
            check_interrupt()
            move = self._link(direction)
            reach = np.abs(move).max(axis=1, keepdims=True)
            h = _DIFFERENCE_STEP * family.link_unit / np.where(reach > 0, reach, 1)
            change = (residual[active] - family.residual(eta[active] + h * move)) / h
            product = self._project(change, self.basis) + costs[active] * direction
            directional_curvature = _dot_by_fit(direction, product)
            length = size / np.maximum(
                directional_curvature,
                _RELATIVE_ROUNDING * _dot_by_fit(direction, diagonal[active] * direction),
            )
            step[active] += length * direction
            left -= length * product
            scaled = left / diagonal[active]
            before, size = size, _dot_by_fit(left, scaled)
            if not (on := ((size > goal[active]) & (directional_curvature > 0)).ravel()).any():
                break
            direction = (scaled + size / before * direction)[on]
            active, left, size = active[on], left[on], size[on]
        return step

    def _line_search(self, step: Floats, coef: Floats, costs: Floats, eta: Floats) -> Floats:
        """Return each fit's step, halved until it does not raise that fit's objective."""

        def objective(coef: Floats, costs: Floats, eta: Floats) -> Floats:
            return self.family.deviance(eta) + _dot_by_fit(coef, costs * coef).ravel()

        before, move, active = objective(coef, costs, eta), self._link(step), np.arange(len(step))
        before += _RELATIVE_ROUNDING * (
            np.abs(before) + self.family.residual_unit * self.family.link_unit
        )
        for _ in range(_MAX_HALVINGS):
            after = objective(
                coef[active] + step[active], costs[active], eta[active] + move[active]
            )
            if not len(active := active[~(after <= before[active])]):
                break
            step[active] /= 2
            move[active] /= 2
        step[active] = 0
        return step


def _dot_by_fit(first: Floats, second: Floats) -> Floats:
    """Return the inner product of the two arrays for each fit, as fits x 1 x 1."""
    return np.einsum("ijk,ijk->i", first, second)[:, None, None]
