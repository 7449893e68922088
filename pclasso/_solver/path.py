"""Solve a path of lambdas with the compiled loop, and certify its solutions in batches.

On a large problem, this thread takes the steps of the coarse grid, and other threads solve the
segments between them and run the certificate.
"""

import bisect
import functools
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.speed import SPEED
from .._runtime.threads import Pending, Workers, single_threaded_blas, thread_budget
from .._runtime.types import Floats, Records
from .certificate import certify
from .kernels.arrays import COARSE_STEP
from .kernels.state import SEGMENT_READY
from .objective import Objective, Point
from .solutions import CertifiedBatch, Solution, SolutionBatch
from .solver import Found, Solver

_BATCHES_BEHIND = 2  # how far the path may run ahead of the certificate, which bounds the memory
_MIN_BATCH = 9  # lambdas: one step of the default path's coarse grid
_MAX_REPAIRS = 3  # one is enough, but for rounding
_START_TOL = 0.5  # at lambda = 0 every tolerance means the rounding error; this aims well inside
# Unpenalised columns that fit y exactly leave up to this many times the rounding error in the
# other columns' gradients.
_EXACT_FIT_ATOL = 1e3
# Lambdas that are far apart are joined by rough solutions, down to this share of lambda_max.
_ROUGH_TOL, _ROUGH_END = 1e-2, 1e-5


class SolverControl(NamedTuple):
    """How far to solve, and what to call meanwhile."""

    tol: float
    max_iter: int
    advance: Callable[[int], object] = lambda count: None  # with each number of solved lambdas
    may_stop_early: bool = False  # if so, batches are small, so that little work is wasted


class Start(NamedTuple):
    """The solution at `lam`, from which a path goes down. At first that is `lambda_max`."""

    point: Point
    lam: float
    lambda_max: float

    def moved_to(self, objective: Objective, solution: Solution, lam: float) -> "Start":
        """Return the start for a path that goes on below this solution."""
        return Start(objective.evaluate(solution), min(lam, self.lambda_max), self.lambda_max)


def find_start(objective: Objective, max_iter: int) -> Start:
    """Fit the intercept and the unpenalised coefficients, and find lambda_max."""
    penalty = objective.penalty
    zero = Solution(np.empty(0, dtype=np.int64), np.empty(0), np.zeros(penalty.n_responses))
    with single_threaded_blas():
        point = objective.evaluate(zero)
    if not (penalised := penalty.penalised).all():
        solver = Solver(objective.within(~penalised), _START_TOL, max_iter)
        point = objective.evaluate(solver.minimise(point, 0.0))
        if (np.abs(point.neg_gradient) <= _EXACT_FIT_ATOL * point.gradient_atol).all():
            return Start(point, 0.0, 0.0)
    gradient, atol = objective.table(point.neg_gradient), objective.table(point.gradient_atol)
    lambda_max = penalty.lambda_max(gradient, atol)
    return Start(point, lambda_max, lambda_max)


