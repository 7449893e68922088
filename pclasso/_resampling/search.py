"""Take the paths of all rows and of every fold down the lambdas together."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._fitting.fitter import End, Fitter, Leg
from .._fitting.grids import next_legs
from .._maths.penalties.base import Strength
from .._results.path import Path
from .._runtime.threads import Workers
from .._runtime.types import Flags, Floats
from .edges import improving_ratios
from .fold_fits import FoldJob, FoldTask, Outcome
from .pool import Pool
from .tally import Scores, Tally, joined


class Search:
    """It begins by fitting each strength to all rows. A fixed grid has just one leg."""

    def __init__(
        self,
        fitter: Fitter,
        strengths: list[Strength],
        workers: Workers,
        advance: Callable[..., object],
    ) -> None:
        self.strengths, self._options = strengths, fitter.options
        self._workers, self._advance = workers, advance
        self.ill_posed = fitter.ill_posed
        legs = workers.map(
            lambda strength: fitter.solve(strength, None, None, workers.check_in, advance),
            strengths,
        )
        self._legs = self._aligned(fitter, legs)
        # Its float32 copy of X is kept while the folds run only if the paths may go on.
        self._fitter = fitter if fitter.options.open_ended else None
        self._tallies: list[Tally] = []

    @property
    def paths(self) -> list[Path]:
        return [leg.path for leg in self._legs]

    def score(self, job: FoldJob, pool: Pool[FoldTask, Outcome], tally: Tally) -> Scores:
        """Run the folds, and go on with all paths while some ratio's score improves."""
        lambdas, parts = np.array([path.lambdas for path in self.paths]), []
        ends: list[Sequence[End | None]] = [[None] * len(lambdas)] * len(job)
        while True:
            tasks = [FoldTask(k, lambdas, after) for k, after in enumerate(ends)]
            for k, outcome in enumerate(pool.map(tasks, lambdas.size)):
                tally.add(k, outcome._replace(ends=()))
                ends[k] = outcome.ends
            self._tallies.append(tally)
            parts.append(tally.scores(job.pooled))
            scores = Scores(*map(joined, zip(*parts, strict=True)))
            if not self._options.open_ended:
                return scores
            paths = self.paths
            improving = improving_ratios(paths, scores, job.measure)
            lambdas = next_legs(self._options, [path.lambdas for path in paths], improving)
            if lambdas.size:
                self._go_on(lambdas)
                lambdas = np.array([path.lambdas[len(paths[0].lambdas) :] for path in self.paths])
            if not lambdas.size:
                return scores
            tally = Tally(tally.rows, tally.folds, tally.family, lambdas.shape)

    def _go_on(self, lambdas: Floats) -> None:
        fitter, check_in = self._fitter, self._workers.check_in
        assert fitter is not None

        def longer(r: int) -> Leg:
            leg, strength = self._legs[r], self.strengths[r]
            return fitter.extend(leg, strength, lambdas[r], check_in, self._advance)

        self._legs = self._aligned(fitter, self._workers.map(longer, range(len(lambdas))))

    def _aligned(self, fitter: Fitter, legs: Sequence[Leg]) -> list[Leg]:
        """Give the legs their importance, and one length, which `max_features` can make differ."""
        length = max(len(leg.path.lambdas) for leg in legs)
        return self._workers.map(
            lambda leg: leg._replace(path=fitter.with_importance(leg.padded(length).path)), legs
        )

    @property
    def held(self) -> set[int]:
        """The columns that some fold was fitted without."""
        return {j for outcome in self._tallies[0].outcomes for j in outcome.held}

    def predictions(self) -> Floats | None:
        return joined([tally.predictions() for tally in self._tallies])

    def _fold_violations(self) -> Floats:
        """Folds x ratios x lambdas."""
        return joined([np.array([o.violations for o in tally.outcomes]) for tally in self._tallies])

    def converged(self, tol: float) -> Flags:
        in_folds = (self._fold_violations() <= tol).all(axis=0)
        return in_folds & np.array([path.converged for path in self.paths])

    def violations(self) -> Iterator[tuple[str, Floats, Floats]]:
        in_folds = self._fold_violations()
        for r, path in enumerate(self.paths):
            where = f" and ratio={path.ratio:g}"
            yield f"{where} on all rows", path.lambdas, path.kkt_violation
            for k, violations in enumerate(in_folds[:, r]):
                yield f"{where} in fold {k}", path.lambdas, violations
