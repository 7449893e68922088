"""Solve one lambda: sweeps over a working set, and a Newton step when they stall."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._runtime.speed import SPEED
from .._runtime.types import ROUNDING
from .newton import Newton
from .objective import Objective, Point, Solution
from .sweeps import WorkingSet

_ACCEPT = 0.95  # of the tolerance, so that the certificate's own rounding cannot tip the balance
# Momentum compounds float32's errors, until in a flat direction they can outweigh the curvature.
# So a run is checked in float64 after this many sweeps, or when Ctrl-C is due a look.
_LONGEST_RUN, _NANOSECONDS_PER_RUN = 500, 3e8
_RUNAWAY = 1e100  # a larger coefficient would overflow that check
_NEWTON_ITERATIONS = 100  # what a Newton step counts for against `max_iter`
# After this many rounds that lower neither the objective nor the violation, rounding has won.
# Half of the way there, a Newton step gets its turn, however cheap the sweeps have been.
_MOST_IDLE = 8
_NANOSECONDS_PER_CALL = 5e4


@dataclass(slots=True)
class Effort:
    """One lambda's account."""

    left: int  # iterations
    spent: float = 0.0  # nanoseconds of sweeps since the last Newton step, by estimate
    fresh: bool = True  # whether there has been none
    stalled: bool = False  # whether a Newton step is due
    momentum: bool = True  # without it, no sweep can raise the model
    idle: int = 0  # the last rounds that made no progress
    aim: float = 1.0  # it falls when the sweeps prove to have stopped too soon


class Minimiser:
    """Moves points of one objective, on one thread. `check_in` is called often, and may raise.

    Its `patience` with the sweeps falls when they stall, and recovers when they settle.
    """

    def __init__(
        self, objective: Objective, check_in: Callable[[], None], patience: float = 1.0
    ) -> None:
        self.objective, self.check_in, self.patience = objective, check_in, patience
        self.newton = Newton(objective)

    def solve(
        self, point: Point, lam: float, tol: float, effort: Effort, guess: Point | None = None
    ) -> Point:
        """From an exact point to one that meets `tol`. The first sweeps start at any `guess`."""
        objective, lowest = self.objective, np.full(2, np.inf)
        while effort.left > 0 and effort.idle < _MOST_IDLE:
            coef, score, floor = objective.tables(point)
            excused = np.minimum(floor, objective.ceiling)
            violation = objective.penalty.audit(coef, score, excused, lam, _ACCEPT * tol)[0]
            if violation <= _ACCEPT * tol:
                break
            now = np.array([violation, objective.value(point, lam)])
            effort.idle = (effort.idle + 1) * bool((now >= lowest * (1 - ROUNDING)).all())
            lowest = np.fmin(lowest, now)
            if effort.stalled or (effort.idle == _MOST_IDLE // 2 and SPEED.patience < np.inf):
                self.check_in()
                point = self.newton.step(point, lam)
                effort.left -= _NEWTON_ITERATIONS
                effort.spent, effort.stalled, effort.fresh = 0.0, False, False
                continue
            start, guess = guess or point, None
            working = WorkingSet(objective, np.flatnonzero(objective.candidates(start, lam)))
            moved, settled = self.descend(
                working, start.restricted(working.places), lam, tol, effort
            )
            point = self.better(point, working.solution(moved), lam, effort)
            effort.aim /= 2 if settled else 1
        return point

    def descend(
        self, working: WorkingSet, point: Point, lam: float, tol: float, effort: Effort
    ) -> tuple[Point, bool]:
        """Sweep, with a new model of the loss as needed. Returns whether that settled."""
        allowed, end = SPEED.aim * effort.aim * tol * lam, max(effort.left - _LONGEST_RUN, 0)
        patience = SPEED.patience * (self.patience if effort.fresh else SPEED.least_patience)
        budget = patience * self.newton.cost(int(np.count_nonzero(point.coef)))
        pause, spent = min(budget, _NANOSECONDS_PER_RUN), 0.0
        while True:
            self.check_in()
            limits = effort.left - end, (pause - spent) / self.objective.update_cost
            point, step = working.sweep(point, lam, allowed, limits, effort.momentum)
            effort.left -= step.sweeps
            spent += step.updates * self.objective.update_cost + _NANOSECONDS_PER_CALL
            # A later model loses track of rows with no curvature left, and can undo the first.
            if step.settled or effort.left <= end or spent >= pause or effort.idle:
                break
        effort.spent += spent
        effort.stalled = effort.spent >= budget and not step.settled
        if effort.fresh and (step.settled or effort.stalled):
            self.patience = min(
                max(self.patience * (2 if step.settled else 0.5), SPEED.least_patience), 1
            )
        return point, step.settled

    def better(self, start: Point, reached: Solution, lam: float, effort: Effort) -> Point:
        """The exact point that the sweeps reached, or `start` if momentum led them astray."""
        if np.abs(reached.values).max(initial=0) < _RUNAWAY:
            moved = self.objective.evaluate(reached)
            if self.objective.no_worse(moved, start, lam):
                return moved
        effort.momentum, effort.stalled = False, SPEED.patience < np.inf
        return start
