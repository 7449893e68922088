"""The logistic group lasso from skglm, with a copy of a column for each of its groups."""

import numpy as np
from skglm.datafits import LogisticGroup
from skglm.penalties import WeightedGroupL2
from skglm.solvers import GroupProxNewton
from skglm.utils.data import grp_converter


class GroupLassoPath:
    """Solutions on standardised columns. `shares` are lambdas as shares of the largest."""

    def __init__(
        self, X: np.ndarray, y: np.ndarray, groups: list[list[int]], shares: np.ndarray
    ) -> None:
        self.columns, sizes = np.concatenate(groups), [len(group) for group in groups]
        self.mean, self.scale = X.mean(axis=0), X.std(axis=0)
        Z, weights = np.asfortranarray(self._expanded(X)), np.sqrt(sizes)
        indices, starts = grp_converter(sizes, Z.shape[1])

        def norms(values: np.ndarray) -> np.ndarray:
            return np.sqrt(np.add.reduceat(values**2, starts[:-1], axis=-1))

        largest = (norms((y - y.mean()) @ Z / len(y)) / weights).max()
        solver = GroupProxNewton(fit_intercept=True, tol=1e-4, max_iter=50)
        w, solutions = np.append(np.zeros(Z.shape[1]), np.log(y.mean() / (1 - y.mean()))), []
        for share in shares:
            loss = LogisticGroup(starts, indices)
            penalty = WeightedGroupL2(share * largest, weights, starts, indices)
            w = solver.solve(Z, 2.0 * y - 1, loss, penalty, w.copy(), Z @ w[:-1] + w[-1])[0]
            solutions.append(w)
        self.coef, self.intercept = np.array(solutions)[:, :-1], np.array(solutions)[:, -1]
        self.n_groups_selected = np.count_nonzero(norms(self.coef), axis=1)
        self.n_nonzero = np.array([len(set(self.columns[row != 0])) for row in self.coef])

    def _expanded(self, X: np.ndarray) -> np.ndarray:
        return ((X - self.mean) / self.scale)[:, self.columns]

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self._expanded(X) @ self.coef.T + self.intercept
