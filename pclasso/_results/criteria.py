"""Information criteria, which choose among Gaussian fits without holding rows out."""

from typing import Literal

import numpy as np

from .._runtime.notices import warn
from .._runtime.types import Floats

Criterion = Literal["aic", "bic", "gcv"]
CRITERIA: tuple[Criterion, ...] = ("aic", "bic", "gcv")
_NEAR_DF_LIMIT = 0.45  # degrees of freedom above this share of n are near the limit of n / 2
_MAX_IMBALANCE = 1.5  # one response may have this many times the mean number of coefficients


def best_by_criterion(
    criterion: Criterion,
    error: Floats,
    df: Floats,
    imbalance: Floats,
    n: int,
    variance: float | None,
) -> int:
    """Return the index of the solution with the best AIC, BIC or GCV, and warn if it overfits.

    `error` is RSS / n, which may be in any unit if the noise `variance` is not given.
    `imbalance` is the largest of the responses' numbers of coefficients, divided by their mean.
    """
    if variance is None and df.min() > n / 2:
        raise ValueError(
            f"Every solution has over {n / 2:g} degrees of freedom, too many to estimate the noise "
            "from. Give noise_variance, or fit with larger lambdas."
        )
    error = np.maximum(error, 1e-300)
    df_penalty = 2 if criterion == "aic" else np.log(n)
    if variance is not None:
        return int(np.argmin(n * error / variance + df_penalty * df))
    usable = np.flatnonzero(df <= n / 2)
    error, df = error[usable], df[usable]
    scores = (
        error / (1 - df / n) ** 2 if criterion == "gcv" else n * np.log(error) + df_penalty * df
    )
    best = int(np.argmin(scores))
    if df[best] == df.max() > _NEAR_DF_LIMIT * n:
        warn(
            f"The {criterion.upper()} still improves at {df[best]:.0f} degrees of freedom, the "
            f"most that {n:,} values allow, so this model probably overfits. Give noise_variance, "
            "or use cross_validate."
        )
    elif imbalance[usable[best]] > _MAX_IMBALANCE and imbalance[usable[best]] * df[best] > n / 4:
        warn(
            f"The {criterion.upper()} takes the responses to share one noise variance, but gives "
            "one of them most of the coefficients, so that one probably overfits. Divide each "
            "column of y by its standard deviation, or use cross_validate."
        )
    return int(usable[best])
