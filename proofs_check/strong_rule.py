"""The sequential strong rule of Appendix B.

The rule discards a column if its absolute gradient at the previous solution is below
2 * lambda - the previous lambda.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .controls import LASSO, TIGHTER, false_variant
from .examples import LATE_ENTRY, STEADY_ENTRY, SUDDEN_ENTRY
from .instance import Instance
from .penalty import augmented_data, grouped_path, two_groups
from .statements import Comparison, statement, worst


class _ScreenedPath(NamedTuple):
    """Holds a path and the strong rule's inputs, with a row for each lambda after the first."""

    lambdas: ndarray
    coef: ndarray
    thresholds: ndarray
    previous_gradients: ndarray

    @property
    def discarded(self) -> ndarray:
        """Return the mask of the columns that the strong rule discards at each lambda."""
        return self.previous_gradients < self.thresholds


def _abs_gradients(instance: Instance, coef: ndarray) -> ndarray:
    """Return the absolute gradient of the loss and the quadratic penalty at each row of coef."""
    X, y = augmented_data(instance)
    return np.abs((y - coef @ X.T) @ X) / instance.n


def _screened_path(instance: Instance) -> _ScreenedPath | None:
    """Return a two-group path with the strong rule's inputs, or None if X cannot be grouped."""
    if (path := grouped_path(instance, n_lambdas=12, lambda_min_ratio=0.05)) is None:
        return None
    lambdas = np.tile(path.lambdas[:, None], instance.p)
    thresholds = 2 * lambdas[1:] - lambdas[:-1]
    return _ScreenedPath(
        lambdas[1:], path.coef[1:], thresholds, _abs_gradients(instance, path.coef[:-1])
    )


def _keeps_active_columns(instance: Instance) -> Comparison:
    """Check that the strong rule discards no column whose coefficient is then nonzero."""
    if (screened := _screened_path(instance)) is None:
        return None
    active = screened.coef != 0
    return worst(zip(screened.thresholds[active], screened.previous_gradients[active], strict=True))


@statement(
    examples=(LATE_ENTRY, STEADY_ENTRY, SUDDEN_ENTRY),
    controls=(TIGHTER, LASSO, false_variant("any design", _keeps_active_columns)),
    ceiling=1,
    instance_share=0.5,
)
def appendix_b_strong_rule(instance: Instance) -> Comparison:
    """Check that the rule is safe when the augmented X'X has a diagonally dominant inverse."""
    if (
        instance.p < 2
        or np.linalg.matrix_rank(
            X := augmented_data(instance)[0], 1e-6 * np.sqrt(instance.eigenvalues[0])
        )
        < instance.p
    ):
        return None
    inverse = np.abs(np.linalg.inv(X.T @ X))
    if (inverse.sum(axis=1) > 2 * np.diag(inverse)).any():
        return None
    return _keeps_active_columns(instance)


def _discarded_are_optimal(instance: Instance, screened: _ScreenedPath) -> Comparison:
    """Check the KKT condition |gradient| <= lambda for each column that the rule discards."""
    gradients = _abs_gradients(instance, screened.coef)
    return worst(
        zip(gradients[screened.discarded], screened.lambdas[screened.discarded], strict=True)
    )


def _without_kkt_check(instance: Instance) -> Comparison:
    """Check the KKT conditions of a wrong solver, which holds the discarded columns at 0."""
    if (screened := _screened_path(instance)) is None:
        return None
    limits = np.where(screened.discarded, 0, np.inf)
    coef = [
        instance.solver(
            instance.X,
            instance.y,
            two_groups(instance),
            theta=instance.t,
            lambdas=lam,
            bounds=(-limit, limit),
        ).coef[0]
        for lam, limit in zip(screened.lambdas[:, 0], limits, strict=True)
    ]
    return _discarded_are_optimal(instance, screened._replace(coef=np.array(coef)))


@statement(
    examples=(SUDDEN_ENTRY,),
    controls=(TIGHTER, LASSO, false_variant("no KKT check", _without_kkt_check)),
    ceiling=1,
    instance_share=0.5,
)
def appendix_b_kkt_check(instance: Instance) -> Comparison:
    """Check that pclasso's solutions meet the KKT conditions on discarded columns, for any X."""
    return (
        None
        if (screened := _screened_path(instance)) is None
        else _discarded_are_optimal(instance, screened)
    )
