"""The range of the training rows' linear predictors, and the warning for new rows far beyond it."""

import numpy as np
from scipy import sparse

from .._maths.dataset import Dataset
from .._maths.design import take_columns
from .._runtime.speed import SPEED
from .._runtime.threads import check_interrupt
from .._runtime.types import Floats


def link_ranges(rows: Dataset, coef: sparse.csr_array) -> Floats:
    """Return the least and greatest ``x @ b`` of the weighted rows, for each row b of `coef`."""
    X, used = rows.X, np.flatnonzero(np.bincount(coef.indices, minlength=coef.shape[1]))
    if sparse.issparse(X) or 2 * len(used) < X.shape[1]:
        X, coef = take_columns(X, used), coef[:, used]
    X, dense = X.tocsr() if sparse.issparse(X) else X, coef.toarray()
    low, high = np.full(len(dense), np.inf), np.full(len(dense), -np.inf)
    step = int(SPEED.batch_values / len(dense)) + 1
    for first in range(0, X.shape[0], step):
        check_interrupt()
        links, counted = dense @ X[first : first + step].T, rows.weights[first : first + step] > 0
        links = links if counted.all() else links[:, counted]
        low = np.minimum(low, links.min(axis=1, initial=np.inf))
        high = np.maximum(high, links.max(axis=1, initial=-np.inf))
    return np.column_stack([low, high])


def widths_beyond(links: Floats, ranges: Floats, by_class: bool) -> Floats:
    """Return how far each of rows x responses lies beyond its range, in widths and with a sign.

    Only differences between classes matter, so all classes go by the widest range.
    """
    low, high = ranges.T
    widths = (high - low).max() if by_class else high - low
    return (links - np.clip(links, low, high)) / np.where(widths > 0, widths, np.inf)
