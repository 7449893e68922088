"""The optimality conditions, for choosing what to work on and for the certificate."""

from typing import Any

import numpy as np

from .._runtime.jit import inlined, kernel
from .._runtime.types import Floats, Indices


@inlined
def _violation(member: Any, coef: float, score: float, lam: float) -> float:
    """The objective's steepest rate of descent along one coefficient: its KKT violation.

    `score` is minus the gradient of the smooth part. A negative result is slack.
    """
    l1 = lam * member.factor
    up = score - (l1 if coef >= 0 else -l1) if coef < member.upper else -np.inf
    down = -score - (l1 if coef <= 0 else -l1) if coef > member.lower else -np.inf
    return max(up, down)


@kernel
def screen(
    members: Any, coef: Floats, score: Floats, floor: Floats, lam: float, allowed: float, cut: float
) -> tuple[float, Indices]:
    """The worst violation as a multiple of what is allowed, and the memberships to work on.

    Those are the non-zero ones, and the zeros that would violate the KKT conditions at `cut`.
    """
    worst, count = 0.0, 0
    working = np.empty(len(coef), dtype=np.int64)
    for j in range(len(coef)):
        if coef[j] != 0 or _violation(members[j], 0.0, score[j], cut) > -floor[j]:
            working[count] = j
            count += 1
            worst = max(
                worst, _violation(members[j], coef[j], score[j], lam) / max(allowed, floor[j])
            )
    return worst, working[:count]


@kernel
def audit(
    members: Any, coef: Floats, score: Floats, floor: Floats, lam: float, tol: float
) -> tuple[float, float, float]:
    """The KKT violation relative to lambda, the dual scaling, and the l1 term's share of the gap.

    The dual point is the residual times the scaling, the largest up to 1 that makes it feasible.
    """
    worst, shrink = 0.0, 1.0
    for j in range(len(coef)):
        member = members[j]
        if not np.isfinite(coef[j] + score[j]):
            return np.inf, 0.0, np.inf
        worst = max(worst, _violation(member, coef[j], score[j], lam) / max(lam, floor[j] / tol))
        limit = member.upper if score[j] > 0 else member.lower
        if member.factor > 0 and np.isinf(limit) and shrink * abs(score[j]) > lam * member.factor:
            shrink = lam * member.factor / abs(score[j])
    gap = 0.0
    for j in range(len(coef)):
        member, dual = members[j], shrink * score[j]
        if member.factor > 0:
            gap += lam * member.factor * abs(coef[j]) - dual * coef[j]
            limit = member.upper if dual > 0 else member.lower
            if np.isfinite(limit):
                gap += abs(limit) * max(abs(dual) - lam * member.factor, 0.0)
    return worst, shrink, gap
