"""Some of the coefficients, laid out for the sweeps.

Only their rows and columns of the quadratic penalty are copied, so a sweep costs no more in a large
group than in a small one.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._maths.design import DenseColumns, Design, SparseColumns
from .._maths.groups import Groups
from .._maths.penalties.blocks import Blocks, entry
from .._maths.penalties.lasso import Limits
from .._maths.penalties.norm import NormPenalty
from .._runtime.jit import PADDING, kernel, lean
from .._runtime.types import Floats, Indices, Record, Records
from . import group_sweeps, sweeps
from .loss_model import MEMBER, Frame, Task, padded_zeros
from .objective import Objective
from .visits import dot

_FEW_MEMBERS = 48  # for up to this many, multiplying a factor out takes less than a few sweeps do
_VISIT_COST = 200  # in the time that a sweep takes to read one value

_NO_ROWS = np.empty(0, dtype=np.float32), np.empty(0, dtype=np.float32)


class Step(NamedTuple):
    """What a run of sweeps did. It is `settled` if it reached what was allowed."""

    coef: Floats
    shift: Floats
    eta_change: Floats
    pull_change: Floats
    sweeps: int
    visits: int
    settled: bool


class WorkingSet:
    """`places` are sorted. Of a group that is in a norm, they have all or none."""

    def __init__(self, objective: Objective, places: Indices) -> None:
        design, family, penalty = objective.design, objective.family, objective.penalty
        groups, (count, width) = penalty.groups, penalty.shape
        self.places, self.size = places, objective.size
        origins, members = np.arange(count + 1) * width, np.zeros(len(places), dtype=MEMBER)
        memberships = places % width if count > 1 else places
        _describe(
            members, memberships, groups.columns, design.spread, design.sweep_means, penalty.limits
        )
        members["scale"] = penalty.scales[memberships]
        self.frame = Frame(
            columns=design.sweep_columns,
            members=members,
            edges=places.searchsorted(origins),
            several=count > 1 or None,
            has_shift=objective.has_shift,
            quadratic=family.quadratic,
            link_unit=family.link_unit,
            coef_unit=family.link_unit / design.widest,
        )
        self.visit_cost = visit_cost(design)
        self._kernel: ModuleType
        self._layout: sweeps.Rows | group_sweeps.Units
        if isinstance(penalty, NormPenalty) and len(groups.names):
            owners = np.unique(groups.owners[memberships])
            starts = np.append(groups.starts, width)[:, None] + origins[:-1]
            firsts, ends = (np.searchsorted(places, starts[k]) for k in (owners, owners + 1))
            self._kernel, self._layout = (
                group_sweeps,
                group_sweeps.Units(penalty.norms, owners, firsts, ends),
            )
        else:
            rows = _NO_ROWS
            if penalty.blocks.values.size:
                rows = _gather(
                    members, memberships, self.frame.edges, groups.owners, penalty.blocks
                )
            self._kernel, self._layout = sweeps, sweeps.Rows(*rows, *self._bundled(groups))
            self.visit_cost += len(rows[0]) / max(len(places), 1)

    def descend(self, task: Task) -> Step:
        return Step(*self._kernel.descend(self.frame, self._layout, task))

    def _bundled(self, groups: Groups) -> tuple[Indices, Indices]:
        """See `sweeps.Rows`. Without overlap, members stay in the order of their groups."""
        if len(groups.columns) == groups.n_columns:
            return np.arange(len(self.places)), self.places[:0]
        responses = self.places // len(groups.columns)
        bundles = responses * groups.n_columns + self.frame.members["column"]
        return np.argsort(bundles, kind="stable"), bundles

    def spread_out(self, values: Floats) -> Floats:
        """With zeros for all other coefficients."""
        full = np.zeros(self.size)
        full[self.places] = values
        return full


def visit_cost(design: Design) -> float:
    """Without the penalty's share."""
    return _VISIT_COST + design.sweep_columns.values.size / design.n_columns


@kernel
def _describe(
    members: Records,
    memberships: Indices,
    columns: Indices,
    spread: Floats,
    means: Floats,
    limits: Limits,
) -> None:
    for a, j in enumerate(memberships):
        member, column = members[a], columns[j]
        member.column, member.spread, member.mean = column, spread[column], means[column]
        member.factor, member.lower, member.upper = (
            limits.factor[j],
            limits.lower[j],
            limits.upper[j],
        )


