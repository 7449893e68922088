"""What a family provides: its loss, gradient and curvature.

Weights sum to 1. Methods take the linear predictor `eta` with rows on its last axis, so one call
serves one solution or a stack of them. A family with several responses has them end to end on that
axis, each with all its rows.
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._runtime.types import Classes, Floats, Indices
from ..design import Design

# Newton's method for the intercepts. Its damped steps cross even a gap of 1e300 in far fewer steps,
# and the last one leaves an error of its square.
MAX_INTERCEPT_STEPS, LAST_INTERCEPT_STEP = 200, 1e-8


class Baseline(NamedTuple):
    """A Cox model's log cumulative hazard at eta = 0, as solutions x times, stratum by stratum."""

    times: Floats
    log_hazard: Floats
    strata: Indices | None = None  # of each time, in order; None if all are the first

    @classmethod
    def of(cls, times: Floats, log_hazard: Floats, strata: Indices | None) -> "Baseline":
        """Build a baseline, with `strata` set to None if there is only one."""
        return cls(times, log_hazard, strata if strata is not None and strata.any() else None)

    @property
    def stratum_of_each(self) -> Indices:
        """The stratum of each time."""
        return np.zeros(len(self.times), dtype=np.intp) if self.strata is None else self.strata

    @staticmethod
    def stacked(parts: Sequence["Baseline | None"]) -> "Baseline | None":
        """Join the solutions of several baselines of one data set. Return None if none has one."""
        if not (given := [part for part in parts if part is not None]):
            return None
        return given[0]._replace(log_hazard=np.vstack([part.log_hazard for part in given]))

    def survival(self, eta: Floats, strata: Indices, times: Floats, solution: int = 0) -> Floats:
        """Return survival probabilities as rows x `times`, from each row's eta and stratum."""
        own = self.stratum_of_each
        present, rows = np.unique(strata, return_inverse=True)
        table = np.empty((len(present), len(times)))
        spans = map(slice, np.searchsorted(own, present), np.searchsorted(own, present, "right"))
        for curve, span in zip(table, spans, strict=True):
            passed = np.searchsorted(self.times[span], times, "right")
            curve[:] = np.append(-np.inf, self.log_hazard[solution, span])[passed]
        hazard = table[rows]
        hazard += eta[:, None]
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(hazard, out=hazard), out=hazard)


class Family:
    """A loss function together with the y and weights of one data set."""

    name: ClassVar[str]
    measures: ClassVar[tuple[str, ...]] = ("deviance", "mse", "mae")
    # One Newton step solves a quadratic loss, so it needs no safeguard.
    quadratic: ClassVar[bool] = False
    # Whether adding a constant to eta leaves the loss unchanged.
    shift_invariant: ClassVar[bool] = False
    # Whether a row has several linear predictors, and so the results have an axis for them.
    several: ClassVar[bool] = False
    # Whether those belong to classes, so that only their differences matter.
    by_class: ClassVar[bool] = False
    saturated_loss = 0.0  # the loss of a perfect fit, from which the deviance is measured

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.y = y
        self.weights = weights
        self.n_responses = 1  # the linear predictors that each row has
        self.residual_unit = 1.0  # the usual size of y minus its mean
        self.link_unit = 1.0  # the usual size of eta

    @classmethod
    def require_fittable(cls, y: Floats, classes: Classes) -> None:
        """Raise ValueError if these rows admit no finite solution."""

    @classmethod
    def fold_strata(cls, y: Floats) -> Floats | None:
        """Return the label of each row by which random folds are stratified, or None."""
        return None

    @staticmethod
    def mean(eta: Floats) -> Floats:
        """Return the inverse link of eta."""
        raise NotImplementedError

    @staticmethod
    def predicted_class(eta: Floats) -> Indices:
        """Return the index of each row's most likely class."""
        raise NotImplementedError

    def penalty_scale(self) -> float:
        """Return the loss's typical curvature, which is the constant c of the objective."""
        raise NotImplementedError

    def unit_deviance(self, y: Floats, eta: Floats) -> Floats:
        """Return twice each row's loss, measured from a perfect fit."""
        raise NotImplementedError

    def curvature(self, eta: Floats) -> Floats:
        """Return the diagonal of the loss's Hessian in eta, or a diagonal bound on that Hessian."""
        raise NotImplementedError

    def best_shift(self, eta: Floats) -> Floats:
        """Return the constant for each response whose addition to eta minimises the loss."""
        raise NotImplementedError

    def deviance(self, eta: Floats) -> Floats:
        """Return the weighted mean deviance."""
        return self.unit_deviance(self.y, eta) @ self.weights

    def residual(self, eta: Floats) -> Floats:
        """Return minus the loss's gradient in eta."""
        return self.weights * (self.y - self.mean(eta))

    def baseline(self, eta: Floats) -> Baseline | None:
        """Return a survival model's baseline hazard, or None for other families."""
        return None

    @property
    def residual_units(self) -> Floats:
        """The usual size of each response's residuals."""
        return np.full(self.n_responses, self.residual_unit)

    def term_size(self, residual: Floats) -> Floats:
        """Return the size of the numbers that each response's residuals are differences of.

        That sets the residuals' rounding error.
        """
        return self.residual_units

    def hessian(
        self, eta: Floats, design: Design, columns: Sequence[Indices], has_shift: bool
    ) -> tuple[Floats, Floats]:
        """Return the Hessian in each response's `columns`, and its diagonal before cancellation.

        With `has_shift`, the intercepts are minimised out.
        """
        hessian = design.gram(columns[0], self.curvature(eta))
        gross = hessian.diagonal().copy()
        if has_shift:
            coupling = self.coupling(eta, lambda mix: design.left_multiply(mix, columns[0]))
            hessian -= coupling.T @ coupling
        return hessian, gross

    def curvature_operator(self, eta: Floats, has_shift: bool) -> Callable[[Floats], Floats]:
        """Return a function that multiplies a matrix by the loss's Hessian in eta."""
        curvature = self.curvature(eta)[:, None]
        if not has_shift or self.quadratic:
            return curvature.__mul__
        coupling = self.coupling(eta, lambda mix: mix @ np.eye(len(eta)))
        return lambda matrix: curvature * matrix - coupling.T @ (coupling @ matrix)

    def coupling(self, eta: Floats, left_multiply: Callable[[Any], Floats]) -> Floats:
        """Return the C for which X' diag(curvature) X - C'C is the Hessian, less the intercept.

        `left_multiply(M)` is M @ X.
        """
        curvature = self.curvature(eta)
        return left_multiply(curvature[None, :] / np.sqrt(max(curvature.sum(), 1e-300)))

    def dual_slack(self, eta: Floats, dual_scale: Floats) -> Floats:
        """Return the loss's part of the duality gap, at the dual point `dual_scale * residual`."""
        response = self.y + dual_scale[:, None] * (self.mean(eta) - self.y)
        return self.unit_deviance(response, eta) @ self.weights / 2
