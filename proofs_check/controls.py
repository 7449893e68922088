"""Negative controls: false variants of true statements, which show that a check can fail."""

from dataclasses import replace
from typing import Any

import pclasso

from .instance import Instance, certified_fit
from .statements import Claim, Comparison, NegativeControl, Statement

# A tightened bound is this share of the sharp bound. Every bound has an example that reaches 0.99.
_TIGHTENING = 0.98


def false_variant(name: str, claim: Claim) -> NegativeControl:
    """Return a negative control that checks the false `claim` in place of the true statement."""
    return NegativeControl(name, lambda statement: claim)


def _tightened(statement: Statement) -> Claim:
    """Return the statement's claim with a bound 2% below the sharp bound, which makes it false."""

    def claim(instance: Instance) -> Comparison:
        if (comparison := statement.claim(instance)) is None:
            return None
        return comparison[0], _TIGHTENING * (statement.ceiling or 1) * comparison[1]

    return claim


def _wrong_theta(name: str, factor: float) -> NegativeControl:
    """Return a negative control whose solver multiplies theta by `factor`, unknown to the claim."""

    def solver(*data: Any, **options: Any) -> pclasso.Path:
        if "ratio" in options:
            options["ratio"] = 1 / (1 + factor * (1 / options["ratio"] - 1))
        else:
            options["theta"] *= factor
        return certified_fit(*data, **options)

    return NegativeControl(
        name, lambda statement: lambda instance: statement.claim(replace(instance, solver=solver))
    )


TIGHTER = NegativeControl("tighter", _tightened)
LASSO = _wrong_theta("lasso", 0)
THETA_OFF = _wrong_theta("1.01 theta", 1.01)
