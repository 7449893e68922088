"""Coordinate descent in float32, for dense and sparse columns alike.

The kernels work on *changes* from a point whose gradient is known in float64. Their rounding error
is therefore a share of the step, not of the solution, and repeated steps reach any tolerance.

numba's cache notices edits to this file only, so everything the kernels call is defined here.
"""

from typing import Any

import numpy as np

from .._design import DenseColumns
from .._jit import by_storage, kernel
from .._penalty import ROW_LAYOUT
from .._types import Floats, Indices

# What the kernels know of a membership, in one record so that a random visit reads little memory.
# `strength` turns the stored row of A_k / size into that of c * theta * g_k * A_k.
MEMBERSHIP = np.dtype(
    [
        *ROW_LAYOUT,
        ("column", "i8"),
        ("spread", "f8"),
        ("strength", "f8"),
        ("factor", "f8"),
        ("lower", "f8"),
        ("upper", "f8"),
    ],
    align=True,
)
# Rounding A_k to float32 can make it indefinite. This share of its size on the diagonal of the
# model restores convexity; it shortens a step, and cannot move the point that steps converge to.
_DAMPING = 2e-7
_RUN = 128  # memberships that are shuffled among themselves, to keep a sweep's reads close


def _dot(columns: Any, j: int, vector: Floats) -> float:
    """x_j' vector"""
    raise NotImplementedError


def _add(columns: Any, j: int, amount: float, weights: Floats, vector: Floats) -> None:
    """vector += amount * weights * x_j"""
    raise NotImplementedError


def _moments(columns: Any, j: int, weights: Floats) -> tuple[float, float]:
    """The weighted sums of x_j and of its square."""
    raise NotImplementedError


@by_storage(_dot)
def _choose_dot(columns: Any, j: Any, vector: Any) -> Any:
    def dense(columns: Any, j: Any, vector: Any) -> Any:
        total = np.float32(0)
        for i in range(len(vector)):
            total += columns.values[np.uint64(j), i] * vector[i]
        return total

    def compressed(columns: Any, j: Any, vector: Any) -> Any:
        total = np.float32(0)
        for k in range(np.uint64(columns.starts[j]), np.uint64(columns.starts[j + 1])):
            total += columns.values[k] * vector[columns.rows[k]]
        return total

    return dense if columns.instance_class is DenseColumns else compressed


@by_storage(_add)
def _choose_add(columns: Any, j: Any, amount: Any, weights: Any, vector: Any) -> Any:
    def dense(columns: Any, j: Any, amount: Any, weights: Any, vector: Any) -> None:
        for i in range(len(vector)):
            vector[i] += amount * weights[i] * columns.values[np.uint64(j), i]

    def compressed(columns: Any, j: Any, amount: Any, weights: Any, vector: Any) -> None:
        for k in range(np.uint64(columns.starts[j]), np.uint64(columns.starts[j + 1])):
            vector[columns.rows[k]] += amount * weights[columns.rows[k]] * columns.values[k]

    return dense if columns.instance_class is DenseColumns else compressed


@by_storage(_moments)
def _choose_moments(columns: Any, j: Any, weights: Any) -> Any:
    def dense(columns: Any, j: Any, weights: Any) -> Any:
        first = second = np.float32(0)
        for i in range(len(weights)):
            value = columns.values[np.uint64(j), i]
            first += weights[i] * value
            second += weights[i] * value * value
        return first, second

    def compressed(columns: Any, j: Any, weights: Any) -> Any:
        first = second = np.float32(0)
        for k in range(np.uint64(columns.starts[j]), np.uint64(columns.starts[j + 1])):
            weighted = weights[columns.rows[k]] * columns.values[k]
            first += weighted
            second += weighted * columns.values[k]
        return first, second

    return dense if columns.instance_class is DenseColumns else compressed


@kernel
def _penalty_dot(member: Any, rows: Floats, state: Floats) -> float:
    """This membership's entry of (A_k / size) @ step, without the ridge."""
    if member.own >= 0:
        return state[member.state + member.own]
    row, start = np.uint64(member.row), np.uint64(member.state)
    negative = positive = np.float32(0)
    for i in range(np.uint64(member.n_negative)):
        negative += rows[row + i] * state[start + i]
    for i in range(np.uint64(member.n_negative), np.uint64(member.width)):
        positive += rows[row + i] * state[start + i]
    return positive - negative


