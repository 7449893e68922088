"""The penalties, a file each. `base` says what a penalty must provide."""

from collections.abc import Sequence

from ..._runtime.types import Floats
from ..eigen import GroupSpectrum
from .base import CoefficientLayout, Penalty, PenaltyOptions
from .norm import NormPenalty
from .quadratic import QuadraticPenalty


def penalty_kind(group_sparsity: float | None) -> type[QuadraticPenalty | NormPenalty]:
    """Return the penalty class that `group_sparsity` selects."""
    return QuadraticPenalty if group_sparsity is None else NormPenalty


def make_penalty(
    form: PenaltyOptions,
    layout: CoefficientLayout,
    parts: Sequence[GroupSpectrum],
    group_weights: Floats | None,
) -> Penalty:
    """Build the penalty from the groups' spectra, `parts`. They may be empty at ratio 1."""
    return penalty_kind(form.group_sparsity)(form, layout, parts, group_weights)
