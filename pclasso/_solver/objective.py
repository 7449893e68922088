"""One problem as arrays, and its exact evaluation in float64.

Vectors hold their responses end to end: coefficients have an entry for each response and
membership, and the linear predictor eta has one for each response and row.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._maths.design import Design
from .._maths.families.base import Family
from .._maths.penalties.base import Penalty
from .._runtime.jit import constant
from .._runtime.speed import SPEED
from .._runtime.types import ROUNDING, Floats, Indices, Mask
from .kernels.arrays import Dimensions, Points, empty_points
from .kernels.batch import BatchArrays, NonZeros, check_batch, sum_by_column
from .solutions import Solution, SolutionBatch


class Point(NamedTuple):
    """All the coefficients, with their exact gradients. It is one row of the kernels' `Points`."""

    coef: Floats
    neg_gradient: Floats
    quadratic_gradient: Floats
    gradient_atol: Floats
    eta: Floats
    residual: Floats
    intercept: Floats
    residual_atol: Floats

    @classmethod
    def in_row(cls, points: Points, row: int) -> "Point":
        """Return a view of one row of the kernels' `Points`."""
        return cls(*(table[row].ravel() for table in points[:-1]))

    def write_to(self, points: Points, row: int) -> None:
        for table, values in zip(points[:-1], self, strict=True):
            table[row] = values.reshape(table.shape[1:])

    def towards(self, other: "Point", share: float) -> "Point":
        """Return the point that lies `share` of the way to `other`."""
        return Point(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))

    def solution(self, n_iter: int = 0) -> Solution:
        return Solution.from_dense(self.coef, self.intercept, n_iter)


class Residuals(NamedTuple):
    """Linear predictors and residuals for a batch of solutions, with a row for each."""

    intercept: Floats
    eta: Floats
    residual: Floats  # minus the loss's gradient in eta
    atol: Floats  # the rounding error of each response's residuals, and of its intercept's gradient


