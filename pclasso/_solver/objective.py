"""One problem as arrays, and its exact evaluation in float64.

Vectors hold their responses end to end: coefficients have an entry for each response and
membership, and eta has one for each response and row.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._maths.design import Design
from .._maths.families.base import Family
from .._maths.penalties.base import Penalty
from .._runtime.jit import kernel
from .._runtime.speed import SPEED
from .._runtime.types import MOST_ROUNDING, ROUNDING, Flags, Floats, Indices, Records


class Solution(NamedTuple):
    """Coefficients at sorted places, all others being 0, and the iterations that are left."""

    places: Indices
    values: Floats
    intercept: Floats
    left: int = 0


@dataclass(slots=True)
class Point:
    """Coefficients, all or those of a working set, and what follows from them.

    Between exact evaluations, `residual` may lag behind `eta`; `score` always agrees with it.
    """

    coef: Floats
    intercept: Floats
    eta: Floats
    residual: Floats  # minus the loss's gradient in eta
    pull: Floats  # the quadratic penalty's gradient
    score: Floats  # minus the gradient of loss and quadratic penalty together
    floor: Floats  # the rounding level of each score

    def towards(self, other: "Point", share: float) -> "Point":
        """The point that share of the way to `other`. Between two solutions, it is nearly one."""
        near, far = (
            (point.coef, point.intercept, point.eta, point.residual, point.pull, point.score)
            for point in (self, other)
        )
        coef, intercept, eta, residual, pull, score = blend = tuple(
            [values.copy() for values in near]
        )
        _move_towards(blend, far, share)
        return Point(coef, intercept, eta, residual, pull, score, other.floor)

    def restricted(self, places: Indices) -> "Point":
        coef, pull, score, floor = (
            v[places] for v in (self.coef, self.pull, self.score, self.floor)
        )
        return Point(coef, self.intercept, self.eta, self.residual, pull, score, floor)

    def solution(self, left: int = 0) -> Solution:
        """For a point of all the coefficients."""
        places = (self.coef != 0).nonzero()[0]
        return Solution(places, self.coef[places], self.intercept, left)


@kernel
def _move_towards(vectors: tuple[Floats, ...], targets: tuple[Floats, ...], share: float) -> None:
    for k in range(len(vectors)):
        vector, target = vectors[k], targets[k]
        for i in range(len(vector)):
            vector[i] += share * (target[i] - vector[i])


class Fits(NamedTuple):
    """What the rows say of some solutions, with a row for each."""

    intercept: Floats
    eta: Floats
    residual: Floats
    level: Floats  # the rounding level of each response's residuals, and its intercept's gradient


@dataclass(frozen=True, eq=False)
class Objective:
    """Everything but lambda."""

    design: Design
    family: Family
    offset: Floats
    fit_intercept: bool
    penalty: Penalty

    @property
    def has_shift(self) -> bool:
        """Whether a constant can be added to eta at no cost."""
        return self.fit_intercept or self.family.shift_invariant

    @cached_property
    def size(self) -> int:
        """The number of coefficients."""
        return math.prod(self.penalty.shape)

    @cached_property
    def height(self) -> float:
        """The values that a column has, on average."""
        return self.design.values.size / self.design.n_columns

    @cached_property
    def update_cost(self) -> float:
        """Roughly, the nanoseconds in which a sweep updates one coefficient."""
        return 30 + (self.height + self.penalty.blocks.values.size / self.penalty.shape[1]) / 6

    @cached_property
    def pass_cost(self) -> float:
        """The same for `evaluate`."""
        return self.design.values.size * self.family.n_responses / 2 + 10 * self.size

    @cached_property
    def weights(self) -> Floats:
        """For each entry of eta."""
        return np.tile(self.family.weights, self.family.n_responses)

    @cached_property
    def sensitivity(self) -> float:
        """The most that an error of unit size in the residuals moves a score, over its scale."""
        penalty = self.penalty
        return float((penalty.spread / np.maximum(penalty.scales, 1e-200)).max())

    @cached_property
    def ceiling(self) -> Floats:
        """The most that rounding may excuse in each score, however large its floor grows."""
        most = MOST_ROUNDING * np.outer(self.family.residual_units, self.penalty.spread)
        return np.where(most > 0, most, np.inf)

    @cached_property
    def _offset_sizes(self) -> Floats:
        return np.sqrt(self.offset.reshape(self.family.n_responses, -1) ** 2 @ self.family.weights)

    @cached_property
    def null_eta(self) -> Floats:
        return self.shifted(self.offset)[0]

    @cached_property
    def null_deviance(self) -> float:
        return float(self.family.deviance(self.null_eta))

    def shifted(self, eta: Floats) -> tuple[Floats, Floats]:
        """`eta` with the best intercepts for it, and the change in them."""
        if not self.fit_intercept:
            return eta, np.zeros((*eta.shape[:-1], self.family.n_responses))
        shift = self.family.best_shift(eta)
        return eta + shift.repeat(self.design.n_rows, axis=-1), shift

    def table(self, values: Floats) -> Floats:
        """A value for each coefficient, as the penalty takes them."""
        return values.reshape(self.penalty.shape)

    def tables(self, point: Point) -> tuple[Floats, Floats, Floats]:
        shape = self.penalty.shape
        return point.coef.reshape(shape), point.score.reshape(shape), point.floor.reshape(shape)

    @cached_property
    def _shiftable(self) -> tuple[Flags, Flags]:
        return self.penalty.shiftable(0.0), self.penalty.shiftable(1.0)

    def centred(self, solution: Solution, lam: float) -> Solution:
        """The equally good solution whose unpenalised coefficients sum to 0 over the classes."""
        if not self.family.by_class or not (free := self._shiftable[lam > 0]).any():
            return solution
        coef = np.zeros(self.size)
        coef[solution.places] = solution.values
        self.table(coef)[:, free] -= self.table(coef)[:, free].mean(axis=0)
        places = np.flatnonzero(coef)
        return solution._replace(places=places, values=coef[places])

    def candidates(self, point: Point, lam: float) -> Flags:
        """The coefficients that are in the model, or nearly enter it."""
        return self.penalty.candidates(*self.tables(point), SPEED.candidate * lam).ravel()

    def value(self, point: Point, lam: float, places: Indices | None = None) -> float:
        """The objective, measured from a perfect fit. A working set's point needs its `places`."""
        coef = point.coef
        if places is not None:
            coef = np.zeros(self.size)
            coef[places] = point.coef
        penalty = lam * self.penalty.size(self.table(coef)) + point.coef @ point.pull / 2
        return float(self.family.deviance(point.eta) / 2 + penalty)

    def no_worse(self, new: Point, old: Point, lam: float, places: Indices | None = None) -> bool:
        """Whether the objective has not risen by more than its rounding."""
        before = self.value(old, lam, places)
        noise = ROUNDING * abs(before) + np.abs(old.coef) @ old.floor + self._least_change
        return bool(self.value(new, lam, places) <= before + noise)

    @cached_property
    def _least_change(self) -> float:
        return ROUNDING * self.family.residual_unit * self.family.link_unit

    def line_search(
        self, start: Point, end: Point, lam: float, least: float, places: Indices | None = None
    ) -> float:
        """Halve the way to `end` until that is no worse than `start`, or no more than `least`."""
        length, point = 1.0, end
        while length > least and not self.no_worse(point, start, lam, places):
            length /= 2
            point = start.towards(end, length)
        return length

    def products(self, solutions: Sequence[Solution]) -> tuple[Floats, Floats]:
        """X b for each solution, and the size of the terms that each response sums."""
        design, shape = self.design, (len(solutions), self.family.n_responses)
        coef, terms = np.zeros((*shape, design.n_columns)), np.zeros(shape)
        places, values, *_ = zip(*solutions, strict=True)
        starts = np.array([0, *itertools.accumulate(map(len, places))])
        entries = np.concatenate(places), np.concatenate(values), starts
        _sum_by_column(entries, self.penalty.groups.columns, design.reach, coef, terms)
        return design.times(coef.reshape(-1, design.n_columns)).reshape(len(solutions), -1), terms

    def fit(self, solutions: Sequence[Solution]) -> Fits:
        """From X itself, with the intercepts solved exactly."""
        family, (products, terms) = self.family, self.products(solutions)
        intercept = np.array([solution.intercept for solution in solutions])
        eta, shift = self.shifted(
            products + intercept.repeat(self.design.n_rows, axis=1) + self.offset
        )
        eta, intercept = np.ascontiguousarray(eta), intercept + shift
        terms += np.abs(intercept) + self._offset_sizes
        if family.by_class:  # each class's residual depends on all their etas
            terms[:] = terms.sum(axis=1, keepdims=True)
        sensitivity = np.sqrt((family.curvature(eta) ** 2 / self.weights).sum(axis=-1))
        residual = np.ascontiguousarray(family.residual(eta))
        level = ROUNDING * (family.term_size(residual) + np.reshape(sensitivity, (-1, 1)) * terms)
        return Fits(intercept, eta, residual, level)

    def points(self, solutions: Sequence[Solution], fits: Fits) -> Iterator[Point]:
        """Each solution's exact point. One product with X serves them all."""
        design, (count, width) = self.design, self.penalty.shape
        gradients = design.combine_rows(fits.residual.reshape(-1, design.n_rows))
        gradients = gradients.reshape(len(solutions), count, -1)
        frame = self.penalty.groups.columns, design.reach, self.penalty.blocks.records
        step = max(8 * SPEED.cached_values // self.size, 1)
        for first in range(0, len(solutions), step):
            chunk = solutions[first : first + step]
            coefs = np.zeros((len(chunk), self.size))
            for coef, solution in zip(coefs, chunk, strict=True):
                coef[solution.places] = solution.values
            pulls = self.penalty.pull(coefs.reshape(-1, width)).reshape(coefs.shape)
            for i, (coef, pull) in enumerate(zip(coefs, pulls, strict=True), first):
                score, floor = np.empty(self.size), np.empty(self.size)
                _score(frame, gradients[i], fits.level[i], coef, pull, score, floor)
                yield Point(
                    coef, fits.intercept[i], fits.eta[i], fits.residual[i], pull, score, floor
                )

    def evaluate(self, solution: Solution) -> Point:
        (point,) = self.points([solution], self.fit([solution]))
        return point


@kernel
def _sum_by_column(
    entries: tuple[Indices, Floats, Indices],
    columns: Indices,
    reach: Floats,
    coef: Floats,
    terms: Floats,
) -> None:
    """Add to `coef`, which is solutions x responses x columns, and to the size of X b's terms."""
    places, values, starts = entries
    for i in range(len(coef)):
        response = 0
        for k in range(starts[i], starts[i + 1]):
            while places[k] >= (response + 1) * len(columns):
                response += 1
            column = np.uint64(columns[places[k] - response * len(columns)])
            coef[i, response, column] += values[k]
            terms[i, response] += abs(values[k]) * reach[column]


@kernel
def _score(
    frame: tuple[Indices, Floats, Records],
    gradient: Floats,
    level: Floats,
    coef: Floats,
    pull: Floats,
    score: Floats,
    floor: Floats,
) -> None:
    columns, reach, blocks = frame
    for c in range(len(gradient)):
        origin = c * len(columns)
        for j in range(len(columns)):
            place, column = np.uint64(origin + j), np.uint64(columns[j])
            score[place] = gradient[c, column] - pull[place]
            floor[place] = level[c] * reach[column] + 1e-300
        for block in blocks:
            # A block's product is rounded as its terms are. A norm has no pull.
            start, squares = np.uint64(origin + block.start), 0.0
            if block.size and not block.least:
                for i in range(np.uint64(block.count)):
                    squares += coef[start + i] ** 2
            if squares:
                for i in range(np.uint64(block.count)):
                    floor[start + i] += ROUNDING * block.size * np.sqrt(squares)
