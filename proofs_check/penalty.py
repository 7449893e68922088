"""The paper's matrix A for any groups, written out without the library."""

from typing import Any

import numpy as np
from numpy import ndarray
from scipy.linalg import block_diag

import pclasso

from .instance import Instance


def two_groups(instance: Instance) -> list[list[int]]:
    """Return the first and the second half of the columns, as two groups."""
    return [list(range(instance.p // 2)), list(range(instance.p // 2, instance.p))]


def penalty_matrix(X: ndarray, groups: list[list[int]], null_space: str = "free") -> ndarray:
    """Return the block diagonal matrix with V diag(d_1^2 - d_j^2) V' for each consecutive group."""
    blocks = []
    for group in groups:
        _, d, Vt = np.linalg.svd(X[:, group])
        d = np.append(d, np.zeros(len(group) - len(d)))
        penalised = (d > 1e-9 * d[0]) | (null_space == "penalized")
        blocks.append(Vt.T * (penalised * (d[0] ** 2 - d**2)) @ Vt)
    return block_diag(*blocks)


def augmented_data(instance: Instance) -> tuple[ndarray, ndarray]:
    """Return the lasso data of Appendix B for two groups: X over sqrt(t A), and y over zeros."""
    values, vectors = np.linalg.eigh(penalty_matrix(instance.X, two_groups(instance)))
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.vstack([instance.X, np.sqrt(instance.t) * root]), np.append(
        instance.y, np.zeros(instance.p)
    )


def grouped_path(instance: Instance, **options: Any) -> pclasso.Path | None:
    """Return the pcLasso path for two groups, or None if X has one column or a column of zeros."""
    if instance.p < 2 or not np.abs(instance.X).sum(axis=0).all():
        return None
    return instance.solver(
        instance.X, instance.y, two_groups(instance), theta=instance.t, **options
    )
