"""How much of a linear predictor each group accounts for.

A *cell* is a group and a response, and the columns in no group are one more group, as are any
covariates. A cell's importance is its part's covariance with the whole predictor, over the whole's
variance.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._runtime.speed import SPEED
from .._runtime.types import Floats, Indices
from .design import Design, take_columns
from .groups import Groups


class Covariances(NamedTuple):
    """Solutions x cells. `cross` has what a mixture with the solution before needs as well."""

    own: sparse.csr_array
    cross: sparse.csr_array

    def importance(self, rows: list[int], shares: Floats) -> Floats:
        """Of one solution, or of a mixture of two neighbours. It is all 0 for an empty model."""
        parts = shares**2 @ self.own[rows].toarray()
        if len(rows) == 2:
            parts += shares.prod() * self.cross[rows[1:]].toarray()[0]
        return parts / parts.sum() if parts.sum() > 0 else np.zeros(len(parts))


def cell_owners(groups: Groups, covariates: Indices) -> tuple[Indices, int]:
    """Return each membership's group among the cells, and the number of those groups."""
    if not len(covariates):
        return groups.owners, len(groups.names) + 1
    return groups.owners + np.isin(groups.columns, covariates), len(groups.names) + 2


def covariances(
    design: Design, used: Indices, groups: Groups, covariates: Indices, coef: sparse.csr_array
) -> Covariances:
    """`coef` is solutions x memberships, in the units of X. `design` has its columns `used`."""
    count, n_responses = coef.shape[0], coef.shape[1] // len(groups.columns)
    responses, memberships = np.divmod(coef.indices, len(groups.columns))
    columns = groups.columns[memberships]
    active = np.flatnonzero(np.bincount(columns, minlength=groups.n_columns))
    place = np.zeros(groups.n_columns, dtype=np.intp)
    place[active] = np.arange(len(active))
    rows, width = np.arange(count).repeat(np.diff(coef.indptr)), n_responses * len(active)
    entries = rows * width + responses * len(active) + place[columns]
    summed = np.bincount(entries, coef.data, count * width).reshape(
        count * n_responses, len(active)
    )
    with_whole = _with_whole(design, np.searchsorted(used, active), summed.astype(float)).ravel()
    owners, n_owners = cell_owners(groups, covariates)
    cells, size = owners[memberships] * n_responses + responses, n_owners * n_responses

    def parts(lag: int) -> sparse.csr_array:
        """Each solution's parts with the whole of the one `lag` later, in the later one's row."""
        kept = (rows + lag >= 0) & (rows + lag < count)
        values = coef.data[kept] * with_whole[entries[kept] + lag * width]
        places = (rows[kept] + max(lag, 0)) * size + cells[kept]
        return sparse.csr_array(
            np.bincount(places, values, count * size).reshape(count, size), dtype=float
        )

    return Covariances(parts(0), parts(1) + parts(-1))


def _with_whole(design: Design, columns: Indices, coef: Floats) -> Floats:
    """For each row b of `coef`, the covariance of each of these columns with X b."""
    values, centre, mean = design.values, design.centre[columns], design.mean[columns]
    found, origin, sums = -np.outer(coef @ mean, mean), coef @ centre, np.zeros(len(coef))
    width = max(*coef.shape, 1)  # the dense values that a row of X needs
    if sparse.issparse(values):
        values, columns, width = values[:, columns].tocsr(), np.arange(len(columns)), len(coef)
    # Rows go in blocks, so as not to copy X. Each block adds to all of `found`, so none is smaller.
    step = max(int(SPEED.batch_values / 2 / width), len(coef))
    for first in range(0, design.n_rows if len(columns) else 0, step):
        block = take_columns(values[first : first + step], columns)
        weighted = (coef @ block.T - origin[:, None]) * design.weights[first : first + step]
        found += weighted @ block
        sums += weighted.sum(axis=1)
    return found - np.outer(sums, centre)
