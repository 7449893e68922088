"""pcLasso as the paper defines it (Sections 3 and 5), solved by Algorithm 1 and by CVXPY.

For centred X and groups that do not overlap, pcLasso minimises

    mean(loss(y, b0 + X b)) + lam * |b|_1 + (c * theta / 2) * sum_k b_k' A_k b_k.

The Gaussian loss is half the squared error, with c = 1. This is the paper's objective divided by
n, so lam and A_k are the paper's divided by n, as in glmnet. The binomial loss is the negative log
likelihood, and c = 1/4 is its curvature at 0, so that `ratio` means about the same in both.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from scipy.special import expit


class PaperProblem:
    """Holds the data and the penalty. The constructor is step 1 of Algorithm 1."""

    def __init__(
        self,
        X: ndarray,
        y: ndarray,
        groups: Sequence[Sequence[int]],
        ratio: float,
        family: str = "gaussian",
    ) -> None:
        if family not in ("gaussian", "binomial"):
            raise ValueError(f"family must be 'gaussian' or 'binomial', not {family!r}.")
        if np.bincount(np.concatenate(groups)).max() > 1:
            raise ValueError("The groups overlap. Use `reference.problem.make_problem` instead.")
        n, p = X.shape
        self.X = X - X.mean(axis=0)
        self.y = y
        self.family = family

        A = np.zeros((p, p))  # block diagonal, with A_k for group k
        thetas = []
        for group in groups:
            _, d, Vt = np.linalg.svd(self.X[:, group] / np.sqrt(n), full_matrices=False)
            rank = np.linalg.matrix_rank(self.X[:, group])
            e, V = d[:rank] ** 2, Vt[:rank].T  # the variances and directions of the components
            A[np.ix_(group, group)] = V @ np.diag(d[0] ** 2 - e) @ V.T
            # At lam = 0, component j is shrunk by the factor e_j / (e_j + theta * (e_1 - e_j)).
            # The ratio is that factor for the second component. Solve for theta.
            if rank > 1 and e[0] - e[1] > 1e-9 * e[0]:
                thetas.append(e[1] * (1 - ratio) / (ratio * (e[0] - e[1])))
        self.theta = float(np.mean(thetas)) if thetas else 0.0
        c = 1 if family == "gaussian" else 1 / 4
        self.Q = c * self.theta * A  # the quadratic penalty is b' Q b / 2

    def fitted_mean(self, b0: float, b: ndarray) -> ndarray:
        """Return the model's expected value of each y."""
        eta = b0 + self.X @ b
        return eta if self.family == "gaussian" else expit(eta)

    def objective(self, b0: float, b: ndarray, lam: float) -> float:
        """Return the objective at the intercept b0 and the coefficients b."""
        eta = b0 + self.X @ b
        if self.family == "gaussian":
            loss = (self.y - eta) ** 2 / 2
        else:
            loss = np.logaddexp(0, eta) - self.y * eta
        return loss.mean() + lam * np.abs(b).sum() + b @ self.Q @ b / 2

    def kkt_violation(self, b0: float, b: ndarray, lam: float) -> float:
        """Return the largest error in the optimality (KKT) conditions, which is 0 at a solution.

        The residuals must have mean 0. The negative gradient of the loss and the quadratic penalty
        must equal lam * sign(b_j) where b_j is not 0, and lie in [-lam, lam] where b_j is 0.
        """
        residual = self.y - self.fitted_mean(b0, b)
        neg_gradient = self.X.T @ residual / len(residual) - self.Q @ b
        if_nonzero = np.abs(neg_gradient - lam * np.sign(b))
        if_zero = np.maximum(np.abs(neg_gradient) - lam, 0)
        return max(abs(residual.mean()), np.where(b != 0, if_nonzero, if_zero).max())


def soft_threshold(z: ndarray, threshold: float | ndarray) -> ndarray:
    """Return the paper's S(z, threshold): z moved towards 0 by the threshold, but not past 0."""
    return np.sign(z) * np.maximum(np.abs(z) - threshold, 0)


def algorithm_1(
    problem: PaperProblem, lambdas: Sequence[float], tol: float = 1e-8, max_sweeps: int = 10_000
) -> list[tuple[float, ndarray]]:
    """Return (b0, b) for each lambda, by step 2 of Algorithm 1: cyclic coordinate descent."""
    b0, b = 0.0, np.zeros(problem.X.shape[1])
    path = []
    for lam in lambdas:  # each lambda starts from the solution of the one before
        for _ in range(max_sweeps):
            b0, b = _coordinate_sweep(problem, b0, b, lam)
            if problem.kkt_violation(b0, b, lam) <= tol * lam:
                break
        else:
            raise ArithmeticError(f"No convergence at lambda {lam}. Raise max_sweeps or tol.")
        path.append((b0, b))
    return path


def _coordinate_sweep(
    problem: PaperProblem, b0: float, b: ndarray, lam: float
) -> tuple[float, ndarray]:
    """Return (b0, b) after updating the intercept and then each coefficient once."""
    X, Q, b = problem.X, problem.Q, b.copy()
    # As in glmnet, the binomial loss is approximated by least squares with weights w and a working
    # response z. For the Gaussian loss, w is 1 / n and z is y.
    mean = problem.fitted_mean(b0, b)
    variance = np.ones(len(X))
    if problem.family == "binomial":
        variance = np.maximum(mean * (1 - mean), 1e-5)
    w = variance / len(X)
    z = b0 + X @ b + (problem.y - mean) / variance

    b0 = w @ (z - X @ b) / w.sum()
    v = w @ X**2
    for j in np.flatnonzero(v):  # a constant column keeps the coefficient 0
        r = z - b0 - X @ b + X[:, j] * b[j]  # (a) the partial residual
        s = Q[j] @ b - Q[j, j] * b[j]  # (b) the paper's theta * s_j
        b[j] = soft_threshold(w @ (X[:, j] * r) - s, lam) / (v[j] + Q[j, j])  # (c) the update
    return b0, b


def solve_with_cvxpy(problem: PaperProblem, lam: float) -> tuple[float, ndarray]:
    """Return (b0, b) from a general convex solver that is given only the objective."""
    import cvxpy as cp

    b0, b = cp.Variable(), cp.Variable(problem.X.shape[1])
    eta = b0 + problem.X @ b
    if problem.family == "gaussian":
        loss = cp.square(problem.y - eta) / 2
    else:
        loss = cp.logistic(eta) - cp.multiply(problem.y, eta)
    penalty = lam * cp.norm1(b) + cp.quad_form(b, cp.psd_wrap(problem.Q)) / 2
    model = cp.Problem(cp.Minimize(cp.sum(loss) / len(problem.y) + penalty))
    model.solve(cp.CLARABEL)
    if model.status != cp.OPTIMAL:
        raise ArithmeticError(f"CVXPY stopped at lambda {lam} with the status {model.status}.")
    return float(b0.value), b.value
