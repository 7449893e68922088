"""Walk down the lambdas from warm starts, certifying the solutions in batches."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .certificate import Certificates, certify
from .objective import Objective, Point
from .steps import Stepper, Trend

# One matrix product certifies a batch, and its exact gradient clears the float32 drift.
_BATCH = 25
_BATCH_VALUES = 2e6
_MAX_REPAIRS = 20
# Lambdas further apart than this factor are bridged by rough solutions, down to the given share
# of lambda_max.
_WIDEST_STEP = 0.7
_BRIDGE_END = 1e-5
_BRIDGE_TOL = 1e-2


class Start(NamedTuple):
    """The solution for every lambda from `lambda_max` up."""

    point: Point
    lambda_max: float


def find_start(objective: Objective, max_iter: int) -> Start:
    """Fit the intercept and the columns with no l1 penalty, and see when another would enter."""
    members = objective.members
    point = objective.evaluate_one(np.zeros(len(members)), 0.0)
    penalised = objective.factors > 0
    if not penalised.all():
        pinned = dataclasses.replace(
            objective,
            lower=np.where(penalised, 0, objective.lower),
            upper=np.where(penalised, 0, objective.upper),
        )
        point = _repair(Stepper(pinned, lambda: None), point, 0.0, 1.0, max_iter).points[0]
    force = np.maximum(point.score * (members["upper"] > 0), -point.score * (members["lower"] < 0))
    entering = (members["factor"] > 0) & (force > point.floor)
    return Start(point, float((force[entering] / members["factor"][entering]).max(initial=0)))


def solve_path(
    objective: Objective,
    start: Start,
    lambdas: Floats,
    *,
    tol: float,
    max_iter: int,
    screening: bool,
    check_in: Callable[[], None],
    advance: Callable[[], object],
) -> Iterator[Certificates]:
    """Yield the solutions for decreasing `lambdas`, a batch at a time."""
    walk = _Walk(Stepper(objective, check_in), start, screening, max_iter)
    longest = max(len(objective.members), objective.design.n_rows)
    size = int(np.clip(_BATCH_VALUES / longest, 4, _BATCH))
    for first in range(0, len(lambdas), size):
        batch, proposals, left = lambdas[first : first + size], [], []
        for lam in batch:
            left.append(walk.to(lam, tol))
            proposals.append(walk.point)
            advance()
        checked = certify(objective, proposals, batch, tol)
        for i in np.flatnonzero(checked.kkt_violation > tol):
            repaired = _repair(walk.stepper, checked.points[i], batch[i], tol, left[i])
            for field, value in zip(checked, repaired, strict=True):
                field[i] = value[0]  # type: ignore[index]
        walk.point = checked.points[-1]
        yield checked


class _Walk:
    """The last two solutions, from which the next is predicted."""

    def __init__(self, stepper: Stepper, start: Start, screening: bool, max_iter: int) -> None:
        self.stepper, self.screening, self.lambda_max = stepper, screening, start.lambda_max
        self.max_iter = max_iter
        self.point = self.earlier = start.point
        self.lam = self.earlier_lam = start.lambda_max

    def to(self, lam: float, tol: float) -> int:
        """Move to `lam`, and return the iterations that were left over."""
        while _WIDEST_STEP * self.lam > max(lam, _BRIDGE_END * self.lambda_max):
            self._step(_WIDEST_STEP * self.lam, max(tol, _BRIDGE_TOL))
        return self._step(lam, tol) if lam < self.lam else self.max_iter

    def _step(self, lam: float, tol: float) -> int:
        # The sequential strong rule keeps the zeros with |score| >= 2 lambda - the last lambda.
        cut = 2 * lam - self.lam if self.screening else -np.inf
        # The Gaussian path is piecewise linear in lambda, and the others nearly so.
        last_drop = self.earlier_lam - self.lam
        momentum = (self.lam - lam) / last_drop if self.lam - lam < 4 * last_drop else 0.0
        trend = Trend(self.earlier, momentum)
        solved, left = self.stepper.solve(self.point, lam, tol, cut, self.max_iter, trend)
        self.earlier, self.point = self.point, solved
        self.earlier_lam, self.lam = self.lam, lam
        return left


def _repair(stepper: Stepper, point: Point, lam: float, tol: float, left: int) -> Certificates:
    """Solve again from the exact gradient, until the certificate holds or iterations run out."""
    checked = certify(stepper.objective, [point], np.array([lam]), tol)
    for _ in range(_MAX_REPAIRS):
        if checked.kkt_violation[0] <= tol or left <= 0:
            break
        solved, left = stepper.solve(checked.points[0], lam, tol / 2, lam, left)
        checked = certify(stepper.objective, [solved], np.array([lam]), tol)
    return checked
