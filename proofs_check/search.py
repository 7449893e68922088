"""Try a statement on its examples and on random instances, then climb towards its bound."""

from typing import NamedTuple

import numpy as np

from . import bounds, identities, strong_rule  # noqa: F401 (they register the statements)
from .instance import Instance
from .sampling import perturbed, random_instance
from .statements import Statement, tightness, worst

ROUNDING = 1e-7  # the share by which a quantity may pass a bound that it attains
_RANDOM_STARTS = 2  # the tightest random instances, from which the search climbs as well
_STEPS_PER_INSTANCE = 2


class Finding(NamedTuple):
    statement: Statement
    met: int  # instances that met the assumptions
    largest: float  # quantity / bound
    controls: dict[str, float]  # the same for each control

    @property
    def verdict(self) -> str:
        if not self.met:
            return "UNTESTED"
        violated = self.largest > 1 + ROUNDING
        if self.statement.erratum:
            return "fails, as it should" if violated else "NOT REFUTED"
        if violated:
            return "VIOLATED"
        if self.largest > (self.statement.ceiling or 1) * (1 + ROUNDING):
            return "ABOVE ITS CEILING"
        if min(self.controls.values(), default=0) <= 1 + ROUNDING:
            return "CANNOT FAIL"
        return "holds"

    @property
    def passed(self) -> bool:
        return self.verdict.islower()


def check(statement: Statement, instances: int, seed: int) -> Finding:
    rng, ratios = np.random.default_rng([seed, *statement.name.encode()]), []

    def attempt(instance: Instance) -> tuple[float, Instance]:
        ratios.append(tightness(statement.claim(instance)))
        return ratios[-1], instance

    count = int(np.ceil(statement.effort * instances))
    built = [attempt(example) for example in statement.examples]
    drawn = sorted((attempt(random_instance(rng)) for _ in range(count)), key=lambda r: -r[0])
    starts = built + drawn[:_RANDOM_STARTS] if statement.ceiling else []
    for best, instance in starts:
        for _ in range(int(np.ceil(_STEPS_PER_INSTANCE * count / len(starts)))):
            value, candidate = attempt(perturbed(instance, rng))
            if value >= best:
                best, instance = value, candidate
    controls = {
        control.name: tightness(worst(map(control.falsify(statement), statement.examples)))
        for control in statement.controls
    }
    met = [ratio for ratio in ratios if ratio > -np.inf]
    return Finding(statement, len(met), max(met, default=np.nan), controls)
