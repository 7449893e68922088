"""How much of a linear predictor each group accounts for.

A *cell* is a group and a response, and the columns in no group are one more group, as are any
covariates. A cell's importance is its part's covariance with the whole predictor, over the whole's
variance.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._maths.design import Design, take_columns
from .._maths.groups import Groups
from .._runtime.speed import SPEED
from .._runtime.types import Floats, Indices


class Covariances(NamedTuple):
    """The covariance of each group's part of the linear predictor with the whole predictor.

    Both are solutions x cells. `cross` holds the extra terms for interpolating between a solution
    and the one before it.
    """

    own: sparse.csr_array
    cross: sparse.csr_array

    def importance(self, rows: list[int], shares: Floats) -> Floats:
        """Return each cell's importance in one solution, or in a mixture of two neighbours."""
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
    """Return the `Covariances` of a path.

    `coef` is solutions x memberships, in the units of X. `design` holds the columns `used`.
    """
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
    with_predictor = np.zeros((count + 2, width))  # the path has no solution beyond either end
    with_predictor[1:-1] = _covariance_with_predictor(
        design, np.searchsorted(used, active), summed.astype(float)
    ).reshape(count, width)
    owners, n_owners = cell_owners(groups, covariates)
    n_cells = n_owners * n_responses
    cells = rows * n_cells + owners[memberships] * n_responses + responses

    def with_solution(lag: int) -> Floats:
        """Return the covariances of each solution's parts with the solution `lag` later."""
        terms = coef.data * with_predictor[1 + lag :].ravel()[entries]
        return np.bincount(cells, terms, count * n_cells).reshape(count, n_cells).astype(float)

    cross = with_solution(-1)
    cross[1:] += with_solution(1)[:-1]
    return Covariances(_compressed(with_solution(0)), _compressed(cross))


def _compressed(table: Floats) -> sparse.csr_array:
    """Return a table as a CSR matrix, in a fraction of the time of SciPy's own conversion."""
    rows, columns = np.nonzero(table)
    starts = np.searchsorted(rows, np.arange(len(table) + 1))
    return sparse.csr_array((table[rows, columns], columns, starts), shape=table.shape)


def _covariance_with_predictor(design: Design, columns: Indices, coef: Floats) -> Floats:
    """Return the covariance of each of these columns with X b, for each row b of `coef`."""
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
