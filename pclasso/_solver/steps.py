"""Solve one lambda: screen, step on the quadratic model, safeguard, and repeat."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._runtime.types import Floats, Indices
from .loss_model import Task
from .newton import longest_step, newton_cost, newton_target
from .objective import Objective, Point, Solution
from .working_set import WorkingSet, updated_score

# Shares of the tolerance. Steps are accepted a little inside it, so that float32 drift seldom
# fails the certificate, and the sweeps aim lower still, so that a step is seldom repeated.
_ACCEPT = 0.95
_AIM = 0.9
# One solution in seven fails the certificate at that aim, and its repair takes passes over X. Where
# a pass costs more than a few sweeps, it is cheaper to aim so low that hardly any fails.
_CAREFUL_AIM, _FEW_SWEEPS = 0.35, 2
_NEAR = 0.9  # a zero whose score is this share of lambda may be about to move
# The norm of the model's error bounds its effect on a score, and is usually many times that effect.
_MODEL_SLACK = 3
# Curvature changes by at most exp(2 * move) when eta moves, so a step this short always descends.
_SAFE_MOVE = 0.25
# Momentum compounds float32's errors, until in a flat direction they can outweigh the curvature.
# So a long run of sweeps is checked in float64, and none goes on for ever.
_LONG_RUN, _LONGEST_RUN = 250, 500
_RUNAWAY = 1e100  # a larger coefficient would overflow that check
_NEWTON_ITERATIONS = 100  # what a Newton step counts for against `max_iter`
_MAX_NEWTON_SIZE = 5000  # coefficients: three such matrices take 600 MB
# A step takes on as many new coefficients as the model has, and this many more. If that leaves
# violators out, it only cuts the violations to the given share, since another must follow.
_NEWCOMERS, _INTERIM = 200, 0.1
_KEPT = 0.7  # a working set is used again while it would keep this share of its size
_NEWTON_NEWCOMERS = 100  # and a quarter of the model: each costs a row of the Hessian
_LEAST_LENGTH = 1e-12  # of a Newton step; a shorter one changes nothing
_NO_RISE = 1e-14  # a rise by this share of the objective is rounding
# Rough costs, in the time that a sweep takes to read one value. They only choose between two
# methods that reach the same certificate.
_CALL_COST = 5e5
_PASSES_IN_NEWTON = 20  # the float64 passes and the Python of one step, in float32 passes over X
_SURELY_SMALL = 500  # coefficients, whose first sweeps need no closer look at the budget
_CHEAP = 10  # a working set is swept again before a pass over X that costs this many of its sweeps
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
        values = objective.design.sweep_columns.values.size
        self.height = values / objective.design.n_columns
        self.pass_cost = _CALL_COST + (values + objective.penalty.blocks.values.size) / 2

    def solve(self, point: Point, lam: float, tol: float, cut: float, effort: Effort) -> Point:
        """Step until the running gradient meets `tol`, or the iterations run out.

        Zeros that would not move at the penalty `cut` are left out of a step. Whoever among them
        violates the KKT conditions afterwards is in the next one.
        """
        objective, allowed, aim = self.objective, _ACCEPT * tol * lam, _AIM
        working: WorkingSet | None = None
        while effort.left > 0:
            self.check_in()
            worst, urgency = objective.penalty.screen(*objective.tables(point), lam, allowed, cut)
            if worst <= 1:
                break
            budget = self._sweep_budget(point, effort)
            if budget or not objective.penalty.separable:  # only sweeps let groups in and out
                places, complete = _most_urgent(
                    urgency.ravel(), _NEWCOMERS if cut > -np.inf else len(point.coef), 1.0
                )
                if working is None or not _still_serves(working.places, urgency.ravel(), places):
                    working = WorkingSet(objective, places)
                places = working.places
                target = allowed * (aim if complete else max(aim, _INTERIM * worst))
                moved, settled = self._sweep_step(
                    working, point.restricted(places), lam, target, budget, effort
                )
                if (
                    complete
                    and _CHEAP * (_CALL_COST / 2 + len(places) * working.visit_cost)
                    < self.pass_cost
                ):
                    moved, settled = self._sweep_step(working, moved, lam, target, budget, effort)
                point = self._caught_up(point, working, moved)
                effort.spent += self.pass_cost
                aim = _AIM / 2 if settled and complete else aim
                if cut > -np.inf:  # the gradient is now close enough to speak for itself
                    cut = max(cut, _NEAR * lam)
            if not budget:
                point = self._newton_step(point, lam, allowed / 2)
                effort.left -= _NEWTON_ITERATIONS
        return point

    def polish(
        self, working: WorkingSet, point: Point, lam: float, tol: float, effort: Effort
    ) -> tuple[Point, Solution]:
        """Solve from a close start, without a look beyond the working set, which `point` is on."""
        careful = (
            _FEW_SWEEPS * len(working.places) * working.visit_cost < self.pass_cost - _CALL_COST
        )
        allowed, settled = (_CAREFUL_AIM if careful else _AIM * _ACCEPT) * tol * lam, False
        while not settled and effort.left > 0 and (budget := self._sweep_budget(point, effort)):
            self.check_in()
            point, settled = self._sweep_step(working, point, lam, allowed, budget, effort)
        solution = Solution(working.places, point.coef, point.intercept, effort.left)
        if settled:
            return point, solution
        point = self.solve(self.objective.evaluate(solution), lam, tol, lam, effort)
        return point.restricted(working.places), point.solution(effort.left)

    def _sweep_budget(self, point: Point, effort: Effort) -> float:
        """Sweep until that has cost what a Newton step would: at worst twice the better choice."""
        if not effort.spent and len(point.coef) <= _SURELY_SMALL:
            return _PASSES_IN_NEWTON * self.pass_cost
        size = int(np.count_nonzero(point.coef != 0))
        if size > _MAX_NEWTON_SIZE:
            return _COST_PER_CALL
        newton = newton_cost(size, self.height) + _PASSES_IN_NEWTON * self.pass_cost
        return min(max(newton - effort.spent, 0), _COST_PER_CALL)

    def _sweep_step(
        self,
        working: WorkingSet,
        point: Point,
        lam: float,
        allowed: float,
        budget: float,
        effort: Effort,
    ) -> tuple[Point, bool]:
        """One step on the quadratic model, and whether another is likely to be needless."""
        objective, family = self.objective, self.objective.family
        residual, curvature = family.residual(point.eta), family.curvature(point.eta)
        task = Task(
            origin=point.coef,
            score=point.score,
            floor=point.floor,
            lag=point.residual - residual,
            curvature=curvature,
            shares=family.shares(point.eta),
            lam=lam,
            allowed=allowed,
            max_sweeps=min(effort.left, _LONGEST_RUN),
            max_visits=budget / working.visit_cost,
            hurried=effort.spent < np.inf,
        )
        coef, shift, eta_change, pull_change, done, visits, settled = working.descend(task)
        effort.left -= done
        effort.spent += visits * working.visit_cost + _CALL_COST
        if done > _LONG_RUN:
            return self._if_better(working, point, coef, lam, effort), False
        if not family.quadratic and (move := np.abs(eta_change).max()) > _SAFE_MOVE:
            ends = working.spread_out(point.coef), working.spread_out(coef)
            step = coef - point.coef
            line = _Line(*ends, point.eta, eta_change, step @ point.pull, step @ pull_change)
            if (length := self._safe_length(line, lam, 1.0, _SAFE_MOVE / move)) < 1:
                coef, shift, settled = point.coef + length * step, length * shift, False
                eta_change, pull_change = length * eta_change, length * pull_change
        eta = point.eta + eta_change
        if settled and done > 1 and not family.quadratic:
            error = (
                family.residual(eta) - residual + _hessian_times(task, eta_change, family.weights)
            )
            size = np.sqrt(error @ (error / objective.weights)) * objective.sensitivity
            settled = bool(size <= _MODEL_SLACK * allowed)
        intercept = point.intercept + shift if objective.fit_intercept else point.intercept
        pull, score = point.pull + pull_change, point.score - pull_change
        return Point(coef, intercept, eta, point.residual, pull, score, point.floor), settled

    def _if_better(
        self, working: WorkingSet, point: Point, coef: Floats, lam: float, effort: Effort
    ) -> Point:
        """The exact point of `coef`. If that is no better, momentum has had its turn."""
        objective, places = self.objective, working.places
        best = objective.evaluate(Solution(places, point.coef, point.intercept))
        if np.abs(coef).max() < _RUNAWAY:
            moved = objective.evaluate(Solution(places, coef, point.intercept))
            if objective.value(moved, lam) < objective.value(best, lam):
                return moved.restricted(places)
        effort.spent = np.inf
        return best.restricted(places)

    def _caught_up(self, point: Point, working: WorkingSet, moved: Point) -> Point:
        """The point of all coefficients, with its best intercept, after a working set has moved."""
        objective, design, penalty = self.objective, self.objective.design, self.objective.penalty
        coef, (eta, shift) = working.spread_out(moved.coef), objective.shifted(moved.eta)
        residual, pull = objective.family.residual(eta), penalty.pull(objective.table(coef)).ravel()
        score = point.score + point.pull
        score -= pull
        change = (residual - point.residual).reshape(-1, design.n_rows)
        updated_score(
            design.sweep_columns,
            design.spread,
            penalty.groups.columns,
            objective.table(score),
            change,
        )
        return Point(coef, moved.intercept + shift, eta, residual, pull, score, point.floor)

    def _newton_step(self, point: Point, lam: float, allowed: float) -> Point:
        objective, penalty = self.objective, self.objective.penalty
        point = objective.evaluate(point.solution())
        coef, score, floor = objective.tables(point)
        urgency = penalty.screen(coef, score, floor, lam, allowed, _NEAR * lam)[1]
        if lam:
            urgency[:, penalty.in_zero_norm(coef)] = -np.inf
        places = _most_urgent(urgency.ravel(), _NEWTON_NEWCOMERS, 0.25)[0]
        if not len(places):
            return point
        target = newton_target(objective, point, places, lam, allowed)
        if not (objective.family.quadratic and penalty.separable):
            step = target - point.coef
            change = objective.products([Solution(places, step[places], point.intercept)])[0][0]
            bend = step @ penalty.pull(objective.table(step)).ravel()
            # The model's own shift is a mean of the change, so no row moves by more than this.
            move = np.ptp(change) + np.abs(change).max() * (not objective.has_shift)
            safe = _SAFE_MOVE / max(move, 1e-300) if penalty.separable else _LEAST_LENGTH
            line = _Line(point.coef, target, point.eta, change, step @ point.pull, bend, True)
            longest = longest_step(penalty, coef, objective.table(step)) if lam else 1.0
            if (length := self._safe_length(line, lam, longest, safe)) < 1:
                target = point.coef + length * step
        return objective.evaluate(Solution(places, target[places], point.intercept))

    def _safe_length(self, line: "_Line", lam: float, length: float, safe: float) -> float:
        """Halve a step until it lowers the objective, or is no longer than `safe`."""
        objective = self.objective

        def value(length: float) -> float:
            eta = line.eta + length * line.eta_change
            loss = objective.family.deviance(objective.shifted(eta)[0] if line.shifts else eta) / 2
            size = objective.penalty.size(
                objective.table(line.start + length * (line.end - line.start))
            )
            return float(loss + lam * size + length * line.slope + length**2 * line.bend / 2)

        before = value(0.0) if length > safe else 0.0
        while length > safe and not value(length) <= before + _NO_RISE * abs(before):
            length /= 2
        return length


class _Line(NamedTuple):
    """A step, with the slope and curvature of the quadratic penalty along it."""

    start: Floats
    end: Floats
    eta: Floats
    eta_change: Floats
    slope: float | Floats
    bend: float | Floats
    shifts: bool = False  # whether the intercepts are still to be solved


def _most_urgent(urgency: Floats, least: int, share: float) -> tuple[Indices, bool]:
    """The model's places with its most urgent newcomers, and whether no violator is left."""
    places = (urgency > -np.inf).nonzero()[0]
    if len(places) <= least:
        return places, True
    urgency = urgency[places]
    most = int(least + (1 + share) * np.count_nonzero(urgency == np.inf))
    if len(places) <= most:
        return places, True
    threshold = np.partition(urgency, -most)[-most]  # ties stay together, and so do groups
    return places[urgency >= threshold], bool(threshold <= 1)


def _still_serves(old: Indices, urgency: Floats, new: Indices) -> bool:
    """Whether the last working set has the model and every violator, and not many others."""
    needed = urgency > 1
    return len(new) >= _KEPT * len(old) and np.count_nonzero(needed[old]) == np.count_nonzero(
        needed
    )


def _hessian_times(task: Task, change: Floats, weights: Floats) -> Floats:
    """The model's fall in the residuals for a change in eta."""
    if not len(task.shares):
        return task.curvature * change
    change = change.reshape(task.shares.shape)
    return (weights * task.shares * (change - (task.shares * change).sum(axis=0))).ravel()
