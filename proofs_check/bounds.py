"""Section 8: bounds on the error v = b - b*. Every instance has lambda >= 2 m / n.

Each claim returns a quantity and the paper's bound on it. S is the support of b*, and `Instance`
defines m, h, kappa and gamma. docs/theory.md derives the ceilings.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray, sqrt
from numpy.linalg import norm

from . import examples
from .controls import LASSO, TIGHTER, false_variant
from .instance import Instance
from .statements import Comparison, statement, worst

_NEGLIGIBLE = 1e-6  # a smaller error comes from the solver's tolerance, so it is not tested
_SINGULAR = 1e-9  # a gamma this small is rounding, so the eigenvalue condition fails

_bound_statement = partial(statement, controls=(TIGHTER, LASSO))
_constrained_statement = partial(
    _bound_statement, instance_share=0.4
)  # each estimate takes several paths


def _l1_on_and_off_support(instance: Instance, v: ndarray) -> tuple[float, float]:
    """Return the l1 norm of v on the true support, and the l1 norm of the rest of v."""
    return np.abs(v[instance.support]).sum(), np.abs(v[~instance.support]).sum()


def _along_first_component(instance: Instance) -> Instance:
    """Return the instance with X rotated so that b* is the first principal direction."""
    X = instance.X
    first = np.linalg.svd(X)[2][0]
    target = instance.truth / norm(instance.truth)
    # Rotate by two reflections, which cancel if b* is already along the first component.
    for mirror in first, first + np.copysign(1, first @ target) * target:
        X = X - 2 * np.outer(X @ mirror, mirror) / (mirror @ mirror)
    return replace(instance, X=X)


def _curvature_at_least(instance: Instance, floor: float) -> Comparison:
    """Check that v' (X'X + t A) v >= floor * |v|^2, for two vectors v.

    The first is the instance's `direction`. The second is a solution from the solver, so that the
    check also covers the matrix that the solver really uses.
    """
    v = instance.direction
    y = instance.X @ v
    b = replace(instance, truth=v, noise=np.zeros(instance.n)).fit(0).coef[0]
    # At lambda = 0 the solution has (X'X + t A) b = X'y, so b'(X'X + t A) b equals y'X b.
    return worst([(floor * (v @ v), instance.curvature(v)), (floor * (b @ b), y @ instance.X @ b)])


@_bound_statement(examples=examples.SHRUNK, ceiling=1)
def lemma_2(instance: Instance) -> Comparison:
    """Check that v' (X'X + t A) v >= h |v|^2, for any v since gamma is the least eigenvalue."""
    return _curvature_at_least(instance, instance.h)


@_bound_statement(examples=examples.SHRUNK_SMALL_GAMMA, ceiling=1)
def lemma_3(instance: Instance) -> Comparison:
    """Check that v' (X'X + t A) v >= kappa |v|^2, for any X."""
    return _curvature_at_least(instance, instance.kappa)


@_constrained_statement(examples=examples.SPREAD_ERROR, controls=(TIGHTER,), ceiling=1)
def lemma_10(instance: Instance) -> Comparison:
    """Check that the constrained error's l1 norm off S is at most its l1 norm on S.

    This holds for every b that meets the constraint, so the lasso cannot be a negative control.
    """
    on, off = _l1_on_and_off_support(instance, instance.constrained_error)
    return (off, on) if on + off > _NEGLIGIBLE else None


def _theorem_4(instance: Instance, m: float) -> Comparison:
    """Compare the constrained error's length with 4 sqrt|S| m / h, for the given noise level m."""
    if instance.gamma < _SINGULAR:
        return None
    return float(norm(instance.constrained_error)), 4 * sqrt(instance.sparsity) * m / instance.h


def _max_noise_correlation(instance: Instance) -> float:
    """Return max |X'w|, the noise level in the lasso's bounds."""
    return np.abs(instance.X.T @ instance.noise).max()


@_constrained_statement(examples=(*examples.SPREAD_ERROR, examples.NEAR_DUPLICATES), ceiling=1 / 2)
def theorem_4(instance: Instance) -> Comparison:
    """Check that the constrained error has |v| <= 4 sqrt|S| m / h."""
    return _theorem_4(instance, instance.m)


@statement(examples=(examples.ALIGNED_ESTIMATE,), instance_share=0, erratum=True)
def theorem_4_aligned_as_printed(instance: Instance) -> Comparison:
    """Check Theorem 4 with m = max |X'w| if the estimate is along the first component (false)."""
    b = instance.constrained_error + instance.truth
    if norm(instance.A @ b) > _NEGLIGIBLE * instance.eigenvalues[0] * norm(b):
        return None
    return _theorem_4(instance, _max_noise_correlation(instance))


@_constrained_statement(
    examples=(examples.SPREAD_ERROR_ALIGNED, examples.NEAR_DUPLICATES), ceiling=1 / 2
)
def theorem_4_aligned(instance: Instance) -> Comparison:
    """Check Theorem 4 with m = max |X'w| where b* is along the first component, so A b* = 0."""
    instance = _along_first_component(instance)
    return _theorem_4(instance, _max_noise_correlation(instance))


