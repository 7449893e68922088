"""The quadratic penalty: each group's matrix A_k, and the weights that `ratio` stands for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._runtime.jit import PADDING, aligned_zeros
from ..._runtime.notices import warn
from ..._runtime.types import Floats, Indices, Name
from ..eigen import Components, FullRank, GroupSpectrum
from ..groups import Groups

WeightFunction = Callable[[Floats], Any]
_TIE = 1e-9  # a gap between e_1 and e_2 of this share of e_1 is rounding error

# Where the sweeps find one membership's row of A_k / size. Its `width` values, padding included,
# start at `row` and add to the group's part of the state, at `state`. `own` is the membership's
# place in that part, or -1 when the rows are those of a factor.
ROW_LAYOUT = [
    ("row", "i8"),
    ("state", "i8"),
    ("width", "i4"),
    ("own", "i4"),
    ("ridge", "f8"),
    ("diagonal", "f8"),
]


@dataclass(frozen=True, eq=False)
class Block:
    """A_k = ridge * I + M, where M is `gains * matrix`, or `matrix diag(gains) matrix'`."""

    ridge: float
    gains: Floats  # a scalar, or one for each column of a factor
    matrix: Floats
    size: float  # the largest eigenvalue of A_k, or a bound on it
    second: tuple[float, float]  # e_2 and the weight of its component

    @property
    def factored(self) -> bool:
        return self.gains.ndim == 1

    def times(self, coef: Floats) -> Floats:
        """A_k b for each row b of `coef`."""
        product = (coef @ self.matrix) * self.gains
        return self.ridge * coef + (product @ self.matrix.T if self.factored else product)

    def submatrix(self, members: Indices) -> Floats:
        rows = self.matrix[members]
        part = (rows * self.gains) @ rows.T if self.factored else self.gains * rows[:, members]
        part.flat[:: len(members) + 1] += self.ridge
        return part


def make_block(spectrum: GroupSpectrum, null_space: str, custom: Floats | None) -> Block:
    """A group's A_k, with the weights e_1 - e_j unless `custom_weights` gave others."""
    first, second = spectrum.top
    vote = (second, first - second if first - second > _TIE * first else 0.0)
    if isinstance(spectrum, FullRank) and custom is None:
        return Block(first, np.array(-1.0), spectrum.covariance, first, vote)
    found = spectrum.components()
    size, rank = found.vectors.shape
    weights = component_weights(found, null_space, custom)
    if custom is not None and len(custom) > 1 and (vote[1] or custom[1] > _TIE * first):
        vote = (second, custom[1])
    ridge = float(weights[rank]) if len(weights) > rank else 0.0
    gains, largest = weights[:rank] - ridge, float(weights.max(initial=0))
    if size <= 2 * rank:  # a row of the matrix is then cheaper than two passes over a factor's
        return Block(ridge, np.array(1.0), (found.vectors * gains) @ found.vectors.T, largest, vote)
    return Block(ridge, gains, found.vectors, largest, vote)


def component_weights(found: Components, null_space: str, custom: Floats | None) -> Floats:
    return found.top[0] - _penalised_eigenvalues(found, null_space) if custom is None else custom


def _penalised_eigenvalues(found: Components, null_space: str) -> Floats:
    size, rank = found.vectors.shape
    return np.pad(found.values, (0, size - rank)) if null_space == "penalized" else found.values


def custom_weights(
    function: WeightFunction, found: Components, null_space: str, name: Name
) -> Floats:
    """The user's weight for each eigenvalue, zeros included when the null space is penalised."""
    values, rank = _penalised_eigenvalues(found, null_space), len(found.values)
    if rank == 0:
        return np.zeros(len(values))
    weights = np.array(function(values.copy()), dtype=float)
    if weights.shape != values.shape:
        raise ValueError(
            f"quadratic_penalty must return one weight for each eigenvalue, but gave shape "
            f"{weights.shape} for the {len(values)} eigenvalues of group {name!r}."
        )
    bad = ~(np.isfinite(weights) & (weights >= -1e-14 * values[0]))  # 0 can round to below it
    if bad.any():
        raise ValueError(
            f"quadratic_penalty must return finite, non-negative weights, but gave "
            f"{weights[bad][0]:g} for the eigenvalue {values[bad][0]:g} of group {name!r}."
        )
    if len(np.unique(weights[rank:])) > 1:
        raise ValueError(
            f"quadratic_penalty gave different weights to the zero eigenvalues of group {name!r}. "
            "Their directions have no order, so they need one weight."
        )
    return np.maximum(weights, 0)