@kernel
def _penalty_add(member: Any, amount: float, rows: Floats, state: Floats) -> None:
    row, start = np.uint64(member.row), np.uint64(member.state)
    for i in range(np.uint64(member.width)):
        state[start + i] += amount * rows[row + i]


@kernel
def violation(member: Any, coef: float, score: float, lam: float) -> float:
    """The objective's steepest rate of descent along one coefficient: its KKT violation.

    `score` is minus the gradient of the smooth part. A negative result is slack.
    """
    l1 = lam * member.factor
    up = score - (l1 if coef >= 0 else -l1) if coef < member.upper else -np.inf
    down = -score - (l1 if coef <= 0 else -l1) if coef > member.lower else -np.inf
    return max(up, down)


@kernel
def screen(
    members: Any, coef: Floats, score: Floats, floor: Floats, lam: float, allowed: float, cut: float
) -> tuple[float, Indices]:
    """The worst violation as a multiple of what is allowed, and the memberships to work on.

    Those are the non-zero ones, and the zeros that would violate the KKT conditions at `cut`.
    """
    worst, count = 0.0, 0
    working = np.empty(len(coef), dtype=np.int64)
    for j in range(len(coef)):
        if coef[j] != 0 or violation(members[j], 0.0, score[j], cut) > -floor[j]:
            working[count] = j
            count += 1
            worst = max(worst, violation(members[j], coef[j], score[j], lam) / max(allowed, floor[j]))
    return worst, working[:count]


@kernel
def _shuffle(order: Indices, start: int, stop: int, seed: Any) -> Any:
    for i in range(start + 1, stop):
        seed = seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        k = start + np.int64(((seed >> np.uint64(32)) * np.uint64(i - start + 1)) >> np.uint64(32))
        order[i], order[k] = order[k], order[i]
    return seed


@kernel
def _visiting_order(active: Indices, count: int, order: Indices, runs: Indices, seed: Any) -> Any:
    """Fill `order` with `active[:count]`: short runs in random order, each one shuffled.

    On correlated columns a fixed order needs many times the sweeps of a random one.
    """
    n_runs = (count + _RUN - 1) // _RUN
    for run in range(n_runs):
        runs[run] = run
    seed = _shuffle(runs, np.int64(0), n_runs, seed)
    filled = np.int64(0)
    for run in runs[:n_runs]:
        start = filled
        for i in range(run * _RUN, min(count, (run + 1) * _RUN)):
            order[filled] = active[i]
            filled += 1
        seed = _shuffle(order, start, filled, seed)
    return seed


