"""A symmetric matrix with a block for each group, packed so that kernels can read it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._runtime.jit import by_pointer, inlined, kernel, record_dtype, subroutine
from ..._runtime.threads import in_parallel_ranges
from ..._runtime.types import Floats, Indices, Record, Records

# Block k is `ridge * I + scale * M`. It covers `count` memberships from `start`. M, or its factor F
# in M = F diag(gains) F', is `count` rows of `width` values from `offset`, and its gains begin at
# `first_gain`. The block's eigenvalues lie between `smallest` and `largest`. `top_variance` is the
# largest eigenvalue of the group's covariance.
_BLOCK = record_dtype(
    i8="start count offset width first_gain factored",
    f8="ridge scale smallest largest top_variance",
)


class Block(NamedTuple):
    """One group's matrix, `ridge * I + scale * M`.

    M is `matrix`, or with `gains`, `matrix diag(gains) matrix'`.
    """

    ridge: float
    scale: float
    matrix: Floats
    largest: float
    top_variance: float
    gains: Floats | None = None


class Blocks(NamedTuple):
    """A block-diagonal matrix: a record for each block, and all their values end to end."""

    records: Records
    values: Floats
    gains: Floats

    def affine(self, ridge: Floats | float, times: Floats | float) -> "Blocks":
        """Return the blocks `ridge * I + times * B_k`, which share their values with these."""
        records = self.records.copy()
        for name in ("ridge", "smallest", "largest"):
            records[name] = ridge + times * records[name]
        records["scale"] *= times
        records["width"] *= records["scale"] != 0
        return self._replace(records=records)

    def matrix(self, k: int) -> tuple[Floats, Floats | None]:
        """Return block k's matrix M and None, or its factor F and the gains."""
        _, count, offset, width, first, factored, *_ = self.records[k].item()
        matrix = self.values[offset : offset + count * width].reshape(count, width)
        return matrix, self.gains[first : first + width] if factored else None

    def times(self, coef: Floats) -> Floats:
        """Return the block-diagonal matrix times each row of `coef`."""
        product = np.empty(coef.shape)
        _multiply(self, coef, product, self.empty_states(len(coef)))
        return product

    def times_by_blas(self, k: int, coef: Floats) -> Floats:
        """Return block k times each row of `coef`, which has only that block's columns."""
        block, (matrix, gains) = self.records[k], self.matrix(k)
        used = np.flatnonzero(coef.any(axis=0))
        inner = coef[:, used] @ matrix[used] if 2 * len(used) < len(matrix) else coef @ matrix
        inner = inner if gains is None else (inner * gains) @ matrix.T
        return block["ridge"] * coef + block["scale"] * inner

    def empty_states(self, count: int) -> Floats:
        """Return scratch space for `count` states of any block."""
        return np.empty((count, self.records["width"].max(initial=0)))

    def inverse(self, k: int, members: Indices, ridges: Floats) -> Callable[[Floats], Floats]:
        """Return a function that solves with a principal submatrix of block k plus a diagonal.

        `members` count from the block's start. A factor of few columns is inverted by Woodbury's
        identity.
        """
        block, (matrix, gains) = self.records[k], self.matrix(k)
        width, diagonal = int(block["width"]), (ridges + block["ridge"])[:, None]
        if not width:
            return lambda right: right / diagonal
        rows = matrix[members]
        if gains is None or len(members) <= width:
            part = block["scale"] * (rows[:, members] if gains is None else (rows * gains) @ rows.T)
            part.flat[:: len(part) + 1] += diagonal[:, 0]
            return np.linalg.inv(part).__matmul__
        gains = block["scale"] * gains[:, None]
        scaled = rows / diagonal
        core = np.linalg.inv(np.eye(width) + gains * (rows.T @ scaled)) * gains.T
        return lambda right: right / diagonal - scaled @ (core @ (scaled.T @ right))


def pack(blocks: Sequence[Block], starts: Indices) -> Blocks:
    """Pack the groups' blocks into flat arrays. With no blocks, every group gets zeros."""
    records = np.zeros(len(starts) - 1, dtype=_BLOCK)
    records["start"], records["count"] = starts[:-1], np.diff(starts)
    if not blocks:
        return Blocks(records, np.empty(0), np.empty(0))
    records["ridge"], records["scale"], matrices, *bounds, gains = zip(*blocks, strict=True)
    records["largest"], records["top_variance"] = bounds
    records["width"] = widths = np.array([matrix.shape[1] for matrix in matrices])
    records["factored"] = [gain is not None for gain in gains]
    for name, sizes in (
        ("offset", widths * records["count"]),
        ("first_gain", widths * records["factored"]),
    ):
        records[name] = sizes.cumsum() - sizes
    values = np.empty(int(widths @ records["count"]))
    offsets = records["offset"].tolist()

    def copy(first: int, end: int) -> None:
        for offset, matrix in zip(offsets[first:end], matrices[first:end], strict=True):
            values[offset : offset + matrix.size].reshape(matrix.shape)[:] = matrix

    in_parallel_ranges(copy, len(blocks), values.size)
    return Blocks(records, values, np.concatenate([[], *(g for g in gains if g is not None)]))


