"""The guided sparse group lasso: (1 - a) sum_j f_j |b_j| + a sum_k m_k sqrt(b_k' R_k b_k).

R_k is I - (1 - ratio) S_k / e_1, scaled to the trace p_k over the p_k columns that vary. With K
responses, a group's norm spans them all, and is taken sqrt(K) times.
"""

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from ..._runtime.types import Flags, Floats, Indices
from ..design import reciprocal
from ..eigen import Components, GroupSpectrum
from ..loss_model import Frame, Task
from . import lasso, norm_conditions, norm_descent
from .base import Curvature, Form, Layout, Penalty, Strength
from .blocks import diagonal, pack
from .gaps import make_block
from .lasso import Limits
from .norm_entry import Norms


class NormPenalty(Penalty):
    default_ratio = 0.5  # as good as lower ones on average, and safest off the leading components
    auto_ratios = (0.01, 0.05, 0.5, 1)
    _least_scales: Floats
    size_power = 0.5  # the norm of a gradient that is noise grows so

    def __init__(
        self,
        form: Form,
        layout: Layout,
        parts: Sequence[GroupSpectrum],
        group_weights: Floats | None,
    ) -> None:
        super().__init__(layout)
        assert form.group_sparsity is not None and group_weights is not None
        groups, share, self._sizes = self.groups, form.group_sparsity, layout.sizes
        self.group_weights = group_weights
        self.norm_weights = share * np.sqrt(self.n_responses) * group_weights
        in_group = groups.owners < len(groups.names)
        self.limits = self.limits._replace(factor=self.limits.factor * (1 - share * in_group))
        self._all_normed = bool(self.normed.all())
        self._gaps = pack([make_block(part, "penalized", None) for part in parts], groups.starts)
        self.blocks = self._gaps.affine(1.0, 0.0)
        self._gap_diagonal = diagonal(self._gaps, len(groups.columns))
        self.diagonal = np.ones(len(groups.columns))  # of the R_k

    def strength(self, ratio: float) -> Strength:
        return Strength(ratio, 0.0)

    def at(self, strength: Strength, curvature: float) -> Self:
        # Before scaling, R_k is ratio * I + (1 - ratio) * (e_1 I - S_k) / e_1.
        ratio, records, owners = strength.ratio or 1.0, self._gaps.records, self.groups.owners
        traces = np.bincount(owners, self._gap_diagonal * (self.spread > 0))[: len(records)]
        slope = (1 - ratio) * reciprocal(records["size"].copy())
        scale = 1 / (ratio + slope * traces / self._sizes)
        other = copy.copy(self)
        other.blocks = self._gaps.affine(ratio * scale, slope * scale)
        other.diagonal = diagonal(other.blocks, len(owners))
        # A residual of this size in every member is as long as the norm's shortest subgradient.
        shares = self.norm_weights * np.sqrt(
            np.minimum(ratio * scale, 1) / (self._sizes * self.n_responses)
        )
        other._judge(self.limits.factor + np.append(shares, 0)[owners])
        ends = self.groups.starts
        other._least_scales = np.minimum.reduceat(np.append(other.scales, 0), ends)[:-1]
        return other

    @property
    def norms(self) -> Norms:
        return Norms(
            self.blocks,
            self.diagonal,
            self.norm_weights,
            self.limits,
            self.scales,
            self._least_scales,
        )

    @functools.cached_property
    def _plain(self) -> Limits:
        """The limits for the l1 term alone. They leave a member of a norm nowhere to move."""
        pairs = zip((0, np.inf, -np.inf), self.limits, strict=True)
        return Limits(*(np.where(self.normed, none, values) for none, values in pairs))

    def within(self, lower: Floats, upper: Floats) -> Self:
        other = super().within(lower, upper)
        vars(other).pop("_plain", None)
        return other

    def size(self, coef: Floats) -> float:
        return norm_conditions.size(self.norms, coef)

    def pull(self, coef: Floats) -> Floats:
        return np.zeros(coef.shape)

    def lambda_max(self, score: Floats, floor: Floats) -> float:
        alone = lasso.lambda_max(self._plain, score, floor)
        return norm_conditions.lambda_max(self.norms, score * (np.abs(score) > floor), alone)

    def candidates(self, coef: Floats, score: Floats, floor: Floats, cut: float) -> Flags:
        found = lasso.candidates(self._plain, coef, score, floor, cut)
        norm_conditions.add_candidates(self.norms, coef, score, cut, found)
        return found

    def descent(self, frame: Frame, places: Indices) -> Callable[[Task], Any]:
        groups, (count, width) = self.groups, self.shape
        owners = np.flatnonzero(np.bincount(groups.owners[places % width]))
        starts = np.append(groups.starts, width)[:, None] + width * np.arange(count)
        firsts, ends = (np.searchsorted(places, starts[k]) for k in (owners, owners + 1))
        units = norm_descent.Units(self.norms, owners, firsts, ends)
        return functools.partial(norm_descent.descend, frame, units)

    def audit(
        self, coef: Floats, score: Floats, floor: Floats, lam: float, tol: float
    ) -> tuple[float, float, float]:
        state = coef, score, floor, lam, tol
        worst, shrink, cost, gain = norm_conditions.audit(self.norms, *state)
        alone = gap = 0.0
        if not (self._all_normed and np.isfinite(coef.sum() + score.sum())):
            alone, shrink, gap = lasso.audit(self._plain, self.scales, *state, shrink)
        return max(alone, worst), shrink, gap + cost - shrink * gain

    def curvature(self, coef: Floats, lam: float) -> Curvature:
        product, owners = self.blocks.times(coef), self.groups.owners
        weights = lam * np.append(self.norm_weights, 0)
        lengths = np.sqrt(
            np.maximum(np.bincount(owners, (coef * product).sum(axis=0), len(weights)), 0)
        )
        stiffness, roots = weights * reciprocal(lengths), np.sqrt(weights * lengths)
        slope = stiffness[owners] * product
        return Curvature(stiffness, slope, slope * reciprocal(roots)[owners], roots)

    def profile(self, k: int, found: Components) -> tuple[str, Floats]:
        block = self.blocks.records[k]
        gaps = 1 - found.values / (found.top[0] or 1)
        costs = block["least"] + (block["size"] - block["least"]) * gaps
        return "cost / that of no variance", np.sqrt(costs / block["size"])