class Penalty:
    """The block-diagonal matrix of the A_k, on memberships. No blocks means no penalty.

    Methods take `strengths`, the multipliers c * theta * g_k, so every ratio shares one Penalty.
    """

    def __init__(self, blocks: Sequence[Block], groups: Groups) -> None:
        self.blocks, self.groups = blocks, groups
        self.spans = [slice(*groups.starts[k : k + 2]) for k in range(len(blocks))]

    @classmethod
    def of(
        cls,
        parts: Sequence[GroupSpectrum],
        groups: Groups,
        null_space: str,
        custom: Sequence[Floats] | None,
    ) -> "Penalty":
        pairs = zip(parts, [None] * len(parts) if custom is None else custom, strict=True)
        return cls([make_block(part, null_space, weights) for part, weights in pairs], groups)

    def times(self, strengths: Floats, coef: Floats) -> Floats:
        product = np.zeros_like(coef)
        for k in np.unique(self.groups.owners[coef.any(axis=0)]):
            if k < len(self.blocks) and strengths[k]:
                span = self.spans[k]
                product[:, span] = strengths[k] * self.blocks[k].times(coef[:, span])
        return product

    def add_submatrix(self, strengths: Floats, memberships: Indices, target: Floats) -> None:
        """Add the penalty's rows and columns for sorted `memberships` to `target`."""
        edges = np.searchsorted(memberships, self.groups.starts[: len(self.blocks) + 1])
        for k in np.flatnonzero(np.diff(edges)).tolist():
            if strengths[k]:
                part = slice(edges[k], edges[k + 1])
                members = memberships[part] - self.groups.starts[k]
                target[part, part] += strengths[k] * self.blocks[k].submatrix(members)

    def largest_eigenvalues(self, strengths: Floats) -> Floats:
        """A bound on the largest eigenvalue of each membership's block."""
        sizes = np.zeros(len(self.groups.names) + 1)
        if self.blocks:
            sizes[:-1] = strengths * np.array([block.size for block in self.blocks])
        return sizes[self.groups.owners]

    @cached_property
    def sweep_rows(self) -> tuple[Floats, Floats, Any]:
        """Every A_k / size in float32, the state's signs, and each membership's ROW_LAYOUT."""
        shapes = np.array([block.matrix.shape for block in self.blocks]).reshape(-1, 2)
        widths = -(-shapes[:, 1] // PADDING) * PADDING
        values, signs = aligned_zeros(shapes[:, 0] @ widths), aligned_zeros(widths.sum())
        layout = np.zeros(len(self.groups.columns), dtype=ROW_LAYOUT)
        signs[:] = 1
        row = state = 0
        for block, span, width in zip(self.blocks, self.spans, widths.tolist(), strict=True):
            if block.size == 0:
                continue
            (count, used), places = block.matrix.shape, layout[span]
            rows = values[row : row + count * width].reshape(count, width)[:, :used]
            gains, ridge = block.gains / block.size, block.ridge / block.size
            if block.factored:
                np.multiply(block.matrix, np.sqrt(np.abs(gains)), out=rows, casting="same_kind")
                signs[state : state + used] = np.sign(gains)
                places["own"], places["ridge"] = -1, ridge
                places["diagonal"] = ridge + np.einsum("jr,jr,r->j", *[block.matrix] * 2, gains)
            else:
                np.multiply(block.matrix, gains, out=rows, casting="same_kind")
                places["diagonal"] = rows.flat[:: used + 1] = (
                    ridge + gains * block.matrix.diagonal()
                )
                places["own"] = np.arange(count)
            places["row"] = row + width * np.arange(count)
            places["state"], places["width"] = state, width
            row, state = row + count * width, state + width
        return values, signs, layout

    @cached_property
    def odds(self) -> Floats:
        """Each group's theta_k at ratio 1/2, and 0 for a group that has no vote."""
        seconds = [block.second for block in self.blocks] or [(0.0, 0.0)] * len(self.groups.names)
        return np.array([value / weight if weight else 0.0 for value, weight in seconds])

    def equal_ratio_weights(self) -> Floats:
        voting = self.odds > 0
        return self.odds / self.odds[voting].mean() if voting.any() else self.odds

    def theta(self, ratio: float, group_weights: Floats) -> float:
        votes = self._votes(group_weights)
        return float(np.nanmean(votes)) * (1 - ratio) / ratio if (votes > 0).any() else 0.0

    def _votes(self, group_weights: Floats) -> Floats:
        voting = (self.odds > 0) & (group_weights > 0)
        return np.divide(self.odds, group_weights, out=np.full(len(voting), np.nan), where=voting)

    def warn_of_near_tie(self, group_weights: Floats) -> None:
        """Warn if one near tie outweighs all other votes and lifts theta far above theirs."""
        votes = self._votes(group_weights)
        if np.count_nonzero(votes > 0) < 2:
            return
        k = int(np.nanargmax(votes))
        others = np.delete(votes, k)
        lift = np.nanmean(votes) / np.nanmedian(others)
        if self.odds[k] > 10 and votes[k] > np.nansum(others) and lift > 5:
            warn(
                f"The two largest eigenvalues of group {self.groups.names[k]!r} are nearly tied, "
                f"which makes theta {lift:,.0f} times what the typical group asks for. Pass "
                "group_weights='equal_ratio' to give every group its own theta."
            )
