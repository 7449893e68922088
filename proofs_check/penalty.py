"""The paper's matrix A for any groups, written out without the library."""

from typing import Any

import numpy as np
from numpy import ndarray
from scipy.linalg import block_diag

import pclasso

from .instance import Instance


def two_groups(i: Instance) -> list[list[int]]:
    return [list(range(i.p // 2)), list(range(i.p // 2, i.p))]


def penalty_matrix(X: ndarray, groups: list[list[int]], null_space: str = "free") -> ndarray:
    """V diag(d_1^2 - d_j^2) V' for each of the consecutive groups."""
    blocks = []
    for group in groups:
        _, d, Vt = np.linalg.svd(X[:, group])
        d = np.append(d, np.zeros(len(group) - len(d)))
        charged = (d > 1e-9 * d[0]) | (null_space == "penalized")
        blocks.append(Vt.T * (charged * (d[0] ** 2 - d**2)) @ Vt)
    return block_diag(*blocks)


def stacked(i: Instance) -> tuple[ndarray, ndarray]:
    """X over sqrt(t) A^(1/2), and y over zeros, for two groups."""
    values, vectors = np.linalg.eigh(penalty_matrix(i.X, two_groups(i)))
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.vstack([i.X, np.sqrt(i.t) * root]), np.append(i.y, np.zeros(i.p))


def grouped_path(i: Instance, **options: Any) -> pclasso.Path | None:
    if i.p < 2 or not np.abs(i.X).sum(axis=0).all():
        return None
    return i.solver(i.X, i.y, two_groups(i), theta=i.t, **options)
