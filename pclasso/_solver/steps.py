"""Solve one lambda: screen, step on the quadratic model, safeguard, and repeat."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._runtime.types import Floats, Indices
from . import sweeps
from .kkt import screen
from .newton import newton_target
from .objective import Objective, Point

# Shares of the tolerance. Steps are accepted a little inside it, so that float32 drift seldom
# fails the certificate, and the sweeps aim lower still, so that a step is seldom repeated.
_ACCEPT = 0.95
_AIM = 0.9
_NEAR = 0.9  # a zero whose score is this share of lambda may be about to move
# The norm of the model's error bounds its effect on a score, and is usually many times that effect.
_MODEL_SLACK = 3
# Curvature changes by at most exp(2 * move) when eta moves, so a step this short always descends.
_SAFE_MOVE = 0.25
# Momentum compounds float32's errors, until in a flat direction they can outweigh the curvature.
# So a long run of sweeps is checked in float64, and none goes on for ever.
_LONG_RUN, _LONGEST_RUN = 250, 500
_NEWTON_ITERATIONS = 100  # what a Newton step counts for against `max_iter`
_MAX_NEWTON_SIZE = 5000  # coefficients: three such matrices take 600 MB
# Rough costs, in the time that a sweep takes to read one value. They only choose between two
# methods that reach the same certificate.
_VISIT_COST = 200
_CALL_COST = 5e5
_COST_PER_CALL = 2e9  # about 0.3 s, after which the sweeps return so that Ctrl-C is seen


@dataclass(slots=True)
class Effort:
    """One lambda's account: the iterations that it has left, and the cost of its sweeps so far."""

    left: int
    spent: float = 0.0


