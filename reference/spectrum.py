"""The principal components of one group of columns, from which both penalties are built."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray


class GroupSpectrum(NamedTuple):
    """Holds the eigendecomposition of one group's covariance matrix."""

    eigenvalues: ndarray  # all the positive ones, largest first
    eigenvectors: ndarray  # a column for each of the first `rank` eigenvalues
    varying: ndarray  # True for each column of the group that is not constant

    @property
    def size(self) -> int:
        """Return the group's size p_k, which counts no constant column and is at least 1."""
        return max(int(self.varying.sum()), 1)


def principal_components(matrix: ndarray, rank: int | None) -> tuple[ndarray, ndarray]:
    """Return the positive eigenvalues of matrix.T @ matrix, and the first `rank` eigenvectors.

    Positive eigenvalues are counted with the columns scaled to length 1, so that units do not
    matter. There, a value up to 100 * eps * (the number of columns) counts as 0.
    """
    n_columns = matrix.shape[1]
    lengths = np.linalg.norm(matrix, axis=0)
    U, d, _ = np.linalg.svd(matrix / np.where(lengths > 0, lengths, 1), full_matrices=False)
    n_positive = np.count_nonzero(d**2 > 100 * np.finfo(float).eps * n_columns)
    if n_positive == 0:
        return np.zeros(0), np.zeros((n_columns, 0))
    order = np.argsort(-lengths)  # LAPACK is most accurate with the longest columns first
    _, d, Vt = np.linalg.svd(U[:, :n_positive].T @ matrix[:, order], full_matrices=False)
    n_kept = min(n_positive, rank or n_positive)
    return d[:n_positive] ** 2, Vt[:n_kept, np.argsort(order)].T
