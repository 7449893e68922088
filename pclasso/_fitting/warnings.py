"""The warnings about a fit's solutions, each given once for a whole call."""

from collections.abc import Collection, Iterable

import numpy as np

from .._runtime.notices import listing, warn
from .._runtime.types import Floats, Name
from .problem import Problem

# Words for `warn_if_unbounded`: the kind of subset of the rows, and what was done about it.
IN_FOLDS = (
    "training sets",
    "those sets were fitted without them, or with a fixed effect for a level",
)
IN_HALVES = "half-samples", "the rows that they separate had no say in those halves' votes"


def warn_unless_converged(paths: Iterable[tuple[str, Floats, Floats]], tol: float) -> None:
    """Warn once if any solution exceeds `tol`, given each path's label, lambdas and violations."""
    failures = [
        (violations[i], lambdas[i], where)
        for where, lambdas, violations in paths
        for i in np.flatnonzero(~(violations <= tol))
    ]
    if failures:
        from sklearn.exceptions import ConvergenceWarning

        violation, lam, where = max(failures)
        warn(
            f"{len(failures):,} of the solutions did not converge. The worst, at lambda={lam:.4g}"
            f"{where}, has a KKT violation of {violation:.2g} of its penalty, above tol={tol:g}. "
            "Raise max_iter, try standardize=True, or use a less extreme ratio. If unpenalised "
            "columns are nearly collinear, as powers of a year are, centre them before taking "
            "powers, or drop one.",
            ConvergenceWarning,
            cause="convergence",
        )


def warn_if_unbounded(
    problem: Problem,
    on_all_rows: Collection[int],
    on_subsets: Collection[Name] = (),
    wording: tuple[str, str] = IN_FOLDS,
) -> None:
    """Warn of the columns with no finite optimum on all rows, and of those named `on_subsets`.

    A factor with `separating_levels` has had its one warning already.
    """
    known = {
        name
        for factor, columns in problem.encoding.factors
        if not problem.separating_levels.isdisjoint(factor.level_names)
        for name in (*factor.level_names, *problem.names_of(columns))
    }
    everywhere = [name for name in problem.names_of(sorted(on_all_rows)) if name not in known]
    somewhere = sorted(set(on_subsets) - known, key=lambda name: (isinstance(name, str), name))
    of_covariates = {*problem.names_of(problem.encoding.columns)}
    of_covariates.update(*(factor.level_names for factor in problem.encoding.covariates))
    remedy = "Give a small positive penalty_factor (and lambda), or leave them out."
    if of_covariates.intersection([*everywhere, *somewhere]):
        remedy = "Merge a factor's rare levels, or take these columns out of covariates."

    def named(names: list[Name]) -> str:
        return f"{'columns' if len(names) > 1 else 'column'} {listing(names)}"

    if everywhere:
        warn(
            f"There is no finite optimum for the unpenalised {named(everywhere)}: the fit "
            "improves without limit as their coefficients grow, as when a covariate separates the "
            f"outcomes. The size of those coefficients means nothing. {remedy}"
        )
    if somewhere:
        warn(
            f"On some of the {wording[0]} there is no finite optimum for the unpenalised "
            f"{named(somewhere)}, so {wording[1]}. {remedy}"
        )


def warn_if_ill_posed(found: Collection[tuple[float, str]]) -> None:
    """Warn of the largest lambda at which ``relax=0`` has no "unique" or no "finite" solution."""
    if found:
        lam, lack = max(found)
        cause = (
            "are collinear, or outnumber the rows" if lack == "unique" else "separate the outcomes"
        )
        warn(
            f"With relax=0 there is no {lack} solution at lambda={lam:.4g}, and perhaps below it: "
            f"the selected columns {cause}. Those coefficients mean little. Use a small positive "
            "relax, such as 0.1, or only larger lambdas.",
            cause="ill-posed relaxation",
        )
