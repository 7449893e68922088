"""Section 8: bounds on the error v = b - b*. Every instance has lambda >= 2 m / n."""

from dataclasses import replace

import numpy as np
from numpy import ndarray, sqrt
from numpy.linalg import norm

from .instance import Instance
from .statements import Verdict, statement

_NEGLIGIBLE = 1e-6  # an error this small is the solver's tolerance, and has no direction
# One column with |x|^2 = n = 100, t = 1, w = 0, b* = 1 and lambda = 0.5.
COUNTEREXAMPLE = Instance(
    np.resize([1.0, -1.0], (100, 1)), np.ones(1), np.zeros(100), 1, 0.5, np.ones(1)
)


def _on_and_off(i: Instance, v: ndarray) -> tuple[float, float]:
    return np.abs(v[i.support]).sum(), np.abs(v[~i.support]).sum()


def _along_first_component(i: Instance) -> Instance:
    """The instance with X turned so that b* is its first principal direction."""
    first, target = np.linalg.svd(i.X)[2][0], i.truth / norm(i.truth)
    mirror = first + np.copysign(1, first @ target) * target
    return replace(i, X=i.X - 2 * np.outer(i.X @ mirror, mirror) / (mirror @ mirror))


@statement()
def lemma_2(i: Instance) -> Verdict:
    v = i.direction
    on, off = _on_and_off(i, v)
    if off > 3 * on:
        return None
    return i.h * norm(v) ** 2, i.curvature(v)


@statement()
def lemma_3(i: Instance) -> Verdict:
    return i.kappa * norm(i.direction) ** 2, i.curvature(i.direction)


@statement(0.4)
def lemma_10(i: Instance) -> Verdict:
    on, off = _on_and_off(i, i.constrained_error)
    return (off, on) if on + off > _NEGLIGIBLE else None


@statement(0.4)
def theorem_4(i: Instance) -> Verdict:
    if i.gamma < 1e-9:
        return None
    return float(norm(i.constrained_error)), 4 * sqrt(i.sparsity) * i.m / i.h


@statement(0.4)
def theorem_4_aligned(i: Instance) -> Verdict:
    """With b* along the first component, t A b* = 0."""
    if i.gamma < 1e-9:
        return None
    i = _along_first_component(i)
    return float(norm(i.constrained_error)), 4 * sqrt(i.sparsity) * np.abs(
        i.X.T @ i.noise
    ).max() / i.h


@statement()
def theorem_4_beats_lasso(i: Instance) -> Verdict:
    """There the bound is at most the lasso's. Both have the factor 4 sqrt|S|."""
    if i.gamma < 1e-9:
        return None
    i = _along_first_component(i)
    return i.m / i.h, np.abs(i.X.T @ i.noise).max() / (i.n * i.gamma)


@statement(0.4)
def theorem_5(i: Instance) -> Verdict:
    return float(norm(i.constrained_error)), 4 * sqrt(i.sparsity) * i.m / i.kappa


@statement()
def lemma_11(i: Instance) -> Verdict:
    on, off = _on_and_off(i, i.lagrangian_error)
    return (off, 3 * on) if on + off > _NEGLIGIBLE else None


@statement()
def theorem_6(i: Instance) -> Verdict:
    if i.gamma < 1e-9:
        return None
    return float(norm(i.lagrangian_error)), 3 * i.lam * sqrt(i.sparsity) * i.n / i.h


@statement()
def theorem_6_any_design(i: Instance) -> Verdict:
    return float(norm(i.lagrangian_error)), 3 * i.lam * sqrt(i.sparsity) * i.n / i.kappa


@statement()
def theorem_7(i: Instance) -> Verdict:
    return i.prediction_error(i.lagrangian_error), 12 * i.lam * np.abs(i.truth).sum()


def _theorem_8(i: Instance, K: float) -> Verdict:
    lam, p, radius = i.lam, i.p, np.abs(i.truth).sum()
    bound = 3 * lam * (-lam * p + sqrt(lam**2 * p**2 + 32 * lam * radius * K * p)) / (4 * K)
    return i.prediction_error(i.lagrangian_error), bound


@statement(0, erratum=True, examples=(COUNTEREXAMPLE,))
def theorem_8_as_printed(i: Instance) -> Verdict:
    return _theorem_8(i, K=i.kappa)


@statement(examples=(COUNTEREXAMPLE,))
def theorem_8(i: Instance) -> Verdict:
    return _theorem_8(i, K=i.kappa / (2 * i.n))


@statement()
def theorem_9(i: Instance) -> Verdict:
    if i.gamma < 1e-9:
        return None
    return i.prediction_error(i.lagrangian_error), 9 * i.sparsity * i.lam**2 * i.n / i.h


@statement(erratum=True)
def theorem_9_step_as_printed(i: Instance) -> Verdict:
    """Its proof takes |v|_1 <= sqrt|S| |v|_2, which holds only for the part of v on S."""
    v = i.lagrangian_error
    if np.abs(v).sum() < _NEGLIGIBLE:
        return None
    return np.abs(v).sum(), sqrt(i.sparsity) * norm(v)
