"""The rules that choose a ratio and a lambda from held-out scores."""

from typing import Literal

import numpy as np

from .._inputs.values import read_choice
from .._maths.measures import RANKINGS
from .._runtime.types import Flags, Floats, Indices

Rule = Literal["min", "1se"]
RULES: tuple[Rule, ...] = ("min", "1se")
# These count rows or pairs, so a timid model and a confident one can score exactly the same.
COUNTING = (*RANKINGS, "misclassification")
_SAME_SCORE = 1e-12  # scores that differ by this share differ only by rounding


def choose(
    scores: Floats, errors: Floats, deviance: Floats | None, measure: str, rule: Rule
) -> tuple[int, Indices]:
    """The index of the winning ratio, and of each ratio's lambda. Arrays are ratios x lambdas.

    The held-out `deviance` breaks ties in the measures that count. Any other tie goes to the
    larger lambda and the earlier ratio.
    """
    read_choice(rule, "rule", RULES)
    loss, each = _worst_if_nan(-scores if measure in RANKINGS else scores), np.arange(len(scores))
    breaks_ties = deviance is not None and measure in COUNTING
    second = (
        _worst_if_nan(deviance) if deviance is not None and breaks_ties else np.zeros_like(loss)
    )
    best = _lowest(loss)
    chosen = _first_lowest(second, best)
    if rule == "1se":
        if np.isnan(margin := errors[each, chosen]).any():
            raise ValueError("One held-out set gives no standard error. Use rule='min'.")
        within = best | (loss <= (loss[each, chosen] + margin)[:, None])
        first = np.argmax(within, axis=1)
        # Where the rule gives up no score, it has only found the start of a tie with the best.
        onward = np.arange(loss.shape[1]) >= first[:, None]
        tied = onward & np.logical_and.accumulate(best | ~onward, axis=1)
        chosen = np.where(best[each, first], _first_lowest(second, tied), first)
    finalists = loss[each, chosen]
    if breaks_ties:
        return int(_first_lowest(second[each, chosen], _lowest(finalists))), chosen
    return int(np.argmin(finalists)), chosen


def _worst_if_nan(loss: Floats) -> Floats:
    return np.where(np.isnan(loss), np.inf, loss)


def _lowest(loss: Floats) -> Flags:
    lowest = loss.min(axis=-1, keepdims=True)
    return loss <= lowest + _SAME_SCORE * np.abs(lowest)


def _first_lowest(loss: Floats, among: Flags) -> Indices:
    return np.argmax(among & _lowest(np.where(among, loss, np.inf)), axis=-1)
