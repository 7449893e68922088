"""The setting of the paper's Section 8: one group, centred X, and y = X b* + w."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray
from scipy.linalg import helmert

import pclasso

_SOLVER_TOL = 1e-10  # far below `search.ROUNDING`, the error that a check allows


def certified_fit(X: ndarray, y: ndarray, groups: Any = None, **options: Any) -> pclasso.Path:
    """Return the path from `pclasso.fit` at a tight tolerance, or raise if it did not converge."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ". has an extreme outlier")  # the search seeks extremes
        path = pclasso.fit(X, y, groups, **{"tol": _SOLVER_TOL, "progress": False, **options})
    if not path.converged.all():
        raise ArithmeticError("The solver did not converge.")
    return path


def centred_basis(n: int, rank: int) -> ndarray:
    """Return `rank` orthogonal columns of length n, each with mean 0 and variance 1."""
    return np.sqrt(n) * helmert(n).T[:, :rank]


@dataclass(frozen=True)
class Instance:
    """Holds one regression problem y = X b* + w, with the theta and lambda at which to fit it."""

    X: ndarray
    truth: ndarray  # the true coefficients b*
    noise: ndarray  # w
    t: float  # pclasso's theta, which is n times the theta of Section 8
    lambda_excess: float  # lambda - 2 m / n
    direction: ndarray  # the vector on which to test a statement about all vectors
    solver: Callable[..., pclasso.Path] = certified_fit  # a negative control uses a wrong one

    @property
    def n(self) -> int:
        return self.X.shape[0]

    @property
    def p(self) -> int:
        return self.X.shape[1]

    @property
    def y(self) -> ndarray:
        return self.X @ self.truth + self.noise

    @property
    def support(self) -> ndarray:
        """Return the mask of the paper's set S, where the true coefficients are not 0."""
        return self.truth != 0

    @property
    def sparsity(self) -> int:
        """Return |S|, the number of true coefficients that are not 0."""
        return int(self.support.sum())

    @cached_property
    def eigenvalues(self) -> ndarray:
        """Return the eigenvalues d_j^2 of X'X, largest first."""
        return np.maximum(np.linalg.eigvalsh(self.X.T @ self.X)[::-1], 0)

    @property
    def A(self) -> ndarray:
        """Return the penalty matrix of Section 8, which is d_1^2 I - X'X."""
        return self.eigenvalues[0] * np.eye(self.p) - self.X.T @ self.X

    @property
    def neg_gradient(self) -> ndarray:
        """Return the negative gradient of the loss and the quadratic penalty at b*."""
        return (self.X.T @ self.noise - self.t * self.A @ self.truth) / self.n

    def with_neg_gradient(self, neg_gradient: ndarray) -> "Instance":
        """Return a copy whose noise gives this `neg_gradient`, as nearly as X's rank allows."""
        target = self.n * neg_gradient + self.t * self.A @ self.truth
        return replace(self, noise=np.linalg.lstsq(self.X.T, target, rcond=1e-10)[0])

    @property
    def m(self) -> float:
        """Return max |X'w - t A b*|, the noise level that appears in the bounds."""
        return self.n * np.abs(self.neg_gradient).max()

    @property
    def kappa(self) -> float:
        """Return Lemma 3's lower bound on the eigenvalues of X'X + t A."""
        return min(self.t, 1) * self.eigenvalues[0]

    @property
    def gamma(self) -> float:
        """Return the smallest eigenvalue of X'X / n, which bounds any restricted eigenvalue."""
        return self.eigenvalues[-1] / self.n

    @property
    def h(self) -> float:
        """Return Lemma 2's lower bound on the restricted eigenvalue of X'X + t A."""
        return min(
            (1 - self.t) * self.n * self.gamma + self.t * self.eigenvalues[0], self.eigenvalues[0]
        )

    @property
    def lam(self) -> float:
        """Return lambda on pclasso's scale. The theorems assume that lambda >= 2 m / n."""
        return 2 * self.m / self.n + self.lambda_excess

    def fit(self, lambdas: Any = None, **options: Any) -> pclasso.Path:
        """Return the pcLasso path for these data, with the penalty matrix `A` of Section 8."""
        return self.solver(
            self.X, self.y, theta=self.t, lambdas=lambdas, null_space="penalized", **options
        )

    @cached_property
    def lagrangian_error(self) -> ndarray:
        """Return b - b*, where b is the pcLasso estimate at `lam`."""
        return self.fit(self.lam).coef[0] - self.truth

    @cached_property
    def constrained_error(self) -> ndarray:
        """Return b - b*, where b is the pcLasso estimate under the constraint |b|_1 <= |b*|_1."""
        radius = np.abs(self.truth).sum()
        lambda_max = np.abs(self.X.T @ self.y).max() / self.n
        path = self.fit(lambda_max * np.append(np.geomspace(1, 1e-8, 9), 0))
        lambdas, coef = path.lambdas, path.coef
        # The path is linear between two solutions of the same signs. Refine the grid of lambdas
        # until two such solutions bracket the radius, and then interpolate between them.
        for _ in range(30):
            norms = np.abs(coef).sum(axis=1)
            if norms[-1] <= radius:
                return coef[-1] - self.truth
            i = int(np.argmax(norms > radius))
            bracket = slice(i - 1, i + 1)
            lambdas, coef, norms = lambdas[bracket], coef[bracket], norms[bracket]
            share = (radius - norms[0]) / (norms[1] - norms[0])
            if (np.sign(coef[0]) == np.sign(coef[1])).all() or np.ptp(lambdas) < 1e-9 * lambda_max:
                break
            lambdas = np.linspace(lambdas[0], lambdas[1], 6)
            coef = np.vstack([coef[0], self.fit(lambdas[1:-1]).coef, coef[1]])
        return coef[0] + share * (coef[1] - coef[0]) - self.truth

    def prediction_error(self, v: ndarray) -> float:
        """Return |X v|^2 / n for the coefficients' error v."""
        return np.sum((self.X @ v) ** 2) / self.n

    def curvature(self, v: ndarray) -> float:
        """Return v' (X'X + t A) v."""
        return v @ (self.X.T @ self.X + self.t * self.A) @ v
