"""Find out whether a better score may lie beyond the grid of a cross-validation."""

from collections.abc import Sequence

import numpy as np

from .._fitting.grids import loss_drop_per_decade
from .._maths.penalties import penalty_kind
from .._measures.held_out import RANKINGS
from .._results.choice import choose
from .._results.path import Path
from .._runtime.notices import warn
from .._runtime.types import Floats
from .tally import GridScores

# A gain counts if it is this share of the best score's standard error. One held-out set gives no
# error, and this share of the score stands in for it.
_SHARE_OF_ERROR, _USUAL_ERROR = 0.25, 0.1
# Without noise, the error falls with the score for ever. So a gain must also be this share of the
# scores' whole range.
_SHARE_OF_RANGE = 1e-4


def improving_ratios(paths: Sequence[Path], scores: GridScores, measure: str) -> list[bool]:
    """Return whether lower lambdas may improve each ratio's own best score.

    Each ratio is judged alone, so that its best score does not depend on the others.
    """
    return [
        not path._at_max_features
        and Edges([path], scores.of_ratio(r), measure).lower_lambdas_may_win()
        for r, path in enumerate(paths)
    ]


class Edges:
    """Finds the best ratio and lambda, and whether the score still improves at the grid's edge."""

    def __init__(self, paths: Sequence[Path], scores: GridScores, measure: str) -> None:
        self.paths, self.measure = paths, measure
        self.winner, self.chosen = choose(*scores, measure, "min")
        self.losses: Floats = -scores.mean if measure in RANKINGS else scores.mean
        place = self.winner, self.chosen[self.winner]
        self.best, error = self.losses[place], scores.errors[place]
        error = error if np.isfinite(error) else _USUAL_ERROR * abs(self.best)
        worst = np.nanmax(self.losses[:, 0], initial=self.best)
        self.min_gain = max(
            _SHARE_OF_ERROR * error, _SHARE_OF_RANGE * (worst - self.best), 1e-12 * abs(self.best)
        )

    def lower_lambdas_may_win(self) -> bool:
        """Return whether the best ratio's trend would beat its score at a tenth of the lambda."""
        lambdas, losses = self.paths[self.winner].lambdas, self.losses[self.winner]
        with np.errstate(invalid="ignore"):  # an infinite loss has no trend
            return bool(
                losses[-1] - loss_drop_per_decade(lambdas, losses) < self.best - self.min_gain
            )

    def _lambda_edge(self) -> str:
        """Return "smallest" or "largest" if the score still improves at that lambda, else ""."""
        path, losses = self.paths[self.winner], self.losses[self.winner]
        i = self.chosen[self.winner]
        lambdas = path.lambdas
        is_last = i == len(lambdas) - 1 and not path._at_max_features
        if is_last and loss_drop_per_decade(lambdas, losses) > self.min_gain:
            return "smallest"
        positive = lambdas > 0
        upwards = 1 / lambdas[positive][::-1], losses[positive][::-1]
        if (
            i == 0
            and lambdas[0] < path.lambda_max
            and loss_drop_per_decade(*upwards) > self.min_gain
        ):
            return "largest"
        return ""

    def _ratio_edge(self) -> str:
        """Return "smallest" or "largest" if the score still improves at that ratio, else ""."""
        ratios = np.array([path.ratio for path in self.paths], dtype=float)
        ours, others = ratios[self.winner], ratios != ratios[self.winner]
        if not others.any() or ratios.min() < ours < ratios.max() or ours == 1:
            return ""
        neighbour = np.argmin(np.where(others, np.abs(ratios - ours), np.inf))
        if not self.losses[neighbour, self.chosen[neighbour]] - self.best > self.min_gain:
            return ""
        return "smallest" if ours == ratios.min() else "largest"

    def warn_if_still_improving(self, lambdas_are_default: bool) -> None:
        """Warn if the score still improves at an edge, and say how to widen the grid."""
        path, edges, remedies = self.paths[self.winner], [], []
        if edge := self._lambda_edge():
            edges.append(f"the {edge} lambda tried ({path.lambdas[self.chosen[self.winner]]:.3g})")
            remedies.append(
                "lambda_min_ratio='auto' (eps='auto' in an estimator)"
                if lambdas_are_default and edge == "smallest"
                else f"lambdas that go {'lower' if edge == 'smallest' else 'higher'}"
            )
        if edge := self._ratio_edge():
            edges.append(f"the {edge} ratio tried ({path.ratio:g})")
            remedy = f"ratios that go {'lower' if edge == 'smallest' else 'up to 1'}"
            auto = penalty_kind(path.group_sparsity).auto_ratios
            covered = edge == "largest" or min(auto) < (path.ratio or 0)
            remedies.append(f"{remedy}, as ratios='auto' does" if covered else remedy)
        if edges:
            warn(
                f"The best {self.measure} is at {' and '.join(edges)}, and is still improving "
                f"there, so a better model may lie beyond the grid. Pass {' and '.join(remedies)}."
            )
