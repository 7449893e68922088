"""The result of cross-validation, and the rules that choose a model from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._inputs.values import read_choice
from .._maths.measures import RANKINGS
from .._runtime.notices import warn
from .._runtime.types import Flags, Floats, Indices
from .model import Kind, Model, Result
from .path import Path

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Rule = Literal["min", "1se"]


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Result):
    """Held-out scores for every ratio and lambda, from `cross_validate`.

    Attributes
    ----------
    ratios : array
    paths : tuple of Path
        Each ratio's fit to all rows.
    measure : str
    scores, standard_errors : array, ratios x lambdas
        Larger scores are better for "auc" and "concordance", and smaller ones otherwise.
    converged : array of bool, ratios x lambdas
        Whether the fit to all rows and every fold's fit are certified.
    folds : sequence of (training rows, held-out rows)
        It can be passed back as `folds`.
    held_out_predictions : array, ratios x rows x lambdas
        On the scale of ``predict(kind="response")``. A row that was held out several times has its
        mean, and one that never was has NaN. None if X was a Dask array. Cox relative risks
        have no common baseline, so compare them only within a fold.
    """

    ratios: Floats
    paths: tuple[Path, ...]
    measure: str
    scores: Floats
    standard_errors: Floats
    converged: Flags
    folds: Sequence[tuple[Indices, Indices]]
    held_out_predictions: Floats | None

    def _choices(self, rule: Rule) -> tuple[int, Indices]:
        """The index of the winning ratio, and of each ratio's lambda."""
        read_choice(rule, "rule", ("min", "1se"))
        loss = -self.scores if self.measure in RANKINGS else self.scores
        loss, each = np.nan_to_num(loss, nan=np.inf), np.arange(len(loss))
        # Equal scores that differ by rounding go to the larger lambda.
        lowest = loss.min(axis=1, keepdims=True)
        chosen = np.argmax(loss <= lowest + 1e-12 * np.abs(lowest), axis=1)
        if rule == "1se":
            errors = self.standard_errors[each, chosen]
            if np.isnan(errors).any():
                raise ValueError("One held-out set gives no standard error. Use rule='min'.")
            chosen = np.argmax(loss <= (loss[each, chosen] + errors)[:, None], axis=1)
        return int(np.argmin(loss[each, chosen])), chosen

    def best(self, rule: Rule = "min") -> Model:
        """The chosen model, as fitted to all rows.

        "min" takes the best score. "1se" gives each ratio the largest lambda whose score is within
        one standard error of that ratio's best, and takes the ratio that scores best there.
        """
        r, chosen = self._choices(rule)
        path, i = self.paths[r], chosen[r]
        if self.measure in RANKINGS and not path.n_nonzero[i] and self.scores[r, i] > 0.5:
            warn(
                f"The chosen model selects no column. Its {self.measure} of "
                f"{self.scores[r, i]:.2f} is that of the folds' models, which may select some at "
                "this lambda. Use another rule, or measure='deviance'."
            )
        return path.at(path.lambdas[i])

    def predict(
        self, X: Any, kind: Kind = "response", *, rule: Rule = "min", offset: Any = None
    ) -> Any:
        """Predict with ``best(rule)``. See `Model.predict`."""
        return self.best(rule).predict(X, kind, offset=offset)

    def plot(self, ax: "Axes | None" = None, *, rule: Rule = "min") -> "Axes":
        """Draw each ratio's scores with standard errors, mark the choice, and return the axes."""
        from .._output.plots import plot_scores

        return plot_scores(self, ax, rule)
