"""Coordinate descent in float32, for dense and sparse columns alike.

The kernels work on *changes* from a point whose gradient is known in float64. Their rounding error
is therefore a share of the step, not of the solution, and repeated steps reach any tolerance.
"""

from typing import Any, NamedTuple

import numpy as np

from .._maths.design import DenseColumns, SparseColumns
from .._maths.penalties.quadratic import ROW_LAYOUT
from .._runtime.jit import PADDING, inlined, kernel
from .._runtime.types import Floats, Indices
from .lanes import load, prefetch, repeated, store
from .visits import add, add_dot, dot, moments, penalty_add, penalty_dot, prefetch_penalty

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
# What one call of `descend` adds to that. `previous` is the coefficient one sweep earlier, and
# `base` is the score without the pull of the ridge.
_SLOT = np.dtype(
    [
        (name, "f8")
        for name in ("coef", "previous", "base", "mean", "diagonal", "per_diagonal", "per_allowed")
    ]
)
# Rounding A_k to float32 can make it indefinite. This share of its size on the diagonal of the
# model restores convexity; it shortens a step, and cannot move the point that steps converge to.
_DAMPING = 2e-7
_RUN = 128  # memberships that are shuffled among themselves, to keep a sweep's reads close
_NEAR, _FAR = 2, 12  # how many visits ahead to prefetch
_MARGIN = 2.0
_BEST_RATE = 0.6
# One call cuts the violations to no less than these shares: what float32 can resolve, and what
# the quadratic model of another loss is worth solving to.
_RESOLUTION = 1e-4
_MODEL_ERROR = 0.03


class Frame(NamedTuple):
    """What stays the same along a path. The two units keep the float32 vectors near 1.

    Reciprocals are stored, here and in a slot, because LLVM would turn them back into divisions.
    """

    columns: DenseColumns | SparseColumns
    members: Any
    rows: Floats
    signs: Floats
    has_shift: bool
    quadratic: bool
    link_unit: float
    coef_unit: float
    per_link: float
    per_coef: float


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


@inlined
def _carry_on(vector: Floats, previous: Floats, start: int, momentum: float) -> None:
    """Apply the momentum to the lanes at `start`."""
    now = load(vector, start)
    store(vector, start, now + repeated(momentum) * (now - load(previous, start)))
    store(previous, start, now)


@kernel
def _touched(members: Any, working: Indices, size: int) -> Indices:
    """Where the lanes start that these memberships can change, in a state of this size."""
    starts, count, end = np.empty(size // PADDING, dtype=np.int64), 0, 0
    for j in working:
        member = members[j]
        for start in range(max(member.state, end), member.state + member.width, PADDING):
            starts[count], end = start, start + PADDING
            count += 1
    return starts[:count]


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
    """Minimise the objective's quadratic model about `origin`, over the sorted working memberships.

    `score` belongs to a residual that is `lag` above the one at `origin`. The intercept follows
    every move exactly. Sweeps are joined by Nesterov's momentum, which restarts whenever it has
    carried the coefficients uphill.

    Returns the new coefficients; the changes in the intercept, in the linear predictor and, for
    the memberships in `scope`, in the penalty's gradient; the sweeps and visits made; and whether
    the model's KKT violations came within `allowed`.
    """
    (
        columns,
        members,
        rows,
        signs,
        has_shift,
        quadratic,
        link_unit,
        coef_unit,
        per_link,
        per_coef,
    ) = frame
    n, count, top = len(curvature), len(working), 1e-300
    for i in range(n):
        top = max(top, curvature[i])
    # Invariants: moved = (weights * (X @ step) + lag / top) / link_unit, and
    # state = A_k @ step / coef_unit, or the factor's transpose, with its signs, in place of A_k.
    weights, moved, state = _vector(n), _vector(n), _vector(len(signs))
    moved_before, state_before = _vector(n), _vector(len(signs))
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
        slot.coef = slot.previous = origin[j]
        slot.base = score[j] + member.strength * (member.ridge + _DAMPING) * origin[j]
        slot.per_allowed = 1 / max(allowed, floor[j])
        slot.mean, slot.diagonal = member.mean, member.spread**2
        if not quadratic:
            first, second = moments(columns, member.column, weights)
            mean = first / total if has_shift else 0.0
            slot.mean = mean * member.spread
            slot.diagonal *= top * max(second - first * mean, 1e-6 * second)
        slot.diagonal = max(slot.diagonal + member.strength * (member.diagonal + _DAMPING), 1e-300)
        slot.per_diagonal = 1 / slot.diagonal

    active, order, runs = np.arange(count), np.arange(count), np.arange(count)
    idle, seed = np.zeros(count, dtype=np.bool_), np.uint64(count)
    touched = _touched(members, working, len(state))
    sweeps, visits, streak, worst, expected, goal = 0, 0, 0, np.inf, np.inf, 1.0
    while expected > goal and sweeps < max_sweeps and (visits < max_visits or sweeps < 3):
        momentum = max(streak - 1, 0) / (streak + 2)
        for start in range(0, n, PADDING):
            _carry_on(moved, moved_before, start, momentum)
        for start in touched:
            _carry_on(state, state_before, start, momentum)
        shift, shift_before = shift + momentum * (shift - shift_before), shift
        seed = _visiting_order(active, count, order, runs, seed)
        last, worst, downhill = worst, 0.0, 0.0
        waiting, amount = np.int64(0), np.float32(0)  # the last move, not yet added to `moved`
        for i in range(count):
            # Records are prefetched far ahead, so that they can say what to prefetch near ahead.
            far = np.uint64(order[np.uint64(min(i + _FAR, count - 1))])
            prefetch(slots, far)
            prefetch(members, working[far])
            near = np.uint64(order[np.uint64(min(i + _NEAR, count - 1))])
            later = members[np.uint64(working[near])]
            prefetch_penalty(later, rows, state)
            place = np.uint64(order[i])
            slot, member = slots[place], members[np.uint64(working[place])]
            if amount:
                fit = add_dot(columns, waiting, amount, weights, moved, member.column, later.column)
            else:
                fit = dot(columns, member.column, moved, later.column)
            coef = slot.coef + momentum * (slot.coef - slot.previous)
            force = slot.base + coef * (slot.diagonal - member.strength * (member.ridge + _DAMPING))
            if member.width:
                force -= member.strength * coef_unit * penalty_dot(member, rows, state)
            force -= top * total * slot.mean * shift
            force -= top * link_unit * member.spread * fit
            excess = abs(force) - lam * member.factor
            new = np.copysign(max(excess, 0.0), force) * slot.per_diagonal
            new = min(max(new, member.lower), member.upper)
            step = new - coef
            waiting, amount = member.column, np.float32(step * member.spread * per_link)
            if step:
                penalty_add(member, np.float32(step * per_coef), rows, signs, state)
                shift -= step * slot.mean
            worst = max(worst, abs(step) * slot.diagonal * slot.per_allowed)
            downhill += step * slot.diagonal * (new - slot.coef)
            idle[place] = (
                new == 0 and slot.coef == 0 and excess * slot.per_allowed < -_MARGIN * last
            )
            slot.coef, slot.previous = new, slot.coef
        add(columns, waiting, amount, weights, moved)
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
            pull = coef_unit * penalty_dot(member, rows, state)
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
        products[column] = unit * dot(columns, column, change, min(column + _NEAR, n_columns - 1))
    for j in range(len(score)):
        result[j] = score[j] + members[j].spread * products[members[j].column]
    return result
