"""The optimality conditions of the l1 term and the bounds, which both penalties have.

Arrays are responses x memberships. A score is minus the gradient of the smooth terms, and a floor
is its rounding level. A condition may be violated by `tol * lam * scale`, or by its floor.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import inlined, kernel
from ..._runtime.types import Flags, Floats, Indices
from ..design import Design


class Limits(NamedTuple):
    """Each membership's multiplier of lambda |b|, and its bounds. A penalty's are by response."""

    factor: Floats
    lower: Floats
    upper: Floats


@inlined
def violation(limits: Limits, c: int, j: int, coef: float, score: float, lam: float) -> float:
    """The objective's steepest rate of descent along one coefficient. A negative one is slack."""
    l1 = lam * limits.factor[j]
    up = score - (l1 if coef >= 0 else -l1) if coef < limits.upper[c, j] else -np.inf
    down = -score - (l1 if coef <= 0 else -l1) if coef > limits.lower[c, j] else -np.inf
    return max(up, down)


@kernel
def candidates(limits: Limits, coef: Floats, score: Floats, floor: Floats, cut: float) -> Flags:
    """See `Penalty.candidates`."""
    found = np.zeros(coef.shape, dtype=np.bool_)
    for c in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            if coef[c, j] != 0 or abs(score[c, j]) + floor[c, j] > cut * limits.factor[j]:
                found[c, j] = (
                    coef[c, j] != 0 or violation(limits, c, j, 0.0, score[c, j], cut) > -floor[c, j]
                )
    return found


@kernel
def audit(
    limits: Limits,
    scales: Floats,
    coef: Floats,
    score: Floats,
    floor: Floats,
    lam: float,
    tol: float,
    shrink: float,
) -> tuple[float, float, float]:
    """See `Penalty.audit`. The dual scaling is the largest up to `shrink` that is feasible."""
    worst = cost = work = 0.0
    bounded = False
    for c in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            value, force, l1 = coef[c, j], score[c, j], lam * limits.factor[j]
            if value == 0 and abs(force) <= l1:
                continue
            if not np.isfinite(value + force):
                return np.inf, 0.0, np.inf
            if limits.lower[c, j] < limits.upper[c, j]:
                unit = max(lam * scales[j], floor[c, j] / tol)
                worst = max(worst, violation(limits, c, j, value, force, lam) / unit)
                cost, work = cost + l1 * abs(value), work + force * value
                limit = limits.upper[c, j] if force > 0 else limits.lower[c, j]
                bounded |= 0 < abs(limit) < np.inf
                if np.isinf(limit) and shrink * abs(force) > l1 + floor[c, j]:
                    shrink = l1 / abs(force)
    for c in range(coef.shape[0] if bounded else 0):
        for j in range(coef.shape[1]):
            limit = limits.upper[c, j] if score[c, j] > 0 else limits.lower[c, j]
            if np.isfinite(limit):
                cost += abs(limit) * max(shrink * abs(score[c, j]) - lam * limits.factor[j], 0.0)
    return worst, shrink, cost - shrink * work


def lambda_max(limits: Limits, score: Floats, floor: Floats) -> float:
    force = np.maximum(score * (limits.upper > 0), -score * (limits.lower < 0))
    entering = (limits.factor > 0) & (force > floor)
    return float(np.divide(force, limits.factor, out=np.zeros(force.shape), where=entering).max())


def scaled_limits(design: Design, columns: Indices, given: Limits) -> Limits:
    """From the user's, for each column. A column that cannot enter the model is held at 0."""
    bounds = (np.where(design.spread > 0, limit * design.scale, 0) for limit in given[1:])
    return Limits(*(values[columns] for values in (given.factor, *bounds)))
