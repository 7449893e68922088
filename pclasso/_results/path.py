"""A fitted regularisation path."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._inputs.values import read_number
from .._runtime.frozen import read_only
from .._runtime.types import Flags, Floats, Indices, Name
from .model import Baseline, Kind, Model, Schema, Solutions
from .spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Setup:
    """The choices of a fit that its degrees of freedom and shrinkage factors depend on."""

    standardize: bool
    centred: bool
    null_space: str
    custom_weights: tuple[Floats, ...] | None
    factors: Floats
    lower: Floats
    upper: Floats
    sample_weight: Floats | None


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
    theta : float
    ratio : float or None
        None if the fit was given `theta`.
    group_weights : array
        Each group's multiplier of `theta`.
    deviance_ratio : array
        The share of the intercept-only model's deviance that is explained.
    kkt_violation : array
        The largest violation of the optimality conditions, relative to lambda.
    duality_gap : array
        A bound on the objective's distance from its minimum.
    converged : array of bool
        Whether `kkt_violation` is within `tol`.
    n_iter : array of int
        The iterations spent on each lambda, as `max_iter` counts them.
    spectrum : Spectrum or None
        None for a plain lasso, which needs no decomposition.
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
    converged: Flags
    n_iter: Indices
    spectrum: Spectrum | None
    _coef: Any  # sparse, lambdas x memberships
    _baseline: Baseline | None
    _schema: Schema
    _setup: Setup

    @cached_property
    def coef(self) -> Floats:
        """Lambdas x columns, in the units of X."""
        return read_only((self._coef @ self._schema.groups.summation).toarray())

    @property
    def expanded_coef(self) -> Floats:
        """Lambdas x memberships: groups and members in the order given, ungrouped columns last."""
        return read_only(self._coef.toarray())

    @cached_property
    def n_nonzero(self) -> Indices:
        """The number of columns in the model at each lambda."""
        return read_only(np.diff((self._coef @ self._schema.groups.summation).indptr))

    @cached_property
    def n_groups_selected(self) -> Indices:
        """The number of groups with a non-zero coefficient at each lambda."""
        groups, rows = self._schema.groups, np.split(self._coef.indices, self._coef.indptr[1:-1])
        count = len(groups.names)
        sizes = [np.bincount(groups.owners[row], minlength=count)[:count] for row in rows]
        return read_only(np.count_nonzero(sizes, axis=1))

    def predict(self, X: Any, kind: Kind = "response", *, offset: Any = None) -> Any:
        """Predict at every lambda, as rows x lambdas. See `Model.predict`."""
        return self._schema.predict(X, self._coef, self.intercept, kind, offset)

    def at(self, lam: float) -> Model:
        """The model at `lam`, interpolated linearly when that lies between two of `lambdas`."""
        lam, lambdas = read_number(lam, "lam", "[0, inf)"), self.lambdas
        covers_above = lambdas[0] >= self.lambda_max
        if lam < lambdas[-1] * (1 - 1e-12) or (lam > lambdas[0] * (1 + 1e-12) and not covers_above):
            raise ValueError(
                f"lam={lam:g} is outside this path, which runs from {lambdas[0]:g} down to "
                f"{lambdas[-1]:g}. Fit again with lambdas that include it."
            )
        below = min(int(np.searchsorted(-lambdas, -lam)), len(lambdas) - 1)
        rows, shares = [below], np.ones(1)
        if below > 0 and lam > lambdas[below]:
            share = (lam - lambdas[below]) / (lambdas[below - 1] - lambdas[below])
            rows, shares = [below - 1, below], np.array([share, 1 - share])
        baseline = self._baseline
        if baseline is not None:
            baseline = Baseline(baseline.times, shares[None, :] @ baseline.log_hazard[rows])
        coef = sparse.csr_array(shares[None, :] @ self._coef[rows].toarray())
        intercept = float(shares @ self.intercept[rows])
        return Model(lam, intercept, self.theta, self.ratio, coef, baseline, self._schema)

    def degrees_of_freedom(self, X: Any) -> Floats:
        """An unbiased estimate of a Gaussian fit's degrees of freedom, at each lambda.

        X must be the training data. The intercept counts for 1. Each distinct set of m non-zero
        coefficients costs one m x m factorisation.
        """
        from .._maths.degrees_of_freedom import degrees_of_freedom

        return degrees_of_freedom(self, X)

    def plot(self, ax: "Axes | None" = None, *, top: int = 8) -> "Axes":
        """Draw the coefficient paths with the `top` groups in colour, and return the axes."""
        from .._output.plots import plot_coefficients

        return plot_coefficients(self, ax, top)

    def plot_spectrum(self, group: Name | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a group's eigenvalues and shrinkage factors, and return the axes.

        The default is the group that contributes most along the path.
        """
        from .._output.plots import plot_spectrum

        return plot_spectrum(self, group, ax)
