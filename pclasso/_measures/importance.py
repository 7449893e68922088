"""How much of a linear predictor each group accounts for.

A *cell* is a group and a response, and the columns in no group are one more group, as are any
covariates. A cell's importance is its part's covariance with the whole predictor, over the whole's
variance.
"""

from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._maths.design import Design, take_columns
from .._maths.groups import Groups
from .._runtime.speed import SPEED
from .._runtime.threads import in_parallel, single_threaded_blas
from .._runtime.types import Floats, Indices

_MIN_BATCH = 10  # solutions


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
    longest = max(int(np.diff(coef.indptr).max()), design.n_rows * n_responses)
    step = max(int(SPEED.batch_values / longest), _MIN_BATCH)
    if count <= step:
        is_large = design.values.size >= SPEED.threads_from
        with nullcontext() if is_large else single_threaded_blas():
            return _of_batch(design, used, groups, covariates, coef)

    def of_batch(first: int) -> list[sparse.csr_array]:
        before = min(first, 1)  # `cross` needs the solution before
        batch = _of_batch(design, used, groups, covariates, coef[first - before : first + step])
        return [table[before:] for table in batch]

    batches = in_parallel(of_batch, range(0, count, step), large=True)
    return Covariances(*(sparse.vstack(tables, "csr") for tables in zip(*batches, strict=True)))


def _of_batch(
    design: Design, used: Indices, groups: Groups, covariates: Indices, coef: sparse.csr_array
) -> Covariances:
    """Return the `Covariances` of some consecutive solutions."""
    count, n_responses = coef.shape[0], coef.shape[1] // len(groups.columns)
    responses, memberships = groups.split_flat(coef.indices)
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
        design, np.searchsorted(used, active), summed.astype(float, copy=False)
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
    found, origin, sums = np.zeros(coef.shape), coef @ centre, np.zeros(len(coef))
    # A dense X is gathered in blocks of rows. Each adds to all of `found`, so none is smaller.
    step = max(int(SPEED.batch_values / 2 / max(len(columns), 1)), len(coef))
    step = design.n_rows if sparse.issparse(values) else step
    for first in range(0, design.n_rows if len(columns) else 0, step):
        rows = slice(first, first + step)
        block = take_columns(values if step >= design.n_rows else values[rows], columns)
        weighted = (coef @ block.T - origin[:, None]) * design.weights[rows]
        found += weighted @ block
        sums += weighted.sum(axis=1)
    found -= np.column_stack([sums, coef @ mean]) @ np.array([centre, mean])
    return found
