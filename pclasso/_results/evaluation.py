"""The result of `evaluate` and `assess`: held-out scores with intervals, and the models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.containers import as_array
from .._inputs.survival import read_times
from .._inputs.values import read_choice, read_count, read_number
from .._maths.risk_sets import EVENT
from .._output.frames import Backend, make_frame
from .._output.summaries import SHOWN_ROWS, PrintedTable, Summary
from .._output.wording import label
from .._runtime.notices import counted
from .._runtime.types import Floats, Indices
from .base import Result
from .calibration import mean_curves, median_event_time, survival_calibration
from .conclusions import MEASURE_NAMES, Findings, conclusions, leading_method
from .held_out import HeldOutRows
from .intervals import LARGER_IS_BETTER, Intervals, PairedScores
from .model import Model
from .schema import Schema
from .solutions import schema_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ("estimate", "low", "high", "difference", "difference_low", "difference_high")
_REFERENCE_METHODS = ("baseline", "lasso", "shuffled")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result):
    """How well several methods predict new rows, from `evaluate` or `assess`.

    A saved evaluation contains y and the weights, but not X.

    Attributes
    ----------
    models : dict of Model
        Each method's final model, which is tuned and fitted on all rows. For a scikit-learn
        estimator it is the fitted clone. `save` and pickle keep its scores, but leave it out here.
    folds : sequence of (training rows, held-out rows)
        The outer folds. They can be passed back as `folds`. `assess` has one, with no training row.
    level : float
        The confidence level of the intervals.
    """

    models: Mapping[str, Any]
    folds: Sequence[tuple[Indices, Indices]]
    level: float
    _names: tuple[str, ...]  # of all the methods, with any baseline first
    _rows: HeldOutRows
    _scores: PairedScores
    _findings: Findings | None
    _has_covariates: bool
    _has_subjects: bool
    _n_inner_folds: int  # 0 from `assess`
    _converged: bool
    _notes: tuple[str, ...]

    @property
    def held_out(self) -> dict[str, Floats]:
        """Each method's linear predictor for every row, from the outer fold that held it out.

        It is rows (x classes or responses), includes the offset, and is NaN for a row that no fold
        holds out. Cox predictors have no common baseline, so compare them only within a fold.
        """
        return dict(zip(self._names, self._rows.links, strict=True))

    @property
    def _schema(self) -> Schema:
        return schema_of(next(iter(self._own_models.values())))

    def _resolve_method(self, name: str | None) -> str:
        """Return the checked `method` argument, or its default if `name` is None."""
        names = self._names
        return leading_method(names) if name is None else read_choice(name, "method", names)

    def _resolve_versus(self, name: str | None) -> str:
        """Return the checked `versus` argument, or its default if `name` is None."""
        if name is None:
            return "lasso" if "lasso" in self._names else self._names[0]
        return read_choice(name, "versus", self._names)

    def _method_index(self, name: str) -> int:
        """Return the position of a method among all of them."""
        return self._names.index(name)

    def _differences(self, measure: str, versus: str) -> Intervals:
        """Return each method's score minus that of `versus`, with paired intervals."""
        if len(self._names) == 1:
            return Intervals(*np.full((3, 1), np.nan))
        return self._scores.differences(measure, self._method_index(versus), self.level)

    def to_frame(self, versus: str | None = None, *, backend: Backend = "pandas") -> Any:
        """Return a data frame with a row for each `method` and `measure`.

        `estimate` is the score on the outer folds, with its interval from `low` to `high`.
        `difference` is the method's score minus that of `versus`, with its paired interval from
        `difference_low` to `difference_high`. The measures are:

        - "deviance", as in `cross_validate`. For a numeric y it is the mean squared error. A Cox
          deviance grows with the number of rows, so only its differences are meaningful.
        - "r2", for numbers and counts: the share of the deviance of the intercept and offset that
          is explained. Several responses are added up.
        - "auc" for classes, and "concordance" for survival. They count the pairs of rows that are
          in the same fold. If some fold has no pair, the folds are pooled as in `cross_validate`.
        - "brier", for classes, and for survival if every row is followed from time 0.
        - "rmse", for numbers: the root of the deviance.
        - "calibration slope", for one number, two classes, counts and survival: the coefficient of
          the linear predictor in an unpenalised fit to the held-out rows, beside any offset. It is
          above 1 if the predictions vary too little, and below 1 if they vary too much. It is NaN
          if they do not vary, or if they separate the outcomes.

        Larger is better for "r2", "auc" and "concordance", and the best slope is 1. Smaller is
        better for the others. A single model has NaN for its differences.

        Parameters
        ----------
        versus : str, optional
            The method to compare with. The default is "lasso", or else "baseline" or the first.
        backend : {"pandas", "polars", "pyarrow"}
        """
        versus, measures = self._resolve_versus(versus), self._scores.measures
        values = np.array(
            [
                [*self._scores.intervals(measure, self.level), *self._differences(measure, versus)]
                for measure in measures
            ]
        )
        columns: dict[str, Any] = {
            "method": [name for name in self._names for _ in measures],
            "measure": list(measures) * len(self._names),
            **{key: values[:, i].T.ravel() for i, key in enumerate(_COLUMNS)},
        }
        return make_frame(columns, backend)

    def predict_interval(
        self, X: Any, method: str | None = None, level: float = 0.9, *, offset: Any = None
    ) -> Floats:
        """Return intervals for the y of new rows, as rows (x responses) x 2. y must be numeric.

        An interval is the final model's prediction, plus or minus the ``ceil(level (n + 1))``-th
        smallest of the n absolute residuals on the outer folds, in which rows count by their
        weights. All intervals have the same width. They cover the share `level` of new rows that
        are drawn like the training rows, and promise nothing for an unusual row.

        Parameters
        ----------
        X, offset
            As for `Model.predict`.
        method : str, optional
            The default is "pclasso", or without it the first method after the baseline.
        level : float in (0, 1)
        """
        if (family := self._schema.family) != "gaussian":
            instead = "predict_survival" if family == "cox" else "predict"
            raise ValueError(
                f"predict_interval needs family='gaussian', but this is {family}. Use "
                f"models[method].{instead}, and check its predictions with plot_calibration."
            )
        method, level = self._resolve_method(method), read_number(level, "level", "(0, 1)")
        margin = self._rows.residual_quantile(self._method_index(method), level)
        if (model := self.models.get(method)) is None:
            raise ValueError(
                f"The method {method!r} is a scikit-learn estimator, which is not saved with an "
                "evaluation. Evaluate it again, or choose another method."
            )
        if isinstance(model, Model) or offset is not None:
            predicted = model.predict(X, offset=offset)
        else:
            predicted = np.reshape(model.predict(X), (-1, *margin.shape))
        return np.stack([predicted - margin, predicted + margin], axis=-1)

    def plot(
        self, ax: "Axes | None" = None, *, versus: str | None = None, measure: str = "deviance"
    ) -> "Axes":
        """Draw each method's difference from `versus` with its interval, and return the axes.

        `versus` and the measures are those of `to_frame`. A single model, and the calibration
        slope, are drawn as scores and not as differences.
        """
        from .._output.plots.differences import plot_differences, plot_scores

        read_choice(measure, "measure", self._scores.measures)
        if measure == "calibration slope" and versus is not None:
            raise ValueError("A calibration slope is drawn against 1, so leave versus out.")
        versus = self._resolve_versus(versus)
        names, quantity = self._names, MEASURE_NAMES[measure]
        if len(names) == 1 or measure == "calibration slope":  # a difference says nothing then
            intervals = self._scores.intervals(measure, self.level)
            ideal = 1 if measure == "calibration slope" else None
            return plot_scores(
                ax, names, *intervals, measure=quantity, ideal=ideal, level=self.level
            )
        return plot_differences(
            ax,
            names,
            *self._differences(measure, versus),
            versus=versus,
            measure=quantity,
            larger_is_better=measure in LARGER_IS_BETTER,
            level=self.level,
        )

    def plot_calibration(
        self,
        ax: "Axes | None" = None,
        *,
        method: str | None = None,
        time: Any = None,
        n_bins: int | None = None,
    ) -> "Axes":
        """Draw observed outcomes against one method's held-out predictions, and return the axes.

        Rows are sorted into bins by their prediction. Each bin shows its mean y, its share of a
        class, or its Kaplan-Meier estimate of survival, with an interval. The bins of a well
        calibrated model lie on the diagonal. Numbers and counts are also shown row by row.

        Parameters
        ----------
        ax : matplotlib axes, optional
        method : str, optional
            As for `predict_interval`.
        time : float or duration, optional
            For a Cox model, the time at which survival is compared. The default is the median time
            of the events. A bin with no row that is followed so long is left out.
        n_bins : int, optional
            The default is one for every 30 rows or subjects, and from 3 to 10.
        """
        from .._output.plots.calibration import plot_calibration

        method, schema = self._resolve_method(method), self._schema
        m, n_bins = (
            self._method_index(method),
            None if n_bins is None else read_count(n_bins, "n_bins"),
        )
        if schema.family == "cox":
            time = median_event_time(self._rows) if time is None else _read_time(time)
            curves = [survival_calibration(self._rows, m, time, n_bins, self.level)]
            quantity = f"survival past time {time:,g}"
        elif time is not None:
            raise ValueError(
                f"time is for family='cox', but this is {schema.family}. Leave it out."
            )
        else:
            curves, quantity = mean_curves(self._rows, schema, m, n_bins, self.level), "y"
            if schema.classes is not None:
                of = "the class" if schema.kind.several else f"class {label(schema.classes[1], 30)}"
                quantity = f"probability of {of}"
        return plot_calibration(
            ax, curves, schema.response_names, quantity=quantity, method=method, level=self.level
        )

    def _printout(self) -> Summary:
        scores, names, percent = self._scores, self._names, f"{100 * self.level:g}%"
        lines = [
            *conclusions(scores, names, self.level, self._has_covariates, self._findings),
            "",
            self._title(),
            *self._outcome_lines(),
            *self._notes,
        ]
        if self._n_inner_folds and self._converged:
            whose = "of pclasso's " if len(names) > len(self._own_models) else ""
            lines.append(f"Every solution {whose}is certified, folds included.")
        elif self._n_inner_folds:
            lines.append("Some solutions did NOT converge.")
        own, paired = {}, {}
        for measure in scores.measures:
            intervals = scores.intervals(measure, self.level)
            own[MEASURE_NAMES[measure]] = _interval_cells(intervals, _number_format([intervals]))
        differences = {
            versus: self._differences("deviance", versus) for versus in self._reference_methods
        }
        for versus, intervals in differences.items():
            cells = _interval_cells(intervals, "+" + _number_format([*differences.values()]))
            for m in np.flatnonzero((intervals.low == 0) & (intervals.high == 0)):
                cells[m] = "" if names[m] == versus else "the same"
            paired[f"deviance minus {label(versus)}"] = cells
        where = "the outer folds" if self._n_inner_folds else "the new rows"
        slope = {key: own.pop(key) for key in ["calibration slope"] if key in own}
        slope = {key: cells for key, cells in slope.items() if any(cells)}
        tables = [
            (own, f"Scores on {where}, with {percent} intervals."),
            (paired, f"Paired differences, with {percent} intervals. Negative is better."),
            (slope, "A slope below 1 means that the predictions vary too much."),
        ]
        return Summary(lines, [_method_table(names, *table) for table in tables if table[0]])

    @property
    def _own_models(self) -> dict[str, Model]:
        """The models that are pclasso's own, and not scikit-learn's."""
        return {name: model for name, model in self.models.items() if isinstance(model, Model)}

    def _title(self) -> str:
        """Return the line that gives the family and the sizes."""
        schema, size = self._schema, counted(len(self._rows.scored), "row")
        if self._has_subjects:
            size += f" of {counted(self._rows.n_units, 'subject')}"
        if not self._n_inner_folds:
            return f"Assessment: {schema.family}, {size}, {counted(len(self._names), 'model')}"
        folds = f"{len(self.folds):,} outer and {self._n_inner_folds:,} inner folds"
        return f"Evaluation: {schema.family}, {size}, {schema.size}, {folds}"

    def _outcome_lines(self) -> list[str]:
        """Return the lines that count the events or classes, and give the Brier score's times."""
        schema, y, lines = self._schema, self._rows.y[self._rows.scored], []
        if schema.family == "cox":
            lines.append(f"The scored rows have {counted(int(y[:, EVENT].sum()), 'event')}.")
        elif schema.classes and (y % 1).any():
            share = np.average(y, weights=self._rows.weights[self._rows.scored])
            lines.append(f"Of the scored trials, {share:.1%} are successes.")
        elif schema.classes:
            counts = y.sum(axis=0) if schema.kind.several else [len(y) - y.sum(), y.sum()]
            pairs = [
                f"{n:,.0f} of class {label(name)}"
                for name, n in zip(schema.classes, counts, strict=True)
            ]
            more = ", ..." if len(pairs) > SHOWN_ROWS else ""
            lines.append(f"The scored rows are {', '.join(pairs[:SHOWN_ROWS])}{more}.")
        if span := self._scores.brier_span:
            lines[-1] += " The Brier score is a mean over the times from {:,g} to {:,g}.".format(
                *span
            )
        return lines

    @property
    def _reference_methods(self) -> list[str]:
        """The methods that the printout compares all the others with."""
        known = [name for name in _REFERENCE_METHODS if name in self._names]
        if set(known) <= {"baseline"} and len(self._names) > len(known) + 1:
            known.append(leading_method(self._names))
        return known if len(self._names) > 1 else []


