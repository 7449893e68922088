"""What a penalty provides. It is `lambda * lambda_term(b) + b' Q b / 2`, within bounds.

Coefficients are responses x memberships. `neg_gradient` is minus the gradient of the loss and the
quadratic term together, and `atol` is its rounding error.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..._runtime.jit import constant
from ..._runtime.types import Floats, Indices, Mask
from ..eigen import Components
from ..groups import Groups
from .blocks import Blocks, add_penalty_hessian
from .lasso import FactorsAndBounds, PenaltyArrays, lambda_max
from .zero_groups import Norms

WeightFunction = Callable[[Floats], Any]


class PenaltyOptions(NamedTuple):
    """The options that choose a penalty. `custom` is each group's `quadratic_penalty` weights."""

    group_sparsity: float | None = None
    null_space: str = "free"
    custom: tuple[Floats, ...] | None = None
    l1_ratio: float = 1.0


class CoefficientLayout(NamedTuple):
    """The coefficients that a penalty applies to: their groups, limits and columns' spreads."""

    groups: Groups
    limits: FactorsAndBounds
    spread: Floats  # of each membership's column; 0 if it is constant, and so is no member
    n_responses: int = 1

    @property
    def sizes(self) -> Floats:
        """Each group's number of members that vary, or 1 if none does."""
        counts = np.bincount(self.groups.owners, self.spread > 0)[: len(self.groups.names)]
        return np.maximum(counts, 1.0)


class GroupWeights(NamedTuple):
    """The groups' weights. Where none is `given`, a group's weight is its size to this `power`."""

    given: Floats  # NaN for none
    power: float = 0.0

    def of(self, layout: CoefficientLayout) -> Floats:
        """Return every group's weight."""
        return np.where(np.isnan(self.given), layout.sizes**self.power, self.given)


class Curvature(NamedTuple):
    """The derivatives of the penalty's smooth part at some coefficients.

    Group k's Hessian is `multiplier[k]` times its block, less the outer product of `radial`.

    The arrays for groups end with a 0, for the columns that are in none.
    """

    multiplier: Floats
    slope: Floats  # the gradient of the norms
    radial: Floats
    roots: Floats  # of each norm's cost; `slope` is `radial` times these


class PenaltyParameters(NamedTuple):
    """The ratio and theta of one path. `ratio` is None if `theta` was given."""

    ratio: float | None
    theta: float

    @property
    def is_guided(self) -> bool:
        """Whether the penalty depends on the groups' principal components."""
        return self.theta > 0 or self.ratio not in (None, 1)


