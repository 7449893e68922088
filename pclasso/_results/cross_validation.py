"""The result of cross-validation, and the rules that choose a model from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._inputs.values import read_choice, read_number
from .._measures.held_out import RANKINGS
from .._output.frames import Backend, make_frame
from .._output.summaries import PrintedTable, Summary, convergence_phrase
from .._runtime.notices import counted, listing, warn
from .._runtime.types import Floats, Indices, Mask
from .base import Result
from .choice import RULES, Rule, choose
from .model import Model
from .path import Path, model_size_cells, model_size_columns
from .schema import Kind
from .solutions import schema_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATIO_ATOL = 1e-9  # a ratio that differs only by rounding still matches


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
    held_out_predictions : array, ratios x rows (x classes) x lambdas
        On the scale of ``predict(kind="response")``. A row that was held out several times has its
        mean, and one that never was has NaN. None if X was a Dask array. Cox relative risks
        have no common baseline, so compare them only within a fold. Where they would overflow or
        underflow, they are relative to the fold's average held-out row.
    """

    ratios: Floats
    paths: tuple[Path, ...]
    measure: str
    scores: Floats
    standard_errors: Floats
    converged: Mask
    folds: Sequence[tuple[Indices, Indices]]
    held_out_predictions: Floats | None
    _deviance: Floats | None = None  # held out, ratios x lambdas; format 1 has none

    def _best_indices(self, rule: Rule) -> tuple[int, Indices]:
        """Return the index of the best ratio, and the index of each ratio's best lambda."""
        return choose(self.scores, self.standard_errors, self._deviance, self.measure, rule)

    def _ratio_index(self, ratio: float) -> int:
        """Return the index of `ratio` in `ratios`, or raise an error if it was not tried."""
        distances = np.abs(self.ratios - read_number(ratio, "ratio", "(0, 1]"))
        if distances.min() > _RATIO_ATOL:
            tried = listing(self.ratios.tolist(), len(self.ratios))
            raise ValueError(f"ratio must be one of those tried, {tried}, not {ratio!r}.")
        return int(np.argmin(distances))

    def best(self, rule: Rule = "min", *, ratio: float | None = None) -> Model:
        """The chosen model, as fitted to all rows.

        "min" takes the best score. "1se" gives each ratio the largest lambda whose score is within
        one standard error of that ratio's best, and takes the ratio that scores best there. Under
        both, the held-out deviance decides among models that tie for the best "auc",
        "concordance" or "misclassification". Give one of `ratios` to choose only the lambda.
        """
        winner, chosen = self._best_indices(rule)
        r = winner if ratio is None else self._ratio_index(ratio)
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

    def to_frame(self, *, backend: Backend = "pandas") -> Any:
        """A data frame with a row for each `ratio` and `lambda`. `backend` is as for a model.

        Its other columns are `n_nonzero`, `n_groups_selected` and `ungrouped_share`, as in
        `Path.to_frame`; `score`, `standard_error` and `converged`; and `best_min` and `best_1se`,
        which mark the row that each rule chooses.
        """
        sizes = [model_size_columns(path) for path in self.paths]
        marks = {rule: np.zeros(self.scores.shape, bool) for rule in RULES}
        for rule in self._available_rules:
            winner, chosen = self._best_indices(rule)
            marks[rule][winner, chosen[winner]] = True
        columns: dict[str, Any] = {
            "ratio": self.ratios.repeat(self.scores.shape[1]),
            **{key: [size[key] for size in sizes] for key in sizes[0]},
            "score": self.scores,
            "standard_error": self.standard_errors,
            "converged": self.converged,
            **{f"best_{rule}": marked for rule, marked in marks.items()},
        }
        return make_frame({key: np.ravel(values) for key, values in columns.items()}, backend)

    @property
    def _binding_max_features(self) -> int | None:
        """`max_features` if the best lambda is the smallest that it allows, and otherwise None."""
        winner, chosen = self._best_indices("min")
        best = self.paths[winner]
        is_binding = best._at_max_features and best.lambdas[chosen[winner]] == best.lambdas[-1]
        return best._setup.max_features if is_binding else None

    @property
    def _available_rules(self) -> tuple[Rule, ...]:
        """The rules that can be applied. "1se" needs standard errors, and so several folds."""
        return RULES if np.isfinite(self.standard_errors).any() else RULES[:1]

    def plot(self, ax: "Axes | None" = None, *, rule: Rule | Literal["both"] = "min") -> "Axes":
        """Draw each ratio's scores with standard errors, mark the choice, and return the axes.

        `rule` is "min", "1se" or "both". The numbers along the top count the non-zero columns at
        the chosen ratio, which for "both" is that of "min".
        """
        from .._output.plots.scores import ChosenModel, plot_scores

        choices = []
        read_choice(rule, "rule", (*RULES, "both"))
        for marked in RULES if rule == "both" else (rule,):
            winner, chosen = self._best_indices(marked)
            path, i = self.paths[winner], int(chosen[winner])
            n_groups = int(path.n_groups_selected[i]) if path.group_sparsity else None
            choices.append(ChosenModel(marked, winner, i, int(path.n_nonzero[i]), n_groups))
        path, i = self.paths[choices[0].ratio_index], choices[0].lambda_index
        share, sparsity = model_size_cells(path, i).get("in no group"), path.group_sparsity
        kind = "" if not sparsity else "group " if sparsity == 1 else "sparse group "
        return plot_scores(
            ax,
            ratios=self.ratios,
            lambdas=np.array([path.lambdas for path in self.paths]),
            scores=self.scores,
            errors=self.standard_errors,
            choices=choices,
            unguided="elastic net" if path.l1_ratio < 1 else f"{kind}lasso",
            n_nonzero=path.n_nonzero,
            note=f"Columns in no group carry {share} of the chosen model." if share else "",
            measure=self.measure,
            n_folds=len(self.folds),
        )

    def _printout(self) -> Summary:
        rows = []
        for rule in self._available_rules:
            winner, chosen = self._best_indices(rule)
            rows += [
                [
                    f"{rule} *" if r == winner else rule,
                    f"{self.ratios[r]:g}",
                    f"{path.lambdas[i]:#.4g}",
                    f"{self.scores[r, i]:#.4g}",
                    f"{self.standard_errors[r, i]:#.3g}",
                    *model_size_cells(path, i).values(),
                ]
                for r, (path, i) in enumerate(zip(self.paths, chosen, strict=True))
            ]
        first = self.paths[0]
        folds = counted(len(self.folds), "fold")
        options = [first.family]
        if first.group_sparsity is not None:
            options.append(f"group_sparsity={first.group_sparsity:g}")
        if first.l1_ratio < 1:
            options.append(f"l1_ratio={first.l1_ratio:g}")
        if first.relax < 1:
            options.append(f"relax={first.relax:g}")
        title = f"CrossValidation: {', '.join(options)}, {folds}, {schema_of(first).size}"
        header = [
            "rule",
            "ratio",
            "lambda",
            self.measure,
            "standard error",
            *model_size_cells(first, 0),
        ]
        footer = "* is the model that best(rule) returns."
        winner, chosen = self._best_indices("min")
        if (limit := self._binding_max_features) is not None:
            footer += (
                f" The best lambda is the smallest that max_features={limit} allows: a larger "
                "model may do better."
            )
        elif 0 < chosen[winner] == len(first.lambdas) - 1:
            footer += " The best lambda is the smallest tried: a lower one may do better."
        table = PrintedTable(header, rows, footer, text_columns=[0])
        check = f"{convergence_phrase(self.converged, first._old_certificate)}, folds included."
        return Summary([title, check], [table])

    def _without_spectrum(self) -> "CrossValidation":
        return replace(self, paths=tuple(path._without_spectrum() for path in self.paths))
