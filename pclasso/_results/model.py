"""One fitted solution, and prediction from solutions."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from .._inputs.arrays import read_features, read_vector, require_aligned
from .._inputs.groups import Groups
from .._inputs.values import read_choice
from .._maths.families.base import FAMILIES, Classes
from .._runtime.frozen import Frozen, read_only
from .._runtime.types import Floats, Name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._output.summaries import Summary

Kind = Literal["response", "link", "class"]


class Baseline(NamedTuple):
    """A Cox model's log cumulative hazard at each event time, with a row for each solution."""

    times: Floats
    log_hazard: Floats


@dataclass(frozen=True, eq=False)
class Schema:
    """What every solution of one fit knows about its columns and its response."""

    family: str
    classes: Classes
    feature_names: tuple[Name, ...] | None
    groups: Groups
    has_offset: bool
    deviation: Floats  # each column's standard deviation

    def features(self, X: Any) -> Any:
        values, _ = read_features(X, self.feature_names)
        if values.shape[1] != self.groups.n_columns:
            raise ValueError(
                f"X has {values.shape[1]:,} columns, but the model was fitted with "
                f"{self.groups.n_columns:,}."
            )
        return values

    def predict(self, X: Any, coef: Any, intercept: Floats, kind: Kind, offset: Any) -> Any:
        """Rows x solutions, from a sparse row of memberships' coefficients for each solution."""
        read_choice(kind, "kind", ("response", "link", "class"))
        if kind == "class" and self.classes is None:
            raise ValueError(f"kind='class' needs a binomial model, but this is {self.family}.")
        if self.has_offset and offset is None:
            raise ValueError(
                "This model was fitted with an offset, so it needs one to predict. Pass offset, "
                "with zeros if you mean none."
            )
        if offset is not None and not self.has_offset:
            raise ValueError("This model was fitted without an offset, so leave offset out.")
        require_aligned(X=X, offset=offset)
        eta = linear_predictor(self.features(X), coef @ self.groups.summation, intercept)
        if offset is not None:
            eta += read_vector(offset, "offset", len(eta))[:, None]
        if self.classes is not None and kind == "class":
            mixed = type(self.classes[0]) is not type(self.classes[1])
            return np.array(self.classes, dtype=object if mixed else None)[(eta > 0).astype(int)]
        return eta if kind == "link" else FAMILIES[self.family].mean(eta)

    def contributions(self, coef: Any) -> Floats:
        """Each group's sum of |coefficient| x standard deviation, for each sparse row of `coef`."""
        groups = self.groups
        size, count = len(groups.columns), len(groups.names)
        totals = sparse.csr_array(
            (self.deviation[groups.columns], groups.owners, np.arange(size + 1)), (size, count + 1)
        )
        return (abs(coef) @ totals).toarray()[:, :count]


def linear_predictor(X: Any, coef: Any, intercept: Floats) -> Floats:
    """Rows x solutions, from a sparse row of columns' coefficients for each solution."""
    used = np.flatnonzero(np.bincount(coef.indices, minlength=X.shape[1]))
    if 4 * len(used) < X.shape[1]:
        X, coef = X[:, used], coef[:, used]
    return X @ coef.toarray().T + intercept


class Result(Frozen):
    """What paths, models and cross-validations share: printing and saving."""

    def _summary(self) -> "Summary":
        from .._output.summaries import summarise

        return summarise(self)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write to one file that `load` reads. An existing file is replaced only on success."""
        from .files import save

        save(self, file)


class Solutions(Result):
    """What paths and models share."""

    _schema: Schema

    @property
    def family(self) -> str:
        """The name of the response's family."""
        return self._schema.family

    @property
    def classes(self) -> Classes:
        """A binomial model's two labels. Its probabilities are those of the second."""
        return self._schema.classes

    @property
    def feature_names(self) -> tuple[Name, ...] | None:
        """The column names, if X was a data frame."""
        return self._schema.feature_names

    @property
    def group_names(self) -> tuple[Name, ...]:
        """The groups that have members, in the order given."""
        return self._schema.groups.names