class Penalty(ABC):
    """A penalty on one data set. `at` sets its ratio or theta, for one path."""

    default_ratio: ClassVar[float]
    auto_ratios: ClassVar[tuple[float, ...]]  # they cover the range in which the fit changes
    size_power: ClassVar[float]  # a group's default weight is its size to this power

    group_weights: Floats
    limits: FactorsAndBounds
    blocks: Blocks  # the matrices of the quadratic term or of the norms
    scales: Floats  # what each membership's KKT condition is judged against, over lambda
    intercept_scale: float
    l2_ratio = 0.0  # the elastic net's ridge weight over its l1 weight
    norm_weights: Floats  # each group's multiplier of lambda times its norm

    def __init__(self, layout: CoefficientLayout) -> None:
        self.groups, (factor, lower, upper), self.spread, self.n_responses = layout
        self.shape = self.n_responses, len(self.groups.columns)
        self.limits = FactorsAndBounds(
            factor, *(np.full(self.shape, b, dtype=float) for b in (lower, upper))
        )
        self.norm_weights = np.zeros(len(self.groups.names))

    @abstractmethod
    def strength(self, ratio: float) -> PenaltyParameters:
        """Return this ratio together with the theta that it gives on these data."""

    @abstractmethod
    def at(self, strength: PenaltyParameters, penalty_scale: float) -> Self:
        """Return a copy with this ratio and theta. `penalty_scale` is the family's constant c."""

    def lambda_term(self, coef: Floats) -> float:
        """Return the part of the penalty that lambda multiplies."""
        return float(((np.abs(coef) + self.l2_ratio / 2 * coef**2) @ self.limits.factor).sum())

    def lambda_max(self, neg_gradient: Floats, atol: Floats) -> float:
        """Return the least lambda at which this gradient leaves all `penalised` coefficients 0."""
        return lambda_max(self._l1_limits(), neg_gradient, atol)

    def _l1_limits(self) -> FactorsAndBounds:
        """Return the limits of the coefficients that have only the l1 term."""
        return self.limits

    def _quadratic_blocks(self) -> Blocks:
        """Return the blocks of the quadratic term. A norm has none."""
        return self.blocks

    def arrays(self) -> tuple[PenaltyArrays, Norms | None]:
        """Return the penalty as kernels read it, with scratch space for one thread."""
        quadratic = self._quadratic_blocks()
        arrays = PenaltyArrays(
            columns=constant(self.groups.columns, np.int64),
            owners=constant(self.groups.owners, np.int64),
            limits=self.limits,
            l1_limits=self._l1_limits(),
            l2_ratio=self.l2_ratio,
            quadratic=quadratic,
            scales=self.scales,
            intercept_scale=self.intercept_scale,
            spread=self.spread,
            block_states=quadratic.empty_states(self.n_responses),
        )
        return arrays, None

    @abstractmethod
    def curvature(self, coef: Floats, lam: float) -> Curvature:
        """Return the derivatives of the penalty's smooth part at these coefficients."""

    @abstractmethod
    def profile(self, k: int, found: Components) -> tuple[str, Floats]:
        """Return an axis label, and the penalty's effect on each of group k's components."""

    def _set_scales(self, own: Floats) -> None:
        """Set the unit of each KKT condition, from each membership's multiplier of lambda.

        An unpenalised one gets the unit that the most lightly penalised column would have at its
        spread.
        """
        counted = (own > 0) & (self.spread > 0) & self.movable
        lightest = (own[counted] / self.spread[counted]).min() if counted.any() else 0.0
        self.scales = np.where(own > 0, own, lightest * self.spread)
        self.intercept_scale = float(own[counted].min(initial=lightest))

    @property
    def normed(self) -> Mask:
        """Whether each membership is in a group's norm."""
        return np.append(self.norm_weights > 0, False)[self.groups.owners]

    @property
    def penalised(self) -> Mask:
        """Whether a large enough lambda holds each membership at 0."""
        return self.normed | (self.limits.factor > 0)

    @property
    def movable(self) -> Mask:
        """Whether each membership's bounds let it leave 0."""
        return np.any(self.limits.lower < self.limits.upper, axis=0)

    @property
    def curved(self) -> Mask:
        """Whether each membership is in a quadratic term."""
        multiplier = self.curvature(np.zeros(self.shape), 0.0).multiplier
        return (np.append(self.blocks.records["largest"], 0) * multiplier > 0)[self.groups.owners]

    def shiftable(self, lam: float) -> Mask:
        """Return whether each membership's mean over the classes can be subtracted at no cost."""
        owners, (_, lower, upper) = self.groups.owners, self.limits
        free = ~(self.penalised & (lam > 0)) & np.all(np.isinf(lower) & np.isinf(upper), axis=0)
        # A quadratic term can only fall if all of its coefficients that can move are centred.
        return free & ~(self.curved & (np.bincount(owners, ~free & self.movable) > 0)[owners])

    def within(self, lower: Floats, upper: Floats) -> Self:
        """Return a copy with these bounds."""
        other = copy.copy(self)
        other.limits = self.limits._replace(lower=lower, upper=upper)
        return other

    def in_zero_norm(self, coef: Floats) -> Mask:
        """Return whether each membership is in a norm whose whole group is 0."""
        owners = self.groups.owners
        return self.normed & (np.bincount(owners, coef.any(axis=0)) == 0)[owners]

    def free(self, coef: Floats, lam: float) -> Mask:
        """Return whether the objective is smooth in each coefficient: not at a kink or a bound."""
        factor, lower, upper = self.limits
        held = (lam > 0) & (((coef == 0) & (factor > 0)) | self.in_zero_norm(coef))
        return ~held & (coef > lower) & (coef < upper)

    def add_hessian(self, curvature: Curvature, chosen: Indices, hessian: Floats) -> None:
        """Add the penalty's Hessian in the sorted flat indices `chosen` to `hessian`."""
        responses, memberships = self.groups.split_flat(chosen)
        places = responses, memberships, self.groups.owners[memberships]
        radial = curvature.radial.ravel()[chosen]
        add_penalty_hessian(self.blocks, places, curvature.multiplier, radial, hessian)

    def by_block(self, chosen: Indices) -> Iterator[tuple[int, slice, Indices]]:
        """Yield each group's number, slice of `chosen` and members, for each response in turn."""
        starts = self.groups.starts
        for origin in np.arange(self.n_responses) * self.shape[1]:
            edges = np.searchsorted(chosen, origin + starts)
            for k in np.flatnonzero(np.diff(edges) * self.blocks.records["largest"]).tolist():
                places = slice(edges[k], edges[k + 1])
                yield k, places, chosen[places] - origin - starts[k]
