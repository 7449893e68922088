"""The penalties, a file each. `base` says what a penalty must provide."""

from collections.abc import Sequence

from ..._runtime.types import Floats
from ..eigen import GroupSpectrum
from .base import Form, Layout, Penalty
from .norm import NormPenalty
from .quadratic import QuadraticPenalty


def penalty_kind(group_sparsity: float | None) -> type[QuadraticPenalty | NormPenalty]:
    return QuadraticPenalty if group_sparsity is None else NormPenalty


def make_penalty(
    form: Form, layout: Layout, parts: Sequence[GroupSpectrum], group_weights: Floats | None
) -> Penalty:
    """`parts` may be empty if no path needs the groups' components."""
    return penalty_kind(form.group_sparsity)(form, layout, parts, group_weights)