class Stepper:
    """Moves points of one objective. `check_in` is called between steps, and may raise."""

    def __init__(self, objective: Objective, check_in: Callable[[], None]) -> None:
        self.objective, self.check_in = objective, check_in
        self.members = members = objective.members
        family, columns = objective.family, objective.design.sweep_columns
        rows = signs = np.empty(0, dtype=np.float32)
        if objective.strengths.any():
            rows, signs, _ = objective.penalty.sweep_rows
        self.widest = float(members["spread"].max()) or 1.0
        self.frame = sweeps.Frame(
            columns=columns,
            members=members,
            rows=rows,
            signs=signs,
            has_shift=objective.has_shift,
            quadratic=family.quadratic,
            link_unit=family.link_unit,
            coef_unit=family.link_unit / self.widest,
            per_link=1 / family.link_unit,
            per_coef=self.widest / family.link_unit,
        )
        self.everyone = np.arange(len(members))
        self.height = columns.values.size / objective.design.n_columns
        self.visit_cost = _VISIT_COST + self.height + float(members["width"].mean())
        self.pass_cost = _CALL_COST + (columns.values.size + self.frame.rows.size) / 2

    def solve(self, point: Point, lam: float, tol: float, cut: float, effort: Effort) -> Point:
        """Step until the running gradient meets `tol`, or the iterations run out.

        Zeros that would not move at the penalty `cut` are left out of a step. Whoever among them
        violates the KKT conditions afterwards is in the next one.
        """
        allowed, aim = _ACCEPT * tol * lam, _AIM
        while effort.left > 0:
            self.check_in()
            worst, working = screen(
                self.members, point.coef, point.score, point.floor, lam, allowed, cut
            )
            if worst <= 1:
                break
            if budget := self._sweep_budget(point, effort):
                point, settled = self._sweep_step(
                    point, working, self.everyone, lam, aim * allowed, budget, effort
                )
                point = self._caught_up(point)
                effort.spent += self.pass_cost
                aim = _AIM / 2 if settled else aim
                if cut > -np.inf:  # the gradient is now close enough to speak for itself
                    cut = max(cut, _NEAR * lam)
            else:
                point = self._newton_step(point, lam, allowed / 2)
                effort.left -= _NEWTON_ITERATIONS
        return point

    def polish(
        self, point: Point, working: Indices, lam: float, tol: float, effort: Effort
    ) -> Point:
        """Solve from a close start without a look at other memberships, whose scores go stale."""
        allowed = _AIM * _ACCEPT * tol * lam
        while effort.left > 0 and (budget := self._sweep_budget(point, effort)):
            self.check_in()
            point, settled = self._sweep_step(point, working, working, lam, allowed, budget, effort)
            if settled:
                return point
        point = self.objective.evaluate_one(point.coef, point.intercept)
        return self.solve(point, lam, tol, lam, effort)

    def _sweep_budget(self, point: Point, effort: Effort) -> float:
        """Sweep until that has cost what a Newton step would: at worst twice the better choice."""
        size = int(np.count_nonzero(point.coef != 0))
        if size > _MAX_NEWTON_SIZE:
            return _COST_PER_CALL
        newton = size**2 * (100 + (self.height + size) / 4) + 30 * size * self.height
        return min(max(newton + 20 * self.pass_cost - effort.spent, 0), _COST_PER_CALL)

    def _sweep_step(
        self,
        point: Point,
        working: Indices,
        scope: Indices,
        lam: float,
        allowed: float,
        budget: float,
        effort: Effort,
    ) -> tuple[Point, bool]:
        """One step on the quadratic model, and whether another is likely to be needless."""
        family = self.objective.family
        residual, curvature = family.residual(point.eta), family.curvature(point.eta)
        coef, shift, eta_change, pull_change, done, visits, settled = sweeps.descend(
            self.frame, working, scope, point.coef, point.score, point.floor,
            point.residual - residual, curvature, lam, allowed, min(effort.left, _LONGEST_RUN),
            budget / self.visit_cost,
        )  # fmt: skip
        effort.left -= done
        effort.spent += visits * self.visit_cost + _CALL_COST
        if done > _LONG_RUN:
            return self._if_better(point, coef, shift, lam, effort), False
        length = self._safe_length(point, coef, eta_change, pull_change, lam)
        if length < 1:
            coef, shift = point.coef + length * (coef - point.coef), length * shift
            eta_change, pull_change = length * eta_change, length * pull_change
        eta = point.eta + eta_change
        if settled and done > 1 and not family.quadratic:
            error = family.residual(eta) - (residual - curvature * eta_change)
            size = np.sqrt(error @ (error / family.weights)) * self.widest
            settled = length == 1 and size <= _MODEL_SLACK * allowed
        moved = Point(
            coef, self._intercept(point, shift), eta, point.residual,
            point.pull + pull_change, point.score - pull_change, point.floor,
        )  # fmt: skip
        return moved, settled

    def _if_better(
        self, point: Point, coef: Floats, shift: float, lam: float, effort: Effort
    ) -> Point:
        """The exact point of `coef`. If that is no better, the sweeps have had their turn."""
        objective = self.objective
        if np.abs(coef).max() < 1e100:
            moved = objective.evaluate_one(coef, self._intercept(point, shift))
            if objective.value(moved, lam) < objective.value(point, lam):
                return moved
        effort.spent = np.inf
        return objective.evaluate_one(point.coef, point.intercept)

    def _caught_up(self, point: Point) -> Point:
        """The point with its best intercept, and the residual and scores that go with its eta."""
        objective = self.objective
        eta, shift = objective.shifted(point.eta)
        residual = objective.family.residual(eta)
        score = sweeps.updated_score(
            self.frame.columns, objective.design.n_columns, self.members, point.score,
            residual - point.residual,
        )  # fmt: skip
        intercept = self._intercept(point, float(shift))
        return Point(point.coef, intercept, eta, residual, point.pull, score, point.floor)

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
        _, near = screen(
            self.members, point.coef, point.score, point.floor, lam, allowed, _NEAR * lam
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
