"""Express the members and their weighted mean as `Model` objects with the user's groups."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._fitting.fitter import Fitter
from .._fitting.problem import Problem
from .._maths.dataset import Dataset
from .._maths.families.base import Baseline
from .._maths.groups import Groups
from .._results.link_range import link_ranges
from .._results.model import Model
from .._results.solutions import column_coef, schema_of
from .._runtime.types import Floats
from .ridge import RidgeFits, RidgeSettings, SpectralRidge


def _split_among_groups(coef: Floats, groups: Groups) -> sparse.csr_array:
    """Return a sparse row in which each coefficient is split equally among its column's groups."""
    shares = coef / np.bincount(groups.columns)
    return sparse.csr_array(shares[..., groups.columns].reshape(1, -1))


def _baseline_hazard(problem: Problem, rows: Dataset, coef: Floats) -> Baseline | None:
    """Return the Cox baseline hazard at these coefficients, or None for another family."""
    if not problem.options.family.shift_invariant:
        return None
    rows = rows.weighted()
    eta = rows.X @ coef.ravel() + rows.offset
    return problem.options.family(rows.y, rows.weights).baseline(eta[None])


def _shaped_intercept(values: Floats, like: Model) -> Any:
    """Return the intercepts as an array or as one number, as the model `like` has them."""
    return values if schema_of(like).response_axis else values.item()


def lasso_model(ungrouped: Model, groups: Groups) -> Model:
    """Return the lasso model that was fitted without groups, expressed with the user's groups."""
    return replace(
        ungrouped,
        _coef=_split_among_groups(ungrouped.coef, groups),
        _schema=replace(schema_of(ungrouped), groups=groups),
        _method=f"lasso, lambda={ungrouped.lam:.4g}",
    )


def norm_model(model: Model, lasso: Model) -> Model:
    """Return the guided norm's model, with its label and the lasso's description of the columns.

    Only the lasso knows the standard deviations of the columns that the norm leaves out.
    """
    return replace(
        model,
        _schema=replace(schema_of(lasso), group_sparsity=model.group_sparsity),
        _method=f"guided norm, lambda={model.lam:.4g}, {model._strength}",
    )


def ridge_model(
    ridge: SpectralRidge, setting: RidgeSettings, fit: RidgeFits, lasso: Model, rows: Dataset
) -> Model:
    """Return one spectral ridge fit as a `Model`, with the lasso's description of the columns."""
    ((power,), (lam,)), problem, components = setting, ridge.problem, ridge.components
    method = f"spectral ridge, lambda={lam:.4g}, power={power:g}"
    if not components.complete:
        method += f", on only the {len(components.values):,} leading components"
    return replace(
        lasso,
        lam=float(lam),
        ratio=None,
        intercept=_shaped_intercept(fit.intercept[0], lasso),
        certified=bool(fit.violation[0] <= problem.options.tol),
        _coef=_split_among_groups(fit.coef[0], schema_of(lasso).groups),
        _baseline=_baseline_hazard(problem, rows, fit.coef[0]),
        _method=method,
    )


def mean_model(
    members: Mapping[str, Model], weights: Mapping[str, float], problem: Problem, rows: Dataset
) -> Model:
    """Return the weighted mean of the members, which were fitted to `rows`, as one `Model`."""
    first, parts = next(iter(members.values())), [(weights[k], members[k]) for k in members]
    expanded = sum(weight * member._coef.toarray() for weight, member in parts)
    coef = np.asarray(sum(weight * member.coef for weight, member in parts))
    intercept = np.asarray(sum(weight * member.intercept for weight, member in parts))
    certified = all(member.certified for member in members.values())
    noun = "certified members" if certified else "members"
    listed = ", ".join(f"{name} {weight:.2f}" for name, weight in weights.items())
    return replace(
        first,
        lam=np.nan,
        ratio=None,
        intercept=_shaped_intercept(intercept, first),
        certified=certified,
        _coef=sparse.csr_array(expanded),
        _baseline=_baseline_hazard(problem, rows, coef),
        _method=f"a mean of {noun} ({listed})",
    )


def with_importance_and_range(model: Model, fitter: Fitter) -> Model:
    """Return the model with its groups' importance and its range, on the fitter's rows."""
    assert isinstance(fitter.data, Dataset)
    found = fitter.covariances(schema_of(model).groups, model._coef)
    return replace(
        model,
        _importance=found.importance([0], np.ones(1)),
        _link_range=link_ranges(fitter.data, column_coef(model)),
    )
