"""One group's norm, weight * sqrt(b' R b). If b has a row for each class, b' R b sums over them.

At b = 0 the subgradients of lambda times the norm fill an ellipsoid: the s with
sqrt(s' R^-1 s) <= lambda * weight. Those of the rest of the objective fill a box.
"""

import numpy as np
from numpy import ndarray
from scipy.optimize import brentq, lsq_linear

# At ratio 0, R is singular. This floor on its eigenvalues gives the flat ellipsoid an inverse.
_THINNEST = 1e-14


class Norm:
    def __init__(self, members: slice, weight: float, R: ndarray, least: float) -> None:
        self.members, self.weight, self.R, self.least = members, weight, R, least
        values, vectors = np.linalg.eigh(R)
        self.root = (vectors * np.sqrt(np.where(values > _THINNEST, values, 0))) @ vectors.T
        self.inverse_root = (vectors / np.sqrt(np.maximum(values, _THINNEST))) @ vectors.T
        self.largest = values[-1]

    def value(self, b: ndarray) -> float:
        return self.weight * float(np.linalg.norm(b @ self.root))

    def gradient(self, b: ndarray) -> ndarray | None:
        """None at the kink: b = 0 or, at ratio 0, b along the first component."""
        length = np.linalg.norm(b @ self.root)
        if length <= np.sqrt(_THINNEST) * np.linalg.norm(b):
            return None
        return self.weight * b @ self.R / length

    def meets(self, least: ndarray, most: ndarray, lam: float) -> bool:
        """Whether the box from `least` to `most` meets the ellipsoid."""
        nearest = np.clip(0, least, most)
        if np.linalg.norm(nearest @ self.inverse_root) <= lam * self.weight:
            return True
        if np.linalg.norm(nearest) > lam * self.weight * np.sqrt(self.largest):
            return False
        return self._reach(least, most) <= lam * self.weight

    def distance(self, least: ndarray, most: ndarray, lam: float) -> float:
        """The least t for which the box, widened by t on every side, meets the ellipsoid."""
        if self.meets(least, most, lam):
            return 0.0
        far = np.abs(np.clip(0, least, most)).max()  # so widened, the box holds 0

        def excess(t: float) -> float:
            return self._reach(least - t, most + t) - lam * self.weight

        return brentq(excess, 0, far, xtol=1e-14 * far) if excess(0) > 0 else 0.0

    def _reach(self, least: ndarray, most: ndarray) -> float:
        """The least sqrt(s' R^-1 s) in the box: bounded least squares, class by class."""
        A, best = self.inverse_root, np.atleast_2d(np.clip(0, least, most))
        for s, low, high in zip(best, np.atleast_2d(least), np.atleast_2d(most), strict=True):
            free, unit = low < high, np.abs(s).max()  # the solver's tolerance is absolute
            if unit > 0 and free.any():
                target, box = -A[:, ~free] @ s[~free] / unit, (low[free] / unit, high[free] / unit)
                fit = lsq_linear(A[:, free], target, box, "bvls", 1e-15, max_iter=10 * len(s))
                s[free] = unit * fit.x
        return float(np.linalg.norm(best @ A))


def shape(e: ndarray, V: ndarray, ratio: float, varying: ndarray) -> tuple[ndarray, float]:
    """R for a group whose covariance is V diag(e) V', with e positive and largest first.

    Its trace is taken over the `varying` columns. Also returns its least eigenvalue, or 1 if that
    is less.
    """
    R = np.eye(len(V)) - (1 - ratio) * (V * (e / e[:1])) @ V.T
    if (mean := np.diag(R)[varying].mean() if varying.any() else 1.0) <= 1e-12:
        raise ValueError("At ratio 0, R is 0 for a group with one column or equal eigenvalues.")
    return R / mean, min(ratio / mean, 1.0) if len(e) else 1.0
