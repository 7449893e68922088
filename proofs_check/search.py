"""Try a statement on random instances, then climb from the tightest towards its bound."""

from typing import NamedTuple

import numpy as np

from . import bounds, identities  # noqa: F401 (they register the statements)
from .instance import Instance, Recipe
from .statements import Statement

_ROUNDING = 1e-7
_CLIMBS = 3
_STEPS_PER_INSTANCE = 2


class Finding(NamedTuple):
    statement: Statement
    met: int  # instances that met the assumptions
    largest: float  # quantity / bound

    @property
    def verdict(self) -> str:
        if not self.met:
            return "UNTESTED"
        if self.largest <= 1 + _ROUNDING:
            return "NOT REFUTED" if self.statement.erratum else "holds"
        return "fails, as it should" if self.statement.erratum else "VIOLATED"

    @property
    def passed(self) -> bool:
        return self.verdict.islower()


def check(statement: Statement, instances: int, seed: int) -> Finding:
    rng, ratios = np.random.default_rng([seed, *statement.name.encode()]), []

    def tightness(instance: Instance) -> float:
        if (verdict := statement.claim(instance)) is None:
            return -np.inf
        quantity, bound = verdict
        ratios.append(np.nan_to_num(quantity / max(bound, 1e-300), nan=np.inf))
        return ratios[-1]

    for example in statement.examples:
        tightness(example)
    recipes = [Recipe.random(rng) for _ in range(int(np.ceil(statement.effort * instances)))]
    tried = sorted(((tightness(r.instance()), r) for r in recipes), key=lambda pair: -pair[0])
    for best, recipe in tried[: _CLIMBS * statement.search]:
        for _ in range(_STEPS_PER_INSTANCE * len(recipes) // _CLIMBS):
            candidate = recipe.perturbed(rng)
            if (value := tightness(candidate.instance())) >= best:
                best, recipe = value, candidate
    return Finding(statement, len(ratios), max(ratios, default=np.nan))