@kernel
def descend(
    columns: Any,
    members: Any,
    rows: Floats,
    state_size: int,
    working: Indices,
    origin: Floats,
    score: Floats,
    floor: Floats,
    earlier: Floats,
    momentum: float,
    curvature: Floats,
    has_shift: bool,
    link_unit: float,
    coef_unit: float,
    lam: float,
    allowed: float,
    max_sweeps: int,
) -> tuple[Floats, float, Floats, Floats, int]:
    """Minimise the objective's quadratic model about `origin`, over the working memberships.

    It starts at `origin + momentum * (origin - earlier)`, and stops after a sweep that meets no
    violation above `allowed`. With `has_shift`, the intercept follows every move exactly. The two
    units keep the float32 vectors near 1.

    Returns the new coefficients; the changes in the intercept, the linear predictor and the
    penalty's gradient; and the number of sweeps.
    """
    n, count = len(curvature), len(working)
    top = 1e-300
    for i in range(n):
        top = max(top, curvature[i])
    weights, total = np.empty(n, dtype=np.float32), 0.0
    for i in range(n):
        weights[i] = max(curvature[i] / top, 1e-12)
        total += weights[i]
    # Invariants: moved = weights * (X @ step) / link_unit, and state = A_k @ step / coef_unit,
    # or the factor's transpose in place of A_k.
    moved, state = np.zeros(n, dtype=np.float32), np.zeros(state_size, dtype=np.float32)
    coef, shift = origin.copy(), 0.0
    means, diagonal = np.empty(count), np.empty(count)
    active, order, runs = np.arange(count), np.arange(count), np.arange(count)
    idle = np.zeros(count, dtype=np.bool_)

    def move(a: int, member: Any, step: float) -> float:
        _add(columns, member.column, np.float32(step * member.spread / link_unit), weights, moved)
        _penalty_add(member, np.float32(step / coef_unit), rows, state)
        return step * means[a]

    for a in range(count):
        j, member = working[a], members[working[a]]
        first, second = _moments(columns, member.column, weights)
        mean = first / total if has_shift else 0.0
        means[a] = mean * member.spread
        diagonal[a] = top * member.spread**2 * max(second - first * mean, 1e-6 * second)
        diagonal[a] += member.strength * (member.diagonal + _DAMPING)
        guess = origin[j] + momentum * (origin[j] - earlier[j])
        coef[j] = min(max(guess, member.lower), member.upper) if guess * origin[j] > 0 else 0.0
        if coef[j] != origin[j]:
            shift -= move(a, member, coef[j] - origin[j])

    seed, sweeps, worst, goal = np.uint64(count), 0, np.inf, 1.0
    while sweeps < max_sweeps and worst > goal:
        seed = _visiting_order(active, count, order, runs, seed)
        margin, worst = 4 * worst, 0.0
        for a in order[:count]:
            j, member = working[a], members[working[a]]
            step = coef[j] - origin[j]
            fit = link_unit * member.spread * _dot(columns, member.column, moved)
            slope = score[j] - top * (fit + shift * total * means[a])
            if member.width:
                pull = coef_unit * _penalty_dot(member, rows, state)
                slope -= member.strength * (pull + (member.ridge + _DAMPING) * step)
            excess = violation(member, coef[j], slope, lam) / max(allowed, floor[j])
            worst = max(worst, excess)
            idle[a] = excess < -margin
            if excess > 0 and diagonal[a] > 0:
                free = coef[j] + slope / diagonal[a]
                shrunk = np.copysign(max(abs(free) - lam * member.factor / diagonal[a], 0.0), free)
                new = min(max(shrunk, member.lower), member.upper)
                shift -= move(a, member, new - coef[j])
                coef[j] = new
        # The active set: a coefficient at rest, with slack well beyond what is still moving, leaves.
        kept = 0
        for a in active[:count]:
            active[kept] = a
            kept += not idle[a]
        count, sweeps = kept, sweeps + 1
        if sweeps == 1:  # float32 cannot resolve less than this share of the step
            goal = max(1.0, 1e-5 * worst)

    eta_change, pull_change = np.empty(n), np.zeros(len(coef))
    for i in range(n):
        eta_change[i] = link_unit * moved[i] / weights[i] + shift
    for j in range(len(coef)):
        member = members[j]
        if member.width:
            pull = coef_unit * _penalty_dot(member, rows, state)
            pull_change[j] = member.strength * (pull + member.ridge * (coef[j] - origin[j]))
    return coef, shift, eta_change, pull_change, sweeps


@kernel
def updated_score(
    columns: Any,
    n_columns: int,
    members: Any,
    score: Floats,
    residual_change: Floats,
    pull_change: Floats,
) -> Floats:
    """The score of every membership after a step, from one float32 pass over X."""
    unit = 1e-300
    for value in residual_change:
        unit = max(unit, abs(value))
    change = np.empty(len(residual_change), dtype=np.float32)
    for i in range(len(change)):
        change[i] = residual_change[i] / unit
    products, result = np.empty(n_columns), np.empty(len(score))
    for column in range(n_columns):
        products[column] = unit * _dot(columns, column, change)
    for j in range(len(score)):
        result[j] = score[j] + members[j].spread * products[members[j].column] - pull_change[j]
    return result


@kernel
def audit(
    members: Any, coef: Floats, score: Floats, floor: Floats, lam: float, tol: float
) -> tuple[float, float, float]:
    """The KKT violation relative to lambda, the dual scaling, and the l1 term's share of the gap.

    The dual point is the residual times the scaling, the largest up to 1 that makes it feasible.
    """
    worst, shrink = 0.0, 1.0
    for j in range(len(coef)):
        member = members[j]
        if not np.isfinite(coef[j] + score[j]):
            return np.inf, 0.0, np.inf
        worst = max(worst, violation(member, coef[j], score[j], lam) / max(lam, floor[j] / tol))
        limit = member.upper if score[j] > 0 else member.lower
        if member.factor > 0 and np.isinf(limit) and shrink * abs(score[j]) > lam * member.factor:
            shrink = lam * member.factor / abs(score[j])
    gap = 0.0
    for j in range(len(coef)):
        member, dual = members[j], shrink * score[j]
        if member.factor > 0:
            gap += lam * member.factor * abs(coef[j]) - dual * coef[j]
            limit = member.upper if dual > 0 else member.lower
            if np.isfinite(limit):
                gap += abs(limit) * max(abs(dual) - lam * member.factor, 0.0)
    return worst, shrink, gap
