"""The result of `ensemble`: a mean model, its members, and how they compare on held-out rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtr, stdtrit

from .._measures.held_out import mean_and_error
from .._output.frames import Backend, make_frame
from .._output.summaries import PrintedTable, Summary
from .._output.wording import label
from .._runtime.notices import counted
from .._runtime.types import Floats
from .base import Result
from .model import Model
from .schema import Kind
from .solutions import schema_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COMPARISON_MODELS = ("lasso alone", "ridge alone", "null model")
_LASSO_ROW, _NULL_ROW = -3, -1  # in the table of `to_frame`
_DEVIANCE_RTOL = 1e-9  # a gain below this share of the null model's deviance is rounding
# With ten folds, a gain must exceed two standard errors, because the best of many tuned fits often
# gains one by chance. With fewer folds, the same quantile of Student's t is used.
_CLEAR_GAIN_ERRORS, _CLEAR_GAIN_FOLDS = 2, 10
_OPTIMISM_NOTE = (
    "These scores are optimistic, because the same folds chose the penalties and weights."
)


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """A weighted mean of sparse and dense fits, from `ensemble`.

    Attributes
    ----------
    model : Model
        Its coefficients and intercept are the weighted means of the members'. A Cox model's
        baseline hazard is estimated for that mean. It is dense, so nearly every column and group
        is "selected", and its groups table describes where its weight lies; it is no evidence that
        a group matters. A lasso or ridge coefficient belongs to a column, and is split equally
        among that column's groups. The guided norm's stay in the groups that they were fitted in.
    members : dict of Model
        "lasso", "spectral ridge" and, if there are groups, "guided norm". Each is fitted to all
        rows, and certified for its own objective.
    weights : dict of float
        By member. They sum to 1.
    """

    model: Model
    members: Mapping[str, Model]
    weights: Mapping[str, float]
    _deviance: Floats  # held out, as folds x (the mean, the members and COMPARISON_MODELS)
    _fold_weights: Floats
    _passes: float  # how often a held-out row was held out
    _converged: bool  # whether every fold's fits converged

    def predict(self, X: Any, kind: Kind = "response", *, offset: Any = None) -> Any:
        """Predict with `model`. See `Model.predict`."""
        return self.model.predict(X, kind, offset=offset)

    def _mean_over_folds(self, by_fold: Floats) -> tuple[Floats, Floats]:
        """Return the weighted mean over the folds of each column, and its standard error."""
        return mean_and_error(list(by_fold), list(self._fold_weights), self._passes)

    def _deviance_minus(self, row: int) -> tuple[Floats, Floats]:
        """Return each model's mean deviance minus that of model `row`, and its standard error."""
        return self._mean_over_folds(self._deviance - self._deviance[:, [row]])

    @cached_property
    def _columns(self) -> dict[str, Any]:
        """The columns of `to_frame`, which the printout and the plot also use."""
        (deviance, error) = self._mean_over_folds(self._deviance)
        (difference, paired) = self._deviance_minus(_LASSO_ROW)
        return {
            "model": ["ensemble", *self.members, *COMPARISON_MODELS],
            "weight": np.array(
                [np.nan, *self.weights.values(), *[np.nan] * len(COMPARISON_MODELS)]
            ),
            "deviance": deviance,
            "standard_error": error,
            "deviance_ratio": 1 - deviance / deviance[_NULL_ROW]
            if deviance[_NULL_ROW]
            else 0 * deviance,
            "difference": difference,
            "difference_error": paired,
        }

    @property
    def _no_signal_warning(self) -> str:
        """A warning sentence if no model clearly beats the null model, and otherwise ""."""
        change, error = self._deviance_minus(_NULL_ROW)
        rounding = _DEVIANCE_RTOL * np.abs(self._deviance[:, _NULL_ROW]).max()
        folds = np.clip(np.count_nonzero(self._fold_weights), 2, _CLEAR_GAIN_FOLDS)
        clear = stdtrit(folds - 1, stdtr(_CLEAR_GAIN_FOLDS - 1, _CLEAR_GAIN_ERRORS))
        if (change < -clear * np.nan_to_num(error) - rounding).any():
            return ""
        by = f" by {clear:.2g} standard errors" if np.isfinite(error).all() else ""
        return f"Nothing beats the null model{by}: X may not predict y."

    def to_frame(self, *, backend: Backend = "pandas") -> Any:
        """A data frame that compares the ensemble with simpler models on the same folds.

        Each row is a `model`: the ensemble; each member, with its `weight`; "lasso alone" and
        "ridge alone", each at its own best lambda; and the "null model", which has only the
        intercept, offset and unpenalised covariates. `deviance` is held out, as in
        `cross_validate`, with its `standard_error`. `deviance_ratio` is the share of the null
        model's that is explained. `difference` is the deviance minus the lasso alone's, so
        negative is better, and `difference_error` is its standard error, paired by fold.

        Every score is optimistic, the ensemble's most of all, because the same folds chose the
        penalties and weights. `backend` is as for a model.
        """
        return make_frame(self._columns, backend)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each row of `to_frame` against the lasso alone, and return the axes."""
        from .._output.plots.comparison import plot_comparison

        columns = self._columns
        members = [f"{name} (weight {weight:.2f})" for name, weight in self.weights.items()]
        return plot_comparison(
            ax,
            ["ensemble", *members, *COMPARISON_MODELS],
            columns["difference"],
            columns["difference_error"],
            n_members=len(members),
            n_folds=len(self._deviance),
            note=f"{self._no_signal_warning} {_OPTIMISM_NOTE}".strip(),
        )

    def _printout(self) -> Summary:
        columns, folds = self._columns, counted(len(self._deviance), "fold")
        formats = {
            "weight": ("weight", ".2f"),
            "deviance": ("deviance", "#.4g"),
            "explained": ("deviance_ratio", "z.1%"),
            "difference from lasso": ("difference", "+z#.3g"),
            "its standard error": ("difference_error", "#.3g"),
        }
        cells = [
            ["" if np.isnan(value) else format(value, spec) for value in columns[key]]
            for key, spec in formats.values()
        ]
        rows = list(zip(map(label, columns["model"]), *cells, strict=True))
        lines = [
            self._no_signal_warning,
            f"Ensemble: {self.model.family}, {folds}, {schema_of(self.model).size}",
            *(f"  {member._method}" for member in self.members.values()),
            "Every solution is certified, folds included."
            if self._converged and self.model.certified
            else "Some solutions did NOT converge.",
        ]
        table = PrintedTable(["model", *formats], rows, _OPTIMISM_NOTE, text_columns=[0])
        return Summary([line for line in lines if line], [table])
