"""Permute the samples' residuals: subjects' means among subjects, and deviations within them."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._inputs.values import Random
from .._runtime.notices import counted
from .._runtime.types import Floats, Indices
from .blocks import Units, log_arrangements, split_blocks
from .samples import Samples, averaging_matrix, row_codes, standardised

_DRAWN_AT_ONCE = 32
_RESIDUAL_DIGITS = 10  # residuals that agree to this many differ only by rounding


class Resamples(NamedTuple):
    """Residuals as they might have been under the null hypothesis. The observed ones come first."""

    draw: Callable[[int], Floats]  # the next so many, as resamples x samples x responses
    total: int
    is_complete: bool  # whether these are all the distinct ones
    log_arrangements: float  # the log of the number that differ by much
    method: str  # such as "permutations"
    units: str  # what is permuted, in words


def permutations_of(
    samples: Samples,
    residuals: Floats,
    covariates: Floats,
    strata: Indices,
    *,
    noun: str,
    fewest: float,
    most: int,
    rng: Random,
) -> Resamples:
    """Return every distinct permutation of the residuals, or `most` random ones if too many.

    The `covariates` narrow the permutations while `fewest` arrangements of y remain. `noun` is the
    word for a subject.
    """
    subjects = samples.subjects
    between, within = _units_of(samples, residuals, covariates, strata)
    n_blocks = between.blocks.max() + within.blocks.max()
    between = split_blocks(between, math.log(fewest) - _log_count(within))
    within = split_blocks(within, math.log(fewest) - _log_count(between))

    # Subjects and then samples are permuted as one list, in which no block holds both.
    n_subjects = len(between.blocks)
    values, blocks = between.residuals, between.blocks
    if is_nested := n_subjects < len(subjects):
        values = np.vstack([values, within.residuals])
        blocks = np.append(blocks, within.blocks + blocks.max() + 1)
    rounded = np.round(values / (np.abs(values).max() or 1), _RESIDUAL_DIGITS)
    table = np.column_stack([blocks, rounded + 0.0])  # adding 0 turns -0.0 into 0.0
    kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()  # in order of their blocks
    log_count = log_arrangements(blocks, kinds)
    is_complete = log_count <= math.log(most)
    total = round(math.exp(log_count)) if is_complete else most
    orders = _distinct_orders(blocks, kinds) if is_complete else _random_orders(blocks, rng)

    def draw(count: int) -> Floats:
        permuted = values[np.array([*itertools.islice(orders, count)])]
        return permuted[:, subjects] + (permuted[:, n_subjects:] if is_nested else 0)

    effective = _log_count_of_nested(between, within) if is_nested else _log_count(between)
    moved, limits = [], []
    if _log_count(between) > 0 or not is_nested:
        moved.append(counted(n_subjects, noun))
    if is_nested:
        n_repeated = int((np.bincount(subjects) > 1).sum())
        moved.append(f"samples within {counted(n_repeated, 'subject')}")
    if strata.any():
        limits.append("strata")
    if between.blocks.max() + within.blocks.max() > n_blocks and total > 1:
        limits.append("blocks of similar " + ("rows" if noun == "row" else "subjects"))
    units = " and of ".join(moved)
    if limits:
        units += f", within {' and '.join(limits)}"
    return Resamples(draw, total, is_complete, effective, "permutations", units)


def _units_of(
    samples: Samples, residuals: Floats, covariates: Floats, strata: Indices
) -> tuple[Units, Units]:
    """Return the subjects with their mean residuals, and the samples with their deviations."""
    rows, subjects = samples.rows, samples.subjects
    mean, outcomes = averaging_matrix(subjects), row_codes(rows.y)
    # These can change the spread of X and of the residuals too.
    others = np.column_stack([rows.weights, rows.offset, np.bincount(subjects)[subjects]])
    others = others[
        :, np.ptp(others, axis=0) > 10.0**-_RESIDUAL_DIGITS * np.abs(others).max(axis=0)
    ]
    covariates = np.column_stack([covariates, standardised(others, np.arange(others.shape[1]))])
    means = mean @ residuals
    between = Units(
        means, _set_codes(outcomes, subjects), mean @ covariates, _set_codes(strata, subjects)
    )
    within_blocks = row_codes(np.column_stack([subjects, strata]))
    return between, Units(residuals - means[subjects], outcomes, covariates, within_blocks)


def _set_codes(values: Indices, subjects: Indices) -> Indices:
    """Number the subjects so that those whose samples have the same set of values share a code."""
    sets: list[set[int]] = [set() for _ in range(subjects.max() + 1)]
    for subject, value in zip(subjects.tolist(), values.tolist(), strict=True):
        sets[subject].add(value)
    codes: dict[frozenset[int], int] = {}
    return np.array([codes.setdefault(frozenset(own), len(codes)) for own in sets])


def _log_count(units: Units) -> float:
    """Return the log of the number of distinct permutations of the units' outcomes."""
    return log_arrangements(units.blocks, units.outcomes)


def _log_count_of_nested(between: Units, within: Units) -> float:
    """Return the log of the number of clearly different permutations, if subjects repeat.

    Permutations that agree in either part resemble each other, so only the part with more patterns
    of signs counts. A part with less than half of the sum of squares counts in proportion.
    """
    sizes = len(within.blocks) / len(between.blocks), 1
    squares = [
        size * (u.residuals**2).sum() for size, u in zip(sizes, (between, within), strict=True)
    ]
    return max(
        min(2 * part / (sum(squares) or 1), 1)
        * log_arrangements(units.blocks, row_codes(1.0 * (units.residuals > 0)))
        for part, units in zip(squares, (between, within), strict=True)
    )


def _random_orders(blocks: Indices, rng: Random) -> Iterator[Indices]:
    """Yield the observed order, and then random orders within the blocks, without end."""
    places, observed = np.argsort(np.argsort(blocks, kind="stable")), np.arange(len(blocks))
    blocks = blocks.astype(np.min_scalar_type(blocks.max()))  # small integers sort faster
    yield observed
    while True:
        shuffled = np.array([rng.permutation(len(blocks)) for _ in range(_DRAWN_AT_ONCE)])
        by_block = np.argsort(blocks[shuffled], axis=1, kind="stable")
        yield from np.take_along_axis(shuffled, by_block[:, places], axis=1)


def _distinct_orders(blocks: Indices, kinds: Indices) -> Iterator[Indices]:
    """Yield every order within the blocks, counting units of one kind as identical."""
    by_kind = np.argsort(kinds, kind="stable")
    choices = [
        _partitions(units.tolist(), np.unique(kinds[units], return_counts=True)[1].tolist())
        for units in np.split(by_kind, np.bincount(blocks).cumsum()[:-1])
    ]
    for places in itertools.product(*choices):
        yield by_kind[np.argsort(np.concatenate(places))]


def _partitions(places: list[int], sizes: list[int]) -> Iterator[list[int]]:
    """Yield every way to divide `places` into subsets of these sizes, the given order first."""
    if len(sizes) == 1:
        yield places
        return
    for subset in itertools.combinations(places, sizes[0]):
        taken = set(subset)
        for others in _partitions([place for place in places if place not in taken], sizes[1:]):
            yield [*subset, *others]
