"""Coordinate descent for the quadratic penalty."""

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.jit import PADDING, inlined, kernel, lean
from ..._runtime.simd import load, prefetch, repeated, store, summed
from ..._runtime.types import Floats, Indices, Record, Records
from ..columns import add, add_dot
from ..loss_model import (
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
from .blocks import Blocks, entry

# Rounding A_k to float32 can make it indefinite. This share of its size on the diagonal of the
# model restores convexity; it shortens a step, and cannot move the point that steps converge to.
_DAMPING = 2e-7
_FEW_MEMBERS = 48  # for up to this many, multiplying a factor out takes less than a few sweeps do
_NEAR, _FAR = 2, 12  # how many updates ahead to prefetch
_MARGIN = 2.0  # a zero is left alone once its slack is this many times what is still moving


class Rows(NamedTuple):
    """The working set's part of each A_k over its size, in float32, and its factors' gains.

    A member's row has `width` values from `row`, padding included, and adds to the state from
    `state` on. `own` is its place there, or -1 if the rows are those of a factor, and then `ridge`
    is apart. `strength` is the block's size.
    """

    values: Floats
    gains: Floats


@kernel
def gather(
    members: Records, places: Indices, owners: Indices, blocks: Blocks
) -> tuple[Floats, Floats]:
    """The `Rows` of these places, so that an update costs no more in a large group than a small."""
    count, memberships = len(places), places % len(owners)
    ends, row, state, first = np.empty(count, dtype=np.int64), 0, 0, 0
    while first < count:
        k, end = owners[memberships[first]], first + 1
        origin = places[first] - memberships[first]
        while (
            end < count
            and places[end] - memberships[end] == origin
            and owners[memberships[end]] == k
        ):
            end += 1
        ends[first] = end
        if k < len(blocks.records) and blocks.records[k].size > 0:
            width = _lay_out(members[first:end], blocks.records[k], row, state)
            row, state = row + width * (end - first), state + width
        first = end
    rows, first = Rows(padded_zeros(1, row)[0], padded_zeros(1, state)[0]), 0
    while first < count:
        if members[first].strength:
            span, block = slice(first, ends[first]), blocks.records[owners[memberships[first]]]
            _copy_block(members[span], memberships[span], blocks, block, rows)
        first = ends[first]
    return rows.values, rows.gains


@lean
def _lay_out(members: Records, block: Record, row: int, state: int) -> int:
    count = len(members)
    factored = block.factored and count > min(_FEW_MEMBERS, 2 * block.width)
    width = block.width if factored else count if count > 1 and block.width else 0
    width = -(-width // PADDING) * PADDING
    for a in range(count):
        member = members[a]
        member.row, member.state, member.width = row + a * width, state, width
        member.own, member.strength = -1 if factored else a, block.size
    return width


@lean
def _copy_block(
    members: Records, memberships: Indices, blocks: Blocks, block: Record, rows: Rows
) -> None:
    per_size, factored = 1 / block.size, members[0].own < 0
    for r in range(block.width if factored else 0):
        rows.gains[members[0].state + r] = (
            block.scale * per_size * blocks.gains[block.first_gain + r]
        )
    for a in range(len(members)):
        member, i = members[a], memberships[a] - block.start
        member.diagonal = entry(blocks, block, i, i) * per_size
        source, target = blocks.values[block.offset + i * block.width :], rows.values[member.row :]
        if not member.width:
            member.ridge = member.diagonal
        elif factored:
            member.ridge = block.ridge * per_size
            for r in range(block.width):
                target[r] = source[r]
        elif block.factored:
            for b in range(a + 1):
                value = entry(blocks, block, i, memberships[b] - block.start) * per_size
                target[b] = rows.values[members[b].row + a] = value
        else:
            for b in range(len(members)):
                target[b] = block.scale * per_size * source[np.uint64(memberships[b] - block.start)]
            target[a] = member.diagonal


@kernel
def descend(
    frame: Frame, rows: Rows, task: Task
) -> tuple[Floats, Floats, Floats, Floats, int, int, bool]:
    """Sweep in random order, joined by Nesterov's momentum, which restarts when it leads uphill.

    On correlated columns a fixed order needs many times the sweeps. See `Step` for the result.
    """
    model, count = make_model(frame, task), len(frame.members)
    # Invariant: the first state is the rows' product with step / coef_unit, times the gains of a
    # factor. The second is that of one sweep earlier.
    slots, states = make_slots(frame, task, model), padded_zeros(2, len(rows.gains))
    _add_penalty(frame.members, slots)
    order, edges, seed = np.arange(count), frame.edges.copy(), np.uint64(count)
    sweeps, updates, streak, worst, left, goal = 0, 0, 0, np.inf, np.inf, 1.0
    while left > goal and may_go_on(task, sweeps, updates):
        momentum, last, worst, downhill = momentum_after(task, streak), worst, 0.0, 0.0
        carry_model_on(model, momentum)
        carry_on(states[0], states[1], momentum)
        for c in range(len(edges) - 1):
            seed = shuffle(order, edges[c], edges[c + 1], seed)
            some = order[edges[c] : edges[c + 1]]
            found = _sweep(frame, model, rows, states[0], slots, c, some, task.lam, momentum)
            worst, downhill = max(worst, found[0]), downhill + found[1]
        sweeps, updates = sweeps + 1, updates + edges[-1]
        _prune(order, edges, slots, _MARGIN * worst)
        streak, left = streak + 1 if downhill > 0 else 0, left_after(worst, last)
        goal = goal_after(frame, worst) if sweeps == 1 else goal
    coef, eta_change = outcome(frame, task, model, slots)
    pull_change = np.empty(count)
    for a in range(count):
        member = frame.members[a]
        pull = frame.coef_unit * _penalty_dot(member, rows, states[0])
        pull_change[a] = member.strength * (pull + member.ridge * (coef[a] - task.origin[a]))
    return coef, model.shift, eta_change, pull_change, sweeps, updates, left <= 1


@lean
def _add_penalty(members: Records, slots: Records) -> None:
    """`base` becomes the score without the pull of the ridge."""
    for a in range(len(slots)):
        slot, member = slots[a], members[a]
        slot.damping += member.strength * (member.ridge + _DAMPING)
        slot.base += slot.damping * slot.coef
        slot.diagonal = max(slot.diagonal + member.strength * (member.diagonal + _DAMPING), 1e-300)
        slot.per_diagonal = 1 / slot.diagonal


@lean
def _sweep(
    frame: Frame,
    model: Model,
    rows: Rows,
    state: Floats,
    slots: Records,
    c: int,
    order: Indices,
    lam: float,
    momentum: float,
) -> tuple[float, float]:
    """Update each of one response's coefficients. Returns the worst violation and the progress."""
    columns, members, weights, moved = (
        frame.columns,
        frame.members,
        model.weights[c],
        model.moved[c],
    )
    enter(model, frame, c, frame.coupled)
    per_link, per_coef = 1 / frame.link_unit, 1 / frame.coef_unit
    per_shift, per_fit = model.top * model.total[c], model.top * frame.link_unit
    worst, downhill, end, shift = 0.0, 0.0, len(order) - 1, model.shift[c]
    waiting, amount = np.int64(0), np.float32(0)  # the last move, not yet added to `moved`
    for i in range(len(order)):
        # Records are prefetched far ahead, so that they can say what to prefetch near ahead.
        far = np.uint64(order[np.uint64(min(i + _FAR, end))])
        prefetch(slots, far)
        prefetch(members, far)
        later = members[np.uint64(order[np.uint64(min(i + _NEAR, end))])]
        prefetch(state, later.state + later.own)
        place = np.uint64(order[i])
        slot, member = slots[place], members[place]
        fit = add_dot(columns, waiting, amount, weights, moved, member.column, later.column)
        coef = slot.coef + momentum * (slot.coef - slot.previous)
        force = slot.base + coef * (slot.diagonal - slot.damping)
        force -= member.strength * frame.coef_unit * _penalty_dot(member, rows, state)
        force -= per_shift * slot.mean * shift + per_fit * member.spread * fit
        excess = abs(force) - lam * member.factor
        new = np.copysign(max(excess, 0.0), force) * slot.per_diagonal
        new = min(max(new, member.lower), member.upper)
        step = new - coef
        waiting, amount = member.column, np.float32(step * (member.spread * per_link))
        if step:
            _penalty_add(member, np.float32(step * per_coef), rows, state, later.row)
            shift -= step * slot.mean
        worst = max(worst, abs(step) * slot.diagonal * slot.per_allowed)
        downhill += step * slot.diagonal * (new - slot.coef)
        slot.slack = -excess * slot.per_allowed if new == 0 and slot.coef == 0 else 0.0
        slot.coef, slot.previous = new, slot.coef
    if amount:
        add(columns, waiting, amount, weights, moved)
    model.shift[c] = shift
    leave(model, frame, c, frame.coupled)
    return worst, downhill


@inlined
def _penalty_dot(member: Record, rows: Rows, state: Floats) -> Any:
    """The member's entry of (A_k / size) @ step, without the ridge."""
    if member.width and member.own >= 0:
        return state[np.uint64(member.state + member.own)]
    total = repeated(0.0)
    for i in range(0, member.width, PADDING):
        total = total + load(rows.values, member.row + i) * load(state, member.state + i)
    return summed(total) if member.width else np.float32(0)


@inlined
def _penalty_add(member: Record, amount: Any, rows: Rows, state: Floats, later: int) -> None:
    for i in range(0, member.width, PADDING):
        prefetch(rows.values, later + i)
        row = load(rows.values, member.row + i)
        if member.own < 0:
            row = row * load(rows.gains, member.state + i)
        store(state, member.state + i, load(state, member.state + i) + repeated(amount) * row)


@lean
def _prune(order: Indices, edges: Indices, slots: Records, enough: float) -> None:
    """Drop the zeros that have more than enough slack."""
    kept = start = 0
    for c in range(1, len(edges)):
        for a in order[start : edges[c]]:
            order[kept] = a
            kept += not slots[np.uint64(a)].slack > enough
        start, edges[c] = edges[c], kept
