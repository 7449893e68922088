"""Fit each member of the ensemble at all its penalties, on one fold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._fitting.fitter import make_fold_fitter
from .._fitting.fold_rows import rows_for_fold
from .._fitting.grids import log_spaced_lambdas
from .._fitting.problem import Problem
from .._inputs.folds import Folds
from .._maths.dataset import Dataset
from .._maths.moments import MomentBlocks
from .._maths.penalties.base import PenaltyParameters
from .._resampling.fold_fits import linear_predictors, training_data
from .._runtime.types import Floats, Name
from .ridge import RidgeSettings, SpectralRidge

LASSO, NORM, RIDGE = "lasso", "guided norm", "spectral ridge"
# The norm's ratio is strong, since the other members cover a signal that the groups do not guide.
STRENGTHS = {LASSO: PenaltyParameters(1.0, 0.0), NORM: PenaltyParameters(0.25, 0.0)}
# The number of lambdas, and the last one's share of the first with few rows and with many. The
# lasso often does best below the usual 0.01 on spectra. The norm's small lambdas are slow, and
# give fits like those of spectral ridge.
_GRIDS = {LASSO: (50, 1e-3, 1e-4), NORM: (15, 0.03, 1e-3)}


def n_lambdas_of(name: str, count: int | None) -> int:
    """Return `count`, or else the default number of lambdas for the lasso or the guided norm."""
    return count or _GRIDS[name][0]


def member_lambdas(name: str, lambda_max: float, count: int | None, wide: bool) -> Floats:
    """Return the grid of lambdas for the lasso or the guided norm."""
    _, if_wide, if_tall = _GRIDS[name]
    return log_spaced_lambdas(lambda_max, if_wide if wide else if_tall, n_lambdas_of(name, count))


class Candidates(NamedTuple):
    """One fold's predictions and KKT violations, for each member at each of its penalties."""

    eta: dict[str, Floats]  # candidates (x classes) x the rows that score the fold
    violations: dict[str, Floats]
    held: set[Name]  # the columns and levels that had no finite optimum in this fold alone


@dataclass(frozen=True, eq=False)
class CandidateJob:
    """The data and grids of penalties that all folds of an ensemble share."""

    problems: dict[str, Problem]  # of the sparse members
    lambdas: dict[str, Floats]
    settings: RidgeSettings
    rows: Dataset
    moments: MomentBlocks | None
    folds: Folds
    unbounded: set[int]  # the columns that have no finite optimum on all rows

    def run(self, task: int, advance: Callable[..., object]) -> Candidates:
        """Fit every member at all its penalties on fold `task`, and predict its held-out rows."""
        lasso, (training, test) = self.problems[LASSO], self.folds[task]
        rows, fixed_levels = rows_for_fold(lasso, self.rows, training, lasso.separating_levels)
        data = training_data(rows, self.moments, self.folds, task)
        # Cox's held-out rows are scored in risk sets that have the training rows too.
        scored = rows if lasso.options.family.shift_invariant else rows.take(test)
        found = Candidates({}, {}, {*fixed_levels})
        for name, problem in self.problems.items():
            strength = STRENGTHS[name]
            fitter, held = make_fold_fitter(problem, data, [strength], self.unbounded)
            path, _ = fitter.solve(strength, self.lambdas[name], None, advance)
            found.eta[name] = linear_predictors([path], scored)[0]
            found.violations[name] = path.kkt_violation
            found.held.update(problem.names_of(held))
            if name == LASSO:
                ridge = SpectralRidge(fitter.problem, fitter.prepared)
                found.eta[RIDGE], found.violations[RIDGE] = self._predict_ridge(ridge, scored)
                advance(len(self.settings.lambdas))
                del ridge
            del fitter
        return found

    def _predict_ridge(self, ridge: SpectralRidge, scored: Dataset) -> tuple[Floats, Floats]:
        """Return spectral ridge's linear predictors and KKT violations at every setting."""
        links, violations, offset = [], [], scored.offset.T
        for settings in ridge.batches(self.settings):
            fits = ridge.solve(settings)
            eta = scored.X @ np.concatenate(fits.coef).T + fits.intercept.ravel()
            links.append(eta.T.reshape(-1, *offset.shape) + offset)
            violations.append(fits.violation)
        return np.concatenate(links), np.concatenate(violations)
