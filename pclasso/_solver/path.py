"""Solve a path: first a coarse grid of its lambdas, then those in between, and certify.

The coarse grid is sequential, with warm starts. The lambdas between two of its solutions start from
interpolated ones and depend on no others, so they are solved and certified on other threads without
changing the result.
"""

import dataclasses
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.speed import SPEED
from .._runtime.threads import Pending, Workers, thread_budget, without_waking_blas
from .._runtime.types import Floats
from .certificate import Certificates, certify
from .minimise import Effort, Minimiser
from .objective import Objective, Point, Solution
from .sweeps import WorkingSet

_BATCHES_BEHIND = 2  # how far the path may run ahead of the certificate, which bounds the memory
_LEAST_BATCH = 9  # lambdas: one step of the default path's coarse grid
_MOST_REPAIRS = 3  # one is enough, but for rounding
_START_TOL = 0.5  # at lambda = 0 every tolerance means the rounding floor; this aims well inside
# Unpenalised columns that fit exactly leave this many floors in the others' scores, if collinear.
_BLUR = 1e3
# Lambdas that are far apart are joined by rough solutions, down to this share of lambda_max.
_ROUGH_TOL, _ROUGH_END = 1e-2, 1e-5


class Control(NamedTuple):
    """How far to solve, and what to call meanwhile: `check_in` may raise, to stop the work."""

    tol: float
    max_iter: int
    check_in: Callable[[], None]
    advance: Callable[[], object]  # after each lambda


class Start(NamedTuple):
    """The solution at `lam`, from which a path goes down. At first that is `lambda_max`."""

    point: Point
    lam: float
    lambda_max: float

    def moved_to(self, objective: Objective, solution: Solution, lam: float) -> "Start":
        """The start for a path that goes on below this solution."""
        return Start(objective.evaluate(solution), min(lam, self.lambda_max), self.lambda_max)


class _Segment(NamedTuple):
    """Two neighbours of the coarse grid, the lambdas between them, and the lower one's solution."""

    upper: Start
    lower: Start
    between: Floats
    last: Solution
    patience: float


def find_start(objective: Objective, max_iter: int, check_in: Callable[[], None]) -> Start:
    """Fit the intercept and the coefficients that lambda cannot hold, and see when others enter."""
    penalty = objective.penalty
    zero = Solution(np.empty(0, dtype=np.int64), np.empty(0), np.zeros(penalty.n_responses))
    with without_waking_blas(objective.design.values.size):
        point = objective.evaluate(zero)
    if not (penalised := penalty.penalised).all():
        bounds = (np.where(penalised, 0, limit) for limit in penalty.limits[1:])
        pinned = dataclasses.replace(objective, penalty=penalty.within(*bounds))
        point = Minimiser(pinned, check_in).solve(point, 0.0, _START_TOL, Effort(max_iter))
        if (np.abs(point.score) <= _BLUR * point.floor).all():
            return Start(point, 0.0, 0.0)
    lambda_max = penalty.lambda_max(*objective.tables(point)[1:])
    return Start(point, lambda_max, lambda_max)


def solve_path(
    objective: Objective, start: Start, lambdas: Floats, control: Control
) -> Generator[Certificates, None, None]:
    """Yield the solutions for decreasing `lambdas`, in batches."""
    workers = Workers(control.check_in)
    control = control._replace(check_in=workers.check_in)
    design, large = (
        objective.design,
        objective.update_cost * objective.size >= SPEED.threads_from / 8,
    )
    size = SPEED.batch_values / (
        max(design.n_columns, design.n_rows) * objective.family.n_responses
    )
    size = max(int(size), _LEAST_BATCH)
    enough = min(size, len(lambdas)) / (2 if large else 1)

    def check(parts: list[Pending[list[Solution]]], batch: Floats) -> Certificates:
        return _certified(objective, [s for part in parts for s in part.result()], batch, control)

    with workers.running(thread_budget() if large else 1):
        checks: deque[Pending[Certificates]] = deque()
        parts, first, end = [], 0, 0
        for segment in _coarse_path(objective, start, lambdas, size, control):
            parts.append(workers.submit(_fill_in, objective, segment, control))
            end += len(segment.between) + 1
            if end - first >= enough or end == len(lambdas):
                # Tasks start in order, so this one waits only for tasks that are running.
                checks.append(workers.submit(check, parts, lambdas[first:end]))
                parts, first = [], end
            while checks and (checks[0].done() or len(checks) > _BATCHES_BEHIND):
                yield workers.wait(checks.popleft())
        while checks:
            yield workers.wait(checks.popleft())


