"""Notice when the units of y and X make the elastic net's ridge term outweigh its l1 term."""

import numpy as np

from .._maths.dataset import SolverData
from .._runtime.notices import warn
from .._runtime.types import Mask

# The ridge term is too strong from this many times what it has at l1_ratio=0.5 in standard units,
# if the units alone account for the second factor.
_TOO_STRONG, _UNLIKE_UNITS = 100, 30


def _units(prepared: SolverData, penalised: Mask) -> tuple[float, float]:
    """Return the usual size of the linear predictor, and that of a penalised column."""
    spread = prepared.design.spread[penalised & (prepared.design.spread > 0)]
    return prepared.family.link_unit, float(np.sqrt(np.mean(spread**2))) if len(spread) else np.inf


def ridge_excess(l1_ratio: float, prepared: SolverData, penalised: Mask) -> float:
    """Return the factor by which the units make the ridge term too strong, or 1 if they do not.

    The ridge term grows with the square of the coefficients, and so with the units of y over X.
    """
    if l1_ratio == 1:
        return 1.0
    of_y, of_X = _units(prepared, penalised)
    excess = (1 - l1_ratio) / l1_ratio * of_y / of_X
    return excess if excess > _TOO_STRONG and of_y / of_X > _UNLIKE_UNITS else 1.0


def warn_of_ridge_excess(l1_ratio: float, prepared: SolverData, penalised: Mask) -> None:
    """Warn if there is a `ridge_excess`, and name the units that cause it."""
    if ridge_excess(l1_ratio, prepared, penalised) == 1:
        return
    of_y, of_X = _units(prepared, penalised)
    cause = f"the columns of X have a standard deviation of about {of_X:.3g}"
    remedy = "Pass standardize=True."
    if prepared.family.quadratic:
        cause = f"y has a standard deviation of {of_y:.3g} in its units, and {cause}"
        remedy = "Scale y to a standard deviation of 1, as glmnet does, and pass standardize=True."
    warn(
        f"With l1_ratio={l1_ratio:g} this fit is nearly ridge regression, and the default lambdas "
        f"may shrink every coefficient to almost 0, because {cause}. {remedy}",
        cause="units of the elastic net",
    )