def _beats_lasso(instance: Instance) -> Comparison:
    """Compare Theorem 4's bound with the lasso's, without their common factor 4 sqrt|S|."""
    return (
        None
        if instance.gamma < _SINGULAR
        else (
            instance.m / instance.h,
            _max_noise_correlation(instance) / (instance.n * instance.gamma),
        )
    )


@_bound_statement(
    examples=(examples.ORTHOGONAL, examples.BIASED),
    controls=(TIGHTER, false_variant("b* not aligned", _beats_lasso)),
    ceiling=1,
)
def theorem_4_beats_lasso(instance: Instance) -> Comparison:
    """Check that Theorem 4's bound is at most the lasso's if b* is along the first component."""
    return _beats_lasso(_along_first_component(instance))


@_constrained_statement(
    examples=(*examples.SPREAD_ERROR_SMALL_GAMMA, examples.NEAR_DUPLICATES), ceiling=1 / 2
)
def theorem_5(instance: Instance) -> Comparison:
    """Check that the constrained error has |v| <= 4 sqrt|S| m / kappa, for any X."""
    return float(norm(instance.constrained_error)), 4 * sqrt(
        instance.sparsity
    ) * instance.m / instance.kappa


@_bound_statement(examples=(examples.CONE_EDGE, examples.NOISE_CANCELS_BIAS), ceiling=1)
def lemma_11(instance: Instance) -> Comparison:
    """Check that the Lagrangian error's l1 norm off S is at most 3 times its l1 norm on S."""
    on, off = _l1_on_and_off_support(instance, instance.lagrangian_error)
    return (off, 3 * on) if on + off > _NEGLIGIBLE else None


@_bound_statement(examples=(*examples.SHRUNK, examples.NEAR_DUPLICATES), ceiling=1 / 2)
def theorem_6(instance: Instance) -> Comparison:
    """Check that the Lagrangian error has |v| <= 3 lambda sqrt|S| n / h."""
    if instance.gamma < _SINGULAR:
        return None
    return float(norm(instance.lagrangian_error)), 3 * instance.lam * sqrt(
        instance.sparsity
    ) * instance.n / instance.h


@_bound_statement(examples=(*examples.SHRUNK_SMALL_GAMMA, examples.NEAR_DUPLICATES), ceiling=1 / 2)
def theorem_6_any_design(instance: Instance) -> Comparison:
    """Check that the Lagrangian error has |v| <= 3 lambda sqrt|S| n / kappa, for any X."""
    return float(norm(instance.lagrangian_error)), 3 * instance.lam * sqrt(
        instance.sparsity
    ) * instance.n / instance.kappa


@_bound_statement(examples=(examples.ESTIMATED_AS_ZERO, examples.NOISE_CANCELS_BIAS), ceiling=1 / 8)
def theorem_7(instance: Instance) -> Comparison:
    """Check that the prediction error is at most 12 lambda |b*|_1."""
    return instance.prediction_error(instance.lagrangian_error), 12 * instance.lam * np.abs(
        instance.truth
    ).sum()


def _theorem_8(instance: Instance, K: float) -> Comparison:
    """Compare the prediction error with Theorem 8's bound, for the given constant K."""
    lam, p = instance.lam, instance.p
    radius = np.abs(instance.truth).sum()
    bound = 3 * lam * (-lam * p + sqrt(lam**2 * p**2 + 32 * lam * radius * K * p)) / (4 * K)
    return instance.prediction_error(instance.lagrangian_error), bound


@statement(examples=(examples.THEOREM_8_COUNTEREXAMPLE,), instance_share=0, erratum=True)
def theorem_8_as_printed(instance: Instance) -> Comparison:
    """Check Theorem 8 with the printed constant K = kappa, which is false."""
    return _theorem_8(instance, K=instance.kappa)


@_bound_statement(
    examples=(
        examples.ESTIMATED_AS_ZERO,
        examples.NEAR_DUPLICATES,
        examples.THEOREM_8_COUNTEREXAMPLE,
    ),
    ceiling=3 / 8,
)
def theorem_8(instance: Instance) -> Comparison:
    """Check Theorem 8 with the corrected constant K = kappa / (2 n)."""
    return _theorem_8(instance, K=instance.kappa / (2 * instance.n))


@_bound_statement(
    examples=(examples.SHRUNK[1], examples.NEAR_DUPLICATES, examples.CONE_EDGE), ceiling=1 / 4
)
def theorem_9(instance: Instance) -> Comparison:
    """Check that the prediction error is at most 9 |S| lambda^2 n / h."""
    if instance.gamma < _SINGULAR:
        return None
    return instance.prediction_error(
        instance.lagrangian_error
    ), 9 * instance.sparsity * instance.lam**2 * instance.n / instance.h


@statement(examples=(examples.CONE_EDGE,), instance_share=0, erratum=True)
def theorem_9_step_as_printed(instance: Instance) -> Comparison:
    """Check the step |v|_1 <= sqrt|S| |v|_2 of Theorem 9's proof, which holds only for v on S."""
    v = instance.lagrangian_error
    if np.abs(v).sum() < _NEGLIGIBLE:
        return None
    return np.abs(v).sum(), sqrt(instance.sparsity) * norm(v)
