"""An exact minimiser of the quadratic model, for problems on which coordinate descent crawls.

It is a primal active-set method. The free coefficients take a Newton step until one reaches zero or
a bound and leaves; at their optimum, the worst violator joins. One Cholesky factor is updated
throughout.
"""

from typing import NamedTuple

import numpy as np

from .._maths.penalties.base import Penalty
from .._runtime.jit import kernel
from .._runtime.types import ROUNDING, Floats, Indices
from .objective import Objective, Point

_WORK_PER_CALL = 5e8  # multiplications, after which the kernel returns so that Ctrl-C is seen
_LEAST_MOVES, _MOVES_EACH = 50, 10  # more moves than this for each coefficient are a cycle
_BLOCK_SHARE = 1e-3  # a block's diagonal can cancel, so this share of its size stands under it


class _Model(NamedTuple):
    hessian: Floats
    score: Floats
    l1: Floats
    lower: Floats
    upper: Floats
    slack: Floats
    ridge: float


def newton_cost(size: int, height: float) -> float:
    """Of a step for this many coefficients, in the time that a sweep takes to read one value.

    The terms are measured: NumPy's passes over the matrix, BLAS's products, and gathering columns.
    """
    return size**2 * (100 + (height + size) / 4) + 30 * size * height


def newton_target(
    objective: Objective, point: Point, chosen: Indices, lam: float, allowed: float
) -> Floats:
    """The coefficients that minimise the model about `point` when only `chosen` ones may move."""
    coef, memberships = point.coef[chosen], chosen % objective.penalty.shape[1]
    factor, lower, upper = (values[memberships] for values in objective.penalty.limits)
    hessian, scale, slope = unit_hessian(objective, point.coef, point.eta, chosen, lam)
    free = np.flatnonzero((coef > lower) & (coef < upper) & ((coef != 0) | (lam * factor == 0)))
    root, ridge = _regularised_factor(hessian, free)
    order = np.zeros(len(chosen), dtype=np.int64)
    order[: len(free)] = free
    model = _Model(
        hessian=hessian,
        score=(point.score[chosen] - slope) / scale,
        l1=lam * factor / scale,
        lower=lower * scale,
        upper=upper * scale,
        slack=np.maximum(allowed * objective.penalty.scales[memberships], point.floor[chosen])
        / scale,
        ridge=ridge,
    )
    x, size = coef * scale, len(chosen)
    moves = min(_MOVES_EACH * size + _LEAST_MOVES, max(_LEAST_MOVES, _WORK_PER_CALL / size**2))
    _solve_model(model, root, order, len(free), x, int(moves))
    target, moved = point.coef.copy(), np.clip(coef + (x - coef * scale) / scale, lower, upper)
    target[chosen] = np.select(
        [x == 0, x == model.lower, x == model.upper], [0.0, lower, upper], moved
    )
    return target


def unit_hessian(
    objective: Objective, coef: Floats, eta: Floats, chosen: Indices, lam: float
) -> tuple[Floats, Floats, Floats]:
    """The Hessian scaled to a diagonal of at most 1, that scale, and the norms' gradient."""
    penalty = objective.penalty
    responses, memberships = np.divmod(chosen, penalty.shape[1])
    columns = [penalty.groups.columns[memberships[responses == c]] for c in range(penalty.shape[0])]
    hessian, gross = objective.family.hessian(eta, objective.design, columns, objective.has_shift)
    slope = penalty.expand(objective.table(coef), lam, chosen, hessian)
    gross += (
        _BLOCK_SHARE
        * penalty.stiffness(objective.table(coef), lam)[penalty.groups.owners[memberships]]
    )
    scale = np.sqrt(np.maximum(np.maximum(gross, hessian.diagonal()), 1e-200))
    hessian /= scale
    hessian /= scale[:, None]
    return hessian, scale, slope


def longest_step(penalty: Penalty, coef: Floats, step: Floats) -> float:
    """Up to 1, how far before a norm's group comes level with 0, where the model ends."""
    owners = penalty.groups.owners
    inward = np.bincount(owners, -(coef * step).sum(axis=0) * penalty.normed)
    squares = np.bincount(owners, (coef**2).sum(axis=0))
    return float((squares[inward > squares] / inward[inward > squares]).min(initial=1))


