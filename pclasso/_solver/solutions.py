"""Sparse solutions in the solver's units: one, a batch, and a batch with its certificates."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._maths.families.base import Baseline
from .._runtime.types import Floats, Indices


class Solution(NamedTuple):
    """The coefficients at sorted flat `indices`, which have the responses end to end."""

    indices: Indices
    values: Floats
    intercept: Floats
    n_iter: int = 0

    @classmethod
    def from_dense(cls, coef: Floats, intercept: Floats, n_iter: int = 0) -> "Solution":
        indices = np.flatnonzero(coef)
        return cls(indices, coef.ravel()[indices], intercept, n_iter)

    def dense(self, shape: tuple[int, int]) -> Floats:
        coef = np.zeros(shape)
        coef.flat[self.indices] = self.values
        return coef


@dataclass(frozen=True, eq=False)
class SolutionBatch:
    """Solutions end to end, as in a CSR matrix. Solution i has the entries from `starts[i]` on."""

    starts: Indices
    indices: Indices
    values: Floats
    intercept: Floats  # solutions x responses
    n_iter: Indices

    @classmethod
    def of(cls, solutions: Iterable[Solution]) -> "SolutionBatch":
        """Build a batch from single solutions."""
        indices, values, intercepts, n_iter = zip(*solutions, strict=True)
        starts = np.cumsum([0, *map(len, indices)])
        return cls(
            starts,
            np.concatenate(indices),
            np.concatenate(values),
            *map(np.array, (intercepts, n_iter)),
        )

    @classmethod
    def concatenate(cls, batches: list["SolutionBatch"]) -> "SolutionBatch":
        if len(batches) == 1:
            return batches[0]
        starts = np.concatenate([[0], *(np.diff(batch.starts) for batch in batches)]).cumsum()
        names = "indices", "values", "intercept", "n_iter"
        return cls(starts, *(np.concatenate([getattr(b, name) for b in batches]) for name in names))

    def __len__(self) -> int:
        return len(self.n_iter)

    def __getitem__(self, i: int) -> Solution:
        i = range(len(self))[i]
        own = slice(self.starts[i], self.starts[i + 1])
        return Solution(self.indices[own], self.values[own], self.intercept[i], int(self.n_iter[i]))

    def __iter__(self) -> Iterator[Solution]:
        return map(self.__getitem__, range(len(self)))

    @property
    def rows(self) -> Indices:
        """The solution that each entry belongs to."""
        return np.arange(len(self)).repeat(np.diff(self.starts))

    def take(self, chosen: Indices) -> "SolutionBatch":
        """Return the chosen solutions, in that order."""
        counts = np.diff(self.starts)[chosen]
        starts = np.append(0, counts.cumsum())
        entries = np.arange(starts[-1]) + (self.starts[chosen] - starts[:-1]).repeat(counts)
        return SolutionBatch(
            starts,
            self.indices[entries],
            self.values[entries],
            self.intercept[chosen],
            self.n_iter[chosen],
        )


class CertifiedBatch(NamedTuple):
    """Solutions with what the certificate found, in one entry for each."""

    solutions: SolutionBatch
    kkt_violation: Floats
    duality_gap: Floats
    deviance: Floats
    baseline: Baseline | None

    @classmethod
    def concatenate(cls, batches: Iterable["CertifiedBatch"]) -> "CertifiedBatch":
        solutions, violations, gaps, deviances, baselines = zip(*batches, strict=True)
        return cls(
            SolutionBatch.concatenate(list(solutions)),
            np.concatenate(violations),
            np.concatenate(gaps),
            np.concatenate(deviances),
            Baseline.stacked(baselines),
        )

    def uncertified(self) -> "CertifiedBatch":
        """Return the same solutions, with nothing known of their optimality."""
        unknown = np.full(len(self.deviance), np.inf)
        return self._replace(kkt_violation=unknown, duality_gap=unknown)

    def take(self, chosen: Indices) -> "CertifiedBatch":
        baseline = self.baseline
        return CertifiedBatch(
            self.solutions.take(chosen),
            self.kkt_violation[chosen],
            self.duality_gap[chosen],
            self.deviance[chosen],
            baseline and baseline._replace(log_hazard=baseline.log_hazard[chosen]),
        )
