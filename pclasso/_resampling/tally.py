"""Combine the folds' results into scores and held-out predictions."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._inputs.folds import Folds
from .._maths.dataset import Dataset
from .._maths.families.base import Family
from .._measures.concordance import jackknife_error
from .._measures.held_out import mean_and_error, pairs_of, weighted_by_events
from .._results.means import held_out_means
from .._runtime.memory import require_memory
from .._runtime.types import Floats
from .fold_fits import FoldResult


class GridScores(NamedTuple):
    """The cross-validated scores and their standard errors, each as ratios x lambdas."""

    mean: Floats
    errors: Floats
    deviance: Floats | None  # for breaking ties

    def of_ratio(self, r: int) -> "GridScores":
        """Return the scores of ratio r alone, as a grid with one row."""
        deviance = None if self.deviance is None else self.deviance[[r]]
        return GridScores(self.mean[[r]], self.errors[[r]], deviance)


def join_along_lambdas(parts: Sequence[Floats | None]) -> Any:
    """Return the arrays concatenated along their last axis, or None if they are all None."""
    present = [part for part in parts if part is not None]
    return np.concatenate(present, axis=-1) if len(present) > 1 else parts[0]


class Tally:
    """Accumulates the folds' results on one grid of ratios x lambdas, as they arrive."""

    def __init__(
        self, rows: Dataset | None, folds: Folds, family: type[Family], grid: tuple[int, int]
    ) -> None:
        self.rows, self.folds, self.family = rows, folds, family
        self.outcomes: list[FoldResult] = []
        n = 0 if rows is None else len(rows.y)
        shape = grid[0], *((0,) if rows is None else rows.offset.shape), grid[1]
        require_memory(
            8 * math.prod(shape),
            f"Keeping the held-out predictions of {n:,} rows",
            "Use fewer ratios or lambdas, or pass a Gaussian X as a Dask array.",
        )
        self.sums, self.counts = np.zeros(shape), np.zeros(n)

    def add(self, k: int, outcome: FoldResult) -> None:
        """Record the result of fold k, and add its predictions to the held-out rows' sums."""
        self.outcomes.append(outcome._replace(eta=None))
        if outcome.eta is not None:
            test = self.folds[k][1]
            self.sums[:, test] += np.swapaxes(held_out_means(self.family, outcome.eta), 1, -1)
            self.counts[test] += 1

    def predictions(self) -> Floats | None:
        """Return each row's mean held-out prediction, which is NaN if it was never held out."""
        if self.rows is None:
            return None
        if (self.counts != 1).any():
            np.swapaxes(self.sums, 1, -1)[...] /= np.where(self.counts > 0, self.counts, np.nan)
        return self.sums

    @property
    def _passes(self) -> float:
        """The mean number of times that a held-out row was held out."""
        return float(self.counts[self.counts > 0].mean()) if self.counts.any() else 1.0

    def scores(self, pooled: bool) -> GridScores:
        """Return the scores, averaged over the folds or computed on their `pooled` rows."""
        mean, errors = self._pooled_scores() if pooled else self._mean_score_and_error()
        known = [(o.deviance, o.weight) for o in self.outcomes if o.deviance is not None]
        if not known:
            return GridScores(mean, errors, None)
        deviances, weights = zip(*known, strict=True)
        return GridScores(mean, errors, np.average(deviances, axis=0, weights=weights))

    def _mean_score_and_error(self) -> tuple[Floats, Floats]:
        """Return the weighted mean of the folds' scores, and its standard error."""
        scored = [(o.scores, o.weight, o.events) for o in self.outcomes if o.scores is not None]
        scores, weights, events = map(np.array, zip(*scored, strict=True))
        scores, weights = weighted_by_events(scores, weights, events)
        return mean_and_error(list(scores), list(weights), self._passes)

    def _pooled_scores(self) -> tuple[Floats, Floats]:
        """Return the AUC or concordance of all held-out rows, and its jackknife error."""
        assert self.rows is not None
        everyone = np.concatenate([test for _, test in self.folds])
        counted = self.rows.weights[everyone] > 0
        links: Iterable[Any] = (outcome.centred_eta for outcome in self.outcomes)
        eta, everyone = np.concatenate(list(links), axis=-1)[..., counted], everyone[counted]
        pairs = pairs_of(self.family, self.rows.y[everyone], self.rows.weights[everyone])
        errors = jackknife_error(pairs.without_each_row(eta)) * np.sqrt(self._passes)
        return pairs.concordance(eta), errors