@dataclass(frozen=True, eq=False, repr=False)
class Model(Solutions):
    """One solution, from `Path.at` or `CrossValidation.best`.

    Attributes
    ----------
    lam, theta : float
        The weights of the l1 and quadratic penalties.
    ratio : float or None
        None if the fit was given `theta`.
    intercept : float
    """

    lam: float
    intercept: float
    theta: float
    ratio: float | None
    _coef: Any  # a sparse row, with an entry for each membership
    _baseline: Baseline | None
    _schema: Schema

    @cached_property
    def coef(self) -> Floats:
        """One coefficient for each column, in the units of X."""
        return read_only((self._coef @ self._schema.groups.summation).toarray()[0])

    @property
    def selected_features(self) -> dict[Name, float]:
        """The non-zero coefficients by column name or index, largest standardised effect first."""
        return self._by_name(self.coef)

    @property
    def selected_groups(self) -> dict[Name, float]:
        """The groups with a non-zero coefficient, and their contributions, largest first.

        A contribution is the sum of the group's absolute standardised coefficients.
        """
        groups, sizes = self._schema.groups, self._schema.contributions(self._coef)[0]
        chosen = np.setdiff1d(groups.owners[self._coef.indices], len(groups.names))
        order = chosen[np.argsort(-sizes[chosen], kind="stable")]
        return {groups.names[k]: float(sizes[k]) for k in order}

    def selected_members(self, group: Name) -> dict[Name, float]:
        """One group's non-zero coefficients, as in `selected_features`.

        A column that is in several groups has only this group's share of its coefficient.
        """
        groups = self._schema.groups
        k, coef = groups.index(group), np.zeros(groups.n_columns)
        coef[groups.members[k]] = self._coef.toarray()[0, groups.starts[k] : groups.starts[k + 1]]
        return self._by_name(coef)

    def _by_name(self, coef: Floats) -> dict[Name, float]:
        columns = np.flatnonzero(coef)
        effects = np.abs(coef * self._schema.deviation)[columns]
        names = self.feature_names or range(len(coef))
        return {names[j]: float(coef[j]) for j in columns[np.argsort(-effects, kind="stable")]}

    def predict(self, X: Any, kind: Kind = "response", *, offset: Any = None) -> Any:
        """Predict for each row of X. A data frame's columns are matched by name.

        Parameters
        ----------
        kind : {"response", "link", "class"}
            The mean (a probability for binomial, a relative risk for Cox), the linear predictor
            (Cox's risk score), or the more likely class in the labels of y.
        offset : array
            Needed if, and only if, the fit had one.
        """
        return self._schema.predict(X, self._coef, np.array([self.intercept]), kind, offset)[:, 0]

    @property
    def event_times(self) -> Floats:
        """The times at which a Cox model's survival curves step down."""
        return self._require_baseline().times.copy()

    def predict_survival(self, X: Any, times: Any = None, *, offset: Any = None) -> Floats:
        """A Cox model's probability of surviving past each time, as rows x times.

        It uses Breslow's baseline hazard. The default times are `event_times`.
        """
        steps, log_hazard = self._require_baseline()
        times = steps if times is None else np.atleast_1d(times)
        passed = np.searchsorted(steps, read_vector(times, "times", len(times)), "right")
        eta = self.predict(X, "link", offset=offset)
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(eta[:, None] + np.append(-np.inf, log_hazard[0])[passed]))

    def _require_baseline(self) -> Baseline:
        if self._baseline is None:
            raise ValueError(f"Survival curves need family='cox', but this is {self.family}.")
        return self._baseline

    def plot(self, ax: "Axes | None" = None, *, top: int = 15) -> "Axes":
        """Draw the `top` groups by contribution, and return the axes.

        A model that has only one group shows its columns instead.
        """
        from .._output.plots import plot_groups

        return plot_groups(self, ax, top)
