"""Coordinate descent in float32, for dense and sparse columns alike.

The kernels work on *changes* from a point whose gradient is known in float64. Their rounding error
is therefore a share of the step, not of the solution, and repeated steps reach any tolerance.

numba's cache notices edits to this file only, so everything the kernels call is defined here.
"""

from typing import Any, NamedTuple

import numpy as np

from .._design import DenseColumns, SparseColumns
from .._jit import PADDING, by_storage, inlined, kernel
from .._penalty import ROW_LAYOUT
from .._types import Floats, Indices

# What the kernels know of a membership, in one record so that a random visit reads little memory.
# `strength` turns the stored row of A_k / size into that of c * theta * g_k * A_k.
MEMBERSHIP = np.dtype(
    [
        *ROW_LAYOUT,
        ("column", "i8"),
        ("spread", "f8"),
        ("mean", "f8"),
        ("strength", "f8"),
        ("factor", "f8"),
        ("lower", "f8"),
        ("upper", "f8"),
    ],
    align=True,
)
# What one call of `descend` adds to that. `previous` is the coefficient one sweep earlier.
_SLOT = np.dtype(
    [(name, "f8") for name in ("coef", "previous", "score", "mean", "diagonal", "per_allowed")]
)
# Rounding A_k to float32 can make it indefinite. This share of its size on the diagonal of the
# model restores convexity; it shortens a step, and cannot move the point that steps converge to.
_DAMPING = 2e-7
_RUN = 128  # memberships that are shuffled among themselves, to keep a sweep's reads close
_MARGIN = 2.0
_BEST_RATE = 0.6
# One call cuts the violations to no less than these shares: what float32 can resolve, and what
# the quadratic model of another loss is worth solving to.
_RESOLUTION = 1e-4
_MODEL_ERROR = 0.03


class Frame(NamedTuple):
    """What stays the same along a path. The two units keep the float32 vectors near 1."""

    columns: DenseColumns | SparseColumns
    members: Any
    rows: Floats
    state_size: int
    has_shift: bool
    quadratic: bool
    link_unit: float
    coef_unit: float


def _dot(columns: Any, j: int, vector: Floats) -> float:
    """x_j' vector"""
    raise NotImplementedError


def _add(columns: Any, j: Any, amount: Any, weights: Floats, vector: Floats) -> None:
    """vector += amount * weights * x_j"""
    raise NotImplementedError


def _add_dot(columns: Any, k: Any, amount: Any, weights: Floats, vector: Floats, j: int) -> float:
    """`_add` for column k, then `_dot` for column j. One loop for both is half as fast again."""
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


@by_storage(_add_dot)
def _choose_add_dot(columns: Any, k: Any, amount: Any, weights: Any, vector: Any, j: Any) -> Any:
    def dense(columns: Any, k: Any, amount: Any, weights: Any, vector: Any, j: Any) -> Any:
        total = np.float32(0)
        for i in range(len(vector)):
            value = vector[i] + amount * weights[i] * columns.values[np.uint64(k), i]
            vector[i] = value
            total += columns.values[np.uint64(j), i] * value
        return total

    def compressed(columns: Any, k: Any, amount: Any, weights: Any, vector: Any, j: Any) -> Any:
        _add(columns, k, amount, weights, vector)
        return _dot(columns, j, vector)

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


@inlined
def _penalty_dot(member: Any, rows: Floats, state: Floats) -> Any:
    """This membership's entry of (A_k / size) @ step, without the ridge."""
    if member.own >= 0:
        return state[np.uint64(member.state + member.own)]
    row, start = np.uint64(member.row), np.uint64(member.state)
    negative = positive = np.float32(0)
    for i in range(np.uint64(member.n_negative)):
        negative += rows[row + i] * state[start + i]
    for i in range(np.uint64(member.n_negative), np.uint64(member.width)):
        positive += rows[row + i] * state[start + i]
    return positive - negative


@inlined
def _penalty_add(member: Any, amount: float, rows: Floats, state: Floats) -> None:
    row, start = np.uint64(member.row), np.uint64(member.state)
    for i in range(np.uint64(member.width)):
        state[start + i] += amount * rows[row + i]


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


