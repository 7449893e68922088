"""One model's standardised coefficients, gathered by group, class and column."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._output.wording import COVARIATES, NO_GROUP, percent
from .._runtime.types import Floats, Indices, Mask, Name
from .schema import Schema


class Effects:
    """One model's non-zero standardised coefficients, with their totals by group and class.

    An *entry* is one non-zero coefficient, for one column, group and class. `values`, `classes`,
    `owners` (group indices), `columns` and `cells` have an element for each entry, largest
    first.

    A *cell* is a pair of a group and a class or response. `positive_sums`, `negative_sums`,
    `counts`, `sizes` and `weights` are groups x classes, with one class for most families. The
    ungrouped columns count as one more group, and any covariates as another after that.
    """

    def __init__(
        self,
        schema: Schema,
        coef: sparse.csr_array,
        unpenalised: Indices | None,
        importance: Floats | None,
    ) -> None:
        self.schema = schema
        groups, used = schema.groups, coef.data != 0
        classes, memberships = groups.split_flat(coef.indices[used])
        values = coef.data[used] * schema.deviation[groups.columns[memberships]]
        order = np.argsort(-np.abs(values), kind="stable")
        self.values, self.classes = values[order], classes[order]
        self.owners = schema.owners[memberships[order]]
        self.columns = groups.columns[memberships[order]]
        self.n_groups = len(groups.names)
        others = [NO_GROUP]
        if schema.encoding.covariates:
            others.append(COVARIATES)
        self.group_names: tuple[Name, ...] = (*groups.names, *others)
        self.shape = len(self.group_names), len(schema.response_names) or 1
        self.cells = self.owners * self.shape[1] + self.classes
        self.positive_sums = self._by_cell(self.values.clip(0))
        self.negative_sums = self._by_cell((-self.values).clip(0))
        self.counts = self._by_cell(np.ones(len(values))).astype(int)
        self.sizes = self.positive_sums + self.negative_sums
        self.total = float(self.sizes.sum()) or 1.0
        self.has_importance = importance is not None
        # Summaries and plots rank by importance, or by share for a model of format 1 or 2.
        self.weights = (
            self.sizes / self.total if importance is None else importance.reshape(self.shape)
        )
        self.quantity = "importance" if self.has_importance else "share"
        self.column_names = schema.feature_names or range(groups.n_columns)
        # A column in no group with penalty_factor 0 is a covariate too.
        self.is_covariate = np.zeros(groups.n_columns, dtype=bool)
        self.is_covariate[[] if unpenalised is None else unpenalised] = True
        self.is_covariate[groups.columns[: groups.starts[-1]]] = False

    def _by_cell(self, values: Floats) -> Floats:
        """Return the sums of one value for each entry, as groups x classes."""
        sums = np.bincount(self.cells, values, self.shape[0] * self.shape[1])
        return sums.reshape(self.shape).astype(float)

    def ranked_cells(self, by: Floats) -> tuple[Indices, Indices]:
        """Return the group and class indices of the selected cells, by decreasing `by`."""
        return np.divmod(ranked(by.ravel(), self.counts.ravel() > 0), self.shape[1])

    def ranked_groups(self) -> Indices:
        """Return the indices of the selected groups, most important first."""
        return ranked(self.weights.sum(axis=1), self.counts.sum(axis=1) > 0)

    def entries(self, k: int, c: int) -> Indices:
        """Return the indices of the non-zero coefficients of group k and class c, largest first."""
        order, starts = self._cell_order
        return order[starts[k * self.shape[1] + c] : starts[k * self.shape[1] + c + 1]]

    @cached_property
    def _cell_order(self) -> tuple[Indices, Indices]:
        """The order that sorts the entries by cell, and the start of each cell in that order."""
        return np.argsort(self.cells, kind="stable"), np.append(0, self.counts.cumsum())

    def members(self, k: int) -> Indices:
        """Return the columns of group k, which may be the ungrouped columns or the covariates."""
        starts, columns = self.schema.groups.starts, self.schema.groups.columns
        if k >= self.n_groups:
            references = [covariate.column for covariate, _ in self.schema.encoding.added()]
            return np.setdiff1d(
                columns[self.schema.owners == k], [j for j in references if j is not None]
            )
        return columns[starts[k] : starts[k + 1]]

    @property
    def overlapping(self) -> bool:
        """Whether some selected column is in several groups."""
        return bool((np.bincount(self.schema.groups.columns)[self.columns] > 1).any())

    @property
    def covariate_groups(self) -> list[int]:
        """The indices of the two extra groups, where all their selected columns are covariates."""
        others = np.unique(self.owners[self.owners >= self.n_groups]).tolist()
        return [k for k in others if self.is_covariate[self.columns[self.owners == k]].all()]

    @property
    def ungrouped_note(self) -> str:
        """A note on how much of the model is in covariates and in other ungrouped columns."""
        notes, k, adjusted = [], self.n_groups, self.covariate_groups
        if adjusted:
            share = percent(self.weights[adjusted].sum())
            whole = "the linear predictor's variance" if self.has_importance else "the model"
            notes.append(f"The covariates account for {share} of {whole}.")
        if self.schema.has_ungrouped and len(self.values) and k not in adjusted:
            share = percent(self.sizes[k].sum() / self.total)
            note = f"Columns in no group carry {share} of the model"
            ungrouped = self.owners == k
            if (free := ungrouped & self.is_covariate[self.columns]).any():
                share = percent(np.abs(self.values[free]).sum() / self.total)
                note += f", including {share} in unpenalised covariates"
            notes.append(f"{note}.")
            if self.has_importance and ungrouped.any():
                notes.append(f"Their importance is {percent(self.weights[k].sum())}.")
        return " ".join(notes)


def ranked(sizes: Floats, among: Mask) -> Indices:
    """Return the indices at which the mask `among` is True, in decreasing order of `sizes`."""
    chosen = np.flatnonzero(among)
    return chosen[np.argsort(-sizes[chosen], kind="stable")]
