"""A fitted regularisation path."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._inputs.values import read_choice, read_count, read_number
from .._maths.families.base import Baseline
from .._maths.penalties import make_penalty
from .._maths.penalties.base import CoefficientLayout, Penalty, PenaltyOptions, PenaltyParameters
from .._maths.penalties.lasso import FactorsAndBounds, scaled_limits
from .._measures.importance import Covariances
from .._output.frames import Backend, make_frame
from .._output.summaries import SHOWN_ROWS, PrintedTable, Summary, convergence_phrase
from .._output.wording import percent
from .._runtime.frozen import read_only
from .._runtime.notices import counted, warn
from .._runtime.types import Floats, Indices, Mask, Name
from .._solver.degrees_of_freedom import degrees_of_freedom
from .._solver.objective import Objective
from .criteria import CRITERIA, Criterion, best_by_criterion
from .model import Model
from .path_figures import draw_paths, ranked_groups, ungrouped_note
from .schema import Kind, Schema
from .setup import Setup
from .solutions import Solutions, column_coef
from .spectrum import Spectrum, group_spectra_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_NO_SPECTRUM_MESSAGE = (
    "needs the groups' components, but this path was saved with spectrum=False. Fit it again, or "
    "load a file that was saved whole."
)
_LAMBDA_RTOL = 1e-12  # relative; a lambda that was computed in another way still matches


@dataclass(frozen=True, eq=False, repr=False)
class Path(Solutions):
    """The solutions of `fit`, one for each lambda.

    Attributes
    ----------
    lambdas : array
        In decreasing order.
    lambda_max : float
        The smallest lambda at which every penalised coefficient is 0.
    intercept : array
        Multinomial: lambdas x classes, summing to 0 over the classes.
    theta : float
    ratio : float or None
        None if the fit was given `theta`.
    group_weights : array
        Each group's multiplier of `theta`, or of its norm.
    deviance_ratio : array
        The share of the intercept-only model's deviance that is explained.
    kkt_violation : array
        The largest violation of the optimality conditions, each relative to its own penalty. For a
        group that `group_sparsity` holds at 0, it is an upper bound.
    duality_gap : array
        A bound on the objective's distance from its minimum.
    converged : array of bool
        Whether `kkt_violation` is within `tol`.
    n_iter : array of int
        The iterations spent on each lambda, as `max_iter` counts them.
    spectrum : Spectrum or None
        None at ratio 1, which needs no decomposition.
    """

    lambdas: Floats
    lambda_max: float
    intercept: Floats
    theta: float
    ratio: float | None
    group_weights: Floats
    deviance_ratio: Floats
    kkt_violation: Floats
    duality_gap: Floats
    converged: Mask
    n_iter: Indices
    spectrum: Spectrum | None
    _coef: sparse.csr_array  # lambdas x memberships
    _baseline: Baseline | None
    _schema: Schema
    _setup: Setup
    _covariances: Covariances | None = None  # formats 1 and 2 have none
    _old_certificate: bool = False  # whether `converged` is the verdict of formats 1 and 2
    _at_max_features: bool = False  # whether the next lambda would have selected too many
    _link_ranges: Floats | None = None  # each solution's `Model._link_range`

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle of format 1. Later pickles are restored by `load` instead."""
        super().__setstate__(state | {"_old_certificate": True})

    @cached_property
    def coef(self) -> Floats:
        """Lambdas x columns, in the units of X. Multinomial: lambdas x classes x columns."""
        return read_only(column_coef(self).toarray().reshape(*self.intercept.shape, -1))

    @property
    def expanded_coef(self) -> Floats:
        """Lambdas x memberships: groups and members in the order given, ungrouped columns last."""
        return read_only(self._coef.toarray().reshape(*self.intercept.shape, -1))

    @cached_property
    def n_nonzero(self) -> Indices:
        """The number of columns in the model at each lambda, those of covariates included."""
        coef = sparse.coo_array(column_coef(self))
        rows = coef.row // math.prod(self._schema.response_axis)
        return read_only(
            np.diff(
                sparse.csr_array(
                    (np.ones(coef.nnz), (rows, coef.col)), (len(self.lambdas), coef.shape[1])
                ).indptr
            )
        )

    @cached_property
    def n_groups_selected(self) -> Indices:
        """The number of groups with a non-zero coefficient at each lambda."""
        groups, rows = self._schema.groups, np.split(self._coef.indices, self._coef.indptr[1:-1])
        count = len(groups.names)
        sizes = [
            np.bincount(groups.owners[groups.split_flat(row)[1]], minlength=count)[:count]
            for row in rows
        ]
        return read_only(np.count_nonzero(sizes, axis=1))

    def predict(self, X: Any, kind: Kind = "response", *, offset: Any = None) -> Any:
        """Predict at every lambda, as rows (x classes) x lambdas. See `Model.predict`."""
        return self._schema.predict(X, self._coef, self.intercept, kind, offset)

    def at(self, lam: float) -> Model:
        """The model at `lam`, interpolated linearly when that lies between two of `lambdas`.

        An interpolated model is not `certified`. For one that is, fit with ``lambdas=lam``.
        """
        lam, lambdas = read_number(lam, "lam", "[0, inf)"), self.lambdas
        covers_above = lambdas[0] >= self.lambda_max
        distances = np.abs(lambdas - lam)
        below = int(distances.argmin())
        listed = distances[below] <= _LAMBDA_RTOL * lambdas[below]
        if not listed and (lam < lambdas[-1] or (lam > lambdas[0] and not covers_above)):
            raise ValueError(
                f"lam={lam:g} is outside this path, which runs from {lambdas[0]:g} down to "
                f"{lambdas[-1]:g}. Fit again with lambdas that include it."
            )
        rows, shares = [below], np.ones(1)
        if not listed and lam < lambdas[0]:
            below = int(np.searchsorted(-lambdas, -lam))
            share = (lam - lambdas[below]) / (lambdas[below - 1] - lambdas[below])
            rows, shares = [below - 1, below], np.array([share, 1 - share])
        baseline = self._baseline
        if baseline is not None:
            baseline = baseline._replace(log_hazard=shares[None, :] @ baseline.log_hazard[rows])
        coef = sparse.csr_array(shares[None, :] @ self._coef[rows].toarray())
        mixed = shares @ self.intercept[rows]
        intercept = mixed if self._schema.response_axis else float(mixed)
        ranges = self._link_ranges  # a mixture of two holds the mixed solution's range
        passed = len(rows) == 1 and bool(self.converged[below])
        return Model(
            lam=lam,
            intercept=intercept,
            theta=self.theta,
            ratio=self.ratio,
            certified=None if passed and self._old_certificate else passed,
            _coef=coef,
            _baseline=baseline,
            _schema=self._schema,
            _unpenalised=np.flatnonzero(self._setup.factors == 0),
            _importance=self._covariances.importance(rows, shares) if self._covariances else None,
            _link_range=None if ranges is None else np.tensordot(shares, ranges[rows], 1),
        )

    def degrees_of_freedom(self, X: Any) -> Floats:
        """An unbiased estimate of a Gaussian fit's degrees of freedom, at each lambda.

        X must be the training data. Each intercept counts for 1. For a relaxed fit it leaves out
        the cost of the selection, and so is too low.
        """
        return self._degrees_of_freedom_and_n(X, "degrees_of_freedom")[0]

    def best(
        self, X: Any, criterion: Criterion = "bic", *, noise_variance: float | None = None
    ) -> Model:
        """The Gaussian model that an information criterion prefers, which needs no folds.

        Parameters
        ----------
        X
            The training data.
        criterion : {"bic", "aic", "gcv"}
            BIC is ``n log(RSS / n) + df log n``, AIC has 2 in place of ``log n``, and GCV is
            ``RSS / n / (1 - df / n)**2``. Here df is `degrees_of_freedom`, and n counts the values
            of y in the rows with positive weight. Weights count only in proportion to each other.
        noise_variance : float, optional
            If it is known, ``RSS / noise_variance`` replaces ``n log(RSS / n)``. Otherwise only the
            solutions with ``df <= n / 2`` are candidates, since the others come near interpolating.
            Several responses are taken to share one variance.
        """
        read_choice(criterion, "criterion", CRITERIA)
        error = 1 - self.deviance_ratio
        if noise_variance is not None and self.family == "gaussian":
            noise_variance = read_number(noise_variance, "noise_variance", "(0, inf)")
            if criterion == "gcv":
                raise ValueError("GCV has no use for noise_variance. Leave it out, or use 'aic'.")
            if self._setup.null_deviance is None:
                raise ValueError(
                    "noise_variance needs the scale of y, which this older file lacks."
                )
            error = error * self._setup.null_deviance / math.prod(self._schema.response_axis)
        df, n = self._degrees_of_freedom_and_n(X, "best")
        shape = len(df), math.prod(self._schema.response_axis), -1
        sizes = np.count_nonzero(self.coef.reshape(shape), axis=2) + 1
        if self.relax < 1 and self._schema.groups.n_columns * shape[1] > n:
            warn(
                "The degrees of freedom of a relaxed fit leave out the search for its columns. "
                "With more columns than rows, this model may be mostly noise. Use cross_validate."
            )
        imbalance = sizes.max(axis=1) / sizes.mean(axis=1)
        return self.at(
            self.lambdas[best_by_criterion(criterion, error, df, imbalance, n, noise_variance)]
        )

    def _degrees_of_freedom_and_n(self, X: Any, caller: str) -> tuple[Floats, int]:
        """Return the degrees of freedom at each lambda, and the number of fitted values of y.

        `caller` is the public method that errors name.
        """
        if self.family != "gaussian":
            raise ValueError(
                f"{caller} is defined for family='gaussian' only, not {self.family!r}. "
                "Use cross_validate to choose among these models."
            )
        if self.spectrum is None and PenaltyParameters(self.ratio, self.theta).is_guided:
            raise ValueError(f"{caller} {_NO_SPECTRUM_MESSAGE}")
        setup, schema, columns = self._setup, self._schema, self._schema.groups.columns
        design = setup.training_design(X, schema)
        penalty = self._penalty(scaled_limits(design, columns, setup.limits), design.spread)
        zeros = np.zeros((design.n_rows, *schema.response_axis))
        objective = Objective(
            design, schema.kind(zeros, design.weights), zeros.ravel(), False, penalty
        )
        coef = (self.expanded_coef * design.scale[columns]).reshape(len(self.lambdas), -1)
        df = degrees_of_freedom(objective, coef, self.lambdas, self.relax)
        return df + setup.centred * penalty.n_responses, zeros.size

    def _penalty(self, limits: FactorsAndBounds, spread: Floats) -> Penalty:
        """Rebuild the penalty that the path was fitted with, from the stored options."""
        groups, parts = self._schema.groups, group_spectra_of(self.spectrum)
        layout = CoefficientLayout(
            groups, limits, spread[groups.columns], math.prod(self._schema.response_axis)
        )
        setup = self._setup
        form = PenaltyOptions(
            self.group_sparsity, setup.null_space, setup.custom_weights, self.l1_ratio
        )
        penalty = make_penalty(form, layout, parts, self.group_weights)
        return penalty.at(PenaltyParameters(self.ratio, self.theta), 1.0)

    def to_frame(self, *, backend: Backend = "pandas") -> Any:
        """A data frame with a row for each `lambda`. See `Model.to_frame` for `backend`.

        Its other columns are `n_nonzero`, `n_groups_selected`, `ungrouped_share` (the share of the
        model that is in no group), `deviance_ratio`, `kkt_violation` and `converged`.
        """
        checks = ("deviance_ratio", "kkt_violation", "converged")
        return make_frame(
            model_size_columns(self) | {key: getattr(self, key) for key in checks}, backend
        )

    def plot(self, ax: "Axes | None" = None, *, top: int = 8) -> "Axes":
        """Draw the coefficient paths with the `top` groups in colour, and return the axes.

        A path with only one group has its `top` columns in colour instead.
        """
        return draw_paths(
            ax,
            self._schema,
            self._coef,
            lambdas=self.lambdas,
            n_nonzero=self.n_nonzero,
            top=read_count(top, "top", 0),
            standardised=self._setup.standardize,
            strength=self._strength,
        )

    def plot_spectrum(self, group: Name | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a group's eigenvalues and what the penalty does to each, and return the axes.

        The default is the group that contributes most along the path.
        """
        from .._output.plots.spectrum import plot_spectrum

        if self.spectrum is None and PenaltyParameters(self.ratio, self.theta).is_guided:
            raise ValueError(f"plot_spectrum {_NO_SPECTRUM_MESSAGE}")
        if self.spectrum is None or not self.group_names:
            raise ValueError("This path has no spectrum. Fit with groups and a ratio below 1.")
        schema = self._schema
        k = (
            [*ranked_groups(schema, self._coef), 0][0]
            if group is None
            else schema.groups.index(group)
        )
        found, columns = group_spectra_of(self.spectrum)[k].components(), schema.groups.columns
        limits = FactorsAndBounds(*(values[columns] for values in self._setup.limits))
        effect, factors = self._penalty(limits, schema.deviation).profile(k, found)
        shares = found.values / (found.top[0] or 1)
        note = f"{self._strength}. {ungrouped_note(schema, self._coef)}"
        if self.l1_ratio < 1:
            note = f"{note.strip()} The ridge term, which grows with lambda, shrinks further."
        return plot_spectrum(
            ax, shares, factors, effect=effect, group=self.group_names[k], note=note
        )

    def _printout(self) -> Summary:
        count = len(self.lambdas)
        shown = np.linspace(0, count - 1, min(count, SHOWN_ROWS)).round().astype(int)
        rows = [
            [
                str(i),
                f"{self.lambdas[i]:#.4g}",
                *model_size_cells(self, i).values(),
                f"{explained:z.1%}",
            ]
            for i, explained in zip(shown, self.deviance_ratio[shown], strict=True)
        ]
        size = f"{counted(count, 'lambda')}, {self._schema.size}"
        title = f"Path: {self.family}, {self._strength}, {size}"
        worst = (
            f"the largest KKT violation is {self.kkt_violation.max():.2g}, relative to the penalty"
        )
        check = f"{convergence_phrase(self.converged, self._old_certificate)}: {worst}."
        header = ["", "lambda", *model_size_cells(self, 0), "deviance explained"]
        lines = [title, check]
        if self._at_max_features:
            lines.append(
                "The path ends early, because the next lambda selects more than "
                f"max_features={self._setup.max_features} columns."
            )
        return Summary(lines, [PrintedTable(header, rows)])

    def _without_spectrum(self) -> "Path":
        return replace(self, spectrum=None, _setup=replace(self._setup, custom_weights=None))


def model_size_columns(path: Path) -> dict[str, Any]:
    """Return the data frame columns that give lambda and the size of the model along a path."""
    return {
        "lambda": path.lambdas,
        "n_nonzero": path.n_nonzero,
        "n_groups_selected": path.n_groups_selected,
        "ungrouped_share": path._schema.ungrouped_shares(path._coef),
    }


def model_size_cells(path: Path, i: int) -> dict[str, str]:
    """Return the printed numbers of non-zeros and groups at lambda number i, by heading."""
    cells = {"non-zeros": f"{path.n_nonzero[i]:,}", "groups": f"{path.n_groups_selected[i]:,}"}
    if path._schema.has_ungrouped:
        cells["in no group"] = percent(path._schema.ungrouped_shares(path._coef[[i]])[0])
    return cells
