"""The methods that the paper compares pcLasso with, each tuned on the folds it is given."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import enet_path

import pclasso

L1_SHARES = (0, 0.2, 0.4, 0.6, 0.8, 1)
# Takes centred X and y to a columns x models matrix, with the simplest model first.
Method = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Choice(NamedTuple):
    coef: np.ndarray
    intercept: float
    setting: float  # the ratio, the l1 share or the rank


def compare(X: np.ndarray, y: np.ndarray, groups: object, seed: int) -> dict[str, Choice]:
    """Every method's chosen model, by ten-fold cross-validation on the same folds."""
    cv = pclasso.cross_validate(X, y, groups, random_state=seed, n_jobs=1, progress=False)
    lasso = cv.paths[-1]  # ratio 1
    curves: dict[str, dict[float, Any]] = {
        "lasso": {1: (lasso.coef.T, cv.scores[-1], cv.standard_errors[-1])},
        "elastic net": {
            share: _curve(elastic_net(share, lasso.lambdas), X, y, cv) for share in L1_SHARES[:-1]
        },
    }
    curves["elastic net"] |= curves["lasso"]

    def choice(coef: np.ndarray, setting: float) -> Choice:
        return Choice(coef, y.mean() - X.mean(axis=0) @ coef, setting)

    coef, scores, _ = _curve(principal_components(min(X.shape)), X, y, cv)
    chosen = {
        "null": choice(np.zeros(X.shape[1]), 0),
        "PCR": choice(coef[:, scores.argmin()], int(scores.argmin())),
    }
    for rule in ("min", "1se"):
        best = cv.best(rule)
        chosen[f"pcLasso {rule}"] = choice(best.coef, best.ratio or 1)
        for name, by_share in curves.items():
            candidates = []
            for share, (coef, scores, errors) in by_share.items():
                slack = errors[scores.argmin()] if rule == "1se" else 0
                i = np.argmax(scores <= scores.min() + slack)
                candidates.append((scores[i], choice(coef[:, i], share)))
            chosen[f"{name} {rule}"] = min(candidates, key=lambda pair: pair[0])[1]
    return chosen


def _curve(
    method: Method, X: np.ndarray, y: np.ndarray, cv: pclasso.CrossValidation
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The models on all rows, and their held-out errors with standard errors."""
    errors = []
    for train, test in cv.folds:
        centre, mean = X[train].mean(axis=0), y[train].mean()
        predicted = (X[test] - centre) @ method(X[train] - centre, y[train] - mean) + mean
        errors.append(np.mean((y[test, None] - predicted) ** 2, axis=0))
    spread = np.std(errors, axis=0) / np.sqrt(len(errors) - 1)
    return method(X - X.mean(axis=0), y - y.mean()), np.mean(errors, axis=0), spread


def elastic_net(share: float, lasso_lambdas: np.ndarray) -> Method:
    """As in glmnet, the ridge part is relative to y's spread, and ridge starts 1,000 times up."""

    def solve(X: np.ndarray, y: np.ndarray) -> np.ndarray:
        scale = y.std()
        if share == 0:
            left, singular, right = np.linalg.svd(X, full_matrices=False)
            lambdas = len(y) * np.geomspace(1e3 * lasso_lambdas[0], lasso_lambdas[-1], 100) / scale
            return right.T @ ((singular * (y @ left))[:, None] / (singular[:, None] ** 2 + lambdas))
        lowest = 1e-4 if len(y) > 2 * X.shape[1] else 1e-2
        lambdas = np.geomspace(1, lowest, 50) * lasso_lambdas[0] / (share * scale)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return scale * enet_path(X, y / scale, l1_ratio=share, alphas=lambdas)[1]

    return solve


def principal_components(most: int) -> Method:
    """Regression on the first 0, 1, ... `most` components of all the columns."""

    def solve(X: np.ndarray, y: np.ndarray) -> np.ndarray:
        left, singular, right = np.linalg.svd(X, full_matrices=False)
        rank = np.count_nonzero(singular > 1e-8 * singular[0])
        terms = np.zeros((X.shape[1], most + 1))
        terms[:, 1 : rank + 1] = right[:rank].T * (y @ left)[:rank] / singular[:rank]
        return terms.cumsum(axis=1)

    return solve
