"""KKT violations of any solver's path, computed without `pclasso`.

Unlike `reference.problem`, this copies no columns and keeps each A_k factored, so it scales.
"""

import numpy as np
from scipy import sparse

from reference import losses


class Checker:
    def __init__(self, data):
        self.data, self.components = data, None
        self.mean = data.X.mean(axis=0)
        deviation = data.X.std(axis=0) if data.standardize else np.ones_like(self.mean)
        self.scale = np.where(deviation > 0, deviation, 1)
        self.groups = data.groups or [np.arange(len(self.mean))]

    def _decompose(self, columns):
        block, mean, n = self.data.X[:, columns], self.mean[columns], len(self.data.y)
        scale = self.scale[columns]
        if sparse.issparse(block):
            e, V = np.linalg.eigh((block.T @ block).toarray() / n - np.outer(mean, mean))
        else:
            block = (block - mean) / scale
            block = np.linalg.qr(block, "r") if n > len(columns) else block
            V, d, _ = np.linalg.svd(block.T, full_matrices=False)
            e = d**2 / n
        return e[e > 1e-13 * e.max()], V[:, e > 1e-13 * e.max()]

    def _pull(self, b, null_space):
        self.components = self.components or [self._decompose(g) for g in self.groups]
        parts = np.split(b, np.cumsum([len(g) for g in self.groups])[:-1], axis=1)
        return np.hstack(
            [
                (part @ V * (e.max() - e)) @ V.T
                if null_space == "free"
                else e.max() * part - (part @ V * e) @ V.T
                for part, (e, V) in zip(parts, self.components, strict=True)
            ]
        )

    def violation(self, lambdas, intercept, coef, columns=None, theta=0, null_space="free"):
        """The largest on the path, relative to lambda. `coef` runs along `columns`."""
        X, y, _, family, _ = self.data
        columns = np.arange(X.shape[1]) if columns is None else columns
        summed = np.array([np.bincount(columns, row, X.shape[1]) for row in coef])
        w, lambdas = np.full(len(y), 1 / len(y)), lambdas[: len(coef), None]
        etas = summed @ X.T + intercept[:, None]
        slope = np.array([losses.derivatives(family, y, w, eta)[0] for eta in etas])
        total = slope.sum(axis=1, keepdims=True)
        gradient = ((slope @ X - total * self.mean) / self.scale)[:, columns]
        if theta:
            pull = self._pull(coef * self.scale[columns], null_space)
            gradient += losses.penalty_scale(family, y, w) * theta * pull
        excess = np.abs(gradient + lambdas * np.sign(coef)) - lambdas * (coef == 0)
        return max((excess / lambdas).max(), (np.abs(total) / lambdas).max())

    def of_path(self, path, null_space="free"):
        columns = np.concatenate(self.groups)
        solutions = path.lambdas, path.intercept, path.expanded_coef
        return self.violation(*solutions, columns, path.theta, null_space)
