"""Theorem 1 of the paper: df = tr[G (G + Q)^+] on the active set.

G is the weighted Gram matrix and Q the quadratic penalty.
"""

from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._inputs.rows import read_design
from .._results.path import Path
from .._runtime.memory import require_memory
from .._runtime.types import EPSILON, Floats
from .design import Design
from .penalty import Penalty


def degrees_of_freedom(path: Path, X: Any) -> Floats:
    if path.family != "gaussian":
        raise ValueError(
            f"degrees_of_freedom is defined for family='gaussian' only, not {path.family!r}. "
            "Use cross_validate to choose among these models."
        )
    setup, groups = path._setup, path._schema.groups
    design, columns = _training_design(path, X), groups.columns
    coef = path.expanded_coef
    # A coefficient moves with y unless the kink of |b|, or a bound, holds it.
    unpenalised = np.outer(path.lambdas, setup.factors[columns]) == 0
    inside = (coef > setup.lower[columns]) & (coef < setup.upper[columns])
    active = ((coef != 0) | unpenalised) & inside & (design.spread[columns] > 0)
    ever = np.flatnonzero(active.any(axis=0))
    require_memory(48 * len(ever) ** 2, "degrees_of_freedom", "Fit only the larger lambdas.")
    gram = design.gram(columns[ever], design.weights)
    hessian, gross = gram.copy(), gram.diagonal()
    if path.spectrum is not None:
        penalty = Penalty.of(path.spectrum._parts, groups, setup.null_space, setup.custom_weights)
        strengths = path.theta * path.group_weights
        penalty.add_submatrix(strengths, ever, hessian)
        gross = gross + penalty.largest_eigenvalues(strengths)[ever]
    unit = np.outer(gross**-0.5, gross**-0.5)
    gram, hessian = gram * unit, hessian * unit
    sets = {row.tobytes(): row for row in active[:, ever]}
    traces = {key: _trace(gram[np.ix_(s, s)], hessian[np.ix_(s, s)]) for key, s in sets.items()}
    return np.array([traces[row.tobytes()] for row in active[:, ever]]) + setup.centred


def _trace(gram: Floats, hessian: Floats) -> float:
    """tr[G H^+]. H's null space lies in G's, so any largest definite part of H gives the same."""
    if not len(gram):
        return 0.0
    factor, pivots, rank, _ = lapack.dpstrf(hessian, tol=100 * EPSILON * len(gram))
    kept, factor = pivots[:rank] - 1, factor[:rank, :rank]
    if not rank:
        return 0.0
    half = solve_triangular(factor, gram[np.ix_(kept, kept)], trans="T")
    return float(np.trace(solve_triangular(factor, half.T, trans="T")))


def _training_design(path: Path, X: Any) -> Design:
    setup, values = path._setup, path._schema.features(X)
    if setup.sample_weight is None or len(setup.sample_weight) == values.shape[0]:
        design, _ = read_design(
            values, setup.sample_weight, centred=setup.centred, standardize=setup.standardize
        )
        if np.allclose(design.deviation, path._schema.deviation, rtol=1e-5, atol=0):
            return design
    raise ValueError(
        "degrees_of_freedom needs the X that the path was fitted to, but this X has other rows. "
        "It is not available after a weighted fit to a Dask array, whose weights are not kept."
    )
