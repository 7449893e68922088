"""One pcLasso problem as arrays, and its exact evaluation in float64."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._maths.design import Design
from .._maths.families.base import Family
from .._maths.penalties.quadratic import Penalty
from .._runtime.jit import kernel
from .._runtime.types import EPSILON, Floats
from .sweeps import MEMBERSHIP

# The solver trusts a computed gradient to this many roundings of the terms that it sums.
_ROUNDINGS = 16


@kernel
def _blend(first: Floats, second: Floats, share: float) -> Floats:
    result = np.empty(len(first))
    for i in range(len(first)):
        result[i] = first[i] + share * (second[i] - first[i])
    return result


@dataclass(slots=True)
class Point:
    """Coefficients, one for each membership, and what follows from them.

    Between exact evaluations, `residual` may lag behind `eta`; `score` always agrees with it.
    """

    coef: Floats
    intercept: float
    eta: Floats
    residual: Floats  # minus the loss's gradient in eta
    pull: Floats  # the quadratic penalty's gradient
    score: Floats  # minus the gradient of loss and quadratic penalty together
    floor: Floats  # the rounding level of each score

    def towards(self, other: "Point", share: float) -> "Point":
        """The point that share of the way to `other`. Between two solutions, it is nearly one."""
        return Point(
            _blend(self.coef, other.coef, share),
            self.intercept + share * (other.intercept - self.intercept),
            _blend(self.eta, other.eta, share),
            _blend(self.residual, other.residual, share),
            _blend(self.pull, other.pull, share),
            _blend(self.score, other.score, share),
            other.floor,
        )


@dataclass(frozen=True, eq=False)
class Objective:
    """Everything but lambda. `factors`, `lower` and `upper` have an entry for each column."""

    design: Design
    family: Family
    offset: Floats
    fit_intercept: bool
    penalty: Penalty
    strengths: Floats
    factors: Floats
    lower: Floats
    upper: Floats

    @property
    def has_shift(self) -> bool:
        """Whether a constant can be added to eta at no cost."""
        return self.fit_intercept or self.family.shift_invariant

    @cached_property
    def members(self) -> Any:
        """A MEMBERSHIP record for each coefficient."""
        columns = self.penalty.groups.columns
        members = np.zeros(len(columns), dtype=MEMBERSHIP)
        if self.strengths.any():
            layout = self.penalty.sweep_rows[2]
            members[list(layout.dtype.names)] = layout
        usable = self.design.spread > 0
        members["column"] = columns
        members["spread"] = self.design.spread[columns]
        members["mean"] = self.design.sweep_means[columns]
        members["strength"] = self.penalty.largest_eigenvalues(self.strengths)
        members["factor"] = self.factors[columns]
        members["lower"] = np.where(usable, self.lower, 0)[columns]
        members["upper"] = np.where(usable, self.upper, 0)[columns]
        return members

    def shifted(self, eta: Floats) -> tuple[Floats, Any]:
        """`eta` with the best intercept for it, and the change in the intercept."""
        if not self.fit_intercept:
            return eta, np.zeros(eta.shape[:-1])
        shift = self.family.best_shift(eta)
        return eta + shift[..., None], shift

    @cached_property
    def null_deviance(self) -> float:
        return float(self.family.deviance(self.shifted(self.offset)[0]))

    def penalties(self, point: Point, lam: float) -> float:
        return lam * (self.members["factor"] @ np.abs(point.coef)) + point.coef @ point.pull / 2

    def value(self, point: Point, lam: float) -> float:
        """The objective, measured from a perfect fit."""
        return float(self.family.deviance(point.eta)) / 2 + self.penalties(point, lam)

    def evaluate(self, coef: Floats, intercept: Floats) -> list[Point]:
        """The point of each row of `coef`, from X itself, with its intercept solved exactly."""
        groups = self.penalty.groups
        products = self.design.times(coef @ groups.summation)
        eta, shift = self.shifted(products + intercept[:, None] + self.offset)
        intercept = intercept + shift
        residual = self.family.residual(eta)
        pull = self.penalty.times(self.strengths, coef)
        score = np.take(self.design.combine_rows(residual), groups.columns, axis=1) - pull
        floor = self._floor(coef, intercept, eta)
        eta, residual = np.ascontiguousarray(eta), np.ascontiguousarray(residual)
        return list(map(Point, coef, intercept, eta, residual, pull, score, floor))

    def evaluate_one(self, coef: Floats, intercept: float) -> Point:
        return self.evaluate(coef[None, :], np.array([intercept]))[0]

    @cached_property
    def _reach(self) -> Floats:
        """The size of each membership's column as it enters a product, before centring."""
        design = self.design
        reach = np.hypot(design.spread, design.centre * design.inverse_scale)
        return reach[self.penalty.groups.columns]

    def residual_floor(self, coef: Floats, intercept: Floats, eta: Floats) -> Floats:
        """The rounding level of the residuals, and so of the intercept's gradient."""
        weights = self.design.weights
        terms = np.abs(coef) @ self._reach + np.abs(intercept) + np.sqrt(weights @ self.offset**2)
        sensitivity = np.sqrt((self.family.curvature(eta) ** 2 / weights).sum(axis=-1))
        return _ROUNDINGS * EPSILON * (self.family.residual_unit + sensitivity * terms)

    def _floor(self, coef: Floats, intercept: Floats, eta: Floats) -> Floats:
        floor = np.outer(self.residual_floor(coef, intercept, eta), self._reach) + 1e-300
        if self.strengths.any():
            groups = self.penalty.groups
            end = groups.starts[-1]
            norms = np.sqrt(np.add.reduceat(coef[:, :end] ** 2, groups.starts[:-1], axis=1))
            size = _ROUNDINGS * EPSILON * self.members["strength"][:end]
            floor[:, :end] += size * np.repeat(norms, np.diff(groups.starts), axis=1)
        return floor