def _coarse_path(
    objective: Objective, start: Start, lambdas: Floats, most: int, control: Control
) -> Iterator[_Segment]:
    """Go down in long steps, each of which passes fewer than `most` of the lambdas."""
    minimiser, before, upper = Minimiser(objective, control.check_in), start, start
    while len(lambdas):
        furthest, effort = SPEED.coarse_step * upper.lam, Effort(control.max_iter)
        rough = furthest > max(lambdas[0], _ROUGH_END * start.lambda_max)
        count = max(np.count_nonzero(lambdas[:most] >= furthest) * (lambdas[0] < upper.lam), 1)
        lam, lower = furthest if rough else lambdas[count - 1], upper
        if lam < upper.lam:
            # The path is nearly linear in lambda, so the last step foretells this one.
            share = min((upper.lam - lam) / (before.lam - upper.lam or np.inf), 1)
            guess = upper.point.towards(before.point, -share)
            if objective.family.deviance(guess.eta) > objective.family.deviance(upper.point.eta):
                guess = upper.point  # it has overshot, perhaps to where the loss has no curvature
            tol = max(control.tol, _ROUGH_TOL * rough)
            lower = upper._replace(
                point=minimiser.solve(upper.point, lam, tol, effort, guess), lam=lam
            )
        if not rough:
            control.advance()
            yield _Segment(
                upper,
                lower,
                lambdas[: count - 1],
                lower.point.solution(effort.left),
                minimiser.patience,
            )
            lambdas = lambdas[count:]
        before, upper = upper, lower


def _fill_in(objective: Objective, segment: _Segment, control: Control) -> list[Solution]:
    """The solutions after the upper end, by bisection: the path is nearly linear in lambda."""
    if not len(segment.between):
        return [segment.last]
    minimiser, ends = Minimiser(objective, control.check_in, segment.patience), segment[:2]
    wanted = np.logical_or(*(objective.candidates(end.point, end.lam) for end in ends))
    working = WorkingSet(objective, np.flatnonzero(wanted))

    def bisect(lambdas: Floats, upper: Start, lower: Start) -> list[Solution]:
        if not len(lambdas):
            return []
        half, effort = len(lambdas) // 2, Effort(control.max_iter)
        lam = lambdas[half]
        point = upper.point.towards(lower.point, (upper.lam - lam) / (upper.lam - lower.lam or 1))
        moved, settled = minimiser.descend(working, point, lam, control.tol, effort)
        solution = working.solution(moved, effort.left)
        if not settled:
            exact = minimiser.better(
                objective.evaluate(working.solution(point)), solution, lam, effort
            )
            exact = minimiser.solve(exact, lam, control.tol, effort)
            solution = exact.solution(effort.left)
            moved = exact.restricted(working.places) if wanted[solution.places].all() else point
        control.advance()
        middle = upper._replace(point=moved, lam=lam)
        return [
            *bisect(lambdas[:half], upper, middle),
            solution,
            *bisect(lambdas[half + 1 :], middle, lower),
        ]

    upper, lower = (end._replace(point=end.point.restricted(working.places)) for end in ends)
    return [*bisect(segment.between, upper, lower), segment.last]


def _certified(
    objective: Objective, solutions: list[Solution], lambdas: Floats, control: Control
) -> Certificates:
    """Check the solutions, and solve those that fail again from their exact gradients."""
    minimiser, tol = Minimiser(objective, control.check_in), control.tol
    checked = certify(objective, solutions, lambdas, tol)
    for _ in range(_MOST_REPAIRS):
        failed = [
            i for i in np.flatnonzero(checked.kkt_violation > tol) if checked.solutions[i].left > 0
        ]
        if not failed:
            break
        solutions, repaired = [checked.solutions[i] for i in failed], []
        points = objective.points(solutions, objective.fit(solutions))
        for point, solution, lam in zip(points, solutions, lambdas[failed], strict=True):
            effort = Effort(solution.left)
            repaired.append(minimiser.solve(point, lam, tol, effort).solution(effort.left))
        again = certify(objective, repaired, lambdas[failed], tol)
        for name in checked._fields:
            for i, value in zip(failed, getattr(again, name), strict=True):
                getattr(checked, name)[i] = value
    return checked