@inlined
def _vector(size: int) -> Floats:
    """Float32 zeros, padded and aligned for the processor's vector instructions."""
    padded = -(-size // PADDING) * PADDING
    room = np.zeros(padded + PADDING, dtype=np.float32)
    start = -np.int64(room.ctypes.data) // 4 % PADDING
    return room[start : start + padded]


@kernel
def _carry_on(vector: Floats, previous: Floats, momentum: float) -> None:
    for i in range(len(vector)):
        value = vector[i]
        vector[i] += np.float32(momentum) * (value - previous[i])
        previous[i] = value


@kernel
def descend(
    frame: Frame,
    working: Indices,
    scope: Indices,
    origin: Floats,
    score: Floats,
    floor: Floats,
    lag: Floats,
    curvature: Floats,
    lam: float,
    allowed: float,
    max_sweeps: int,
    max_visits: float,
) -> tuple[Floats, float, Floats, Floats, int, int, bool]:
    """Minimise the objective's quadratic model about `origin`, over the working memberships.

    `score` belongs to a residual that is `lag` above the one at `origin`. The intercept follows
    every move exactly. Sweeps are joined by Nesterov's momentum, which restarts whenever it has
    carried the coefficients uphill.

    Returns the new coefficients; the changes in the intercept, in the linear predictor and, for
    the memberships in `scope`, in the penalty's gradient; the sweeps and visits made; and whether
    the model's KKT violations came within `allowed`.
    """
    columns, members, rows, state_size, has_shift, quadratic, link_unit, coef_unit = frame
    n, count, top = len(curvature), len(working), 1e-300
    for i in range(n):
        top = max(top, curvature[i])
    # Invariants: moved = (weights * (X @ step) + lag / top) / link_unit, and
    # state = A_k @ step / coef_unit, or the factor's transpose in place of A_k.
    weights, moved, state = _vector(n), _vector(n), _vector(state_size)
    moved_before, state_before = _vector(n), _vector(state_size)
    total = shift = shift_before = 0.0
    for i in range(n):
        weights[i] = max(curvature[i] / top, 1e-12)
        moved[i] = lag[i] / (top * link_unit)
        total += weights[i]
        shift -= lag[i] / top
    shift = shift / total if has_shift else 0.0

    slots = np.empty(count, dtype=_SLOT)
    for a in range(count):
        j, slot, member = working[a], slots[a], members[working[a]]
        slot.coef, slot.previous, slot.score = origin[j], origin[j], score[j]
        slot.per_allowed = 1 / max(allowed, floor[j])
        slot.mean, slot.diagonal = member.mean, member.spread**2
        if not quadratic:
            first, second = _moments(columns, member.column, weights)
            mean = first / total if has_shift else 0.0
            slot.mean = mean * member.spread
            slot.diagonal *= top * max(second - first * mean, 1e-6 * second)
        slot.diagonal = max(slot.diagonal + member.strength * (member.diagonal + _DAMPING), 1e-300)

    active, order, runs = np.arange(count), np.arange(count), np.arange(count)
    idle, seed = np.zeros(count, dtype=np.bool_), np.uint64(count)
    per_link, per_coef = 1 / link_unit, 1 / coef_unit
    sweeps, visits, streak, worst, expected, goal = 0, 0, 0, np.inf, np.inf, 1.0
    while expected > goal and sweeps < max_sweeps and (visits < max_visits or sweeps < 3):
        momentum = max(streak - 1, 0) / (streak + 2)
        _carry_on(moved, moved_before, momentum)
        _carry_on(state, state_before, momentum)
        shift, shift_before = shift + momentum * (shift - shift_before), shift
        seed = _visiting_order(active, count, order, runs, seed)
        last, worst, downhill = worst, 0.0, 0.0
        waiting, amount = np.int64(0), np.float32(0)  # the last move, not yet added to `moved`
        for i in range(count):
            place = np.uint64(order[i])
            j = np.uint64(working[place])
            slot, member = slots[place], members[j]
            if amount:
                fit = _add_dot(columns, waiting, amount, weights, moved, member.column)
            else:
                fit = _dot(columns, member.column, moved)
            coef = slot.coef + momentum * (slot.coef - slot.previous)
            slope = slot.score - top * (link_unit * member.spread * fit + shift * total * slot.mean)
            if member.width:
                pull = coef_unit * _penalty_dot(member, rows, state)
                slope -= member.strength * (pull + (member.ridge + _DAMPING) * (coef - origin[j]))
            force = coef * slot.diagonal + slope
            excess = abs(force) - lam * member.factor
            new = np.copysign(max(excess, 0.0), force) * (1 / slot.diagonal)
            new = min(max(new, member.lower), member.upper)
            step = new - coef
            waiting, amount = member.column, np.float32(step * member.spread * per_link)
            if step:
                _penalty_add(member, np.float32(step * per_coef), rows, state)
                shift -= step * slot.mean
            worst = max(worst, abs(step) * slot.diagonal * slot.per_allowed)
            downhill += step * slot.diagonal * (new - slot.coef)
            idle[place] = (
                new == 0 and slot.coef == 0 and excess * slot.per_allowed < -_MARGIN * last
            )
            slot.coef, slot.previous = new, slot.coef
        _add(columns, waiting, amount, weights, moved)
        # The active set: a zero with slack well beyond what is still moving leaves it.
        kept = 0
        for a in active[:count]:
            active[kept] = a
            kept += not idle[a]
        count, sweeps, visits = kept, sweeps + 1, visits + count
        streak = streak + 1 if downhill > 0 else 0
        # `worst` was met during the sweep. What is left after it is less, by the recent rate.
        expected = worst * min(max(worst / last, _BEST_RATE), 1.0) if sweeps > 1 else worst
        if sweeps == 1:
            goal = max(1.0, worst * (_RESOLUTION if quadratic else _MODEL_ERROR))

    result, eta_change, pull_change = origin.copy(), np.empty(n), np.zeros(len(origin))
    for a in range(len(working)):
        result[working[a]] = slots[a].coef
    for i in range(n):
        product = moved[i] - np.float32(lag[i] / (top * link_unit))
        eta_change[i] = link_unit * product / weights[i] + shift
    for j in scope:
        member = members[j]
        if member.width:
            pull = coef_unit * _penalty_dot(member, rows, state)
            pull_change[j] = member.strength * (pull + member.ridge * (result[j] - origin[j]))
    return result, shift, eta_change, pull_change, sweeps, visits, expected <= 1


@kernel
def updated_score(
    columns: Any,
    n_columns: int,
    members: Any,
    score: Floats,
    residual_change: Floats,
) -> Floats:
    """The score of every membership after the residual changes, from one float32 pass over X."""
    unit = 1e-300
    for value in residual_change:
        unit = max(unit, abs(value))
    change = _vector(len(residual_change))
    for i in range(len(residual_change)):
        change[i] = residual_change[i] / unit
    products, result = np.empty(n_columns), np.empty(len(score))
    for column in range(n_columns):
        products[column] = unit * _dot(columns, column, change)
    for j in range(len(score)):
        result[j] = score[j] + members[j].spread * products[members[j].column]
    return result
