"""A group's matrix A_k, which charges each component the gap to the largest eigenvalue."""

import numpy as np

from ..._runtime.threads import call_interruptibly
from ..._runtime.types import Floats, Name
from ..eigen import Components, FullRank, GroupSpectrum
from .base import WeightFunction
from .blocks import Block


def make_block(spectrum: GroupSpectrum, null_space: str, custom: Floats | None) -> Block:
    """Return A_k = V diag(e_1 - e_j) V' of the paper's Section 3, or that with `custom` weights."""
    top = spectrum.top[0]
    if isinstance(spectrum, FullRank) and custom is None:
        if len(spectrum.covariance) == 1:  # e_1 - e_1, which must not count for a rounded term
            return Block(0.0, 0.0, np.empty((1, 0)), 0.0, top)
        return Block(top, -1.0, spectrum.covariance, top, top)
    found = spectrum.components()
    size, rank = found.vectors.shape
    weights = component_weights(found, null_space, custom)
    ridge = float(weights[rank]) if len(weights) > rank else 0.0
    gains, largest = weights[:rank] - ridge, float(weights.max(initial=0))
    if size <= 2 * rank:  # a row of the matrix is then cheaper than two passes over a factor's
        vectors = found.vectors
        matrix = call_interruptibly(lambda: (vectors * gains) @ vectors.T, size * size * rank)
        return Block(ridge, 1.0, matrix, largest, top)
    return Block(ridge, 1.0, found.vectors, largest, top, gains)


def component_weights(found: Components, null_space: str, custom: Floats | None) -> Floats:
    """Return what the quadratic penalty charges each component: e_1 - e_j, or `custom`."""
    return found.top[0] - _penalised_eigenvalues(found, null_space) if custom is None else custom


def _penalised_eigenvalues(found: Components, null_space: str) -> Floats:
    """Return the eigenvalues of the directions that are charged, with zeros for a null space."""
    size, rank = found.vectors.shape
    return np.pad(found.values, (0, size - rank)) if null_space == "penalized" else found.values


def custom_weights(
    function: WeightFunction, found: Components, null_space: str, name: Name, size: int
) -> Floats:
    """Call and check the user's `quadratic_penalty`, and return each component's weight."""
    rank = len(found.values)
    values = _penalised_eigenvalues(found, null_space)[: max(size, rank)]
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
