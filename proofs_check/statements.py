"""The registry of statements.

A statement takes an instance. It returns None if its assumptions fail, and otherwise a quantity
with the bound that the quantity must not exceed.
"""

from collections.abc import Callable
from typing import NamedTuple

from .instance import Instance

Verdict = tuple[float, float] | None
Claim = Callable[[Instance], Verdict]


class Statement(NamedTuple):
    name: str
    claim: Claim
    effort: float  # the share of the usual number of instances that it gets
    search: bool  # for tight cases; an identity has none
    erratum: bool  # it is false as printed, and the check is that it fails
    examples: tuple[Instance, ...]


STATEMENTS: dict[str, Statement] = {}


def statement(
    effort: float = 1,
    *,
    search: bool = True,
    erratum: bool = False,
    examples: tuple[Instance, ...] = (),
) -> Callable[[Claim], Claim]:
    def register(claim: Claim) -> Claim:
        name = claim.__name__.replace("_", "-")
        STATEMENTS[name] = Statement(name, claim, effort, search, erratum, examples)
        return claim

    return register
