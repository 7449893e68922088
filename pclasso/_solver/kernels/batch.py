"""The compiled parts of the certificate, which work on a batch of solutions in one call."""

from typing import NamedTuple

import numpy as np

from ..._maths.penalties.blocks import Blocks, multiply
from ..._maths.penalties.lasso import PenaltyArrays
from ..._maths.penalties.zero_groups import Norms
from ..._runtime.jit import by_pointer, kernel, subroutine
from ..._runtime.types import Floats, Indices
from .arrays import Points, fill
from .evaluate import check_kkt, set_gradients

# The solver aims at a gradient's rounding error, and recomputing it adds rounding of its own.
ROUNDING_MARGIN = 2.0


class NonZeros(NamedTuple):
    """The non-zero coefficients of a `SolutionBatch`."""

    starts: Indices
    indices: Indices
    values: Floats


class BatchArrays(NamedTuple):
    """What `check_batch` reads and writes."""

    entries: NonZeros
    loss_gradients: Floats  # X' residual, as solutions x responses x columns
    residual_atol: Floats
    lambdas: Floats  # if there are none, gradients are computed and not checked
    tol: float
    penalty: PenaltyArrays
    norms: Norms | None
    small_blocks: Blocks  # of the quadratic penalty; BLAS has multiplied by the others
    large_members: Indices  # the memberships of those others
    large_products: Floats  # solutions x responses x those memberships
    magnitude: Floats
    residual_units: Floats
    point: Points  # it is left at the last solution
    capped_atol: Floats
    results: Floats  # solutions x (violation, dual scale, the penalty's gap, the quadratic term)


@kernel
def sum_by_column(
    entries: NonZeros, columns: Indices, magnitude: Floats, coef: Floats, terms: Floats
) -> None:
    """Add to `coef`, which is solutions x responses x columns, and to the size of X b's terms."""
    for i in range(len(coef)):
        c = 0
        for k in range(entries.starts[i], entries.starts[i + 1]):
            while entries.indices[k] >= (c + 1) * len(columns):
                c += 1
            column = np.uint64(columns[entries.indices[k] - c * len(columns)])
            coef[i, c, column] += entries.values[k]
            terms[i, c] += abs(entries.values[k]) * magnitude[column]


@kernel
def check_batch(batch: BatchArrays) -> None:
    """Add the penalty's gradient to each solution's, and check its KKT conditions."""
    _check_batch(by_pointer(batch))


@subroutine
def _check_batch(batch: BatchArrays) -> None:
    """Do the work of `check_batch`, one solution at a time."""
    point, entries, width = batch.point, batch.entries, batch.point.coef.shape[2]
    coef, quadratic_gradient = point.coef[0], point.quadratic_gradient[0]
    for i in range(len(batch.loss_gradients)):
        first = entries.starts[i]
        for c in range(len(coef)):
            fill(coef[c], 0.0)
            point.residual_atol[0, c] = batch.residual_atol[i, c]
            while first < entries.starts[i + 1] and entries.indices[first] < (c + 1) * width:
                coef[c, entries.indices[first] - c * width] = entries.values[first]
                first += 1
        multiply(batch.small_blocks, coef, quadratic_gradient, batch.penalty.block_states)
        for c in range(len(coef)):
            for a in range(len(batch.large_members)):
                quadratic_gradient[c, batch.large_members[a]] = batch.large_products[i, c, a]
        set_gradients(batch.penalty, batch.magnitude, batch.loss_gradients[i], point, 0)
        if not len(batch.lambdas):
            continue
        point.lam[0], quadratic, results = batch.lambdas[i], 0.0, batch.results[i]
        violation, results[1], results[2], unresolved = check_kkt(
            batch.penalty,
            batch.norms,
            batch.residual_units,
            point,
            0,
            batch.capped_atol,
            batch.tol,
            ROUNDING_MARGIN,
        )
        for c in range(len(coef)):
            for j in range(width):
                quadratic += coef[c, j] * quadratic_gradient[c, j]
        results[0], results[3] = max(violation, unresolved), quadratic / 2