def _read_time(time: Any) -> float:
    """Return the `time` argument as one non-negative number. A duration counts in days."""
    times = np.atleast_1d(as_array(time, "time"))
    if times.shape != (1,):
        raise ValueError(f"time must be one number or duration, not {time!r}.")
    return read_number(read_times(times, "time").item(), "time", "[0, inf)")


def _number_format(columns: Sequence[Intervals]) -> str:
    """Return the format that shows two digits of a typical interval's margin."""
    margins = np.concatenate([(column.high - column.low) / 2 for column in columns])
    margins = margins[np.isfinite(margins) & (margins > 0)]
    decimals = 1 - int(np.floor(np.log10(np.median(margins)))) if len(margins) else 3
    return f".{max(decimals, 0)}f" if -5 <= decimals <= 7 else ".2e"


def _interval_cells(intervals: Intervals, spec: str) -> list[str]:
    """Return each interval as the text "estimate (low to high)", in the number format `spec`."""
    return [
        f"{estimate:{spec}} ({low:{spec}} to {high:{spec}})" if not np.isnan(estimate) else ""
        for estimate, low, high in zip(*intervals, strict=True)
    ]


def _method_table(
    names: Sequence[str], columns: Mapping[str, Sequence[str]], footer: str
) -> PrintedTable:
    """Return a table to print, with a row for each method."""
    rows = list(zip(map(label, names), *columns.values(), strict=True))
    return PrintedTable(["method", *columns], rows, footer, text_columns=[0])