def solve_path(
    objective: Objective, start: Start, lambdas: Floats, control: SolverControl
) -> Generator[CertifiedBatch, None, None]:
    """Yield the certified solutions for decreasing `lambdas`, in batches."""
    workers, design = Workers(), objective.design
    is_large = objective.dimensions.update_cost * objective.size >= SPEED.threads_from / 8
    per_solution = max(design.n_columns, design.n_rows) * objective.family.n_responses
    batch_size = max(int(SPEED.batch_values / per_solution), _MIN_BATCH)
    steps = _coarse_grid(lambdas.tolist(), start, batch_size, control.tol)
    in_segments = is_large or control.may_stop_early or batch_size < len(lambdas)

    def is_full(first: int, end: int) -> bool:
        """Return whether these lambdas are a batch. Batches shrink, as the last is waited for."""
        enough = max((len(lambdas) - first) / 2, 2 * _MIN_BATCH) if is_large else len(lambdas)
        return control.may_stop_early or end - first >= min(enough, batch_size / (1 + is_large))

    def check(parts: list[Pending[list[Found]]]) -> CertifiedBatch:
        places, batches = zip(*(found for part in parts for found in part.result()), strict=True)
        order = np.argsort(everywhere := np.concatenate(places))
        solutions = SolutionBatch.concatenate(list(batches)).take(order)
        return _certify_and_repair(objective, solutions, lambdas[everywhere[order]], control)

    arguments = objective, control.tol, control.max_iter, lambdas, steps
    coarse = Solver(*arguments, in_segments)  # it packs X, on threads that are still free
    coarse.start_path(start.point, start.lam)
    segments = _segments(coarse, functools.partial(Solver, *arguments), control.advance)
    with workers.running(thread_budget() if is_large else 1), single_threaded_blas():
        checks: deque[Pending[CertifiedBatch]] = deque()
        parts, first = [], 0
        for task, end in segments:
            parts.append(workers.submit(task))
            if is_full(first, end) or end == len(lambdas):
                # Tasks start in order, so this one waits only for tasks that are running.
                checks.append(workers.submit(check, parts))
                parts, first = [], end
            while checks and (checks[0].done() or len(checks) > _BATCHES_BEHIND):
                yield workers.wait(checks.popleft())
        while checks:
            yield workers.wait(checks.popleft())


def _coarse_grid(lambdas: list[float], start: Start, longest: int, tol: float) -> Records:
    """Return long steps down from the start, each of which yields at most `longest` lambdas."""
    steps, first, upper = [], 0, start.lam
    rising = [-lam for lam in lambdas]
    while first < len(lambdas):
        furthest = SPEED.coarse_step * upper
        if furthest > max(lambdas[first], _ROUGH_END * start.lambda_max):
            steps.append((upper := furthest, max(tol, _ROUGH_TOL), first, first))
            continue
        end = bisect.bisect_right(rising, -furthest) if lambdas[first] < upper else 0
        end = min(max(end, first + 1), first + longest)
        steps.append((lambdas[end - 1], tol, first, end))
        first, upper = end, min(upper, lambdas[end - 1])
    return np.array(steps, dtype=COARSE_STEP)


def _segments(
    coarse: Solver, new_solver: Callable[[], Solver], advance: Callable[[int], object]
) -> Iterator[tuple[Callable[[], list[Found]], int]]:
    """Take the coarse steps. Yield tasks that finish the path in order, and where each one ends.

    Unless `coarse` hands its segments over, the compiled loop does it all, and one task remains.
    """
    spare, found = list[Solver](), list[Found]()

    def keep(solutions: Found | None, found: list[Found]) -> None:
        if solutions:
            found.append(solutions)
            advance(len(solutions[0]))

    def solve_segment(solver: Solver, found: list[Found]) -> list[Found]:
        for _, solutions in solver.run():
            keep(solutions, found)
        spare.append(solver)
        return found

    for status, solutions in coarse.run():
        keep(solutions, found)
        if status == SEGMENT_READY:
            solver = spare.pop() if spare else new_solver()
            end = solver.take_segment(coarse)
            yield functools.partial(solve_segment, solver, found), end
            found = []
    if found:
        yield lambda: found, len(coarse.arrays.lambdas)


def _certify_and_repair(
    objective: Objective, solutions: SolutionBatch, lambdas: Floats, control: SolverControl
) -> CertifiedBatch:
    """Check the solutions, and solve those that fail again from their exact gradients."""
    tol, solver = control.tol, None
    checked = certify(objective, solutions, lambdas, tol)
    for _ in range(_MAX_REPAIRS):
        solutions = checked.solutions
        failed = np.flatnonzero(
            (checked.kkt_violation > tol) & (solutions.n_iter < control.max_iter)
        )
        if not len(failed):
            break
        solver = solver or Solver(objective, tol, control.max_iter)
        points = objective.points(solutions.take(failed))
        repaired = map(solver.minimise, points, lambdas[failed], solutions.n_iter[failed])
        again = certify(objective, SolutionBatch.of(repaired), lambdas[failed], tol)
        order = np.arange(len(lambdas))
        order[failed] = len(lambdas) + np.arange(len(failed))
        checked = CertifiedBatch.concatenate([checked, again]).take(order)
    return checked
