"""Solve a path: walk down it in long strides, fill in between them, and certify.

The walk is sequential, with warm starts and the strong rule. The lambdas between two of its stops
start from interpolated solutions and do not depend on other stretches, so they can be solved and
certified on other threads, while the walk goes on, without changing the result.
"""

import dataclasses
import functools
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.threads import Pending, Workers, thread_budget, without_waking_blas
from .._runtime.types import Floats
from . import lockstep
from .certificate import Certificates, certify
from .objective import Objective, Point, Solution
from .steps import Effort, Stepper
from .working_set import WorkingSet, visit_cost

_BATCH_VALUES = 2e6  # one product certifies up to twice this many columns or residuals
_BATCHES_BEHIND = 2  # how far the walk may run ahead of the certificate, which bounds the memory
_LEAST_BATCH = 9  # lambdas: one stride of the default path
_MAX_REPAIRS = 20  # each gains digits, so only a solution that cannot converge needs so many
_REPAIR_AIM = 0.9  # of the tolerance, so that a repair seldom fails again by rounding
_START_TOL = 0.5  # at lambda = 0 every tolerance means the rounding floor; this aims well inside
_SCREENING = True  # tests switch it off, to show that it changes no result
# A stride shrinks lambda by at most this factor. Lambdas that are further apart are bridged by
# rough solutions, down to the given share of lambda_max.
_STRIDE = 0.68
_BRIDGE_END = 1e-5
_BRIDGE_TOL = 1e-2
_CANDIDATE = 0.93  # a zero can enter between two stops if its score at either is this near lambda
_REFRESH = 0.05  # float32 drift is cleared each time that lambda has fallen by this factor
# Where it suits, lockstep takes over once this share of the coefficients is non-zero. It is good
# for the tolerances from the first of these up, and solves its own stops to the second.
_LOCKSTEP_FROM = 0.05
_LOCKSTEP_TOLS = 1e-4, 2e-2
_THREADS_FROM = 2e5  # values read in a sweep; below this, threads mostly wait for one another


class Control(NamedTuple):
    """How far to solve, and what to call meanwhile: `check_in` may raise, to stop the work."""

    tol: float
    max_iter: int
    check_in: Callable[[], None]
    advance: Callable[[], object]  # after each lambda


_Stretch = Pending[list[Solution]]


class Start(NamedTuple):
    """The solution at `lam`, from which a path goes down. At first that is `lambda_max`."""

    point: Point
    lam: float
    lambda_max: float

    def moved_to(self, objective: Objective, solution: Solution, lam: float) -> "Start":
        """The start for a path that goes on below this solution."""
        return Start(objective.evaluate(solution), min(lam, self.lambda_max), self.lambda_max)


def find_start(objective: Objective, max_iter: int, check_in: Callable[[], None]) -> Start:
    """Fit the intercept and the coefficients that lambda cannot hold, and see when others enter."""
    penalty = objective.penalty
    zero = Solution(
        np.empty(0, dtype=np.int64), np.empty(0), np.zeros(penalty.n_responses), max_iter
    )
    with without_waking_blas(objective.design.values.size):
        point = objective.evaluate(zero)
    if not (penalised := penalty.penalised).all():
        bounds = (np.where(penalised, 0, limit) for limit in penalty.limits[1:])
        pinned = Stepper(dataclasses.replace(objective, penalty=penalty.within(*bounds)), check_in)
        point = objective.evaluate(_certified(pinned, [zero], np.zeros(1), _START_TOL).solutions[0])
    lambda_max = penalty.lambda_max(*objective.tables(point)[1:])
    return Start(point, lambda_max, lambda_max)


