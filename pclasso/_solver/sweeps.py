"""Coordinate descent for the quadratic penalty, for dense and sparse columns alike."""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import inlined, kernel, lean
from .._runtime.types import Flags, Floats, Indices, Records
from .lanes import prefetch
from .loss_model import (
    Frame,
    Model,
    Task,
    carry_model_on,
    carry_on,
    enter,
    goal_after,
    leave,
    left_after,
    make_model,
    make_slots,
    may_go_on,
    momentum_after,
    outcome,
    padded_zeros,
    shuffle,
)
from .visits import add, add_dot, dot, penalty_add, penalty_dot, prefetch_penalty

# Rounding A_k to float32 can make it indefinite. This share of its size on the diagonal of the
# model restores convexity; it shortens a step, and cannot move the point that steps converge to.
_DAMPING = 2e-7
_RUN = 128  # coefficients that are shuffled among themselves, to keep a sweep's reads close
_NEAR, _FAR = 2, 12  # how many visits ahead to prefetch
_MARGIN = 2.0  # a zero is left alone once its slack is this many times what is still moving


class Rows(NamedTuple):
    """The working set's part of each A_k / size, in float32, and the signs of its factors.

    `sequence` lists the members so that those of one response and column are together, and
    `bundles` numbers those runs. It is empty if no column is repeated.
    """

    values: Floats
    signs: Floats
    sequence: Indices
    bundles: Indices


class _Sweep(NamedTuple):
    """Invariant: `state` is A_k @ step / coef_unit, or the same for a factor's transpose."""

    rows: Rows
    state: Floats
    slots: Records
    idle: Flags


@kernel
def descend(
    frame: Frame, rows: Rows, task: Task
) -> tuple[Floats, Floats, Floats, Floats, int, int, bool]:
    """Sweep in random order, joined by Nesterov's momentum, which restarts when it leads uphill.

    Returns the new coefficients; the changes in the intercepts, in eta and in the penalty's
    gradient; the sweeps and visits made; and whether the task is done.
    """
    model, count = make_model(frame, task), len(frame.members)
    slots, states = make_slots(frame, task, model), padded_zeros(2, len(rows.signs))
    sweep = _Sweep(rows, states[0], slots, np.zeros(count, dtype=np.bool_))
    _add_penalty(frame.members, slots)
    active, edges = rows.sequence.copy(), frame.edges.copy()
    order, room, seed = (
        np.empty(count, dtype=np.int64),
        np.empty((3, count + 1), dtype=np.int64),
        np.uint64(count),
    )
    sweeps, visits, streak, worst, left, goal = 0, 0, 0, np.inf, np.inf, 1.0
    while left > goal and may_go_on(task, sweeps, visits):
        momentum, last, worst, downhill = momentum_after(task, streak), worst, 0.0, 0.0
        carry_model_on(model, momentum)
        carry_on(sweep.state, states[1], momentum)
        for c in range(len(edges) - 1):
            chosen = active[edges[c] : edges[c + 1]]
            seed = _visiting_order(chosen, rows.bundles, order, room, seed)
            found = _visit(frame, model, sweep, c, order[: len(chosen)], task.lam, momentum, last)
            worst, downhill = max(worst, found[0]), downhill + found[1]
        sweeps, visits = sweeps + 1, visits + edges[-1]
        _prune(active, edges, sweep.idle)
        streak, left = streak + 1 if downhill > 0 else 0, left_after(worst, last)
        goal = goal_after(frame, worst) if sweeps == 1 else goal
    coef, eta_change = outcome(frame, task, model, slots)
    pull_change = np.empty(count)
    _pull_change(frame, sweep, task.origin, pull_change)
    return coef, model.shift, eta_change, pull_change, sweeps, visits, left <= 1


@lean
def _add_penalty(members: Records, slots: Records) -> None:
    """`base` becomes the score without the pull of the ridge."""
    for a in range(len(slots)):
        slot, member = slots[a], members[a]
        slot.base += member.strength * (member.ridge + _DAMPING) * slot.coef
        slot.diagonal = max(slot.diagonal + member.strength * (member.diagonal + _DAMPING), 1e-300)
        slot.per_diagonal = 1 / slot.diagonal


