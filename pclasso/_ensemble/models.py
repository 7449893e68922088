"""The members and their mean as models, all laid out on the user's groups."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._fitting.fitter import Fitter
from .._fitting.problem import Problem
from .._maths.families.base import Baseline
from .._maths.groups import Groups
from .._maths.rows import Rows
from .._results.model import Model
from .._results.solutions import schema_of
from .._runtime.types import Floats
from .ridge import RidgeFits, Settings, SpectralRidge


def _shared_out(coef: Floats, groups: Groups) -> sparse.csr_array:
    """A row of memberships, among which each column's coefficient is split equally."""
    shares = coef / np.bincount(groups.columns)
    return sparse.csr_array(shares[..., groups.columns].reshape(1, -1))


def _baseline(problem: Problem, rows: Rows, coef: Floats) -> Baseline | None:
    if not problem.options.family.shift_invariant:
        return None
    rows = rows.weighted()
    eta = rows.X @ coef.ravel() + rows.offset
    return problem.options.family(rows.y, rows.weights).baseline(eta[None])


def _intercept(values: Floats, like: Model) -> Any:
    return values if schema_of(like).response_axis else values.item()


def lasso_model(ungrouped: Model, groups: Groups) -> Model:
    return replace(
        ungrouped,
        _coef=_shared_out(ungrouped.coef, groups),
        _schema=replace(schema_of(ungrouped), groups=groups),
        _method=f"lasso, lambda={ungrouped.lam:.4g}",
    )


def norm_model(model: Model, lasso: Model) -> Model:
    """The lasso's schema knows the spread of the columns that the norm leaves out."""
    return replace(
        model,
        _schema=replace(schema_of(lasso), group_sparsity=model.group_sparsity),
        _method=f"guided norm, lambda={model.lam:.4g}, {model._strength}",
    )


def ridge_model(
    ridge: SpectralRidge, setting: Settings, fit: RidgeFits, lasso: Model, rows: Rows
) -> Model:
    ((power,), (lam,)), problem, components = setting, ridge.problem, ridge.components
    method = f"spectral ridge, lambda={lam:.4g}, power={power:g}"
    if not components.complete:
        method += f", on only the {len(components.values):,} leading components"
    return replace(
        lasso,
        lam=float(lam),
        ratio=None,
        intercept=_intercept(fit.intercept[0], lasso),
        certified=bool(fit.violation[0] <= problem.options.tol),
        _coef=_shared_out(fit.coef[0], schema_of(lasso).groups),
        _baseline=_baseline(problem, rows, fit.coef[0]),
        _method=method,
    )


def mean_model(
    members: Mapping[str, Model], weights: Mapping[str, float], problem: Problem, rows: Rows
) -> Model:
    """`rows` are those that the members were fitted to."""
    first, parts = next(iter(members.values())), [(weights[k], members[k]) for k in members]
    expanded = sum(weight * member._coef.toarray() for weight, member in parts)
    coef = np.asarray(sum(weight * member.coef for weight, member in parts))
    intercept = np.asarray(sum(weight * member.intercept for weight, member in parts))
    certified = all(member.certified for member in members.values())
    listed = ", ".join(f"{name} {weight:.2f}" for name, weight in weights.items())
    return replace(
        first,
        lam=np.nan,
        ratio=None,
        intercept=_intercept(intercept, first),
        certified=certified,
        _coef=sparse.csr_array(expanded),
        _baseline=_baseline(problem, rows, coef),
        _method=f"a mean of {'certified ' * certified}members ({listed})",
    )


def with_importance(model: Model, fitter: Fitter) -> Model:
    found = fitter.covariances(schema_of(model).groups, model._coef)
    return replace(model, _importance=found.importance([0], np.ones(1)))