# A block's product with b is kept as a state of `width` values: M b, or diag(gains) F' b.


@inlined
def add_row(blocks: Blocks, block: Record, i: int, amount: float, state: Floats) -> None:
    """Update a block's `state`, its running product with b, after b[i] has grown by `amount`."""
    row = blocks.values[block.offset + i * block.width :]
    if block.factored:
        gains = blocks.gains[block.first_gain :]
        for r in range(block.width):
            state[r] += amount * gains[r] * row[r]
    else:
        for r in range(block.width):
            state[r] += amount * row[r]


@inlined
def row_times(blocks: Blocks, block: Record, i: int, value: float, state: Floats) -> float:
    """Return entry i of a block times b, from the block's `state` and `value`, which is b[i]."""
    inner = 0.0
    if block.factored:
        row = blocks.values[block.offset + i * block.width :]
        for r in range(block.width):
            inner += row[r] * state[r]
    elif block.width:
        inner = state[i]
    return block.ridge * value + block.scale * inner


@inlined
def entry(blocks: Blocks, block: Record, i: int, j: int) -> float:
    """Return entry (i, j) of a block."""
    row, inner = blocks.values[block.offset + i * block.width :], 0.0
    if block.factored:
        other = blocks.values[block.offset + j * block.width :]
        gains = blocks.gains[block.first_gain :]
        for r in range(block.width):
            inner += row[r] * gains[r] * other[r]
    elif block.width:
        inner = row[j]
    return block.ridge * (i == j) + block.scale * inner


@subroutine
def fill_state(blocks: Blocks, block: Record, coef: Floats, state: Floats) -> None:
    """Compute a block's `state`, its running product with b, from b at the start of `coef`."""
    if not block.width:
        return
    for r in range(block.width):
        state[r] = 0.0
    for i in range(block.count):
        if coef[np.uint64(i)] != 0:
            add_row(blocks, block, i, coef[i], state)


@inlined
def count_non_zeros(block: Record, coef: Floats) -> int:
    """Count a block's non-zero coefficients, in all the rows of `coef`."""
    count = 0
    for row in range(len(coef)):
        values = coef[row, block.start :]
        for i in range(block.count):
            count += values[i] != 0
    return count


@kernel
def _multiply(blocks: Blocks, coef: Floats, product: Floats, states: Floats) -> None:
    """Call `multiply` from Python."""
    multiply(by_pointer(blocks), coef, product, states)


@subroutine
def multiply(blocks: Blocks, coef: Floats, product: Floats, states: Floats) -> None:
    """Set each row of `product` to the blocks times that row of `coef`."""
    for row in range(len(product)):
        for j in range(product.shape[1]):
            product[row, j] = 0.0
    for block in blocks.records:
        if not (block.largest and count_non_zeros(block, coef)):
            continue
        for row in range(len(coef)):
            values, target = coef[row, block.start :], product[row, block.start :]
            fill_state(blocks, block, values, states[row])
            for i in range(block.count):
                target[i] = row_times(blocks, block, i, values[i], states[row])


@kernel
def add_penalty_hessian(
    blocks: Blocks,
    places: tuple[Indices, Indices, Indices],
    multiplier: Floats,
    radial: Floats,
    hessian: Floats,
) -> None:
    """Add `multiplier[k]` times block k, less the outer product of its `radial`, to `hessian`.

    `places` are each unknown's response, membership and group.
    """
    responses, memberships, owners = places
    for a, k in enumerate(owners):
        if not multiplier[k]:
            continue
        for b in range(a + 1):
            if owners[b] == k:
                block, value = blocks.records[k], -radial[a] * radial[b]
                if responses[b] == responses[a]:
                    i, j = memberships[a] - block.start, memberships[b] - block.start
                    value += multiplier[k] * entry(blocks, block, i, j)
                hessian[a, b] += value
                if a != b:
                    hessian[b, a] += value


@kernel
def _fill_diagonal(blocks: Blocks, result: Floats) -> None:
    """Write the blocks' diagonal entries to `result`."""
    for block in blocks.records:
        for i in range(block.count):
            result[block.start + i] = entry(blocks, block, i, i)


def diagonal(blocks: Blocks, size: int) -> Floats:
    """Return the diagonal for `size` memberships, with 0 for those in no group."""
    _fill_diagonal(blocks, result := np.zeros(size))
    return result
