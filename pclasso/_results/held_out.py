"""The outcomes and outer predictions of an evaluation, for calibration and prediction intervals."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._maths.families.base import Baseline
from .._maths.risk_sets import STRATUM
from .._output.archive import Archive, Contents
from .._runtime.frozen import Frozen
from .._runtime.types import Floats, Indices
from .schema import Schema

_TIE = 1e-9  # keeps level * (n + 1) a whole number where it is one, whatever the rounding


@dataclass(frozen=True, eq=False)
class HeldOutRows(Frozen):
    """Every row's outcome, and what each method predicted for it without seeing it."""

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
        return len(np.unique(self.units[self.scored]))

    def residual_quantile(self, method: int, level: float) -> Floats:
        """Return each response's ``ceil(level (n + 1))``-th smallest absolute residual.

        Rows count by their weights, scaled to a mean of 1.
        """
        n, weights = len(self.scored), self.weights[self.scored]
        if (rank := level * (n + 1) - _TIE) > n:
            raise ValueError(
                f"level={level:g} needs at least {math.ceil(level / (1 - level) - _TIE):,} "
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

    def write(self, contents: Contents) -> None:
        for name in ("y", "weights", "units", "fold_ids", "links"):
            contents.arrays[f"held_out/{name}"] = getattr(self, name)
        for name, kind in (("times", float), ("log_hazard", float), ("stratum_of_each", int)):
            pieces = [getattr(baseline, name) for baseline in self.baselines]
            contents.add_ragged(f"held_out/{name}", pieces, kind)

    @classmethod
    def read(cls, archive: Archive, schema: Schema, n_methods: int, n_folds: int) -> "HeldOutRows":
        weights, is_cox = archive.read("held_out/weights", "f", None), schema.family == "cox"
        n, count = len(weights), n_methods * n_folds * is_cox
        parts = [
            archive.ragged(f"held_out/{name}", kind, count)
            for name, kind in (("times", "f"), ("log_hazard", "f"), ("stratum_of_each", "i"))
        ]
        baselines = []
        for times, log_hazard, strata in zip(*parts, strict=True):
            if not len(times) == len(log_hazard) == len(strata):
                raise ValueError("a baseline hazard has the wrong length")
            baselines.append(Baseline.of(times, log_hazard[None], strata))
        rows = cls(
            y=archive.read("held_out/y", "f", n, *((4,) if is_cox else schema.response_axis)),
            weights=weights,
            units=archive.indices("held_out/units", n, n),
            fold_ids=archive.read("held_out/fold_ids", "i", n),
            links=archive.read("held_out/links", "f", n_methods, n, *schema.response_axis),
            baselines=tuple(baselines),
        )
        if not len(rows.scored):
            raise ValueError("no row is held out")
        return rows
