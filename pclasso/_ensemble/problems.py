"""Check the arguments of `ensemble`, and build each member's problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._fitting.problem import Problem, read_problem
from .._inputs.containers import is_dask
from .._inputs.options import Arguments
from .._inputs.sources import DataSource
from .._inputs.ungrouped import ungrouped_columns
from .._maths.groups import Groups
from .._maths.penalties.base import GroupWeights
from .candidates import LASSO, NORM

_OWN_PENALTY = "each member has its own penalty"
_OWN_LAMBDAS = "the members' lambdas are on different scales, and each finds its own range"
_OWN_COMPONENTS = "spectral ridge finds the components of all columns together, in each fold"
_REFUSED = {
    **dict.fromkeys(("ratio", "ratios", "theta", "group_sparsity"), _OWN_PENALTY),
    **dict.fromkeys(("l1_ratio", "null_space", "quadratic_penalty"), _OWN_PENALTY),
    **dict.fromkeys(("lambdas", "lambda_min_ratio"), _OWN_LAMBDAS),
    **dict.fromkeys(("spectrum", "share_spectrum", "rank"), _OWN_COMPONENTS),
    "max_features": "spectral ridge uses every column, and so does the mean",
    "relax": "the members are averaged, and that needs them shrunk",
    "bounds": "spectral ridge is solved on principal scores, where no coefficient can be bounded",
    "measure": "the weights follow the held-out deviance",
}


class MemberProblems(NamedTuple):
    """The checked problems of an ensemble's members, and the user's groups."""

    groups: Groups  # of the models that the user sees
    by_column: Problem  # for the lasso and spectral ridge, which have no use for groups
    norm: Problem | None

    @property
    def by_member(self) -> dict[str, Problem]:
        """The problems of the lasso and, if there are groups, of the guided norm."""
        if self.norm is None:
            return {LASSO: self.by_column}
        return {LASSO: self.by_column, NORM: self.norm}


def refuse_options(options: Mapping[str, Any]) -> None:
    """Raise a TypeError for any keyword of `fit` that an ensemble cannot honour."""
    for name in sorted(options.keys() & _REFUSED):
        raise TypeError(
            f"ensemble takes no {name}: {_REFUSED[name]}. Leave it out, or use cross_validate."
        )


def read_problems(
    X: Any, y: Any, groups: Any, given: Arguments
) -> tuple[MemberProblems, DataSource]:
    """Check the arguments against the data, and return the members' problems and the data."""
    if is_dask(X):
        raise TypeError(
            "ensemble weighs its members on held-out rows, so X cannot be a Dask array, which is "
            "read only once. Pass X.compute(), or use cross_validate."
        )
    if isinstance(given.group_weights, str) and given.group_weights == "equal_ratio":
        raise ValueError(
            "group_weights='equal_ratio' belongs to the quadratic penalty, which no member of an "
            "ensemble has. Leave it out, or give numbers."
        )
    # Check the arguments once, for a penalty with an l1 term and, if there are groups, a norm.
    sparsity = None if groups is None else 0.5
    both = replace(given, group_sparsity=sparsity, ungrouped=given.ungrouped or "lasso")
    problem, source = read_problem(X, y, groups, both, guided=False)
    by_column = without_groups(problem)
    if groups is None or not problem.groups.names:
        if given.group_weights is not None:
            raise ValueError("group_weights weighs the groups of the guided norm, so give groups.")
        return MemberProblems(problem.groups, by_column, None), source
    _require_equal_factors_in_groups(problem)
    norm = problem.with_options(group_sparsity=1.0)
    if given.ungrouped is None:  # the other members have those columns
        loose = ungrouped_columns(norm.groups, norm.factors, norm.movable)
        norm = norm.with_zero_coefficients(np.flatnonzero(loose))
    return MemberProblems(problem.groups, by_column, norm), source


def without_groups(problem: Problem) -> Problem:
    """Return the problem in which every column is penalised on its own."""
    return replace(
        problem.with_options(group_sparsity=None),
        groups=Groups((), (), problem.groups.n_columns),
        group_weights=GroupWeights(np.empty(0)),
        to_cluster=None,
    )


def _require_equal_factors_in_groups(problem: Problem) -> None:
    """Raise unless all grouped columns have the same positive penalty factor."""
    groups = problem.groups
    members = groups.columns[: groups.starts[-1]]
    factors = problem.factors[members]
    for j in members[(factors != np.median(factors)) | (factors == 0)][:1]:
        (name,) = problem.names_of([j])
        raise ValueError(
            f"penalty_factor is {problem.factors[j]:g} for column {name!r}, which is in a group, "
            "but the guided norm penalises all grouped columns alike. Take the column out of its "
            "groups, or use group_weights."
        )
