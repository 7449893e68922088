"""A path's solutions with their certificates, in the solver's units."""

from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from .._maths.families.base import Baseline
from .._runtime.types import Floats
from .._solver.certificate import Certificates
from .._solver.covariates import tightened_gaps
from .._solver.objective import Objective, Solution
from .._solver.path import Control, Start, solve_path


class Solved(NamedTuple):
    solutions: list[Solution]
    kkt_violation: Floats
    duality_gap: Floats
    deviance: Floats
    baseline: Baseline | None

    @classmethod
    def of(
        cls, objective: Objective, batch: Certificates, lambdas: Floats, tol: float, shown: bool
    ) -> "Solved":
        """Unless they are `shown` to the user, the duality gaps need not be tight."""
        gaps = tightened_gaps(objective, batch, lambdas, tol) if shown else batch.duality_gap
        baseline = objective.family.baseline(batch.eta)
        return cls(batch.solutions, batch.kkt_violation, gaps, batch.deviance, baseline)

    @classmethod
    def joined(cls, parts: Iterable["Solved"]) -> "Solved":
        solutions, violations, gaps, deviances, baselines = zip(*parts, strict=True)
        return cls(
            [solution for some in solutions for solution in some],
            np.concatenate(violations),
            np.concatenate(gaps),
            np.concatenate(deviances),
            Baseline.stacked(baselines),
        )


def solve_all(
    objective: Objective, start: Start, lambdas: Floats, control: Control, shown: bool
) -> Solved:
    parts = []
    with closing(solve_path(objective, start, lambdas, control)) as batches:  # stops its threads
        for batch in batches:
            own, lambdas = np.split(lambdas, [len(batch.solutions)])
            parts.append(Solved.of(objective, batch, own, control.tol, shown))
    return Solved.joined(parts)