def _regularised_factor(hessian: Floats, free: Indices) -> tuple[Floats, float]:
    """Add to `hessian` the least ridge that makes it definite, and factor its free part as R'R.

    The ridge acts on the step, so it leaves the solution unchanged. Along a flat direction the
    step is long, and ends where a coefficient reaches zero.
    """
    factor, ridge = np.zeros_like(hessian), ROUNDING * len(hessian)
    while True:
        hessian.flat[:: len(hessian) + 1] += ridge
        try:
            factor[: len(free), : len(free)] = np.linalg.cholesky(hessian[np.ix_(free, free)]).T
        except np.linalg.LinAlgError:
            if ridge > 1:
                raise
            ridge *= 100
        else:
            return factor, ridge


@kernel
def _forward(factor: Floats, count: int, vector: Floats) -> None:
    """Solve R'z = vector, in place."""
    for i in range(count):
        value = vector[i] = vector[i] / factor[i, i]
        for k in range(np.uint64(i + 1), np.uint64(count)):
            vector[k] -= value * factor[i, k]


@kernel
def _backward(factor: Floats, count: int, vector: Floats) -> None:
    """Solve R z = vector, in place."""
    for i in range(count - 1, -1, -1):
        total = 0.0
        for k in range(np.uint64(i + 1), np.uint64(count)):
            total += factor[i, k] * vector[k]
        vector[i] = (vector[i] - total) / factor[i, i]


@kernel
def _remove(factor: Floats, order: Indices, count: int, place: int) -> None:
    """Delete a column of R, and restore its triangle with Givens rotations."""
    for i in range(count):
        for k in range(max(place, i - 1), count - 1):
            factor[i, k] = factor[i, k + 1]
    for i in range(place, count - 1):
        order[i] = order[i + 1]
        length = np.sqrt(factor[i, i] ** 2 + factor[i + 1, i] ** 2)
        cosine, sine = factor[i, i] / length, factor[i + 1, i] / length
        for k in range(np.uint64(i), np.uint64(count - 1)):
            above, below = factor[i, k], factor[i + 1, k]
            factor[i, k] = cosine * above + sine * below
            factor[i + 1, k] = cosine * below - sine * above


@kernel
def _append(
    factor: Floats, order: Indices, count: int, hessian: Floats, j: int, ridge: float
) -> None:
    column = np.empty(count)
    for i in range(count):
        column[i] = hessian[j, order[i]]
    _forward(factor, count, column)
    pivot = hessian[j, j]
    for i in range(count):
        factor[i, count] = column[i]
        pivot -= column[i] ** 2
    factor[count, count] = np.sqrt(max(pivot, ridge))
    order[count] = j


@kernel
def _worst_violator(model: _Model, x: Floats, free: Floats) -> tuple[int, float]:
    """The resting coefficient that most wants to move, or -1, and the sign it would move with."""
    score, l1, lower, upper, slack = model[1:6]
    worst, found, sign = 1.0, -1, 0.0
    for j in range(len(x)):
        for direction in (1.0, -1.0):
            if not free[j] and (x[j] < upper[j] if direction > 0 else x[j] > lower[j]):
                side = np.sign(x[j]) if x[j] != 0 else direction
                excess = direction * (score[j] - side * l1[j]) / slack[j]
                if excess > worst:
                    worst, found, sign = excess, j, side
    return found, sign


@kernel
def _solve_model(
    model: _Model, factor: Floats, order: Indices, count: int, x: Floats, max_moves: int
) -> None:
    """Move `x` to the model's minimum. `order[:count]` are free, and `factor` is theirs."""
    hessian, score, l1, lower, upper = model[:5]
    signs, step, free = np.empty(len(x)), np.empty(len(x)), np.zeros(len(x))
    for j in order[:count]:
        signs[j], free[j] = np.sign(x[j]), 1.0
    for _ in range(max_moves):
        for i in range(count):
            step[i] = score[order[i]] - signs[order[i]] * l1[order[i]]
        _forward(factor, count, step)
        _backward(factor, count, step)
        length, blocked, stop = 1.0, -1, 0.0
        for i in range(count):
            j = order[i]
            limit = upper[j] if step[i] > 0 else lower[j]
            if l1[j] > 0 and step[i] * signs[j] < 0:
                limit = 0.0
            if step[i] != 0 and (limit - x[j]) / step[i] < length:
                length, blocked, stop = max((limit - x[j]) / step[i], 0.0), i, limit
        for i in range(count):
            j, change = order[i], length * step[i]
            x[j] += change
            for k in range(len(x)):
                score[k] -= change * hessian[j, k]
        if blocked >= 0:
            x[order[blocked]], free[order[blocked]] = stop, 0.0
            _remove(factor, order, count, blocked)
            count -= 1
            continue
        j, sign = _worst_violator(model, x, free)
        if j < 0:
            return
        signs[j], free[j] = sign, 1.0
        _append(factor, order, count, hessian, j, model.ridge)
        count += 1
