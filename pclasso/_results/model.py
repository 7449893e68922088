"""One fitted solution."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import sparse

from .._inputs.alignment import require_aligned
from .._inputs.annotated import from_obs
from .._inputs.arrays import one_per_row
from .._inputs.containers import as_array
from .._inputs.survival import known_strata, read_times
from .._inputs.values import read_choice, read_count
from .._maths.families.base import Baseline
from .._output.frames import Backend, make_frame
from .._output.summaries import SHOWN_ROWS, Summary
from .._output.wording import label
from .._runtime.frozen import read_only
from .._runtime.memory import require_memory
from .._runtime.notices import counted, warn
from .._runtime.types import Floats, Indices, Name
from . import model_figures, model_tables
from .effects import Effects
from .schema import Kind, Schema
from .solutions import Solutions, column_coef

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNCERTIFIED_NOTES = {
    False: "It is NOT certified: it was interpolated between two lambdas, or did not converge.",
    None: "It is not known to be certified: it comes from a file of an earlier release.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Model(Solutions):
    """One solution, from `Path.at` or `CrossValidation.best`, or an `Ensemble`'s mean of several.

    Attributes
    ----------
    lam, theta : float
        The weights of the l1 and quadratic penalties. For spectral ridge, `lam` is the weight of
        its one penalty. A mean has no penalty of its own: its `lam` is NaN and its `theta` 0.
    ratio : float or None
        None if the fit was given `theta`, and for spectral ridge or a mean.
    intercept : float
        Multinomial: an array, with one for each class.
    certified : bool or None
        True if the solution passed the optimality check, and False if it failed or `Path.at`
        interpolated it. None if it comes from a file or pickle of format 1 or 2: their models
        have no verdict, and their paths passed a weaker check. A mean minimises no objective, and
        is certified if all of its members are.
    """

    lam: float
    intercept: Any
    theta: float
    ratio: float | None
    _coef: sparse.csr_array  # a sparse row, with an entry for each membership
    _baseline: Baseline | None
    _schema: Schema
    _unpenalised: Indices | None = None  # the columns whose penalty factor is 0; not in format 1
    certified: bool | None = None
    _importance: Floats | None = None  # of each cell of `Effects`; not in formats 1 and 2
    _method: str | None = None  # a description that replaces the penalties in an ensemble's title
    _link_range: Floats | None = None  # responses x 2, without the intercept; not before format 5

    @cached_property
    def coef(self) -> Floats:
        """One coefficient for each column, in the units of X. Multinomial: classes x columns."""
        return read_only(column_coef(self).toarray().reshape(*self._schema.response_axis, -1))

    @property
    def selected_features(self) -> dict[Name, Any]:
        """The non-zero coefficients by column name or index, largest standardised effect first.

        With several classes or responses, each is a dict from every one to its coefficient.
        """
        return self._by_name(self.coef)

    @property
    def selected_groups(self) -> dict[Name, float]:
        """The groups with a non-zero coefficient, and their contributions, largest first.

        A contribution is the sum of the group's absolute standardised coefficients.
        """
        groups, sizes = self._schema.groups, self._schema.contributions(self._coef)[0]
        _, memberships = groups.split_flat(self._coef.indices)
        chosen = np.setdiff1d(groups.owners[memberships], len(groups.names))
        order = chosen[np.argsort(-sizes[chosen], kind="stable")]
        return {groups.names[k]: float(sizes[k]) for k in order}

    def selected_members(self, group: Name) -> dict[Name, Any]:
        """One group's non-zero coefficients, as in `selected_features`.

        A column that is in several groups has only this group's share of its coefficient.
        """
        groups = self._schema.groups
        k, coef = groups.index(group), np.zeros(self.coef.shape)
        expanded = self._coef.toarray().reshape(*self._schema.response_axis, -1)
        coef[..., groups.members[k]] = expanded[..., groups.starts[k] : groups.starts[k + 1]]
        return self._by_name(coef)

    def _by_name(self, coef: Floats) -> dict[Name, Any]:
        """Return the non-zero coefficients by column name, largest standardised effect first."""
        sizes = np.abs(np.atleast_2d(coef)).sum(axis=0)
        columns = np.flatnonzero(sizes)
        columns = columns[np.argsort(-(sizes * self._schema.deviation)[columns], kind="stable")]
        names, values = self.feature_names or range(len(sizes)), coef[..., columns].T.tolist()
        if responses := self._schema.response_names:
            values = [dict(zip(responses, row, strict=True)) for row in values]
        return {names[j]: value for j, value in zip(columns, values, strict=True)}

    def predict(self, X: Any, kind: Kind = "response", *, offset: Any = None) -> Any:
        """Predict for each row of X. Named columns are matched by name.

        A table with names may lack the columns whose coefficients are 0, and any X may have missing
        values in them. An AnnData is read with the `gene_symbols`, `layer` and `use_raw` of the
        fit. A factor among the `covariates` is given as it was for fitting, and a level that the
        fit did not have is an error.

        Parameters
        ----------
        kind : {"response", "link", "class"}
            The mean (a probability for binomial, a relative risk for Cox), the linear predictor
            (Cox's risk score), or the more likely class in the labels of y. For a multinomial
            model the first two are rows x classes.
        offset : array or str
            Needed if, and only if, the fit had one. It may name a column of an AnnData's `obs`.

        Warns
        -----
        UserWarning
            If a row's linear predictor, without the offset, lies beyond the training rows' range by
            more than its width. A model of a Dask array, or from before version 0.5.0, has no
            range. Also if a relative risk or a Poisson mean overflows, which the "link" never does.
        """
        intercept = np.array([self.intercept])
        return self._schema.predict(X, self._coef, intercept, kind, offset, self._link_range)[
            ..., 0
        ]

    @property
    def event_times(self) -> Floats:
        """The times at which a Cox model's survival curves step down."""
        return np.unique(self._require_baseline().times)

    def predict_survival(
        self, X: Any, times: Any = None, *, offset: Any = None, strata: Any = None
    ) -> Floats:
        """A Cox model's probability of surviving past each time, as rows x times.

        It uses Breslow's baseline hazard, with Efron's correction if the fit had that, and takes
        each row's covariates as fixed from the start. The default times are `event_times`.
        Durations count in days, as they do in y. `strata` is needed if the fit had them.
        A time in `times` that is past the last follow-up of a row's stratum draws a warning.
        """
        baseline = self._require_baseline()
        offset, strata = from_obs(X, offset, "offset"), from_obs(X, strata, "strata")
        require_aligned("strata", X=X, offset=offset, strata=strata)
        are_given = times is not None
        times = np.atleast_1d(as_array(times, "times")) if are_given else self.event_times
        times = read_times(one_per_row(times, "times", len(times)), "times")
        eta = self.predict(X, "link", offset=offset)
        curves = f"Predicting {len(eta):,} curves at {len(times):,} times"
        require_memory(16 * len(eta) * len(times), curves, "Pass fewer times.")
        codes = known_strata(strata, self.strata, len(eta))
        if are_given:
            self._warn_if_past_follow_up(times.max(initial=0), codes)
        return baseline.survival(eta, codes, times)

    def _warn_if_past_follow_up(self, time: float, strata: Indices) -> None:
        """Warn if no training row of one of these strata was followed until `time`."""
        if (last := self._schema.last_follow_up) is None:
            return
        if time > last[first := strata[last[strata].argmin()]]:
            where = "" if self.strata is None else f" in stratum {self.strata[first]!r}"
            warn(
                f"times goes up to {time:,g}, but the last follow-up{where} was at "
                f"{last[first]:,g}. The curves keep their last value from there on, so the true "
                "chance of survival may be far lower."
            )

    def _require_baseline(self) -> Baseline:
        """Return the baseline hazard, or raise an error if the model is not a Cox model."""
        if self._baseline is None:
            raise ValueError(f"Survival curves need family='cox', but this is {self.family}.")
        return self._baseline

    @property
    def _effects(self) -> Effects:
        """The standardised coefficients by group and class, for the tables and plots."""
        return Effects(self._schema, self._coef, self._unpenalised, self._importance)

    @property
    def _overlap_note(self) -> str:
        """A note on how the coefficient of a column in several groups is split, or ""."""
        if self.theta or not self._effects.overlapping:
            return ""
        if self.group_sparsity:
            if self._schema.relax > 0:
                return ""
            return (
                "With relax=0, the split of a column's coefficient among its groups is arbitrary."
            )
        if self._method:
            return "A column's lasso or ridge coefficient is split equally among its groups."
        if self.l1_ratio < 1:
            return "The elastic net splits a column's coefficient equally among its groups."
        return "This is a lasso: the split of a column's coefficient among its groups is arbitrary."

    def to_frame(
        self, table: Literal["groups", "features"] = "groups", *, backend: Backend = "pandas"
    ) -> Any:
        """The selected groups or features as a data frame, largest first.

        Parameters
        ----------
        table : {"groups", "features"}
            "groups" has the columns `group`, `size`, `n_selected`, `contribution`, `share`,
            `direction`, `top_features` and `importance`, in order of `contribution`. Selected
            columns that are in no group are the row "(no group)", and those of the fit's
            `covariates` are the row "(covariates)".
            `importance` is the covariance of the group's part of the linear predictor with the
            whole, over the whole's variance, on the training rows. It sums to 1, is negative for a
            group that only offsets others, and is NaN for a model saved in format 1 or 2. `share`
            is `contribution` over its sum, which favours large groups. `direction` is the sum of
            the standardised coefficients over `contribution`: 1 if all are positive, -1 if all are
            negative. "features" has `feature`, `coef`, `standardized_coef`, the `groups` that
            give it a coefficient, and whether it is an unpenalised `covariate`. A binomial, Poisson
            or Cox model adds ``exp(coef)`` as `odds_ratio`, `rate_ratio` or `hazard_ratio`, which
            is for one unit of the column, or for a level against its factor's reference. The
            same name with `_per_sd` is for one standard deviation, as in the printout.
            Both tables have a row for each `class` or `response`, if there are any.
        backend : {"pandas", "polars", "pyarrow"}
            Names of mixed types become text, except in pandas.
        """
        if read_choice(table, "table", ("groups", "features")) == "groups":
            effects = self._effects
            return make_frame(model_tables.group_columns(effects, effects.sizes), backend)
        return make_frame(model_tables.feature_columns(self._effects, self.coef), backend)

    def plot(self, ax: "Axes | None" = None, *, top: int = 15) -> "Axes":
        """Draw the `top` groups' importance, directions and leading columns, and return the axes.

        The columns in no group get a bar too. A model that has only one group shows its columns.
        """
        top = read_count(top, "top")
        if len(self.group_names) > 1:
            return model_figures.draw_groups(ax, self._effects, top, self._overlap_note)
        return model_figures.draw_columns(ax, self._effects, self.coef, top)

    def plot_members(
        self, ax: "Axes | None" = None, *, top: int = 10, n_features: int = 30
    ) -> "Axes":
        """Draw the `top` groups against their `n_features` leading columns, and return the axes.

        It shows which columns drive which groups, and where groups overlap. In a multinomial
        model a row is a group and a class.
        """
        top, n_features = read_count(top, "top"), read_count(n_features, "n_features")
        return model_figures.draw_members(ax, self._effects, top, n_features, self._overlap_note)

    def plot_coefficients(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the standardised coefficients in the order of the columns, and return the axes.

        Column names that are rising or falling numbers, such as 902.5 or "900nm", make the axis.
        If the groups are contiguous bands, with up to 100 edges, those are marked, since
        coefficients tend to peak there.
        """
        return model_figures.draw_positions(ax, self._effects, self.coef)

    def _printout(self) -> Summary:
        effects, coef = self._effects, np.atleast_2d(self.coef)
        n_columns = np.delete(coef.any(axis=0), self._schema.encoding.columns).sum()
        n_groups = effects.counts[: effects.n_groups].any(axis=1).sum()
        method = self._method or f"lambda={self.lam:.4g}, {self._strength}"
        lines = [
            f"Model: {self.family}, {method}",
            f"Selected: {n_columns:,} of {counted(self._schema.n_candidates, 'column')} and "
            f"{n_groups:,} of {counted(len(self.group_names), 'group')}.",
        ]
        if not self.certified:
            lines.insert(1, _UNCERTIFIED_NOTES[self.certified])
        if classes := self._schema.response_names:
            pairs = zip(classes[:SHOWN_ROWS], self.intercept, strict=False)
            listed = ", ".join(f"{value:.4g} for {label(name)}" for name, value in pairs)
            more = ", ..." if len(classes) > SHOWN_ROWS else ""
            kind = "responses" if self.responses else "classes"
            lines.append(f"It predicts {len(classes)} {kind}, with intercepts {listed}{more}.")
        elif self.family != "cox":
            lines[-1] += f" The intercept is {self.intercept:.4g}."
        if self.strata is not None:
            lines.append(f"Each of its strata, {len(self.strata):,} in all, has a baseline hazard.")
        if self.classes and not classes:
            lines.append(
                "It predicts the probability of {1} against {0}.".format(*map(label, self.classes))
            )
        if covariates := [
            label(name) + (f" (against {label(levels[0])})" if levels else "")
            for name, levels in self.covariates.items()
        ]:
            more = ", ..." if len(covariates) > SHOWN_ROWS else ""
            lines.append(f"It is adjusted for {', '.join(covariates[:SHOWN_ROWS])}{more}.")
        if count := self._schema.n_filled:
            lines.append(f"Filled in with means: {counted(count, 'missing value')}.")
        lines += [effects.ungrouped_note, self._overlap_note]
        tables = [model_tables.group_table(effects), model_tables.feature_table(effects, self.coef)]
        return Summary([line for line in lines if line], [table for table in tables if table.rows])
