"""Appendix B: discard a column if its last score was below 2 lambda - the last lambda."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .controls import LASSO, TIGHTER, instead
from .examples import LATE_ENTRY, STEADY_ENTRY, SUDDEN_ENTRY
from .instance import Instance
from .penalty import grouped_path, stacked, two_groups
from .statements import Verdict, statement, worst


class _Steps(NamedTuple):
    """One row for each lambda after the first."""

    lambdas: ndarray
    coef: ndarray
    thresholds: ndarray
    last_scores: ndarray

    @property
    def discarded(self) -> ndarray:
        return self.last_scores < self.thresholds


def _scores(i: Instance, coef: ndarray) -> ndarray:
    X, y = stacked(i)
    return np.abs((y - coef @ X.T) @ X) / i.n


def _steps(i: Instance) -> _Steps | None:
    if (path := grouped_path(i, n_lambdas=12, lambda_min_ratio=0.05)) is None:
        return None
    lambdas = np.tile(path.lambdas[:, None], i.p)
    thresholds = 2 * lambdas[1:] - lambdas[:-1]
    return _Steps(lambdas[1:], path.coef[1:], thresholds, _scores(i, path.coef[:-1]))


def _keeps_active_columns(i: Instance) -> Verdict:
    if (steps := _steps(i)) is None:
        return None
    active = steps.coef != 0
    return worst(zip(steps.thresholds[active], steps.last_scores[active], strict=True))


@statement(
    examples=(LATE_ENTRY, STEADY_ENTRY, SUDDEN_ENTRY),
    controls=(TIGHTER, LASSO, instead("any design", _keeps_active_columns)),
    ceiling=1,
    effort=0.5,
)
def appendix_b_strong_rule(i: Instance) -> Verdict:
    """If the stacked X'X has a diagonally dominant inverse, the rule keeps every active column."""
    if i.p < 2 or np.linalg.matrix_rank(X := stacked(i)[0], 1e-6 * np.sqrt(i.d2[0])) < i.p:
        return None
    inverse = np.abs(np.linalg.inv(X.T @ X))
    if (inverse.sum(axis=1) > 2 * np.diag(inverse)).any():
        return None
    return _keeps_active_columns(i)


def _discarded_are_optimal(i: Instance, steps: _Steps) -> Verdict:
    scores = _scores(i, steps.coef)
    return worst(zip(scores[steps.discarded], steps.lambdas[steps.discarded], strict=True))


def _trusting_the_rule(i: Instance) -> Verdict:
    """The wrong estimator that holds the discarded columns at 0."""
    if (steps := _steps(i)) is None:
        return None
    limits = np.where(steps.discarded, 0, np.inf)
    coef = [
        i.solver(i.X, i.y, two_groups(i), theta=i.t, lambdas=lam, bounds=(-limit, limit)).coef[0]
        for lam, limit in zip(steps.lambdas[:, 0], limits, strict=True)
    ]
    return _discarded_are_optimal(i, steps._replace(coef=np.array(coef)))


@statement(
    examples=(SUDDEN_ENTRY,),
    controls=(TIGHTER, LASSO, instead("no KKT check", _trusting_the_rule)),
    ceiling=1,
    effort=0.5,
)
def appendix_b_kkt_check(i: Instance) -> Verdict:
    """For any design, no column that the rule discards ends with a score above lambda."""
    return None if (steps := _steps(i)) is None else _discarded_are_optimal(i, steps)