@dataclass(frozen=True, eq=False)
class Objective:
    """The function to minimise, for any lambda."""

    design: Design
    family: Family
    offset: Floats
    fit_intercept: bool
    penalty: Penalty

    def within(self, movable: Mask) -> "Objective":
        """Return the objective in which only these coefficients, or memberships, may leave 0."""
        bounds = (np.where(movable, limit, 0) for limit in self.penalty.limits[1:])
        return replace(self, penalty=self.penalty.within(*bounds))

    @property
    def has_shift(self) -> bool:
        """Whether a constant can be added to eta at no cost."""
        return self.fit_intercept or self.family.shift_invariant

    @cached_property
    def size(self) -> int:
        """The number of coefficients."""
        return math.prod(self.penalty.shape)

    @cached_property
    def dimensions(self) -> Dimensions:
        design, penalty, n_responses = self.design, self.penalty, self.family.n_responses
        column_length = design.values.size / design.n_columns
        return Dimensions(
            n_rows=design.n_rows,
            n_responses=n_responses,
            n_groups=len(penalty.groups.names),
            column_length=column_length,
            update_cost=30 + (column_length + penalty.blocks.values.size / penalty.shape[1]) / 6,
            evaluation_cost=design.values.size * n_responses / 2 + 10 * self.size,
            most_unknowns=SPEED.most_unknowns,
        )

    @cached_property
    def offset_sizes(self) -> Floats:
        """The root mean square of each response's offset."""
        return np.sqrt(self.offset.reshape(self.family.n_responses, -1) ** 2 @ self.family.weights)

    @property
    def rounding_floor(self) -> float:
        """The rounding error that even an objective of 0 has."""
        return ROUNDING * self.family.residual_unit * self.family.link_unit

    @cached_property
    def null_eta(self) -> Floats:
        """The linear predictor of the model with only the intercepts and the offset."""
        return self.with_best_intercepts(self.offset)[0]

    @cached_property
    def null_deviance(self) -> float:
        return float(self.family.deviance(self.null_eta))

    def with_best_intercepts(self, eta: Floats) -> tuple[Floats, Floats]:
        """Return `eta` with the intercepts that minimise the loss, and the change in them."""
        if not self.fit_intercept:
            return eta, np.zeros((*eta.shape[:-1], self.family.n_responses))
        shift = self.family.best_shift(eta)
        return eta + shift.repeat(self.design.n_rows, axis=-1), shift

    def table(self, values: Floats) -> Floats:
        """Reshape a value for each coefficient to responses x memberships."""
        return values.reshape(self.penalty.shape)

    def value(self, point: Point, lam: float) -> float:
        """Return the objective, with the loss measured from a perfect fit."""
        penalty = lam * self.penalty.lambda_term(self.table(point.coef))
        penalty += float(point.coef @ point.quadratic_gradient) / 2
        return float(self.family.deviance(point.eta) / 2 + penalty)

    def residuals(self, solutions: SolutionBatch) -> Residuals:
        """Compute eta from X itself, with the intercepts solved exactly."""
        design, family, count = self.design, self.family, len(solutions)
        coef = np.zeros((count, family.n_responses, design.n_columns))
        terms, columns = np.zeros(coef.shape[:2]), constant(self.penalty.groups.columns, np.int64)
        sum_by_column(_entries(solutions), columns, design.magnitude, coef, terms)
        eta = design.times(coef.reshape(-1, design.n_columns)).reshape(count, -1)
        eta += solutions.intercept.repeat(design.n_rows, axis=1) + self.offset
        eta, shift = self.with_best_intercepts(eta)
        eta, intercept = np.ascontiguousarray(eta), solutions.intercept + shift
        terms += np.abs(intercept) + self.offset_sizes
        if family.by_class:  # each class's residual depends on all their etas
            terms[:] = terms.sum(axis=1, keepdims=True)
        squares = family.curvature(eta) ** 2 / np.tile(family.weights, family.n_responses)
        sensitivity = np.sqrt(squares.sum(axis=-1)).reshape(-1, 1)
        residual = np.ascontiguousarray(family.residual(eta))
        atol = ROUNDING * (family.term_size(residual) + sensitivity * terms)
        return Residuals(intercept, eta, residual, atol)

    def check(
        self, solutions: SolutionBatch, residuals: Residuals, lambdas: Floats, tol: float
    ) -> Floats:
        """Return the `results` of `check_batch`, with a row for each solution."""
        batch = self._batch_arrays(solutions, residuals)._replace(
            lambdas=constant(lambdas), tol=tol
        )
        check_batch(batch)
        return batch.results

    def points(self, solutions: SolutionBatch) -> Iterator[Point]:
        """Yield each solution's exact point. One product with X serves them all."""
        residuals = self.residuals(solutions)
        batch = self._batch_arrays(solutions, residuals)
        for i in range(len(solutions)):
            own = batch._replace(
                entries=batch.entries._replace(starts=batch.entries.starts[i:]),
                loss_gradients=batch.loss_gradients[i : i + 1],
                residual_atol=batch.residual_atol[i : i + 1],
                large_products=batch.large_products[i : i + 1],
                point=self.empty_points(1) if i else batch.point,
            )
            check_batch(own)
            yield Point.in_row(own.point, 0)._replace(
                eta=residuals.eta[i],
                residual=residuals.residual[i],
                intercept=residuals.intercept[i],
            )

    def evaluate(self, solution: Solution) -> Point:
        """Return a solution's exact point."""
        (point,) = self.points(SolutionBatch.of([solution]))
        return point

    def empty_points(self, count: int) -> Points:
        return empty_points(count, self.penalty.shape, self.family.n_responses, self.design.n_rows)

    def _batch_arrays(self, solutions: SolutionBatch, residuals: Residuals) -> BatchArrays:
        """Compute X' residual for a batch, and return the arguments of `check_batch`."""
        design, (penalty, norms) = self.design, self.penalty.arrays()
        gradients = design.left_multiply(residuals.residual.reshape(-1, design.n_rows))
        records, count = penalty.quadratic.records, len(solutions)
        is_large = records["count"] * records["width"] * (count - 1) >= SPEED.blas_block_from
        members, products = self._large_products(solutions, np.flatnonzero(is_large))
        return BatchArrays(
            small_blocks=penalty.quadratic._replace(records=records[~is_large]),
            large_members=members,
            large_products=products,
            entries=_entries(solutions),
            loss_gradients=gradients.reshape(len(solutions), self.family.n_responses, -1),
            residual_atol=residuals.atol,
            lambdas=constant(()),
            tol=1.0,
            penalty=penalty,
            norms=norms,
            magnitude=design.magnitude,
            residual_units=self.family.residual_units,
            point=self.empty_points(1),
            capped_atol=np.empty(self.penalty.shape),
            results=np.empty((len(solutions), 4)),
        )

    def _large_products(self, solutions: SolutionBatch, chosen: Indices) -> tuple[Indices, Floats]:
        """Return the memberships of some groups, and the quadratic penalty's gradient in them."""
        groups, n_responses = self.penalty.groups, self.penalty.shape[0]
        if not len(chosen):
            return chosen, np.empty((len(solutions), n_responses, 0))
        members = np.flatnonzero(is_member := np.isin(groups.owners, chosen))
        responses, memberships = groups.split_flat(solutions.indices)
        rows, own = solutions.rows * n_responses + responses, is_member[memberships]
        table = np.zeros((len(solutions) * n_responses, len(members)))
        table[rows[own], is_member.cumsum()[memberships[own]] - 1] = solutions.values[own]
        parts = np.split(table, np.searchsorted(members, groups.starts[chosen[1:]]), axis=1)
        for k, part in zip(chosen, parts, strict=True):
            if len(used := np.flatnonzero(part.any(axis=1))):
                part[used] = self.penalty.blocks.times_by_blas(k, part[used])
        return members, table.reshape(len(solutions), n_responses, -1)


def _entries(solutions: SolutionBatch) -> NonZeros:
    """Return a batch's non-zero coefficients as the kernels read them."""
    starts, indices = constant(solutions.starts, np.int64), constant(solutions.indices, np.int64)
    return NonZeros(starts, indices, constant(solutions.values))
