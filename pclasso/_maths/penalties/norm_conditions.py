"""The optimality conditions of the groups that are in a norm. See `Penalty` for the arguments."""

import numpy as np

from ..._runtime.jit import inlined, kernel, lean
from ..._runtime.types import MOST_ROUNDING, ROUNDING, Flags, Floats, Record
from .blocks import count_non_zeros, fill_state
from .lasso import violation
from .norm_entry import Entry, Norms, examine_zero, make_entry, measure_direction

# A zero group's residual is sought down to this share of what is allowed, and if it is above that,
# to this relative accuracy. Choosing candidates needs less of both.
_GOAL, _ACCURACY = 0.1, 0.02
_ROUGH_GOAL, _ROUGH_ACCURACY = 0.02, 1.0  # the first is a share of a member's penalty
_MOST_RISES = 100  # of Dinkelbach's iteration, which converges as Newton's method does


@inlined
def _load(block: Record, source: Floats, target: Floats) -> None:
    for c in range(len(source)):
        values = source[c, block.start :]
        for i in range(block.count):
            target[c, i] = values[i]


@lean
def _length(
    norms: Norms, block: Record, coef: Floats, lam: float, entry: Entry
) -> tuple[float, float]:
    """`measure_direction` for the group's coefficients."""
    _load(block, coef, entry.direction)
    for c in range(len(coef)):
        fill_state(norms.blocks, block, entry.direction[c], entry.state[c])
    return measure_direction(norms, block, lam, entry)


@inlined
def _noise(block: Record, mu: float) -> float:
    """The rounding level of a norm's gradient."""
    return mu * min(2 * ROUNDING * block.size / block.least, MOST_ROUNDING * np.sqrt(block.least))


@kernel
def size(norms: Norms, coef: Floats) -> float:
    entry, total = make_entry(norms.blocks, len(coef)), 0.0
    for k, block in enumerate(norms.blocks.records):
        if norms.weights[k] and count_non_zeros(block, coef):
            total += norms.weights[k] * _length(norms, block, coef, 0.0, entry)[0]
    for c in range(len(coef)):
        for j in range(coef.shape[1]):
            total += norms.limits.factor[j] * abs(coef[c, j])
    return total


@kernel
def lambda_max(norms: Norms, score: Floats, lam: float) -> float:
    """Raise `lam` until every group is rightly zero.

    Each rise is to the lambda at which the direction of steepest descent is level. The direction of
    the score itself gives a start, from which most groups need no work.
    """
    entry = make_entry(norms.blocks, len(score))
    for accuracy in (np.inf, _ACCURACY):
        for k, block in enumerate(norms.blocks.records):
            _load(block, score, entry.force)
            for _ in range((1 if accuracy > 1 else _MOST_RISES) if norms.weights[k] else 0):
                goal = np.inf if accuracy > 1 else _noise(block, lam * norms.weights[k])
                if not examine_zero(norms, k, lam, goal, accuracy, entry)[1]:
                    break
                length, gain = measure_direction(norms, block, 0.0, entry)
                cost = norms.weights[k] * length
                for c in range(len(score)):
                    for i in range(block.count):
                        cost += norms.limits.factor[block.start + i] * abs(entry.direction[c, i])
                if not gain / cost > lam:
                    break
                lam = gain / cost
    return lam


@lean
def _examine(
    norms: Norms,
    k: int,
    coef: Floats,
    floor: Floats,
    lam: float,
    slack: float,
    entry: Entry,
) -> tuple[float, float, float, float]:
    """For one group, whose score is in `entry.force`, returns four things.

    They are its violation as a multiple of what is allowed; a bound on its score's length in the
    dual norm, over lambda's; its penalty; and the score's work on it, without that against bounds.
    The norm alone may absorb the residuals, or each member's whole penalty may absorb its own.
    """
    block, mu = norms.blocks.records[k], lam * norms.weights[k]
    noise = _noise(block, mu)
    length = _length(norms, block, coef, lam, entry)[0] if count_non_zeros(block, coef) else 0.0
    if not length and mu:
        allowed = max(slack * norms.least_scales[k], noise)
        bound, residual = examine_zero(norms, k, lam, _GOAL * allowed, _ACCURACY, entry)
        if residual:
            for c in range(len(coef)):
                for i in range(block.count):
                    allowed = max(allowed, floor[c, block.start + i])
        reach = min(bound / mu, 1 + residual / (lam * norms.least_scales[k]))
        return residual / allowed, reach, 0.0, 0.0
    worst = squares = share = work = 0.0
    cost, stiffness = mu * length, mu / length if length else 0.0
    for c in range(len(coef)):
        for i in range(block.count):
            j, value = block.start + i, coef[c, block.start + i]
            force, l1 = entry.force[c, i], lam * norms.limits.factor[j]
            rest = force - stiffness * entry.product[c, i]
            excess = max(violation(norms.limits, c, j, value, rest, lam), 0.0)
            worst = max(worst, excess / max(slack * norms.scales[j], noise, floor[c, j]))
            if excess > floor[c, j]:
                squares, share = squares + excess**2, max(share, excess / (lam * norms.scales[j]))
            cost, work = cost + l1 * abs(value), work + force * value
            if value == norms.limits.lower[c, j] or value == norms.limits.upper[c, j]:
                work -= max(rest * value - l1 * abs(value), 0.0)
    return (
        worst,
        1 + min(np.sqrt(squares / block.least) / mu, share) if squares else 1.0,
        cost,
        work,
    )


@kernel
def add_candidates(norms: Norms, coef: Floats, score: Floats, cut: float, found: Flags) -> None:
    entry = make_entry(norms.blocks, len(coef))
    for k, block in enumerate(norms.blocks.records):
        if norms.weights[k]:
            _load(block, score, entry.force)
            goal = _ROUGH_GOAL * cut * norms.least_scales[k]
            found[:, block.start : block.start + block.count] = (
                not cut
                or count_non_zeros(block, coef) > 0
                or examine_zero(norms, k, cut, goal, _ROUGH_ACCURACY, entry)[1] > 0
            )


@kernel
def audit(
    norms: Norms, coef: Floats, score: Floats, floor: Floats, lam: float, tol: float
) -> tuple[float, float, float, float]:
    """The violation, the dual scaling, and the terms of the gap's `cost - scaling * work`."""
    entry = make_entry(norms.blocks, len(coef))
    worst, reach, cost, work = 0.0, 1.0, 0.0, 0.0
    for k, block in enumerate(norms.blocks.records):
        if norms.weights[k]:
            _load(block, score, entry.force)
            found = _examine(norms, k, coef, floor, lam, tol * lam, entry)
            worst, reach = max(worst, tol * found[0]), max(reach, found[1])
            cost, work = cost + found[2], work + found[3]
    return worst, 1 / reach, cost, work