@lean
def _visiting_order(
    active: Indices, bundles: Indices, order: Indices, room: Indices, seed: np.uint64
) -> np.uint64:
    """Fill `order` with `active`: short runs of bundles in random order, each run shuffled.

    On correlated columns a fixed order needs many times the sweeps of a random one.
    """
    starts, shuffled, runs = room[0], room[1], room[2]
    count = _find_bundles(active, bundles, starts) if len(bundles) else len(active)
    n_runs, filled = (count + _RUN - 1) // _RUN, 0
    for run in range(n_runs):
        runs[run] = run
    seed = shuffle(runs, 0, n_runs, seed)
    for run in runs[:n_runs]:
        first, size = run * _RUN, min(count - run * _RUN, _RUN)
        target = order[filled:] if count == len(active) else shuffled
        for i in range(size):
            target[i] = active[first + i] if count == len(active) else first + i
        seed = shuffle(target, 0, size, seed)
        if count == len(active):
            filled += size
            continue
        for bundle in shuffled[:size]:
            start = filled
            for a in active[starts[bundle] : starts[bundle + 1]]:
                order[np.uint64(filled)] = a
                filled += 1
            seed = shuffle(order, start, filled, seed)  # momentum is unstable with a fixed order
    return seed


@inlined
def _find_bundles(active: Indices, bundles: Indices, starts: Indices) -> int:
    """Set where each begins in `active`, and where the last ends. Returns their number."""
    count, last = 0, -1
    for i in range(len(active)):
        bundle = bundles[np.uint64(active[i])]
        starts[np.uint64(count)] = i
        count, last = count + (bundle != last), bundle
    starts[count] = len(active)
    return count


@lean
def _visit(
    frame: Frame,
    model: Model,
    sweep: _Sweep,
    c: int,
    order: Indices,
    lam: float,
    momentum: float,
    last: float,
) -> tuple[float, float]:
    """Update each of one response's coefficients. Returns the worst violation and the progress."""
    columns, members, slots, state = frame.columns, frame.members, sweep.slots, sweep.state
    weights, moved, rows, signs = (
        model.weights[c],
        model.moved[c],
        sweep.rows.values,
        sweep.rows.signs,
    )
    enter(model, frame, c, frame.several)
    per_link, per_coef = 1 / frame.link_unit, 1 / frame.coef_unit
    per_shift, per_fit, shift = (
        model.top * model.total[c],
        model.top * frame.link_unit,
        model.shift[c],
    )
    worst, downhill, end = 0.0, 0.0, len(order) - 1
    # The last column's move is not yet added to `moved`, so its other memberships cost no pass.
    waiting, amount, before = np.int64(-1), 0.0, 0.0
    for i in range(len(order)):
        # Records are prefetched far ahead, so that they can say what to prefetch near ahead.
        far = np.uint64(order[np.uint64(min(i + _FAR, end))])
        prefetch(slots, far)
        prefetch(members, far)
        later = members[np.uint64(order[np.uint64(min(i + _NEAR, end))])]
        prefetch_penalty(later, rows, state)
        place = np.uint64(order[i])
        slot, member = slots[place], members[place]
        if member.column != waiting:
            if amount:
                size = np.float32(amount)
                before = add_dot(
                    columns, waiting, size, weights, moved, member.column, later.column
                )
            else:
                before = dot(columns, member.column, moved, later.column)
            waiting, amount = member.column, 0.0
        coef = slot.coef + momentum * (slot.coef - slot.previous)
        force = slot.base + coef * (slot.diagonal - member.strength * (member.ridge + _DAMPING))
        if member.width:
            force -= member.strength * frame.coef_unit * penalty_dot(member, rows, state)
        force -= per_shift * slot.mean * shift
        force -= per_fit * member.spread * slot.square * amount
        force -= per_fit * member.spread * before
        excess = abs(force) - lam * member.factor
        new = np.copysign(max(excess, 0.0), force) * slot.per_diagonal
        new = min(max(new, member.lower), member.upper)
        step = new - coef
        amount += step * (member.spread * per_link)
        if step:
            penalty_add(member, np.float32(step * per_coef), rows, signs, state)
            shift -= step * slot.mean
        worst = max(worst, abs(step) * slot.diagonal * slot.per_allowed)
        downhill += step * slot.diagonal * (new - slot.coef)
        sweep.idle[place] = (
            new == 0 and slot.coef == 0 and excess * slot.per_allowed < -_MARGIN * last
        )
        slot.coef, slot.previous = new, slot.coef
    if amount:
        add(columns, waiting, np.float32(amount), weights, moved)
    model.shift[c] = shift
    leave(model, frame, c, frame.several)
    return worst, downhill


@lean
def _prune(active: Indices, edges: Indices, idle: Flags) -> None:
    kept = start = 0
    for c in range(1, len(edges)):
        for a in active[start : edges[c]]:
            active[kept] = a
            kept += not idle[a]
        start, edges[c] = edges[c], kept


@lean
def _pull_change(frame: Frame, sweep: _Sweep, origin: Floats, change: Floats) -> None:
    for a in range(len(change)):
        member = frame.members[a]
        pull = member.ridge * (sweep.slots[a].coef - origin[a])
        if member.width:
            pull += frame.coef_unit * penalty_dot(member, sweep.rows.values, sweep.state)
        change[a] = member.strength * pull
