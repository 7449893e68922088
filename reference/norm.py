"""The group norms weight * sqrt(b' R b) of the paper's Section 5.2, used by `group_sparsity`.

If b has a row for each class, b' R b sums over the rows.

At b = 0, the subgradients of lam times a norm fill an ellipsoid: the s with
sqrt(s' R^-1 s) <= lam * weight. The subgradients of the rest of the objective fill a box, from
`low` to `high`. The group is optimal at 0 exactly when the box and the ellipsoid intersect.
"""

from typing import Any

import numpy as np
from numpy import ndarray
from scipy.optimize import brentq, lsq_linear

from .spectrum import GroupSpectrum

# At ratio 0, R is singular. This floor on its eigenvalues lets it be inverted.
_EIGENVALUE_FLOOR = 1e-14


class GroupNorm:
    """Holds one group's penalty weight * sqrt(b' R b), where b is the slice `members`."""

    def __init__(self, members: slice, weight: float, R: ndarray, min_eigenvalue: float) -> None:
        self.members = members
        self.weight = weight
        self.R = R
        values, vectors = np.linalg.eigh(R)
        self.root = (vectors * np.sqrt(np.where(values > _EIGENVALUE_FLOOR, values, 0))) @ vectors.T
        self.inverse_root = (vectors / np.sqrt(np.maximum(values, _EIGENVALUE_FLOOR))) @ vectors.T
        self.min_eigenvalue = min_eigenvalue
        self.max_eigenvalue = values[-1]

    def value(self, b: ndarray) -> float:
        """Return weight * sqrt(b' R b)."""
        return self.weight * float(np.linalg.norm(b @ self.root))

    def gradient(self, b: ndarray) -> ndarray | None:
        """Return the norm's gradient, or None where the norm is 0 and so has no gradient.

        The norm is 0 at b = 0 and, at ratio 0, for any b along the first component.
        """
        length = np.linalg.norm(b @ self.root)
        if length <= np.sqrt(_EIGENVALUE_FLOOR) * np.linalg.norm(b):
            return None
        return self.weight * b @ self.R / length

    def intersects_box(self, low: ndarray, high: ndarray, lam: float) -> bool:
        """Return whether the box from `low` to `high` contains a subgradient of lam * norm at 0."""
        nearest = np.clip(0, low, high)
        if np.linalg.norm(nearest @ self.inverse_root) <= lam * self.weight:
            return True
        if np.linalg.norm(nearest) > lam * self.weight * np.sqrt(self.max_eigenvalue):
            return False
        return self._min_dual_norm(low, high) <= lam * self.weight

    def distance_to_box(self, low: ndarray, high: ndarray, lam: float) -> float:
        """Return how far the box must be widened to contain a subgradient of lam * norm at 0."""
        if self.intersects_box(low, high, lam):
            return 0.0
        widest = np.abs(np.clip(0, low, high)).max()  # a box widened by this much contains 0

        def excess(t: float) -> float:
            return self._min_dual_norm(low - t, high + t) - lam * self.weight

        return brentq(excess, 0, widest, xtol=1e-14 * widest) if excess(0) > 0 else 0.0

    def _min_dual_norm(self, low: ndarray, high: ndarray) -> float:
        """Return the least sqrt(s' R^-1 s) in the box, by bounded least squares for each class."""
        A = self.inverse_root
        best = np.atleast_2d(np.clip(0, low, high))
        for s, lower, upper in zip(best, np.atleast_2d(low), np.atleast_2d(high), strict=True):
            free = lower < upper
            unit = np.abs(s).max()  # rescale, because the tolerance of lsq_linear is absolute
            if unit > 0 and free.any():
                target = -A[:, ~free] @ s[~free] / unit
                box = (lower[free] / unit, upper[free] / unit)
                fit = lsq_linear(A[:, free], target, box, "bvls", 1e-15, max_iter=10 * len(s))
                s[free] = unit * fit.x
        return float(np.linalg.norm(best @ A))


def group_norms(
    spectra: list[GroupSpectrum], ratio: float, group_weights: Any, multiplier: float
) -> list[GroupNorm]:
    """Return the norm of each group whose weight, multiplier * g_k, is positive."""
    if group_weights is None or isinstance(group_weights, str):
        g = np.sqrt([group.size for group in spectra])
    else:
        g = np.ones(len(spectra)) * group_weights
    norms = []
    start = 0
    for group, weight in zip(spectra, multiplier * g, strict=True):
        stop = start + len(group.varying)
        if weight > 0:
            norms.append(GroupNorm(slice(start, stop), weight, *_norm_matrix(group, ratio)))
        start = stop
    return norms


def _norm_matrix(group: GroupSpectrum, ratio: float) -> tuple[ndarray, float]:
    """Return the group's matrix R, and the smaller of 1 and R's least eigenvalue.

    R is I - (1 - ratio) * covariance / e_1, scaled so that its diagonal has the mean 1 over the
    columns that are not constant.
    """
    V = group.eigenvectors
    e = group.eigenvalues[: V.shape[1]]
    R = np.eye(len(V)) - (1 - ratio) * (V * (e / e[:1])) @ V.T
    mean_diagonal = np.diag(R)[group.varying].mean() if group.varying.any() else 1.0
    if mean_diagonal <= 1e-12:
        raise ValueError("At ratio 0, R is 0 for a group with one column or equal eigenvalues.")
    return R / mean_diagonal, min(ratio / mean_diagonal, 1.0) if len(e) else 1.0
