"""The outcomes and outer predictions of an evaluation, for calibration and prediction intervals."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._maths.families.base import Baseline
from .._maths.risk_sets import STRATUM
from .._runtime.frozen import Frozen
from .._runtime.types import Floats, Indices

_RANK_ATOL = 1e-9  # keeps level * (n + 1) a whole number where it is one, whatever the rounding


@dataclass(frozen=True, eq=False)
class HeldOutRows(Frozen):
    """Each row's outcome, and each method's prediction from the fold that held the row out."""

    y: Floats
    weights: Floats
    units: Indices  # each row's subject, or else its own index
    fold_ids: Indices  # -1 for a row that no fold holds out
    links: Floats  # methods x rows (x classes)
    baselines: tuple[Baseline, ...]  # of Cox models: all folds of one method, then of the next

    @cached_property
    def scored(self) -> Indices:
        """The rows that were held out and have a positive weight."""
        return np.flatnonzero((self.fold_ids >= 0) & (self.weights > 0))

    @property
    def n_units(self) -> int:
        """The number of subjects among the scored rows, or of rows if there are no subjects."""
        return len(np.unique(self.units[self.scored]))

    def residual_quantile(self, method: int, level: float) -> Floats:
        """Return each response's ``ceil(level (n + 1))``-th smallest absolute residual.

        Rows count by their weights, scaled to a mean of 1.
        """
        n, weights = len(self.scored), self.weights[self.scored]
        if (rank := level * (n + 1) - _RANK_ATOL) > n:
            raise ValueError(
                f"level={level:g} needs at least {math.ceil(level / (1 - level) - _RANK_ATOL):,} "
                f"held-out rows, but there are {n:,}. Use a level of at most "
                f"{math.floor(1000 * n / (n + 1)) / 1000:g}."
            )
        residuals = np.abs(self.y - self.links[method])[self.scored]
        quantiles = []
        for column in residuals.reshape(n, -1).T:
            order = np.argsort(column)
            counts = np.cumsum(weights[order] / weights.mean())
            quantiles.append(column[order[min(int(np.searchsorted(counts, rank)), n - 1)]])
        return np.reshape(quantiles, residuals.shape[1:])

    def survival(self, method: int, time: float) -> Floats:
        """Return each row's predicted chance of surviving past `time`, from its own fold's model.

        It is NaN for a row that was never held out, or whose stratum had no training event.
        """
        n_folds = len(self.baselines) // len(self.links)
        chances, strata = np.full(len(self.y), np.nan), self.y[:, STRATUM].astype(int)
        for k, baseline in enumerate(self.baselines[method * n_folds : (method + 1) * n_folds]):
            rows = np.flatnonzero((self.fold_ids == k) & np.isin(strata, baseline.stratum_of_each))
            curves = baseline.survival(self.links[method, rows], strata[rows], np.array([time]))
            chances[rows] = curves[:, 0]
        return chances
