"""The setting of the paper's Section 8: one group, centred X, and y = X b* + w."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray
from scipy.linalg import helmert

import pclasso

TOL = 1e-10  # far below the rounding that a verdict allows


def production(X: ndarray, y: ndarray, groups: Any = None, **options: Any) -> pclasso.Path:
    """The library's solver, which must certify every solution."""
    path = pclasso.fit(X, y, groups, **{"tol": TOL, "progress": False, **options})
    if not path.converged.all():
        raise ArithmeticError("The solver did not converge.")
    return path


def centred_basis(n: int, rank: int) -> ndarray:
    """Orthogonal columns with mean 0 and variance 1."""
    return np.sqrt(n) * helmert(n).T[:, :rank]


@dataclass(frozen=True)
class Instance:
    """`t` is the library's theta. `lam` is on the library's scale."""

    X: ndarray
    truth: ndarray
    noise: ndarray
    t: float
    lambda_excess: float  # lambda - 2 m / n
    direction: ndarray  # for the statements about all vectors
    solver: Callable[..., pclasso.Path] = production  # a control puts a wrong one here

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
        return self.truth != 0

    @property
    def sparsity(self) -> int:
        return int(self.support.sum())

    @cached_property
    def d2(self) -> ndarray:
        """The eigenvalues of X'X, largest first."""
        return np.maximum(np.linalg.eigvalsh(self.X.T @ self.X)[::-1], 0)

    @property
    def A(self) -> ndarray:
        return self.d2[0] * np.eye(self.p) - self.X.T @ self.X

    @property
    def score(self) -> ndarray:
        """The negative gradient of the objective's smooth part at b*."""
        return (self.X.T @ self.noise - self.t * self.A @ self.truth) / self.n

    def with_score(self, score: ndarray) -> "Instance":
        """The instance whose noise gives this score, or the nearest one that X's rank allows."""
        target = self.n * score + self.t * self.A @ self.truth
        return replace(self, noise=np.linalg.lstsq(self.X.T, target, rcond=1e-10)[0])

    @property
    def m(self) -> float:
        return self.n * np.abs(self.score).max()

    @property
    def kappa(self) -> float:
        return min(self.t, 1) * self.d2[0]

    @property
    def gamma(self) -> float:
        """The smallest eigenvalue of X'X / n: a true lower bound on any restricted one."""
        return self.d2[-1] / self.n

    @property
    def h(self) -> float:
        return min((1 - self.t) * self.n * self.gamma + self.t * self.d2[0], self.d2[0])

    @property
    def lam(self) -> float:
        return 2 * self.m / self.n + self.lambda_excess

    def fit(self, lambdas: Any = None, **options: Any) -> pclasso.Path:
        return self.solver(
            self.X, self.y, theta=self.t, lambdas=lambdas, null_space="penalized", **options
        )

    @cached_property
    def lagrangian_error(self) -> ndarray:
        return self.fit(self.lam).coef[0] - self.truth

    @cached_property
    def constrained_error(self) -> ndarray:
        """The error at the radius |b*|_1, from the lambda whose solution has that l1 norm."""
        radius, top = np.abs(self.truth).sum(), np.abs(self.X.T @ self.y).max() / self.n
        path = self.fit(top * np.append(np.geomspace(1, 1e-8, 9), 0))
        lambdas, coef = path.lambdas, path.coef
        # The path is linear between two solutions of the same signs. Close in on such a pair.
        for _ in range(30):
            norms = np.abs(coef).sum(axis=1)
            if norms[-1] <= radius:
                return coef[-1] - self.truth
            i = int(np.argmax(norms > radius))
            lambdas, coef, norms = lambdas[i - 1 : i + 1], coef[i - 1 : i + 1], norms[i - 1 : i + 1]
            share = (radius - norms[0]) / (norms[1] - norms[0])
            if (np.sign(coef[0]) == np.sign(coef[1])).all() or np.ptp(lambdas) < 1e-9 * top:
                break
            lambdas = np.linspace(lambdas[0], lambdas[1], 6)
            coef = np.vstack([coef[0], self.fit(lambdas[1:-1]).coef, coef[1]])
        return coef[0] + share * (coef[1] - coef[0]) - self.truth

    def prediction_error(self, v: ndarray) -> float:
        return np.sum((self.X @ v) ** 2) / self.n

    def curvature(self, v: ndarray) -> float:
        return v @ (self.X.T @ self.X + self.t * self.A) @ v
