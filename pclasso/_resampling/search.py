"""Fit the paths of all rows and of every fold on the same lambdas."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._fitting.fitter import Fitter, WarmStart
from .._fitting.grids import extension_lambdas_by_ratio
from .._fitting.paths import pad_path
from .._maths.penalties.base import PenaltyParameters
from .._results.path import Path
from .._runtime.types import Floats, Mask, Name
from .edges import improving_ratios
from .fold_fits import FoldJob, FoldTask
from .pool import Pool
from .tally import GridScores, Tally, join_along_lambdas


class PathSearch:
    """Fits each ratio's path to all rows, scores it on the folds, and extends it if that helps.

    Paths are extended only with ``lambda_min_ratio="auto"``.
    """

    def __init__(self, fitter: Fitter, strengths: list[PenaltyParameters], pool: Pool) -> None:
        self.strengths, self._options, self._pool = strengths, fitter.options, pool
        self.ill_posed = fitter.ill_posed
        self._tallies: list[Tally] = []  # one for the first lambdas, and one for each extension
        # The fitter holds a float32 copy of X, so it is kept only if the paths may be extended.
        self._fitter = fitter if fitter.options.open_ended else None

        def solve(strength: PenaltyParameters) -> tuple[Path, WarmStart]:
            return fitter.solve(strength, advance=pool.advance)

        self._store(fitter, pool.workers.map(solve, strengths))

    def score(self, job: FoldJob, tally: Tally) -> GridScores:
        """Return the folds' scores, after extending the paths while some ratio's score improves."""
        lambdas = np.array([path.lambdas for path in self.paths])
        warm_starts: list[Sequence[WarmStart | None]] = [[None] * len(lambdas)] * len(job)
        parts = []
        while True:
            tasks = [FoldTask(k, lambdas, starts) for k, starts in enumerate(warm_starts)]
            for k, outcome in enumerate(self._pool.map(job, tasks, lambdas.size)):
                tally.add(k, outcome._replace(warm_starts=()))
                warm_starts[k] = outcome.warm_starts
            self._tallies.append(tally)
            parts.append(tally.scores(job.pooled))
            scores = GridScores(*map(join_along_lambdas, zip(*parts, strict=True)))
            if not self._options.open_ended:
                return scores
            grids = [path.lambdas for path in self.paths]
            improving = improving_ratios(self.paths, scores, job.measure)
            lambdas = extension_lambdas_by_ratio(self._options, grids, improving)
            if lambdas.size:
                self._extend_paths(lambdas)
                # `max_features` may have ended the paths before some of those lambdas.
                lambdas = np.array([path.lambdas[len(grids[0]) :] for path in self.paths])
            if not lambdas.size:
                return scores
            tally = Tally(tally.rows, tally.folds, tally.family, lambdas.shape)

    def _extend_paths(self, lambdas: Floats) -> None:
        """Continue each ratio's path on all rows over its row of `lambdas`."""
        fitter, workers, advance = self._fitter, self._pool.workers, self._pool.advance
        assert fitter is not None

        def extend(r: int) -> tuple[Path, WarmStart]:
            path, start, strength = self.paths[r], self._warm_starts[r], self.strengths[r]
            return fitter.extend(path, start, strength, lambdas[r], advance)

        self._store(fitter, workers.map(extend, range(len(lambdas))))

    def _store(self, fitter: Fitter, solved: Sequence[tuple[Path, WarmStart]]) -> None:
        """Keep the warm starts, and the paths padded to one length and given their importance."""
        length = max(len(path.lambdas) for path, _ in solved)
        padded = [pad_path(path, length) for path, _ in solved]
        self.paths: list[Path] = self._pool.workers.map(fitter.with_importance, padded)
        self._warm_starts = [warm_start for _, warm_start in solved]

    @property
    def held(self) -> set[Name]:
        """The columns and levels that some fold fixed, because they had no finite optimum there."""
        return {name for outcome in self._tallies[0].outcomes for name in outcome.held}

    def predictions(self) -> Floats | None:
        """Return the held-out predictions at all lambdas, or None for a Dask array."""
        return join_along_lambdas([tally.predictions() for tally in self._tallies])

    def _fold_violations(self) -> Floats:
        """Return the KKT violations as folds x ratios x lambdas."""
        return join_along_lambdas(
            [np.array([o.violations for o in tally.outcomes]) for tally in self._tallies]
        )

    def converged(self, tol: float) -> Mask:
        """Return, as ratios x lambdas, whether the fits to all rows and all folds converged."""
        in_folds = (self._fold_violations() <= tol).all(axis=0)
        return in_folds & np.array([path.converged for path in self.paths])

    def violations(self) -> Iterator[tuple[str, Floats, Floats]]:
        """Yield a label, the lambdas and the KKT violations of every path that was fitted."""
        in_folds = self._fold_violations()
        for r, path in enumerate(self.paths):
            where = f" and ratio={path.ratio:g}"
            yield f"{where} on all rows", path.lambdas, path.kkt_violation
            for k, violations in enumerate(in_folds[:, r]):
                yield f"{where} in fold {k}", path.lambdas, violations
