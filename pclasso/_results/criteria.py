"""Information criteria, which choose among Gaussian fits without holding rows out."""

from typing import Literal

import numpy as np

from .._runtime.notices import warn
from .._runtime.types import Floats

Criterion = Literal["aic", "bic", "gcv"]
CRITERIA: tuple[Criterion, ...] = ("aic", "bic", "gcv")
_NEAR = 0.45  # of n, where the limit is a half
_UNEVEN = 1.5


def best_by(
    criterion: Criterion, error: Floats, df: Floats, shares: Floats, n: int, variance: float | None
) -> int:
    """The index of the best fit. `error` is RSS / n, in any unit if there is no `variance`.

    `shares` is the largest of the responses' numbers of coefficients, over their mean.
    """
    if variance is None and df.min() > n / 2:
        raise ValueError(
            f"Every solution has over {n / 2:g} degrees of freedom, too many to estimate the noise "
            "from. Give noise_variance, or fit with larger lambdas."
        )
    error, price = np.maximum(error, 1e-300), 2 if criterion == "aic" else np.log(n)
    if variance is not None:
        return int(np.argmin(n * error / variance + price * df))
    usable = np.flatnonzero(df <= n / 2)
    error, df = error[usable], df[usable]
    scores = error / (1 - df / n) ** 2 if criterion == "gcv" else n * np.log(error) + price * df
    best = int(np.argmin(scores))
    if df[best] == df.max() > _NEAR * n:
        warn(
            f"The {criterion.upper()} still improves at {df[best]:.0f} degrees of freedom, the "
            f"most that {n:,} values allow, so this model probably overfits. Give noise_variance, "
            "or use cross_validate."
        )
    elif shares[usable[best]] > _UNEVEN and shares[usable[best]] * df[best] > n / 4:
        warn(
            f"The {criterion.upper()} takes the responses to share one noise variance, but gives "
            "one of them most of the coefficients, so that one probably overfits. Divide each "
            "column of y by its standard deviation, or use cross_validate."
        )
    return int(usable[best])
