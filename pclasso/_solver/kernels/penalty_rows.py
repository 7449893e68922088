"""The working set's part of the quadratic penalty, in float32, as a row for each member.

A group's rows are those of its block of the penalty, over the block's `top_eigenvalue`. An update
then costs no more in a large group than in a small one. A member's row has `width` values from
`row`, padding included, and adds to the group's state, which begins at `state`. The member's
`place` in that state is -1 if the rows are those of a factor of the block, whose multiple of the
identity is then kept apart in `ridge`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._maths.penalties.blocks import Blocks, entry
from ..._runtime.jit import CACHE_LINE, PADDING, inlined, padded, record_dtype, subroutine
from ..._runtime.simd import load, prefetch, repeated, store, summed
from ..._runtime.types import Floats, Indices, Record, Records
from .arrays import SolverArrays, fill
from .loss_model import prepare_descent

_AHEAD = 2  # the row of this many members later is prefetched
FEW_MEMBERS = 48  # for up to this many, multiplying a factor out takes less than a few sweeps do
# The members from `first` to `end` share a group and a response. In their block proximal gradient
# steps, `loss_bound` times the identity stands in for the loss's Hessian.
SPAN = record_dtype(i8="first end response suits_block_steps", f8="top_variance loss_bound")


class PenaltyRows(NamedTuple):
    """The rows, and the scratch space of `quadratic_descent`.

    Invariant: `states[0]` is the rows' product with the step over `coef_unit`, times the gains of a
    factor. The other two states are earlier values, for momentum.
    """

    values: Floats
    gains: Floats
    states: Floats
    spans: Records
    sizes: Indices  # the spans and the state values that are in use
    edges: Indices  # of each response in the order of the members that are still being updated
    window: int  # the length of the parts of that order that are shuffled separately
    window_starts: Indices
    slacks: Floats  # how far each of those is from leaving 0, over its allowed KKT violation
    block_scratch: Floats
    block_order: Indices
    l2_ratio: float
    block_steps_from: float  # a block's largest eigenvalue, over that of its group's covariance


@prepare_descent.register(PenaltyRows)
def _gather_rows(rows: PenaltyRows, solver: SolverArrays) -> bool:
    """Copy the working set's rows. Return False if they need more memory."""
    working, blocks, owners = solver.working, solver.penalty.quadratic, solver.penalty.owners
    members, indices, n_values, n_states, n_spans = working.members, working.indices, 0, 0, 0
    for c in range(len(working.kept)):
        first = working.edges[c]
        while first < working.edges[c + 1]:
            k, end = owners[indices[first]], first
            while end < working.edges[c + 1] and owners[indices[end]] == k:
                member, end = members[end], end + 1
                member.row = member.state = member.width = member.place = 0
                member.top_eigenvalue = member.ridge = member.block_diagonal = 0.0
            if k < len(blocks.records) and blocks.records[k].largest > 0:
                block, span = blocks.records[k], rows.spans[n_spans]
                width = _lay_out(members[first:end], block, n_values, n_states)
                n_values, n_states = n_values + width * (end - first), n_states + width
                if n_values <= len(rows.values):
                    _copy_block(members[first:end], indices[first:end], blocks, block, rows)
                span.first, span.end, span.response, n_spans = first, end, c, n_spans + 1
                span.top_variance = block.top_variance
                penalty_dominates = block.largest >= rows.block_steps_from * block.top_variance
                span.suits_block_steps = penalty_dominates and end - first > 1
            first = end
    rows.sizes[0], rows.sizes[1], solver.state[0].needed_values = n_spans, n_states, n_values
    return n_values <= len(rows.values)


@subroutine
def _lay_out(members: Records, block: Record, row: int, state: int) -> int:
    """Give a group's members their places among the rows and states. Return a row's width."""
    count = len(members)
    factored = block.factored and count > min(FEW_MEMBERS, 2 * block.width)
    if factored:
        width = padded(block.width)
    elif count > 1 and block.width:
        width = padded(count)
    else:  # the block is diagonal in these members
        width = 0
    for a in range(count):
        member = members[a]
        member.row, member.state, member.width = row + a * width, state, width
        member.place, member.top_eigenvalue = -1 if factored else a, block.largest
    return width


@subroutine
def _copy_block(
    members: Records, memberships: Indices, blocks: Blocks, block: Record, rows: PenaltyRows
) -> None:
    """Copy the rows of one group's A_k that belong to its members in the working set."""
    values, inverse_size, factored = rows.values, 1 / block.largest, members[0].place < 0
    scale, start = block.scale * inverse_size, block.start
    if factored:
        for r in range(members[0].width):
            gain = blocks.gains[block.first_gain + r] if r < block.width else 0.0
            rows.gains[members[0].state + r] = scale * gain
    for a in range(len(members)):
        member, i = members[a], memberships[a] - start
        following = memberships[min(a + _AHEAD, len(members) - 1)] - start
        for r in range(0, block.width, CACHE_LINE // 8):
            prefetch(blocks.values, block.offset + following * block.width + r)
        member.block_diagonal = entry(blocks, block, i, i) * inverse_size
        source = blocks.values[block.offset + i * block.width :]
        target = values[member.row : member.row + member.width]
        fill(target[block.width if factored else len(members) :], 0.0)
        if not member.width:
            member.ridge = member.block_diagonal
        elif factored:
            member.ridge = block.ridge * inverse_size
            for r in range(block.width):
                target[r] = source[r]
        elif block.factored:
            for b in range(a + 1):
                value = entry(blocks, block, i, memberships[b] - start) * inverse_size
                target[b] = values[members[b].row + a] = value
        else:
            for b in range(len(members)):
                target[b] = scale * source[np.uint64(memberships[b] - start)]
            target[a] = member.block_diagonal


@inlined
def row_product(member: Record, values: Floats, state: Floats) -> Any:
    """Return the member's entry of the rows times the step, without its `ridge`."""
    if member.width and member.place >= 0:
        return state[np.uint64(member.state + member.place)]
    total = repeated(0.0)
    for i in range(0, member.width, PADDING):
        total = total + load(values, member.row + i) * load(state, member.state + i)
    return summed(total) if member.width else np.float32(0)


@inlined
def add_row(
    member: Record, amount: Any, values: Floats, gains: Floats, state: Floats, later: int
) -> None:
    """Update the state after the member has moved by `amount`. The row at `later` is prefetched."""
    first, start, factored = member.row, member.state, member.place < 0
    for i in range(0, member.width, PADDING):
        prefetch(values, later + i)
        row = load(values, first + i)
        if factored:
            row = row * load(gains, start + i)
        store(state, start + i, load(state, start + i) + repeated(amount) * row)
