"""One fitted solution."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._inputs.arrays import one_per_row
from .._inputs.containers import as_array
from .._inputs.survival import read_times
from .._inputs.values import read_count
from .._output.archive import Archive, Contents
from .._output.summaries import Summary, label, leading
from .._runtime.frozen import read_only
from .._runtime.notices import counted
from .._runtime.types import Floats, Name
from .schema import Baseline, Kind, Schema
from .solutions import Solutions, column_coef, read_solutions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        Multinomial: an array, with one for each class.
    """

    lam: float
    intercept: Any
    theta: float
    ratio: float | None
    _coef: sparse.csr_array  # a sparse row, with an entry for each membership
    _baseline: Baseline | None
    _schema: Schema

    @cached_property
    def coef(self) -> Floats:
        """One coefficient for each column, in the units of X. Multinomial: classes x columns."""
        return read_only(column_coef(self).toarray().reshape(*self._schema.class_axis, -1))

    @property
    def selected_features(self) -> dict[Name, Any]:
        """The non-zero coefficients by column name or index, largest standardised effect first.

        In a multinomial model each is a dict from every class to its coefficient.
        """
        return self._by_name(self.coef)

    @property
    def selected_groups(self) -> dict[Name, float]:
        """The groups with a non-zero coefficient, and their contributions, largest first.

        A contribution is the sum of the group's absolute standardised coefficients.
        """
        groups, sizes = self._schema.groups, self._schema.contributions(self._coef)[0]
        chosen = np.setdiff1d(
            groups.owners[self._coef.indices % len(groups.owners)], len(groups.names)
        )
        order = chosen[np.argsort(-sizes[chosen], kind="stable")]
        return {groups.names[k]: float(sizes[k]) for k in order}

    def selected_members(self, group: Name) -> dict[Name, Any]:
        """One group's non-zero coefficients, as in `selected_features`.

        A column that is in several groups has only this group's share of its coefficient.
        """
        groups = self._schema.groups
        k, coef = groups.index(group), np.zeros(self.coef.shape)
        expanded = self._coef.toarray().reshape(*self._schema.class_axis, -1)
        coef[..., groups.members[k]] = expanded[..., groups.starts[k] : groups.starts[k + 1]]
        return self._by_name(coef)

    def _by_name(self, coef: Floats) -> dict[Name, Any]:
        sizes = np.abs(np.atleast_2d(coef)).sum(axis=0)
        columns = np.flatnonzero(sizes)
        columns = columns[np.argsort(-(sizes * self._schema.deviation)[columns], kind="stable")]
        names, values = self.feature_names or range(len(sizes)), coef[..., columns].T.tolist()
        if self.classes and self._schema.class_axis:
            values = [dict(zip(self.classes, row, strict=True)) for row in values]
        return {names[j]: value for j, value in zip(columns, values, strict=True)}

    def predict(self, X: Any, kind: Kind = "response", *, offset: Any = None) -> Any:
        """Predict for each row of X. A data frame's columns are matched by name.

        Parameters
        ----------
        kind : {"response", "link", "class"}
            The mean (a probability for binomial, a relative risk for Cox), the linear predictor
            (Cox's risk score), or the more likely class in the labels of y. For a multinomial
            model the first two are rows x classes.
        offset : array
            Needed if, and only if, the fit had one.
        """
        return self._schema.predict(X, self._coef, np.array([self.intercept]), kind, offset)[..., 0]

    @property
    def event_times(self) -> Floats:
        """The times at which a Cox model's survival curves step down."""
        return self._require_baseline().times.copy()

    def predict_survival(self, X: Any, times: Any = None, *, offset: Any = None) -> Floats:
        """A Cox model's probability of surviving past each time, as rows x times.

        It uses Breslow's baseline hazard. The default times are `event_times`. Durations count
        in days, as they do in y.
        """
        steps, log_hazard = self._require_baseline()
        times = steps if times is None else np.atleast_1d(as_array(times, "times"))
        times = read_times(one_per_row(times, "times", len(times)), "times")
        passed = np.searchsorted(steps, times, "right")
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
        from .._output import plots

        top = read_count(top, "top")
        if len(self.group_names) > 1:
            return plots.plot_groups(ax, self.selected_groups, top)
        effects = self.coef * self._schema.deviation
        by_name = dict(zip(self.feature_names or range(len(effects)), effects, strict=True))
        return plots.plot_columns(ax, {name: by_name[name] for name in self.selected_features}, top)

    def _summary(self) -> Summary:
        groups, features = self.selected_groups, self.selected_features
        lines = [
            f"Model: {self.family}, lambda={self.lam:.4g}, {self._strength}",
            f"Selected: {len(features):,} of {counted(len(self.coef), 'column')} and "
            f"{len(groups):,} of {counted(len(self.group_names), 'group')}."
            + f" The intercept is {self.intercept:.4g}."
            * (self.family != "cox"),
        ]
        if self.classes is not None:
            lines.append(
                "It predicts the probability of {1} against {0}.".format(*map(label, self.classes))
            )
        tables = [
            leading(["group", "contribution"], groups, "selected_groups"),
            leading(["feature", "coefficient"], features, "selected_features"),
        ]
        return Summary(lines, [table for table in tables if table.rows])

    def _write(self, contents: Contents) -> None:
        self._schema.write(contents)
        self._write_solutions("", contents)
        contents.manifest |= {key: getattr(self, key) for key in ("lam", "theta", "ratio")}
        contents.manifest["intercept"] = np.asarray(self.intercept).tolist()

    @classmethod
    def _read(cls, archive: Archive) -> "Model":
        entry, schema = archive.manifest, Schema.read(archive)
        intercept = np.array(entry["intercept"], dtype=float).reshape(schema.class_axis)
        solutions = read_solutions(archive, "", entry, schema, 1)
        return cls(
            float(entry["lam"]), intercept if intercept.ndim else float(intercept), **solutions
        )