def solve_path(
    objective: Objective, start: Start, lambdas: Floats, control: Control
) -> Generator[Certificates, None, None]:
    """Yield the solutions for decreasing `lambdas`, in batches."""
    workers = Workers(control.check_in)
    stepper, design = Stepper(objective, workers.check_in), objective.design
    size = max(
        int(_BATCH_VALUES / (max(design.n_columns, design.n_rows) * objective.family.n_responses)),
        _LEAST_BATCH,
    )
    walk = _Walk(stepper, start, control)
    large = visit_cost(design) * objective.size >= _THREADS_FROM
    enough = min(size, len(lambdas)) / (2 if large else 1)

    def check(stretches: list[_Stretch], batch: Floats) -> Certificates:
        solutions = [solution for stretch in stretches for solution in stretch.result()]
        return _certified(stepper, solutions, batch, control.tol)

    with workers.running(thread_budget() if large else 1):
        checks: deque[Pending[Certificates]] = deque()
        stretches, first = [], 0
        for stretch, end in walk.through(lambdas, size, workers):
            stretches.append(stretch)
            if end - first >= enough or end == len(lambdas):
                # Tasks start in order, so this one waits only for tasks that are running.
                checks.append(workers.submit(check, stretches, lambdas[first:end]))
                stretches, first = [], end
            while checks and (checks[0].done() or len(checks) > _BATCHES_BEHIND):
                yield workers.wait(checks.popleft())
        while checks:
            yield workers.wait(checks.popleft())


class _Stop(NamedTuple):
    point: Point
    lam: float


