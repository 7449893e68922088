"""The description of a fit's columns and response, and prediction from coefficients."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse

from .._inputs.alignment import require_aligned
from .._inputs.annotated import DEFAULT_READING, Reading, choose_matrix, from_obs
from .._inputs.arrays import read_features, require_width
from .._inputs.containers import as_array
from .._inputs.covariates import encode_new_data
from .._inputs.encoding import NO_COVARIATES, Encoding, append_columns
from .._inputs.finder import ColumnFinder
from .._inputs.missing import filled, with_unused_missing_as_zero
from .._inputs.names import column_names, positions_among
from .._inputs.responses import read_offset
from .._inputs.values import read_choice
from .._maths.families import FAMILIES
from .._maths.families.base import Family
from .._maths.families.gaussian import SeveralGaussians
from .._maths.groups import Groups
from .._measures.importance import cell_owners
from .._runtime.notices import counted, listing, warn
from .._runtime.types import Classes, Floats, Indices, Mask, Matrix, Name
from .link_range import widths_beyond
from .means import predicted_means

Kind = Literal["response", "link", "class"]


@dataclass(frozen=True, eq=False)
class Schema:
    """The columns, groups, covariates and response that all solutions of one fit share.

    Its methods take `coef` as a sparse matrix with a row for each solution and a column for each
    *membership*, which is one column of X in one group. Several classes or responses lie end to
    end.
    """

    family: str
    classes: Classes
    feature_names: tuple[Name, ...] | None
    groups: Groups
    has_offset: bool
    deviation: Floats  # each column's standard deviation, or 0 if it was left out
    group_sparsity: float | None = None
    strata: tuple[Name, ...] | None = None
    reading: Reading = DEFAULT_READING
    responses: Classes = None  # the names of several Gaussian responses
    relax: float = 1.0
    l1_ratio: float = 1.0
    encoding: Encoding = NO_COVARIATES
    last_follow_up: Floats | None = None  # in each stratum of a Cox fit; not before format 5
    means: Floats | None = None  # of the columns; not before format 5
    n_filled: int | None = None  # the missing values that got those means; None if they are refused

    @property
    def size(self) -> str:
        """The numbers of columns, groups and covariates, as text for a printout's title."""
        size = f"{counted(self.n_candidates, 'column')}, {counted(len(self.groups.names), 'group')}"
        if count := len(self.encoding.covariates):
            size += f", {counted(count, 'covariate')}"
        return (
            f"{size}, {counted(self.n_filled, 'missing value')} filled in"
            if self.n_filled
            else size
        )

    @property
    def n_candidates(self) -> int:
        """The number of columns that do not belong to covariates."""
        return self.groups.n_columns - len(self.encoding.columns)

    @cached_property
    def input_names(self) -> tuple[Name, ...] | None:
        """The names of the columns of X itself, before its factors were encoded."""
        return self.encoding.input_names(self.feature_names)

    @cached_property
    def owners(self) -> Indices:
        """Each membership's group index. Ungrouped columns, then covariates, get the next two."""
        return cell_owners(self.groups, self.encoding.columns)[0]

    @property
    def kind(self) -> type[Family]:
        """The `Family` subclass of the response."""
        return SeveralGaussians if self.responses else FAMILIES[self.family]

    @property
    def response_names(self) -> tuple[Name, ...]:
        """The classes or responses that coefficients and predictions have an axis for, if any."""
        return (self.responses or self.classes or ()) if self.kind.several else ()

    @property
    def response_axis(self) -> tuple[int, ...]:
        """The shape of the axis of classes or responses: (count,), or () if there is no axis."""
        return (len(self.response_names),) if self.kind.several else ()

    @property
    def n_cells(self) -> int:
        """The number of (group, response) pairs, counting the two extra groups of `owners`."""
        return cell_owners(self.groups, self.encoding.columns)[1] * (len(self.response_names) or 1)

    @property
    def response_noun(self) -> str:
        """The word that printouts use for one of `response_names`: "response" or "class"."""
        return "response" if self.responses else "class"

    @property
    def response_labels(self) -> list[str]:
        """The legend labels of the classes or responses, such as "class a"."""
        return [f"{self.response_noun} {name}" for name in self.response_names]

    @property
    def has_ungrouped(self) -> bool:
        """Whether some column is in no group, and is not one of the covariates."""
        return bool((self.owners == len(self.groups.names)).any())

    def ungrouped_shares(self, coef: sparse.csr_array) -> Floats:
        """Return the ungrouped columns' share of each solution's `magnitudes`, or 0 if empty."""
        ungrouped = self.owners == len(self.groups.names)
        outside, inside = (self.magnitudes(coef) @ np.column_stack([ungrouped, ~ungrouped])).T
        return outside / np.where(outside > 0, outside + inside, 1)

    def by_column(self, coef: sparse.csr_array) -> sparse.csr_array:
        """Return each column's coefficient summed over its groups, by solution and class."""
        if self.response_axis:
            coef = sparse.csr_array(coef.reshape(-1, len(self.groups.columns)))
        return coef @ self.groups.summation

    def magnitudes(self, coef: sparse.csr_array) -> sparse.csr_array:
        """Return the absolute standardised coefficients, as solutions x memberships.

        Several classes or responses are added up.
        """
        columns = self.groups.columns
        _, memberships = self.groups.split_flat(coef.indices)
        sizes = np.abs(coef.data) * self.deviation[columns[memberships]]
        summed = sparse.csr_array(
            (sizes, memberships, coef.indptr.copy()), (coef.shape[0], len(columns))
        )
        summed.sum_duplicates()
        return summed

    def features(
        self, X: Any, needed: Indices | None = None, counted: Mask | None = None
    ) -> tuple[Matrix, Indices]:
        """Return new data as a matrix of the fit's columns, and the indices of those present.

        A table with names must have the `needed` columns, by default all. Any other X must have
        all the columns. Rows outside the mask `counted` may have unknown levels of a factor.
        Missing values are filled in as in the fit, or else refused if their columns are needed.
        """
        X = choose_matrix(X, self.reading, self.input_names or ())
        if needed is None:
            needed = np.arange(self.groups.n_columns)
        count = self.groups.n_columns - self.encoding.n_added
        X, blocks, added = encode_new_data(X, self.encoding, needed, counted)
        values, present = self._original_columns(X, count, needed[needed < count])
        values, present = append_columns(values, blocks), np.append(present, added)
        if self.n_filled is not None and self.means is not None:
            return filled(values, self.means[present]), present
        values = with_unused_missing_as_zero(
            values,
            np.flatnonzero(np.isin(present, needed)),
            lambda j: self.encoding.name_in_input(int(present[j]), self.feature_names),
        )
        return values, present

    def _original_columns(self, X: Any, count: int, needed: Indices) -> tuple[Matrix, Indices]:
        """Return the values and indices of the `count` original columns, without added factors."""
        if self.input_names is None or (names := column_names(X)) is None:
            values, _ = read_features(X)
            require_width(values.shape[1], count)
            return values, np.arange(count)
        places = positions_among(names, self.input_names)
        if missing := [self.input_names[j] for j in needed[places[needed] < 0]]:
            raise ValueError(
                f"X is missing {len(missing):,} of the columns that the model needs: "
                f"{listing(missing)}. Add them, or pass an array to match columns by position."
                + ColumnFinder(len(names), names).hint(missing)
            )
        if not len(present := np.flatnonzero(places >= 0)):
            return np.empty((X.shape[0], 0)), present
        return read_features(X, places[present], names=names)[0], present

    def predict(
        self,
        X: Any,
        coef: sparse.csr_array,
        intercept: Floats,
        kind: Kind,
        offset: Any,
        link_range: Floats | None = None,
    ) -> Any:
        """Return each solution's predictions for X, as rows (x classes) x solutions.

        `link_range` is that of a single solution. A row far beyond it draws a warning.
        """
        read_choice(kind, "kind", ("response", "link", "class"))
        if kind == "class" and self.classes is None:
            raise ValueError(f"kind='class' needs a model of classes, but this is {self.family}.")
        if self.has_offset and offset is None:
            raise ValueError(
                "This model was fitted with an offset, so it needs one to predict. Pass offset, "
                "with zeros if you mean none."
            )
        if offset is not None and not self.has_offset:
            raise ValueError("This model was fitted without an offset, so leave offset out.")
        offset = from_obs(X, offset, "offset", several=True)
        require_aligned(X=X, offset=offset)
        family, coef = self.kind, self.by_column(coef)
        values, present = self.features(X, np.unique(coef.indices[coef.data != 0]))
        coef = coef if len(present) == coef.shape[1] else coef[:, present]
        links = linear_predictor(values, coef, np.zeros(1))
        if link_range is not None:
            self._warn_if_far_out(
                widths_beyond(links, link_range, family.by_class), values, coef, present
            )
        eta = (links + intercept.ravel()).T.reshape(*intercept.shape, -1)
        if offset is not None:
            eta += read_offset(offset, family, self.response_names, values.shape[0]).T
        if self.classes is not None and kind == "class":
            mixed = len(set(map(type, self.classes))) > 1
            return np.array(self.classes, dtype=object if mixed else None)[
                family.predicted_class(eta).T
            ]
        return (eta if kind == "link" else predicted_means(family, eta)).T

    def _warn_if_far_out(
        self, beyond: Floats, values: Matrix, coef: sparse.csr_array, present: Indices
    ) -> None:
        """Warn if some row is over a width `beyond` the range, and name the column at fault."""
        if self.means is None or not (count := int((np.abs(beyond) > 1).any(axis=1).sum())):
            return
        row, c = divmod(int(np.abs(beyond).argmax()), beyond.shape[1])
        own, means = as_array(values[[row]], "X")[0], self.means[present]
        j = (np.sign(beyond[row, c]) * coef[[c]].toarray()[0] * (own - means)).argmax()
        name = self.encoding.name_in_input(int(present[j]), self.feature_names)
        warn(
            f"X has {counted(count, 'row')} far outside the training data. The linear predictor "
            f"of row {row} is beyond the training rows' range by {abs(beyond[row, c]):,.1f} times "
            f"its width. Column {name!r} adds most: it is {own[j]:.4g} there, and its training "
            f"mean is {means[j]:.4g}. Check that X has the same units and transformations.",
            cause="out of range",
        )

    def contributions(self, coef: sparse.csr_array) -> Floats:
        """Return each group's sum of absolute standardised coefficients, for each solution."""
        size, count = len(self.groups.columns), len(self.groups.names)
        totals = sparse.csr_array(
            (np.ones(size), self.groups.owners, np.arange(size + 1)), (size, count + 1)
        )
        return (self.magnitudes(coef) @ totals).toarray()[:, :count]


def linear_predictor(X: Matrix, coef: sparse.csr_array, intercept: Floats) -> Floats:
    """Return ``X @ coef.T + intercept`` as rows x solutions, skipping X's unused columns."""
    used = np.flatnonzero(np.bincount(coef.indices, minlength=X.shape[1]))
    if 4 * len(used) < X.shape[1]:
        X, coef = X[:, used], coef[:, used]
    return X @ coef.toarray().T + intercept
