"""The registry of statements.

A claim is a function of an instance. It returns a `Comparison`: a quantity and the bound that the
quantity must not exceed, or None if the instance does not meet the claim's assumptions.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .instance import Instance

Comparison = tuple[float, float] | None
Claim = Callable[[Instance], Comparison]


class NegativeControl(NamedTuple):
    """Holds a false variant of a statement, which one of the statement's examples must violate."""

    name: str
    falsify: Callable[["Statement"], Claim]  # turns a true statement into the false claim


class Statement(NamedTuple):
    """Holds one of the paper's statements as a claim, with the settings for checking the claim."""

    name: str
    claim: Claim
    examples: tuple[Instance, ...]
    controls: tuple[NegativeControl, ...]
    ceiling: float | None  # the proved supremum of quantity / bound, or None for an identity
    instance_share: float  # multiplies the number of random instances, to limit slow checks
    erratum: bool  # True if the paper misprints the statement, so that the claim must fail


STATEMENTS: dict[str, Statement] = {}


def statement(
    *,
    examples: tuple[Instance, ...],
    controls: tuple[NegativeControl, ...] = (),
    ceiling: float | None = None,
    instance_share: float = 1,
    erratum: bool = False,
) -> Callable[[Claim], Claim]:
    """Return a decorator that adds a claim to STATEMENTS, under the name of its function."""

    def register(claim: Claim) -> Claim:
        name = claim.__name__.replace("_", "-")
        STATEMENTS[name] = Statement(
            name, claim, examples, controls, ceiling, instance_share, erratum
        )
        return claim

    return register


def tightness(comparison: Comparison) -> float:
    """Return quantity / bound, or -inf if the assumptions fail, or inf if the result is NaN."""
    if comparison is None:
        return -np.inf
    quantity, bound = map(float, comparison)
    ratio = quantity / max(bound, 1e-300)
    return np.inf if np.isnan(ratio) else ratio


def worst(comparisons: Iterable[Comparison]) -> Comparison:
    """Return the comparison with the largest quantity / bound."""
    return max(comparisons, key=tightness, default=None)
