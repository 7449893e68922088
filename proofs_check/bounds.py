"""Section 8: bounds on the error v = b - b*. Every instance has lambda >= 2 m / n.

docs/theory.md proves the ceilings.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray, sqrt
from numpy.linalg import norm

from . import examples as ex
from .controls import LASSO, TIGHTER, instead
from .instance import Instance
from .statements import Verdict, statement, worst

_NEGLIGIBLE = 1e-6  # an error this small is the solver's tolerance, and has no direction
_SINGULAR = 1e-9  # a gamma this small is rounding, so the eigenvalue condition fails

_bound = partial(statement, controls=(TIGHTER, LASSO))
_constrained = partial(_bound, effort=0.4)  # each estimate takes several paths


def _on_and_off(i: Instance, v: ndarray) -> tuple[float, float]:
    return np.abs(v[i.support]).sum(), np.abs(v[~i.support]).sum()


def _along_first_component(i: Instance) -> Instance:
    """The instance with X turned so that b* is its first principal direction."""
    X, first, target = i.X, np.linalg.svd(i.X)[2][0], i.truth / norm(i.truth)
    # The two reflections cancel if b* is there already.
    for mirror in first, first + np.copysign(1, first @ target) * target:
        X = X - 2 * np.outer(X @ mirror, mirror) / (mirror @ mirror)
    return replace(i, X=X)


def _curvature_at_least(i: Instance, floor: float) -> Verdict:
    """Along the instance's direction, and in the objective that the solver really minimises."""
    v, y = i.direction, i.X @ i.direction
    b = replace(i, truth=v, noise=np.zeros(i.n)).fit(0).coef[0]
    # At lambda = 0 the solution has (X'X + t A) b = X'y, so b'X'y is its curvature.
    return worst([(floor * (v @ v), i.curvature(v)), (floor * (b @ b), y @ i.X @ b)])


@_bound(examples=ex.SHRUNK, ceiling=1)
def lemma_2(i: Instance) -> Verdict:
    """With gamma the smallest eigenvalue, the cone is the whole space."""
    return _curvature_at_least(i, i.h)


@_bound(examples=ex.FAINT_SHRUNK, ceiling=1)
def lemma_3(i: Instance) -> Verdict:
    return _curvature_at_least(i, i.kappa)


@_constrained(examples=ex.LEAKS, controls=(TIGHTER,), ceiling=1)
def lemma_10(i: Instance) -> Verdict:
    """It is true of every vector within the radius, so the lasso is no control."""
    on, off = _on_and_off(i, i.constrained_error)
    return (off, on) if on + off > _NEGLIGIBLE else None


def _theorem_4(i: Instance, m: float) -> Verdict:
    if i.gamma < _SINGULAR:
        return None
    return float(norm(i.constrained_error)), 4 * sqrt(i.sparsity) * m / i.h


def _noise_score(i: Instance) -> float:
    return np.abs(i.X.T @ i.noise).max()


@_constrained(examples=(*ex.LEAKS, ex.TWINS), ceiling=1 / 2)
def theorem_4(i: Instance) -> Verdict:
    return _theorem_4(i, i.m)


@statement(examples=(ex.ALIGNED_ESTIMATE,), effort=0, erratum=True)
def theorem_4_aligned_as_printed(i: Instance) -> Verdict:
    """It asks that the estimate lie along the first component."""
    b = i.constrained_error + i.truth
    if norm(i.A @ b) > _NEGLIGIBLE * i.d2[0] * norm(b):
        return None
    return _theorem_4(i, _noise_score(i))


@_constrained(examples=(ex.ALIGNED_LEAK, ex.TWINS), ceiling=1 / 2)
def theorem_4_aligned(i: Instance) -> Verdict:
    """With b* along the first component, t A b* = 0."""
    i = _along_first_component(i)
    return _theorem_4(i, _noise_score(i))


def _beats_lasso(i: Instance) -> Verdict:
    return None if i.gamma < _SINGULAR else (i.m / i.h, _noise_score(i) / (i.n * i.gamma))


@_bound(
    examples=(ex.ORTHOGONAL, ex.BIASED),
    controls=(TIGHTER, instead("b* not aligned", _beats_lasso)),
    ceiling=1,
)
def theorem_4_beats_lasso(i: Instance) -> Verdict:
    """There the bound is at most the lasso's. Both have the factor 4 sqrt|S|."""
    return _beats_lasso(_along_first_component(i))


@_constrained(examples=(*ex.FAINT_LEAKS, ex.TWINS), ceiling=1 / 2)
def theorem_5(i: Instance) -> Verdict:
    return float(norm(i.constrained_error)), 4 * sqrt(i.sparsity) * i.m / i.kappa


@_bound(examples=(ex.CONE_EDGE, ex.CANCELLED), ceiling=1)
def lemma_11(i: Instance) -> Verdict:
    on, off = _on_and_off(i, i.lagrangian_error)
    return (off, 3 * on) if on + off > _NEGLIGIBLE else None


@_bound(examples=(*ex.SHRUNK, ex.TWINS), ceiling=1 / 2)
def theorem_6(i: Instance) -> Verdict:
    if i.gamma < _SINGULAR:
        return None
    return float(norm(i.lagrangian_error)), 3 * i.lam * sqrt(i.sparsity) * i.n / i.h


@_bound(examples=(*ex.FAINT_SHRUNK, ex.TWINS), ceiling=1 / 2)
def theorem_6_any_design(i: Instance) -> Verdict:
    return float(norm(i.lagrangian_error)), 3 * i.lam * sqrt(i.sparsity) * i.n / i.kappa


@_bound(examples=(ex.ERASED, ex.CANCELLED), ceiling=1 / 8)
def theorem_7(i: Instance) -> Verdict:
    return i.prediction_error(i.lagrangian_error), 12 * i.lam * np.abs(i.truth).sum()


def _theorem_8(i: Instance, K: float) -> Verdict:
    lam, p, radius = i.lam, i.p, np.abs(i.truth).sum()
    bound = 3 * lam * (-lam * p + sqrt(lam**2 * p**2 + 32 * lam * radius * K * p)) / (4 * K)
    return i.prediction_error(i.lagrangian_error), bound


@statement(examples=(ex.COUNTEREXAMPLE,), effort=0, erratum=True)
def theorem_8_as_printed(i: Instance) -> Verdict:
    return _theorem_8(i, K=i.kappa)


@_bound(examples=(ex.ERASED, ex.TWINS, ex.COUNTEREXAMPLE), ceiling=3 / 8)
def theorem_8(i: Instance) -> Verdict:
    return _theorem_8(i, K=i.kappa / (2 * i.n))


@_bound(examples=(ex.SHRUNK[1], ex.TWINS, ex.CONE_EDGE), ceiling=1 / 4)
def theorem_9(i: Instance) -> Verdict:
    if i.gamma < _SINGULAR:
        return None
    return i.prediction_error(i.lagrangian_error), 9 * i.sparsity * i.lam**2 * i.n / i.h


@statement(examples=(ex.CONE_EDGE,), effort=0, erratum=True)
def theorem_9_step_as_printed(i: Instance) -> Verdict:
    """Its proof takes |v|_1 <= sqrt|S| |v|_2, which holds only for the part of v on S."""
    v = i.lagrangian_error
    if np.abs(v).sum() < _NEGLIGIBLE:
        return None
    return np.abs(v).sum(), sqrt(i.sparsity) * norm(v)
