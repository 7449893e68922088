"""The registry of statements.

A claim takes an instance. It returns None if its assumptions fail, and otherwise a quantity with
the bound that the quantity must not exceed.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .instance import Instance

Verdict = tuple[float, float] | None
Claim = Callable[[Instance], Verdict]


class Control(NamedTuple):
    """A false variant of a statement, which one of the statement's examples must violate."""

    name: str
    falsify: Callable[["Statement"], Claim]


class Statement(NamedTuple):
    name: str
    claim: Claim
    examples: tuple[Instance, ...]
    controls: tuple[Control, ...]
    ceiling: float | None  # the proved supremum of quantity / bound; an identity has none
    effort: float  # the share of the usual number of instances that it gets
    erratum: bool  # it is false as printed, and the check is that it fails


STATEMENTS: dict[str, Statement] = {}


def statement(
    *,
    examples: tuple[Instance, ...],
    controls: tuple[Control, ...] = (),
    ceiling: float | None = None,
    effort: float = 1,
    erratum: bool = False,
) -> Callable[[Claim], Claim]:
    def register(claim: Claim) -> Claim:
        name = claim.__name__.replace("_", "-")
        STATEMENTS[name] = Statement(name, claim, examples, controls, ceiling, effort, erratum)
        return claim

    return register


def tightness(verdict: Verdict) -> float:
    """Quantity / bound. It is -inf where the assumptions fail, and inf for a NaN."""
    if verdict is None:
        return -np.inf
    quantity, bound = map(float, verdict)
    ratio = quantity / max(bound, 1e-300)
    return np.inf if np.isnan(ratio) else ratio


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=tightness, default=None)
