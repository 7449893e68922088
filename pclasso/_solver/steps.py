"""Solve one lambda: screen, step on the quadratic model, safeguard, and repeat."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Floats, Indices
from . import sweeps
from .newton import newton_target
from .objective import Objective, Point

# Shares of the tolerance. Steps are accepted a little inside it, so that float32 drift seldom
# fails the certificate, and the sweeps aim lower still, so that a step is seldom repeated.
_ACCEPT = 0.95
_AIM = 0.9
# Curvature changes by at most exp(2 * move) when eta moves, so a step this short always descends.
_SAFE_MOVE = 0.25
_NEWTON_ITERATIONS = 100  # what a Newton step counts for against `max_iter`
_MAX_NEWTON_SIZE = 5000  # coefficients: three such matrices take 600 MB
# Rough costs, in the time that a sweep takes to read one value. They only choose between two
# methods that reach the same certificate.
_VISIT_COST = 200
_CALL_COST = 5e5
_COST_PER_CALL = 1e9  # about 0.1 s, after which the sweeps return so that Ctrl-C is seen


class Trend(NamedTuple):
    """The solution before last, and how far to carry on along the line from it."""

    point: Point
    momentum: float


class Stepper:
    """Moves points of one objective. `check_in` is called between steps, and may raise."""

    def __init__(self, objective: Objective, check_in: Callable[[], None]) -> None:
        self.objective, self.check_in = objective, check_in
        self.members = members = objective.members
        self.columns = objective.design.sweep_columns
        penalised = objective.strengths.any()
        self.rows = objective.penalty.sweep_rows[0] if penalised else np.empty(0, dtype=np.float32)
        self.state_size = int((members["state"] + members["width"]).max())
        self.coef_unit = objective.family.link_unit / (float(members["spread"].max()) or 1.0)
        self.height = self.columns.values.size / objective.design.n_columns
        self.visit_cost = _VISIT_COST + self.height + float(members["width"].mean())
        self.step_cost = _CALL_COST + self.columns.values.size / 2

    def solve(
        self, point: Point, lam: float, tol: float, cut: float, left: int, trend: Trend | None = None
    ) -> tuple[Point, int]:
        """Step until the running gradient meets `tol`; return the point and the iterations left.

        Zeros that would not move at the penalty `cut` are left out of a step. Whoever among them
        violates the KKT conditions afterwards is in the next one.
        """
        allowed = _ACCEPT * tol * lam
        spent, aim = 0.0, _AIM
        while left > 0:
            self.check_in()
            worst, working = sweeps.screen(
                self.members, point.coef, point.score, point.floor, lam, allowed, cut
            )
            if worst <= 1:
                break
            # Sweep until that has cost what a Newton step would: at worst twice the better choice.
            budget = self._newton_cost(np.count_nonzero(point.coef)) - spent
            if budget > 0:
                sweep_cost = len(working) * self.visit_cost
                most = min(int(min(budget, _COST_PER_CALL) / sweep_cost) + 1, left)
                point, done = self._sweep_step(point, working, lam, aim * allowed, most, trend)
                spent += done * sweep_cost + self.step_cost
                left, trend, aim = left - done, None, _AIM / 2
            else:
                point = self._newton_step(point, lam, allowed / 2)
                left -= _NEWTON_ITERATIONS
        return point, left

    def _newton_cost(self, size: int) -> float:
        if size > _MAX_NEWTON_SIZE:
            return np.inf
        evaluation = 10 * self.step_cost
        return evaluation + size**2 * (100 + (self.height + size) / 4) + 30 * size * self.height

    def _sweep_step(
        self,
        point: Point,
        working: Indices,
        lam: float,
        allowed: float,
        max_sweeps: int,
        trend: Trend | None,
    ) -> tuple[Point, int]:
        objective, family = self.objective, self.objective.family
        earlier, momentum = trend or (point, 0.0)
        midway = point.eta
        if momentum and not family.quadratic:  # curvature taken here is right to second order
            midway = point.eta + np.clip(momentum / 2 * (point.eta - earlier.eta), -1, 1)
        coef, shift, eta_change, pull_change, done = sweeps.descend(
            self.columns, self.members, self.rows, self.state_size, working,
            point.coef, point.score, point.floor, earlier.coef, momentum,
            family.curvature(midway), objective.has_shift, family.link_unit, self.coef_unit,
            lam, allowed, max_sweeps,
        )  # fmt: skip
        length = self._safe_length(point, coef, eta_change, pull_change, lam)
        if length < 1:
            coef = point.coef + length * (coef - point.coef)
            shift, eta_change, pull_change = length * shift, length * eta_change, length * pull_change
        eta, correction = point.eta + eta_change, 0.0
        if not family.quadratic:
            eta, correction = objective.shifted(eta)
        residual = family.residual(eta)
        score = sweeps.updated_score(
            self.columns, objective.design.n_columns, self.members, point.score,
            residual - point.residual, pull_change,
        )  # fmt: skip
        intercept = self._intercept(point, shift + correction)
        return Point(coef, intercept, eta, residual, point.pull + pull_change, score, point.floor), done

    def _intercept(self, point: Point, change: float) -> float:
        return point.intercept + change if self.objective.fit_intercept else 0.0

    def _newton_step(self, point: Point, lam: float, allowed: float) -> Point:
        objective, design = self.objective, self.objective.design
        point = objective.evaluate_one(point.coef, point.intercept)
        chosen = self._newton_set(point, lam, allowed)
        if not len(chosen):
            return point
        coef = newton_target(objective, point, chosen, lam, allowed)
        if objective.family.quadratic:
            return objective.evaluate_one(coef, point.intercept)
        step = (coef - point.coef)[None, :]
        eta_change = design.times(step @ objective.penalty.groups.summation)[0]
        curvature, shift = objective.family.curvature(point.eta), 0.0
        if objective.has_shift:
            shift = -float(curvature @ eta_change) / max(curvature.sum(), 1e-300)
        pull_change = objective.penalty.times(objective.strengths, step)[0]
        length = self._safe_length(point, coef, eta_change + shift, pull_change, lam)
        if length < 1:
            coef = point.coef + length * step[0]
        return objective.evaluate_one(coef, self._intercept(point, length * shift))

    def _newton_set(self, point: Point, lam: float, allowed: float) -> Indices:
        """The non-zero memberships, and the zeros that are closest to moving."""
        _, near = sweeps.screen(
            self.members, point.coef, point.score, point.floor, lam, allowed, 0.9 * lam
        )
        moving = point.coef[near] != 0
        zeros, most = near[~moving], 100 + np.count_nonzero(moving) // 4
        urgency = np.abs(point.score[zeros]) - lam * self.members["factor"][zeros]
        urgency /= np.maximum(allowed, point.floor[zeros])
        return np.sort(np.concatenate([near[moving], zeros[np.argsort(-urgency)[:most]]]))

    def _safe_length(
        self, point: Point, coef: Floats, eta_change: Floats, pull_change: Floats, lam: float
    ) -> float:
        """Halve the step to `coef` until it lowers the objective, or is too short to raise it."""
        family = self.objective.family
        if family.quadratic or (move := np.abs(eta_change).max()) <= _SAFE_MOVE:
            return 1.0
        step, l1 = coef - point.coef, lam * self.members["factor"]
        slope, bend = step @ point.pull, step @ pull_change
        before, length = family.deviance(point.eta), 1.0
        while length * move > _SAFE_MOVE:
            change = (family.deviance(point.eta + length * eta_change) - before) / 2
            change += l1 @ (np.abs(point.coef + length * step) - np.abs(point.coef))
            if change + length * slope + length**2 * bend / 2 <= 1e-14 * abs(before):
                break
            length /= 2
        return length
