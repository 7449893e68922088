"""The rules that choose a ratio and a lambda from held-out scores."""

from typing import Literal

import numpy as np

from .._inputs.values import read_choice
from .._measures.held_out import RANKINGS
from .._runtime.types import Floats, Indices, Mask

Rule = Literal["min", "1se"]
RULES: tuple[Rule, ...] = ("min", "1se")
# These measures count rows or pairs, so models with different predictions often tie exactly.
COUNTING_MEASURES = (*RANKINGS, "misclassification")
_SCORE_RTOL = 1e-12  # scores that differ by this share differ only by rounding


def choose(
    scores: Floats, errors: Floats, deviance: Floats | None, measure: str, rule: Rule
) -> tuple[int, Indices]:
    """Return the index of the best ratio, and the index of each ratio's best lambda.

    The scores, their standard errors and the deviance are all ratios x lambdas.

    The held-out `deviance` breaks ties in the measures that count. Any other tie goes to the
    larger lambda and the earlier ratio.
    """
    read_choice(rule, "rule", RULES)
    loss = _worst_if_nan(-scores if measure in RANKINGS else scores)
    each = np.arange(len(scores))
    breaks_ties = deviance is not None and measure in COUNTING_MEASURES
    tie_breaker = (
        _worst_if_nan(deviance) if deviance is not None and breaks_ties else np.zeros_like(loss)
    )
    best = _is_lowest(loss)
    chosen = _first_lowest(tie_breaker, best)
    if rule == "1se":
        if np.isnan(margin := errors[each, chosen]).any():
            raise ValueError("One held-out set gives no standard error. Use rule='min'.")
        within = best | (loss <= (loss[each, chosen] + margin)[:, None])
        first = np.argmax(within, axis=1)
        # If that lambda ties with the best, the deviance decides among the run of tied lambdas.
        onward = np.arange(loss.shape[1]) >= first[:, None]
        tied = onward & np.logical_and.accumulate(best | ~onward, axis=1)
        chosen = np.where(best[each, first], _first_lowest(tie_breaker, tied), first)
    finalists = loss[each, chosen]
    if breaks_ties:
        return int(_first_lowest(tie_breaker[each, chosen], _is_lowest(finalists))), chosen
    return int(np.argmin(finalists)), chosen


def _worst_if_nan(loss: Floats) -> Floats:
    """Return the losses with NaN replaced by infinity, so that a NaN never wins."""
    return np.where(np.isnan(loss), np.inf, loss)


def _is_lowest(loss: Floats) -> Mask:
    """Return a mask of the losses that equal the minimum of the last axis, up to rounding."""
    lowest = loss.min(axis=-1, keepdims=True)
    return loss <= lowest + _SCORE_RTOL * np.abs(lowest)


def _first_lowest(loss: Floats, among: Mask) -> Indices:
    """Return the index of the first smallest loss on the last axis, within the mask `among`."""
    return np.argmax(among & _is_lowest(np.where(among, loss, np.inf)), axis=-1)
