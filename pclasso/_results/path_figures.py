"""Prepare the data of the figure of a path's coefficients."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._output.wording import COVARIATES, NO_GROUP, percent
from .._runtime.types import Floats, Indices, Mask, Name
from .effects import ranked
from .schema import Schema

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CURVES = 1000  # of one colour; more only fill in a solid band, and are slow to draw


def ranked_groups(schema: Schema, coef: sparse.csr_array) -> Indices:
    """Return the selected groups, in decreasing order of their share summed along the path."""
    sizes = schema.contributions(coef)
    shares = (sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    return ranked(shares, shares > 0)


def _ranked_columns(schema: Schema, coef: sparse.csr_array) -> Indices:
    """Return the one group's selected columns, by their share summed along the path."""
    sizes = schema.magnitudes(coef) @ schema.groups.summation
    shares = (1 / np.maximum(sizes.sum(axis=1), 1e-300)) @ sizes
    shares[schema.groups.columns[schema.owners > 0]] = 0  # with no group, the covariates alone
    return ranked(shares, shares > 0)


def ungrouped_note(schema: Schema, coef: sparse.csr_array) -> str:
    """Return a plot note on the ungrouped columns' share at the smallest lambda, or ""."""
    if not (schema.has_ungrouped and coef.nnz):
        return ""
    share = percent(schema.ungrouped_shares(coef[[-1]])[0])
    return f"Columns in no group carry {share} of the last model."


def draw_paths(
    ax: "Axes | None",
    schema: Schema,
    coef: sparse.csr_array,
    *,
    lambdas: Floats,
    n_nonzero: Indices,
    top: int,
    standardised: bool,
    strength: str,
) -> "Axes":
    """Draw the coefficients against lambda with the `top` groups in colour, for `Path.plot`."""
    from .._output.plots.paths import Curves, plot_paths

    groups, by_membership = schema.groups, sparse.csr_array(coef.T)
    used = np.flatnonzero(np.diff(by_membership.indptr))
    classes, memberships = groups.split_flat(used)
    owners, columns = schema.owners[memberships], groups.columns[memberships]
    scale = schema.deviation[columns] if standardised else np.ones(len(used))
    heights = np.maximum.reduceat(np.abs(by_membership.data), by_membership.indptr[used]) * scale

    def bundle(name: Name, among: Mask) -> tuple[str, Curves]:
        """Return the legend label and the curves of the coefficients in the mask `among`."""
        kept, count = ranked(heights, among)[:_MAX_CURVES], np.count_nonzero(among)
        part = f" ({len(kept):,} of {count:,} lines)" if len(kept) < count else ""
        values = by_membership[used[kept]].toarray() * scale[kept, None]
        return f"{name}{part}", Curves(values, classes[kept])

    grouped, ungrouped = owners < len(groups.names), owners == len(groups.names)
    if len(groups.names) > 1:
        named = {groups.names[k]: owners == k for k in ranked_groups(schema, coef)[:top]}
    else:  # one colour would say nothing, so the leading columns get their own
        names = schema.feature_names or [f"column {j}" for j in range(groups.n_columns)]
        named = {names[j]: columns == j for j in _ranked_columns(schema, coef)[:top]}
    rest = ~np.any([np.zeros(len(used), dtype=bool), *named.values()], axis=0)
    leading = [bundle(name, among) for name, among in named.items()]
    if (adjusted := ~grouped & ~ungrouped).any():
        leading.append(bundle(COVARIATES, adjusted))
    return plot_paths(
        ax,
        lambdas,
        leading=leading,
        others=bundle("other groups" if len(groups.names) > 1 else "other columns", grouped & rest),
        ungrouped=bundle(NO_GROUP, ungrouped & rest),
        classes=schema.response_labels,
        n_nonzero=n_nonzero,
        quantity="standardised coefficient" if standardised else "coefficient",
        title=f"Coefficient paths ({strength})",
        note=ungrouped_note(schema, coef),
    )
