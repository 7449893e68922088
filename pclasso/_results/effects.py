"""One model's standardised coefficients, gathered by group, class and column."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._output.wording import NO_GROUP, percent
from .._runtime.types import Flags, Floats, Indices, Name
from .schema import Schema


class Effects:
    """The arrays have an entry for each non-zero coefficient of a membership, largest first.

    The columns in no group count as one more group, the last. A *cell* is a group and a class or
    response, of which most fits have one.
    """

    def __init__(
        self,
        schema: Schema,
        coef: sparse.csr_array,
        unpenalised: Indices | None,
        importance: Floats | None,
    ) -> None:
        self.schema, groups, used = schema, schema.groups, coef.data != 0
        classes, memberships = np.divmod(coef.indices[used], len(groups.columns))
        values = coef.data[used] * schema.deviation[groups.columns[memberships]]
        order = np.argsort(-np.abs(values), kind="stable")
        self.values, self.classes = values[order], classes[order]
        self.owners = groups.owners[memberships[order]]
        self.columns = groups.columns[memberships[order]]
        self.shape = len(groups.names) + 1, len(schema.response_names) or 1
        self.cells = self.owners * self.shape[1] + self.classes
        self.rising = self._by_cell(self.values.clip(0))
        self.falling = self._by_cell((-self.values).clip(0))
        self.counts = self._by_cell(np.ones(len(values))).astype(int)
        self.sizes = self.rising + self.falling
        self.total = float(self.sizes.sum()) or 1.0
        self.measured = importance is not None
        # What summaries and plots rank by. A model from an earlier format has only shares.
        self.weights = (
            self.sizes / self.total if importance is None else importance.reshape(self.shape)
        )
        self.quantity = "importance" if self.measured else "share"
        self.group_names: tuple[Name, ...] = (*groups.names, NO_GROUP)
        self.column_names = schema.feature_names or range(groups.n_columns)
        self._unpenalised = np.empty(0, int) if unpenalised is None else unpenalised

    def _by_cell(self, values: Floats) -> Floats:
        sums = np.bincount(self.cells, values, self.shape[0] * self.shape[1])
        return sums.reshape(self.shape).astype(float)

    def ranked_cells(self, by: Floats) -> tuple[Indices, Indices]:
        """The groups and classes of the cells that are in the model, largest first."""
        return np.divmod(ranked(by.ravel(), self.counts.ravel() > 0), self.shape[1])

    def ranked_groups(self) -> Indices:
        return ranked(self.weights.sum(axis=1), self.counts.sum(axis=1) > 0)

    def entries(self, k: int, c: int) -> Indices:
        """A cell's entries, largest first."""
        order, starts = self._cell_order
        return order[starts[k * self.shape[1] + c] : starts[k * self.shape[1] + c + 1]]

    @cached_property
    def _cell_order(self) -> tuple[Indices, Indices]:
        return np.argsort(self.cells, kind="stable"), np.append(0, self.counts.cumsum())

    def members(self, k: int) -> Indices:
        starts, columns = self.schema.groups.starts, self.schema.groups.columns
        return columns[starts[k] : starts[k + 1] if k + 1 < len(starts) else None]

    @property
    def overlapping(self) -> bool:
        """Whether some selected column is in several groups."""
        return bool((np.bincount(self.schema.groups.columns)[self.columns] > 1).any())

    @property
    def ungrouped_note(self) -> str:
        """How much of the model is in no group, if any column is."""
        if not (self.schema.has_ungrouped and len(self.values)):
            return ""
        note = (
            f"Columns in no group carry {percent(self.sizes[-1].sum() / self.total)} of the model"
        )
        loose = self.owners == self.shape[0] - 1
        free = loose & np.isin(self.columns, self._unpenalised)
        if free.any() and (free == loose).all():
            note += ", all of it in unpenalised covariates"
        elif free.any():
            share = percent(np.abs(self.values[free]).sum() / self.total)
            note += f", including {share} in unpenalised covariates"
        importance = f" Their importance is {percent(self.weights[-1].sum())}."
        return f"{note}." + importance * (self.measured and bool(loose.any()))


def ranked(sizes: Floats, among: Flags) -> Indices:
    chosen = np.flatnonzero(among)
    return chosen[np.argsort(-sizes[chosen], kind="stable")]