@kernel
def _gather(
    members: Records, memberships: Indices, edges: Indices, owners: Indices, blocks: Blocks
) -> tuple[Floats, Floats]:
    """The float32 rows and signs, and the members' fields that lead to them.

    A member's row of A_k / size has `width` values from `row`, padding included, and adds to the
    state from `state` on. `own` is its place there, or -1 if the rows are those of a factor, and
    then `ridge` is apart. `strength` is the block's size.
    """
    n_rows, n_states = _lay_out(members, memberships, edges, owners, blocks)
    rows, signs = padded_zeros(1, n_rows)[0], padded_zeros(1, n_states)[0]
    scales, first = np.empty(n_states), 0
    signs[:] = 1
    while first < len(members):
        end = first + 1
        while (
            members[first].width
            and end < len(members)
            and members[end].width
            and members[end].state == members[first].state
        ):
            end += 1
        if members[first].strength:
            block = blocks.records[owners[memberships[first]]]
            _copy_block(
                members[first:end], memberships[first:end], blocks, block, rows, signs, scales
            )
        first = end
    return rows, signs


@lean
def _lay_out(
    members: Records, memberships: Indices, edges: Indices, owners: Indices, blocks: Blocks
) -> tuple[int, int]:
    row = state = 0
    for c in range(len(edges) - 1):
        first = edges[c]
        while first < edges[c + 1] and owners[memberships[first]] < len(blocks.records):
            k = owners[memberships[first]]
            block, end = blocks.records[k], first + 1
            while end < edges[c + 1] and owners[memberships[end]] == k:
                end += 1
            count = end - first
            factored = block.factored and count > min(_FEW_MEMBERS, 2 * block.width)
            width = block.width if factored else count if count > 1 and block.width else 0
            width = -(-width // PADDING) * PADDING
            for a in range(first, end):
                member = members[a]
                member.row, member.state, member.width = row, state, width
                member.own, member.strength = -1 if factored else a - first, block.size
                row += width
            first, state = end, state + width
    return row, state


@lean
def _copy_block(
    members: Records,
    memberships: Indices,
    blocks: Blocks,
    block: Record,
    rows: Floats,
    signs: Floats,
    scales: Floats,
) -> None:
    per_size, factored = 1 / block.size, members[0].own < 0
    for r in range(block.width if factored else 0):
        gain = block.scale * blocks.gains[block.first_gain + r] * per_size
        signs[members[0].state + r], scales[r] = np.sign(gain), np.sqrt(abs(gain))
    for a in range(len(members)):
        member, i = members[a], memberships[a] - block.start
        member.diagonal = entry(blocks, block, i, i) * per_size
        source, target = blocks.values[block.offset + i * block.width :], rows[member.row :]
        if not member.width:
            member.ridge = member.diagonal
        elif factored:
            member.ridge = block.ridge * per_size
            for r in range(block.width):
                target[r] = source[r] * scales[r]
        elif block.factored:
            for b in range(a + 1):
                value = entry(blocks, block, i, memberships[b] - block.start) * per_size
                target[b] = rows[members[b].row + a] = value
        else:
            for b in range(len(members)):
                target[b] = block.scale * per_size * source[np.uint64(memberships[b] - block.start)]
            target[a] = member.diagonal


@kernel
def updated_score(
    columns: DenseColumns | SparseColumns,
    spread: Floats,
    memberships: Indices,
    score: Floats,
    residual_change: Floats,
) -> None:
    """Add the effect of a change in the residuals, from one float32 pass over X.

    `memberships` has each one's column. The last two arguments have a row for each response.
    """
    unit, (count, n) = 1e-300, residual_change.shape
    for c in range(count):
        for i in range(n):
            unit = max(unit, abs(residual_change[c, i]))
    change, products = padded_zeros(count, n), np.empty((count, len(spread)))
    for c in range(count):
        for i in range(n):
            change[c, i] = residual_change[c, i] / unit
    _all_products(columns, spread, change, unit, products)
    for c in range(count):
        for j, column in enumerate(memberships):
            score[c, j] += products[c, np.uint64(column)]


@lean
def _all_products(
    columns: DenseColumns | SparseColumns,
    spread: Floats,
    change: Floats,
    unit: float,
    products: Floats,
) -> None:
    for j in range(len(spread)):
        for c in range(len(change)):
            products[c, j] = (
                unit * spread[j] * dot(columns, j, change[c], min(j + 2, len(spread) - 1))
            )
