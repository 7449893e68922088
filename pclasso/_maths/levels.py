"""The levels of a factor whose effects have no finite optimum, and finite effects for them.

Nothing here depends on which level is the reference. `codes` holds each row's level, and the rows
have positive weights that sum to 1.
"""

import numpy as np

from .._runtime.types import Floats, Indices, Mask
from .dataset import Dataset
from .families.base import Family
from .families.binomial import Binomial
from .risk_sets import EVENT, Timeline


def level_codes(indicators: Floats) -> Indices:
    """Return each row's level: 0 for the reference, and -1 if its indicators are fractions."""
    with_reference = np.column_stack([~indicators.any(axis=1), indicators == 1])
    return np.where(with_reference.any(axis=1), with_reference.argmax(axis=1), -1)


def separating_levels(family: type[Family], y: Floats, codes: Indices, n_levels: int) -> Mask:
    """Return whether each level separates the outcomes: it lacks a class, a count or an event."""
    present = np.bincount(codes, minlength=n_levels) > 0
    if family.quadratic or present.sum() < 2:
        return np.zeros(n_levels, dtype=bool)
    if not family.shift_invariant:
        return present & (_by_level(_outcomes(family, y), codes, n_levels) == 0).any(axis=1)
    fails, outlasts = _order_of_events(y, codes, n_levels)
    never_first = outlasts & ~fails
    if (rest := ~never_first[codes]).any() and never_first.any():
        fails, outlasts = _order_of_events(y[rest], codes[rest], n_levels)
    return never_first | (fails & ~outlasts)


def _order_of_events(y: Floats, codes: Indices, n_levels: int) -> tuple[Mask, Mask]:
    """Return whether each level has an event while another is at risk, and the converse."""
    dies = y[:, EVENT] > 0
    timeline = Timeline.of(y, dies)
    size = len(timeline.times) + 1

    def at_risk_and_events(rows: Mask) -> Indices:
        entering, leaving = (np.bincount(i[rows], minlength=size) for i in timeline[2:])
        events = np.bincount(timeline.last[rows & dies] - 1, minlength=size)
        return np.array([(entering - leaving).cumsum(), events])

    totals, found = at_risk_and_events(codes >= 0), np.zeros((2, n_levels), dtype=bool)
    for level in range(n_levels):
        own = at_risk_and_events(codes == level)
        others = totals - own
        found[:, level] = own[1] @ others[0], own[0] @ others[1]
    return found[0], found[1]


def shrunk_level_effects(
    family: type[Family], rows: Dataset, codes: Indices, n_levels: int
) -> Floats:
    """Return each level's effect on eta, as the log of (observed + 1) / (expected + 1) outcomes.

    That is the posterior mean of a rate ratio whose prior is exponential, so it is always finite.
    """
    loss, n = family(rows.y, rows.weights), len(codes)
    eta = rows.offset.T.ravel()
    excess = n * loss.residual(eta + loss.best_shift(eta).repeat(n)).reshape(-1, n).T
    if family is Binomial:
        excess = excess * [-1, 1]
    observed = _by_level(n * rows.weights[:, None] * _outcomes(family, rows.y), codes, n_levels)
    effects = np.log1p(observed) - np.log1p(observed - _by_level(excess, codes, n_levels))
    if family is Binomial:
        return effects[:, 1] - effects[:, 0]
    return effects if family.by_class else effects[:, 0]


def _outcomes(family: type[Family], y: Floats) -> Floats:
    """Return each row's share of each class, or its count or event, as rows x kinds."""
    if family is Binomial:
        return np.column_stack([1 - y, y])
    return y[:, [EVENT]] if family.shift_invariant else y.reshape(len(y), -1)


def _by_level(values: Floats, codes: Indices, n_levels: int) -> Floats:
    """Return the sums of each column of `values` over the rows of each level."""
    return np.column_stack([np.bincount(codes, column, n_levels) for column in values.T])
