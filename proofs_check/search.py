"""Search for a counterexample to a statement, by random sampling and then by hill climbing."""

from typing import NamedTuple

import numpy as np

from . import bounds, identities, strong_rule  # noqa: F401 (they register the statements)
from .instance import Instance
from .sampling import perturbed, random_instance
from .statements import Statement, tightness, worst

ROUNDING = 1e-7  # the relative amount by which rounding may take a quantity above its bound
_RANDOM_STARTS = 2  # hill climbing starts from each example and from this many random instances
_PERTURBATIONS_PER_INSTANCE = 2


class CheckResult(NamedTuple):
    """Holds the result of checking one statement, which is one row of the printed table."""

    statement: Statement
    n_tested: int  # the number of instances that met the assumptions
    largest: float  # the largest quantity / bound that was found
    controls: dict[str, float]  # the largest quantity / bound of each negative control

    @property
    def verdict(self) -> str:
        """Return the text of the table's Verdict column. Capital letters mark a failed check."""
        if not self.n_tested:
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
        return self.verdict in ("holds", "fails, as it should")


def check(statement: Statement, instances: int, seed: int) -> CheckResult:
    """Return the result of testing a statement on its examples and on random instances.

    For a bound, the examples and the tightest random instances are then perturbed repeatedly, and
    each change that brings the quantity closer to the bound is kept.
    """
    rng = np.random.default_rng([seed, *statement.name.encode()])
    ratios = []

    def attempt(instance: Instance) -> tuple[float, Instance]:
        """Record the instance's quantity / bound, and return that ratio with the instance."""
        ratios.append(tightness(statement.claim(instance)))
        return ratios[-1], instance

    count = int(np.ceil(statement.instance_share * instances))
    built = [attempt(example) for example in statement.examples]
    drawn = sorted((attempt(random_instance(rng)) for _ in range(count)), key=lambda r: -r[0])
    starts = built + drawn[:_RANDOM_STARTS] if statement.ceiling else []
    for best, instance in starts:
        for _ in range(int(np.ceil(_PERTURBATIONS_PER_INSTANCE * count / len(starts)))):
            value, candidate = attempt(perturbed(instance, rng))
            if value >= best:
                best, instance = value, candidate
    controls = {
        control.name: tightness(worst(map(control.falsify(statement), statement.examples)))
        for control in statement.controls
    }
    tested = [ratio for ratio in ratios if ratio > -np.inf]
    return CheckResult(statement, len(tested), max(tested, default=np.nan), controls)
