"""What a permutation test may exchange, and the ways of doing so."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._inputs.values import Random
from .._maths.risk_sets import START, STRATUM
from .._runtime.notices import counted
from .._runtime.types import Floats, Indices

_DIGITS = 10  # residuals that agree to this many differ only by rounding


class Units(NamedTuple):
    """Rows or whole subjects, which change places only within their blocks."""

    means: sparse.csr_array  # units x rows
    blocks: Indices
    n_parts: Indices  # the rows whose residuals add up to a unit's: 1, or a subject's intervals
    description: str


def exchangeable_units(y: Floats, subjects: Indices | None, is_survival: bool) -> Units:
    """A subject with one value of y is one unit. The rows of any other are a block of units.

    Intervals of follow-up together tell one outcome, so their subject is one unit too.
    """
    n, rows = len(y), np.arange(len(y))
    _, firsts, owners = np.unique(
        rows if subjects is None else subjects, return_index=True, return_inverse=True
    )
    varies = np.bincount(owners, (y != y[firsts[owners]]).reshape(n, -1).any(axis=1)) > 0
    has_intervals = is_survival and bool(np.isfinite(y[:, START]).any())
    is_split = varies & (not has_intervals)
    leaders, units, sizes = np.unique(
        np.where(is_split[owners], rows, firsts[owners]), return_inverse=True, return_counts=True
    )
    strata = y[leaders, STRATUM] if is_survival else np.zeros(len(leaders))
    keys = np.column_stack([np.where(is_split[owners], owners, -1)[leaders], strata])
    split, whole = int(is_split.sum()), int((~is_split).sum())
    moved = [counted(whole, "row" if subjects is None else "whole subject")] * bool(whole)
    moved += [f"rows within {counted(split, 'subject')}"] * bool(split)
    return Units(
        sparse.csr_array((1 / sizes[units], (units, rows))),
        np.unique(keys, axis=0, return_inverse=True)[1].ravel(),
        np.where(varies[owners[leaders]], sizes, 1),
        " and of ".join(moved) + ", within strata" * bool(np.ptp(strata)),
    )


def extra_noise(residuals: Floats, units: Units) -> float:
    """The variance that the rows' own noise gives the observed scores, over that of permuted ones.

    It is 1 if the units that can change places have equally many rows.
    """
    squares, noise = (residuals**2).sum(axis=1), (units.means**2).sum(axis=1)
    usual = np.bincount(units.blocks, squares) / np.bincount(units.blocks)
    return float(squares @ noise / (usual[units.blocks] @ noise or 1))


class Permutations(NamedTuple):
    """Orders of the units, of which the first is the observed one."""

    orders: Iterator[Indices]
    total: int
    is_complete: bool


def permutations_of(residuals: Floats, blocks: Indices, most: int, rng: Random) -> Permutations:
    """Each distinct arrangement of the units x responses `residuals`, or `most` random ones."""
    rounded = np.round(residuals / (np.abs(residuals).max() or 1), _DIGITS) + 0.0  # no -0.0
    _, kinds = np.unique(np.column_stack([blocks, rounded]), axis=0, return_inverse=True)
    kinds = kinds.ravel()
    log_count = sum(map(math.lgamma, np.bincount(blocks) + 1))
    log_count -= sum(map(math.lgamma, np.bincount(kinds) + 1))
    if log_count > math.log(most):
        return Permutations(_drawn(blocks, most, rng), most, False)
    return Permutations(_enumerated(blocks, kinds), round(math.exp(log_count)), True)


def _drawn(blocks: Indices, count: int, rng: Random) -> Iterator[Indices]:
    places = np.argsort(np.argsort(blocks, kind="stable"))
    yield np.arange(len(blocks))
    for _ in range(count - 1):
        shuffled = rng.permutation(len(blocks))
        yield shuffled[np.argsort(blocks[shuffled], kind="stable")][places]


def _enumerated(blocks: Indices, kinds: Indices) -> Iterator[Indices]:
    """Units of one kind are in one block and have one residual, so their order is immaterial."""
    by_kind = np.argsort(kinds, kind="stable")
    choices = [
        _deals(units.tolist(), np.unique(kinds[units], return_counts=True)[1].tolist())
        for units in np.split(by_kind, np.bincount(blocks).cumsum()[:-1])
    ]
    for places in itertools.product(*choices):
        yield by_kind[np.argsort(np.concatenate(places))]


def _deals(places: list[int], sizes: list[int]) -> Iterator[list[int]]:
    """Every way to deal `places` into unordered hands of these sizes, the given order first."""
    if len(sizes) == 1:
        yield places
        return
    for hand in itertools.combinations(places, sizes[0]):
        taken = set(hand)
        for others in _deals([place for place in places if place not in taken], sizes[1:]):
            yield [*hand, *others]
