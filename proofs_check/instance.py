"""The setting of the paper's Section 8: one group, centred X, and y = X b* + w."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray
from scipy.linalg import helmert

import pclasso

TOL = 1e-10


@dataclass(frozen=True)
class Instance:
    """`t` is the library's theta. `lam` is on the library's scale."""

    X: ndarray
    truth: ndarray
    noise: ndarray
    t: float
    lambda_excess: float  # lambda - 2 m / n
    direction: ndarray  # for the statements about all vectors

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
    def m(self) -> float:
        return np.abs(self.X.T @ self.noise - self.t * self.A @ self.truth).max()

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
        path = pclasso.fit(
            self.X, self.y, theta=self.t, lambdas=lambdas, null_space="penalized", tol=TOL,
            progress=False, **options,
        )  # fmt: skip
        if not path.converged.all():
            raise ArithmeticError("The solver did not converge.")
        return path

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


@dataclass(frozen=True)
class Recipe:
    """Free numbers that make an instance. The search for tight cases perturbs them."""

    parts: dict[str, ndarray]
    support: ndarray
    n: int

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Recipe":
        p = int(rng.choice([1, 2, 2, 3, 4, 6, 12, 30]))
        n = int(rng.choice([p // 2 + 3, p + 3, 100]))
        flat = rng.random() < 0.4  # the bounds are tightest for nearly orthogonal designs
        rank = min(n - 1, p)
        parts = {
            "rotation": np.eye(p, rank) + rng.choice([0, 3]) * rng.normal(size=(p, rank)),
            "log_spread": rng.normal(size=rank) * (0.02 if flat else 0.7),
            "truth": rng.normal(size=p),
            "noise": rng.normal(size=rank),
            "direction": rng.normal(size=p),
            "log_sizes": rng.normal([-0.5, -1, -3], [2, 1.5, 2]),  # of t, noise and lambda's excess
        }
        return cls(parts, np.arange(p) < rng.integers(1, max(p // 2, 1) + 1), n)

    def perturbed(self, rng: np.random.Generator) -> "Recipe":
        size, chosen = 10 ** rng.uniform(-1.5, 0.3), rng.choice(list(self.parts), 2)
        moves = {key: size * rng.normal(size=self.parts[key].shape) for key in chosen}
        return Recipe({k: v + moves.get(k, 0) for k, v in self.parts.items()}, self.support, self.n)

    def instance(self) -> Instance:
        parts, n = self.parts, self.n
        right = np.linalg.qr(parts["rotation"])[0]
        left = helmert(n).T[:, : right.shape[1]]  # orthonormal, and centred
        X = np.sqrt(n) * (left * np.exp(np.clip(parts["log_spread"], -3, 3))) @ right.T
        t, noise, excess = np.exp(np.clip(parts["log_sizes"], -7, 4))
        w = noise * np.sqrt(n) * left @ parts["noise"]  # the rest of w cannot reach the estimate
        return Instance(X, parts["truth"] * self.support, w, t, excess, parts["direction"])
