"""What goes into the figure of a path's coefficients."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._output.wording import NO_GROUP, percent
from .._runtime.types import Flags, Floats, Indices, Name
from .effects import ranked
from .schema import Schema

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 1000  # of one colour; more only fill in a solid band, and are slow to draw


def ranked_groups(schema: Schema, coef: sparse.csr_array) -> Indices:
    """The selected groups, by their share of the model, summed along the path."""
    sizes = schema.contributions(coef)
    shares = (sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    return ranked(shares, shares > 0)


def ungrouped_note(schema: Schema, coef: sparse.csr_array) -> str:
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
    from .._output.plots.paths import Curves, plot_paths

    groups, by_membership = schema.groups, sparse.csr_array(coef.T)
    used = np.flatnonzero(np.diff(by_membership.indptr))
    classes, memberships = np.divmod(used, len(groups.columns))
    owners = groups.owners[memberships]
    scale = schema.deviation[groups.columns[memberships]] if standardised else np.ones(len(used))
    heights = np.maximum.reduceat(np.abs(by_membership.data), by_membership.indptr[used]) * scale

    def bundle(name: Name, among: Flags) -> tuple[str, Curves]:
        kept, count = ranked(heights, among)[:_MOST_CURVES], np.count_nonzero(among)
        part = f" ({len(kept):,} of {count:,} lines)" if len(kept) < count else ""
        values = by_membership[used[kept]].toarray() * scale[kept, None]
        return f"{name}{part}", Curves(values, classes[kept])

    leading, loose = ranked_groups(schema, coef)[:top], owners == len(groups.names)
    return plot_paths(
        ax,
        lambdas,
        leading=[bundle(groups.names[k], owners == k) for k in leading],
        others=bundle("other groups", ~loose & ~np.isin(owners, leading)),
        ungrouped=bundle(NO_GROUP, loose),
        classes=schema.response_labels,
        n_nonzero=n_nonzero,
        quantity="standardised coefficient" if standardised else "coefficient",
        title=f"Coefficient paths ({strength})",
        note=ungrouped_note(schema, coef),
    )
