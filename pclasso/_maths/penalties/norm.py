"""The guided sparse group lasso: (1 - a) sum_j f_j |b_j| + a sum_k m_k sqrt(b_k' R_k b_k).

R_k is I - (1 - ratio) S_k / e_1, scaled to the trace p_k over the p_k columns that vary. With K
responses, a group's norm spans them all, and is taken sqrt(K) times.
"""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..._runtime.types import Floats
from ..design import reciprocal
from ..eigen import Components, GroupSpectrum
from . import norm_conditions
from .base import CoefficientLayout, Curvature, Penalty, PenaltyOptions, PenaltyParameters
from .blocks import Blocks, diagonal, pack
from .group_matrix import make_block
from .lasso import FactorsAndBounds, PenaltyArrays
from .zero_groups import GroupScratch, Norms


class NormPenalty(Penalty):
    """The l1 norm and a norm for each group, in which the leading components are cheapest."""

    default_ratio = 0.5  # as good as lower ones on average, and safest off the leading components
    auto_ratios = (0.01, 0.05, 0.5, 1)
    _least_scales: Floats
    _outside_norms: tuple[Any, Any] = None, None  # `limits`, and the `_l1_limits` made from them
    size_power = 0.5  # the norm of a gradient that is noise grows so

    def __init__(
        self,
        form: PenaltyOptions,
        layout: CoefficientLayout,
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
        self._gaps = pack([make_block(part, "penalized", None) for part in parts], groups.starts)
        self.blocks = self._gaps.affine(1.0, 0.0)
        self._gap_diagonal = diagonal(self._gaps, len(groups.columns))
        self.diagonal: Floats = np.ones(len(groups.columns))  # of the R_k

    def strength(self, ratio: float) -> PenaltyParameters:
        return PenaltyParameters(ratio, 0.0)

    def at(self, strength: PenaltyParameters, penalty_scale: float) -> Self:
        # Before scaling, R_k is ratio * I + (1 - ratio) * (e_1 I - S_k) / e_1.
        ratio, records, owners = strength.ratio or 1.0, self._gaps.records, self.groups.owners
        traces = np.bincount(owners, self._gap_diagonal * (self.spread > 0))[: len(records)]
        slope = (1 - ratio) * reciprocal(records["largest"].copy())
        scale = 1 / (ratio + slope * traces / self._sizes)
        other = copy.copy(self)
        other.blocks = self._gaps.affine(ratio * scale, slope * scale)
        other.diagonal = diagonal(other.blocks, len(owners))
        # A residual of this size in every member is as long as the norm's shortest subgradient.
        shares = self.norm_weights * np.sqrt(
            np.minimum(ratio * scale, 1) / (self._sizes * self.n_responses)
        )
        other._set_scales(self.limits.factor + np.append(shares, 0)[owners])
        ends = self.groups.starts
        other._least_scales = np.minimum.reduceat(np.append(other.scales, 0), ends)[:-1]
        return other

    def _norms(self) -> Norms:
        """Return the norms as kernels read them, with new scratch space."""
        records = self.blocks.records
        widest = max(records["count"].max(initial=1), records["width"].max(initial=1))
        return Norms(
            self.blocks,
            self.diagonal,
            self.norm_weights,
            self.limits,
            self.scales,
            self._least_scales,
            GroupScratch(*np.zeros((len(GroupScratch._fields), self.n_responses, widest))),
        )

    def _l1_limits(self) -> FactorsAndBounds:
        if self._outside_norms[0] is not self.limits:
            normed, pairs = self.normed, zip((0, np.inf, -np.inf), self.limits, strict=True)
            outside = FactorsAndBounds(*(np.where(normed, none, values) for none, values in pairs))
            self._outside_norms = self.limits, outside
        return self._outside_norms[1]

    def _quadratic_blocks(self) -> Blocks:
        return self.blocks._replace(records=self.blocks.records[:0])

    def arrays(self) -> tuple[PenaltyArrays, Norms]:
        return super().arrays()[0], self._norms()

    def _lengths(self, coef: Floats, product: Floats) -> Floats:
        """Return each group's norm, given R b, and a 0 for the columns in no group."""
        squares = (coef * product).sum(axis=0)
        squares = np.bincount(self.groups.owners, squares, len(self.norm_weights) + 1)
        return np.sqrt(np.maximum(squares, 0))

    def lambda_term(self, coef: Floats) -> float:
        lengths = self._lengths(coef, self.blocks.times(coef))
        return super().lambda_term(coef) + float(self.norm_weights @ lengths[:-1])

    def lambda_max(self, neg_gradient: Floats, atol: Floats) -> float:
        resolved = neg_gradient * (np.abs(neg_gradient) > atol)
        outside_norms = super().lambda_max(neg_gradient, atol)
        return norm_conditions.lambda_max(self._norms(), resolved, outside_norms)

    def curvature(self, coef: Floats, lam: float) -> Curvature:
        product, owners = self.blocks.times(coef), self.groups.owners
        weights = lam * np.append(self.norm_weights, 0)
        lengths = self._lengths(coef, product)
        multiplier, roots = weights * reciprocal(lengths), np.sqrt(weights * lengths)
        slope = multiplier[owners] * product
        return Curvature(multiplier, slope, slope * reciprocal(roots)[owners], roots)

    def profile(self, k: int, found: Components) -> tuple[str, Floats]:
        block = self.blocks.records[k]
        gaps = 1 - found.values / (found.top[0] or 1)
        costs = block["smallest"] + (block["largest"] - block["smallest"]) * gaps
        return "cost / that of no variance", np.sqrt(costs / block["largest"])