class _Walk:
    def __init__(self, stepper: Stepper, start: Start, control: Control) -> None:
        self.stepper, self.advance = stepper, control.advance
        self.tol, self.max_iter = control.tol, control.max_iter
        self.stop = _Stop(start.point, start.lam)
        self.lambda_max, self.refreshed = start.lambda_max, start.lam
        self.may_lockstep = self.max_iter >= lockstep.MAX_PASSES and lockstep.suits(
            stepper.objective
        )

    def through(
        self, lambdas: Floats, most: int, workers: Workers
    ) -> Iterator[tuple[_Stretch, int]]:
        """Hand out stretches of up to `most` lambdas, each with the index that follows its last."""
        i = 0
        while i < len(lambdas):
            ahead = lambdas[i : i + most]
            if together := self._in_lockstep(ahead, workers):
                half = (len(together) + 1) // 2
                for part in filter(None, (together[:half], together[half:])):
                    i += len(part)
                    yield workers.submit(list, part), i
                continue
            while _STRIDE * self.stop.lam > max(ahead[0], _BRIDGE_END * self.lambda_max):
                self._stride(_STRIDE * self.stop.lam, max(self.tol, _BRIDGE_TOL))
            upper, end = self.stop, 0
            if ahead[0] < upper.lam:
                end = max(int(np.count_nonzero(ahead >= _STRIDE * upper.lam)) - 1, 0)
            left = self._stride(ahead[end], self.tol)
            self.advance()
            i += end + 1
            yield workers.submit(self._stretch, upper, self.stop, ahead[:end], left), i

    def _in_lockstep(self, lambdas: Floats, workers: Workers) -> list[Solution]:
        """All these solutions, or none if lockstep is not the way to them."""
        objective, (point, lam) = self.stepper.objective, self.stop
        reachable = lam > lambdas[-1] > _BRIDGE_END * self.lambda_max
        if not (self.may_lockstep and reachable and np.mean(point.coef != 0) >= _LOCKSTEP_FROM):
            return []
        self.may_lockstep = False  # unless it succeeds
        everyone, matrices = np.arange(objective.size), lockstep.float32_blocks(objective)
        solve = functools.partial(lockstep.solve_together, objective, matrices)
        count = int(np.ceil(np.log(lambdas[-1] / lam) / np.log(_STRIDE)))
        marks = np.geomspace(lam, lambdas[-1], count + 1)
        if (rough := solve([point] * count, marks[1:], _LOCKSTEP_TOLS[1], workers)) is None:
            return []
        solutions = [Solution(everyone, coef, point.intercept) for coef in rough[0]]
        stops = [point, *objective.points(solutions, objective.fit(solutions))]
        places = np.interp(-lambdas, -marks, np.arange(count + 1))
        above = np.minimum(places.astype(int), count - 1)
        starts = [
            stops[k].towards(stops[k + 1], at - k) for k, at in zip(above, places, strict=True)
        ]
        if (solved := solve(starts, lambdas, max(self.tol, _LOCKSTEP_TOLS[0]), workers)) is None:
            return []
        solutions = [
            Solution(everyone, coef, start.intercept, self.max_iter - int(passes))
            for coef, passes, start in zip(*solved, starts, strict=True)
        ]
        self.may_lockstep, self.stop = True, _Stop(objective.evaluate(solutions[-1]), lambdas[-1])
        for _ in lambdas:
            self.advance()
        return solutions

    def _stride(self, lam: float, tol: float) -> int:
        """Move down to `lam`, and return the iterations that were left over."""
        point, last = self.stop
        if lam >= last:
            return self.max_iter
        if last < _REFRESH * self.refreshed:
            point = self.stepper.objective.evaluate(point.solution())
            self.refreshed = last
        # The sequential strong rule keeps the zeros with |score| >= 2 lambda - the last lambda.
        cut = 2 * lam - last if _SCREENING else -np.inf
        effort = Effort(self.max_iter)
        self.stop = _Stop(self.stepper.solve(point, lam, tol, cut, effort), lam)
        return effort.left

    def _stretch(self, upper: _Stop, lower: _Stop, between: Floats, left: int) -> list[Solution]:
        """The solutions after `upper`, up to and including `lower`."""
        objective, last = self.stepper.objective, lower.point.solution(left)
        if not len(between):
            return [last]
        chosen = np.full(objective.size, not _SCREENING)
        for point, lam in (upper, lower):
            urgency = objective.penalty.screen(
                *objective.tables(point), lam, lam, _CANDIDATE * lam
            )[1]
            chosen |= urgency.ravel() > -np.inf
        working = WorkingSet(objective, np.flatnonzero(chosen))
        ends = (_Stop(point.restricted(working.places), lam) for point, lam in (upper, lower))
        return [*self._bisect(working, between, *ends), last]

    def _bisect(
        self, working: WorkingSet, lambdas: Floats, upper: _Stop, lower: _Stop
    ) -> list[Solution]:
        if not len(lambdas):
            return []
        half = len(lambdas) // 2
        lam, gap = lambdas[half], upper.lam - lower.lam
        # The Gaussian lasso's path is piecewise linear in lambda, and the others nearly so.
        point = upper.point.towards(lower.point, (upper.lam - lam) / gap if gap else 0.0)
        point, solution = self.stepper.polish(working, point, lam, self.tol, Effort(self.max_iter))
        self.advance()
        return [
            *self._bisect(working, lambdas[:half], upper, _Stop(point, lam)),
            solution,
            *self._bisect(working, lambdas[half + 1 :], _Stop(point, lam), lower),
        ]


def _certified(
    stepper: Stepper, solutions: list[Solution], lambdas: Floats, tol: float
) -> Certificates:
    """Check the solutions, and solve those that fail again from their exact gradients."""
    objective = stepper.objective
    checked = certify(objective, solutions, lambdas, tol)
    for _ in range(_MAX_REPAIRS):
        failed = [
            i for i in np.flatnonzero(checked.kkt_violation > tol) if checked.solutions[i].left > 0
        ]
        if not failed:
            break
        solutions, repaired = [checked.solutions[i] for i in failed], []
        points = objective.points(solutions, objective.fit(solutions))
        for point, solution, lam in zip(points, solutions, lambdas[failed], strict=True):
            effort = Effort(solution.left)
            point = stepper.solve(point, lam, _REPAIR_AIM * tol, lam, effort)
            repaired.append(point.solution(effort.left))
        again = certify(objective, repaired, lambdas[failed], tol)
        for name in checked._fields:
            for i, value in zip(failed, getattr(again, name), strict=True):
                getattr(checked, name)[i] = value
    return checked
