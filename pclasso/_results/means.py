"""Predictions on the scale of the response, which can lie beyond the range of float64."""

import numpy as np

from .._maths.families.base import Family
from .._maths.families.cox import Cox
from .._maths.families.poisson import Poisson
from .._runtime.notices import warn
from .._runtime.types import Floats

_MAX_EXPONENT = -np.log(np.finfo(float).tiny)  # exp keeps all its digits within this, either way


def predicted_means(family: type[Family], eta: Floats) -> Floats:
    """Return the means for the linear predictors `eta`, and warn if any is out of range."""
    remedy = 'Use kind="link", which gives their logarithms and keeps the order of the rows.'
    return _means(family, eta, "predictions", remedy)


def held_out_means(family: type[Family], eta: Floats) -> Floats:
    """Return the means for one fold's held-out rows, which are on the last axis of `eta`.

    Cox relative risks are compared only within a fold. So if they would overflow or underflow,
    they are taken relative to the fold's average row.
    """
    if issubclass(family, Cox) and eta.shape[-1] > 1:
        beyond = np.abs(eta).max(axis=-1, keepdims=True) > _MAX_EXPONENT
        eta = eta - beyond * eta.mean(axis=-1, keepdims=True)
    remedy = 'For their logarithms, fit the fold and predict with kind="link".'
    return _means(family, eta, "held_out_predictions", remedy)


def _means(family: type[Family], eta: Floats, what: str, remedy: str) -> Floats:
    """Return the inverse link of `eta`, and warn of overflow. The warning names `what`."""
    means = family.mean(eta)
    if issubclass(family, Cox) and np.abs(eta).max(initial=0) > _MAX_EXPONENT:
        warn(
            f"Some {what} are relative risks that overflow or underflow, as they do when a column "
            f"such as a year lies far from 0 and is not centred. {remedy}",
            cause=what,
        )
    elif issubclass(family, Poisson) and eta.max(initial=0) > np.log1p(means.max(initial=0)) + 1e-9:
        warn(
            f"Some {what} are means so large that they were capped at {means.max():.2g}. Check X "
            f"for outliers, and that an offset is on the log scale. {remedy}",
            cause=what,
        )
    return means
