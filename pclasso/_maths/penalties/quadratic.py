"""The paper's penalty: the l1 norm or the elastic net, and (c theta / 2) sum_k g_k b_k' A_k b_k."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._runtime.notices import warn
from ..._runtime.types import Floats, Indices
from ..eigen import Components, GroupSpectrum
from .base import CoefficientLayout, Curvature, Penalty, PenaltyOptions, PenaltyParameters
from .blocks import pack
from .group_matrix import component_weights, make_block

_TIED_EIGENVALUES = 1e-9  # a gap between e_1 and e_2 of this share of e_1 is rounding error
# A near tie is worth a warning from this theta at ratio 1/2, if it lifts the mean by this factor.
_NEAR_TIE, _THETA_INFLATION = 10, 5


class QuadraticPenalty(Penalty):
    """The l1 norm, and the quadratic penalty that pulls towards the leading components."""

    default_ratio = 0.9  # mild, since the signal need not follow the components
    auto_ratios = (0.25, 0.75, 0.95, 0.99, 0.998, 1)
    size_power = 0.0
    _warned = False

    def __init__(
        self,
        form: PenaltyOptions,
        layout: CoefficientLayout,
        parts: Sequence[GroupSpectrum],
        group_weights: Floats | None,
    ) -> None:
        """Build the A_k. `group_weights=None` stands for "equal_ratio"."""
        super().__init__(layout)
        self._form, self._theta = form, 0.0
        customs = form.custom or [None] * len(parts)
        pairs = list(zip(parts, customs, strict=True))
        blocks = [make_block(part, form.null_space, custom) for part, custom in pairs]
        self.blocks = self._gaps = pack(blocks, self.groups.starts)
        self._unit_theta = np.array([_unit_theta(*pair) for pair in pairs] or self.norm_weights)
        if group_weights is None:
            counted = self._unit_theta > 0
            group_weights = self._unit_theta / (
                self._unit_theta[counted].mean() if counted.any() else 1
            )
        self.group_weights = group_weights
        self.l2_ratio = (1 - form.l1_ratio) / form.l1_ratio
        self.limits = self.limits._replace(factor=self.limits.factor * form.l1_ratio)
        self._set_scales(self.limits.factor)

    def strength(self, ratio: float) -> PenaltyParameters:
        counted = np.flatnonzero((self._unit_theta > 0) & (self.group_weights > 0))
        if not len(counted):
            return PenaltyParameters(ratio, 0.0)
        thetas = self._unit_theta[counted] / self.group_weights[counted]
        self._warn_of_near_tie(counted, thetas)
        return PenaltyParameters(ratio, float(thetas.mean()) * (1 - ratio) / ratio)

    def _warn_of_near_tie(self, counted: Indices, thetas: Floats) -> None:
        """Warn, once, if one group's nearly tied eigenvalues make theta far larger than typical."""
        if len(thetas) < 2 or self._warned:
            return
        top = thetas.argmax()
        k, others = counted[top], np.delete(thetas, top)
        dominates = self._unit_theta[k] > _NEAR_TIE and thetas[top] > others.sum()
        if dominates and (lift := thetas.mean() / np.median(others)) > _THETA_INFLATION:
            self._warned = True
            warn(
                f"The two largest eigenvalues of group {self.groups.names[k]!r} are nearly tied, "
                f"which makes theta {lift:,.0f} times what the typical group asks for. Pass "
                "group_weights='equal_ratio' to give every group its own theta."
            )

    def at(self, strength: PenaltyParameters, penalty_scale: float) -> Self:
        other = copy.copy(self)
        other._theta = strength.theta
        other.blocks = self._gaps.affine(0.0, penalty_scale * strength.theta * self.group_weights)
        return other

    def curvature(self, coef: Floats, lam: float) -> Curvature:
        none, count = np.zeros(coef.shape), len(self.norm_weights)
        return Curvature(np.append(np.ones(count), 0), none, none, np.zeros(count + 1))

    def profile(self, k: int, found: Components) -> tuple[str, Floats]:
        custom = self._form.custom[k] if self._form.custom else None
        weights = component_weights(found, self._form.null_space, custom)[: len(found.values)]
        added = self._theta * self.group_weights[k] * weights
        return "shrinkage factor", found.values / (found.values + added)


def _unit_theta(spectrum: GroupSpectrum, custom: Floats | None) -> float:
    """Return e_2 / (e_1 - e_2), a group's theta at ratio 1/2, or 0 if that is not defined."""
    first, second = spectrum.top
    weight = first - second if first - second > _TIED_EIGENVALUES * first else 0.0
    if custom is not None and len(custom) > 1 and (weight or custom[1] > _TIED_EIGENVALUES * first):
        weight = custom[1]
    return second / weight if weight else 0.0
