"""Negative controls: ways to make a true statement false."""

from dataclasses import replace
from typing import Any

import pclasso

from .instance import Instance, production
from .statements import Claim, Control, Statement, Verdict

_TIGHTENING = 0.98  # of the ceiling; the examples of the bounds that are never attained reach 0.99


def instead(name: str, claim: Claim) -> Control:
    return Control(name, lambda statement: claim)


def _tightened(statement: Statement) -> Claim:
    def claim(i: Instance) -> Verdict:
        if (verdict := statement.claim(i)) is None:
            return None
        return verdict[0], _TIGHTENING * (statement.ceiling or 1) * verdict[1]

    return claim


def _wrong_theta(name: str, factor: float) -> Control:
    """The statement keeps its theta, while the solver multiplies it by `factor`."""

    def solver(*data: Any, **options: Any) -> pclasso.Path:
        if "ratio" in options:
            options["ratio"] = 1 / (1 + factor * (1 / options["ratio"] - 1))
        else:
            options["theta"] *= factor
        return production(*data, **options)

    return Control(name, lambda statement: lambda i: statement.claim(replace(i, solver=solver)))


TIGHTER = Control("tighter", _tightened)
LASSO = _wrong_theta("lasso", 0)
THETA_OFF = _wrong_theta("1.01 theta", 1.01)
