"""Divide the units of a permutation test into blocks with similar covariates.

Regression removes a covariate's effect on the means of X and y, but not on their spread. Permuting
within its levels, or within ranges of it, keeps that spread in place.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._runtime.types import Floats, Indices
from .samples import row_codes

# No permutation changes what lies between blocks, so it is lost to the test. At most this share of
# the residuals' sum of squares may lie there.
_MAX_BETWEEN = 0.25
_SMALLEST_RANGE = 5  # units in a range of a numeric covariate; a level of a factor needs two
_FEW_VALUES = 4  # a covariate with no more distinct values is cut as a factor is
_COVARIATE_DIGITS = 9  # standardised values that agree to this many differ only by rounding


class Units(NamedTuple):
    """The subjects or samples that a test permutes, and the blocks within which it does so."""

    residuals: Floats  # units x responses
    outcomes: Indices  # units with the same y have the same number
    covariates: Floats  # units x covariates, standardised
    blocks: Indices


def log_arrangements(blocks: Indices, kinds: Indices) -> float:
    """Return the log of the number of distinct orders of `kinds` within `blocks`."""
    ties = np.unique(blocks * (kinds.max() + 1) + kinds, return_counts=True)[1]
    return float(special.gammaln(np.bincount(blocks) + 1).sum() - special.gammaln(ties + 1).sum())


def split_blocks(units: Units, log_fewest: float) -> Units:
    """Split the blocks by the covariates, as far as that leaves `exp(log_fewest)` arrangements.

    Indicators of levels come first, and then other covariates are cut at their medians again and
    again. Of each kind, the one that explains the most of the squared residuals goes first.
    """
    blocks, total = units.blocks, float((units.residuals**2).sum())
    if not total:
        return units
    squares = (units.residuals**2).sum(axis=1, keepdims=True) / total
    smallest = max(_SMALLEST_RANGE, math.isqrt(len(blocks)))

    def gain(split: Indices) -> float:
        return round(_between_block_squares(split, squares) * len(split), _COVARIATE_DIGITS)

    def is_allowed(split: Indices) -> bool:
        return (
            split.max() > blocks.max()
            and log_arrangements(split, units.outcomes) >= log_fewest
            and _between_block_squares(split, units.residuals)
            <= _between_block_squares(units.blocks, units.residuals) + _MAX_BETWEEN * total
        )

    columns = [
        np.unique(c, return_inverse=True)[1] for c in units.covariates.round(_COVARIATE_DIGITS).T
    ]
    indicators = [ranks for ranks in columns if ranks.max() == 1]
    for ranks in sorted(
        indicators, key=lambda ranks: -gain(_cut_at_median(blocks, ranks, smallest))
    ):
        if is_allowed(split := _cut_at_median(blocks, ranks, smallest)):
            blocks = split
    numeric = [ranks for ranks in columns if ranks.max() > 1]
    while splits := [
        *filter(is_allowed, (_cut_at_median(blocks, ranks, smallest) for ranks in numeric))
    ]:
        blocks = max(splits, key=gain)
    return units._replace(blocks=blocks)


def _between_block_squares(blocks: Indices, values: Floats) -> float:
    """Return the sum of squares of `values` that the blocks' means explain."""
    sizes = np.bincount(blocks)
    return float(sum((np.bincount(blocks, column) ** 2 / sizes).sum() for column in values.T))


def _cut_at_median(blocks: Indices, ranks: Indices, smallest: int) -> Indices:
    """Cut each block in two near its median rank, unless a side would be too small.

    A side needs `smallest` units, or two if the covariate has few values.
    """
    width, sizes = ranks.max() + 1, np.bincount(blocks)
    keys, counts = np.unique(blocks * width + ranks, return_counts=True)
    owners = keys // width
    below = counts.cumsum() - (sizes.cumsum() - sizes)[owners]
    smaller_side = np.minimum(below, sizes[owners] - below)
    best = np.lexsort((smaller_side, owners))[np.bincount(owners).cumsum() - 1]
    is_cut = smaller_side[best] >= (2 if width <= _FEW_VALUES else smallest)
    return row_codes(2.0 * blocks + (is_cut[blocks] & (ranks > (keys[best] % width)[blocks])))
