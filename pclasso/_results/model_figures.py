"""Prepare the data of a model's figures, and pass them to the plotting functions."""

from itertools import chain, zip_longest
from typing import TYPE_CHECKING

import numpy as np

from .._output.wording import label, percent
from .._runtime.notices import counted
from .._runtime.types import Floats, Indices
from .effects import Effects, ranked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_TOP_COLUMNS, _TOP_COLUMNS_WIDTH = (
    4,
    44,
)  # the columns named beside a bar, and the characters they take
_MAX_EDGES = 100  # more lines would hide the coefficients
_QUANTITIES = {
    "importance": "importance: share of the linear predictor's variance",
    "share": "share of the absolute standardised coefficients",
}
_TARGETS = {"cox": "the hazard", "poisson": "the rate", "multinomial": "the odds of a class"}


def draw_groups(ax: "Axes | None", effects: Effects, top: int, overlap_note: str) -> "Axes":
    """Draw a bar for the importance of each of the `top` groups, for `Model.plot`."""
    from .._output.plots.bars import plot_groups

    owners = effects.ranked_groups()
    shown = owners[_shown_positions(effects, owners, top)]
    return plot_groups(
        ax,
        [effects.group_names[k] for k in shown],
        effects.weights[shown],
        (effects.positive_sums / np.maximum(effects.sizes, 1e-300))[shown],
        quantity=_QUANTITIES[effects.quantity],
        leaders=[_top_columns_label(effects, k) for k in shown],
        classes=effects.schema.response_labels,
        target=_target_phrase(effects),
        title=_title(
            top, np.count_nonzero(effects.counts[: effects.n_groups].any(axis=1)), "group"
        ),
        note=_note(effects, effects.weights[shown[shown < effects.n_groups]].sum(), overlap_note),
    )


def draw_columns(ax: "Axes | None", effects: Effects, coef: Floats, top: int) -> "Axes":
    """Draw a bar for each of the `top` standardised coefficients, for `Model.plot`."""
    from .._output.plots.bars import plot_columns

    standardised = np.atleast_2d(coef * effects.schema.deviation)
    columns = ranked(np.abs(standardised).sum(axis=0), np.abs(np.atleast_2d(coef)).sum(axis=0) > 0)
    return plot_columns(
        ax,
        [effects.column_names[j] for j in columns[:top]],
        standardised[:, columns[:top]].T,
        classes=effects.schema.response_labels,
        target=_target_phrase(effects),
        title=_title(top, len(columns), "column"),
        note=effects.ungrouped_note,
    )


def draw_positions(ax: "Axes | None", effects: Effects, coef: Floats) -> "Axes":
    """Draw the standardised coefficients in column order, for `Model.plot_coefficients`."""
    from .._output.plots.positions import plot_positions, positions_in

    schema, groups, names = effects.schema, effects.schema.groups, effects.schema.feature_names
    shown = np.arange(groups.n_columns)
    candidates = np.delete(shown, schema.encoding.columns)
    count, note = np.atleast_2d(coef)[:, candidates].any(axis=0).sum(), effects.ungrouped_note
    if names and len(candidates) < len(shown) and positions_in([names[j] for j in candidates]):
        shown, names = candidates, tuple(names[j] for j in candidates)  # leave out covariates
    edges = _band_edges([np.searchsorted(shown, members) for members in groups.members], len(shown))
    if len(edges):
        note += " Dotted lines are the edges of groups."
    return plot_positions(
        ax,
        np.atleast_2d(coef * schema.deviation)[:, shown],
        names=names,
        ungrouped=np.isin(shown, groups.columns[groups.starts[-1] :]),
        edges=edges,
        classes=schema.response_labels,
        title=f"{count:,} of {counted(len(candidates), 'column')} selected",
        note=note.strip(),
    )


def _band_edges(members: list[Indices], n_columns: int) -> Indices:
    """Return the columns before which a band starts or ends, if all groups are contiguous."""
    if len(members) < 2 or any(np.ptp(columns) >= len(columns) for columns in members):
        return np.empty(0, dtype=np.intp)
    edges = np.unique([(columns.min(), columns.max() + 1) for columns in members])
    edges = edges[(edges > 0) & (edges < n_columns)]
    return edges if len(edges) <= _MAX_EDGES else edges[:0]


def draw_members(
    ax: "Axes | None", effects: Effects, top: int, n_features: int, overlap_note: str
) -> "Axes":
    """Draw a grid of the `top` groups against their largest columns, for `Model.plot_members`.

    Each row is a group, or a group and a class. The rows take turns to add their next largest
    column, so that every row has some of its columns in the grid.
    """
    from .._output.plots.members import plot_members

    owners, classes = effects.ranked_cells(effects.weights)
    selected = np.count_nonzero(effects.counts[: effects.n_groups])
    kept = _shown_positions(effects, owners, top)
    owners, classes, response_names = owners[kept], classes[kept], effects.schema.response_names
    cells = list(zip(owners.tolist(), classes.tolist(), strict=True))
    entries = [effects.entries(k, c) for k, c in cells]
    turns = zip_longest(*(effects.columns[row[:n_features]].tolist() for row in entries))
    columns = [j for j in dict.fromkeys(chain(*turns)) if j is not None][:n_features]
    grid, belongs = np.zeros((2, len(cells), len(columns)))
    for i, row in enumerate(entries):
        grid[i] = np.bincount(effects.columns[row], effects.values[row], max(columns) + 1)[columns]
        belongs[i] = np.isin(columns, effects.members(owners[i]))
    order = np.argsort(np.abs(grid).argmax(axis=0), kind="stable") if cells else np.empty(0, int)
    return plot_members(
        ax,
        grid[:, order],
        belongs[:, order] > 0,
        groups=[
            f"{effects.group_names[k]} [{response_names[c]}]"
            if response_names
            else effects.group_names[k]
            for k, c in cells
        ],
        columns=[effects.column_names[columns[j]] for j in order],
        title=_title(
            top,
            selected,
            f"group [{effects.schema.response_noun}] pair" if response_names else "group",
        ),
        note=f"{effects.ungrouped_note} {overlap_note}".strip(),
    )


def _shown_positions(effects: Effects, owners: Indices, top: int) -> Indices:
    """Return the positions in `owners` of the first `top` groups, and of any ungrouped columns."""
    ungrouped = owners >= effects.n_groups
    return np.flatnonzero(ungrouped | (np.cumsum(~ungrouped) <= top))


def _top_columns_label(effects: Effects, k: int) -> str:
    """Return a label that lists group k's largest columns, each with an arrow for its sign."""
    labels = effects.schema.response_labels
    entries = np.concatenate(
        [effects.entries(k, c)[:_N_TOP_COLUMNS] for c in range(effects.shape[1])]
    )
    texts: list[str] = []
    for i in np.sort(entries)[:_N_TOP_COLUMNS]:
        name = label(effects.column_names[effects.columns[i]], _TOP_COLUMNS_WIDTH)
        arrow = "\N{UPWARDS ARROW}" if effects.values[i] > 0 else "\N{DOWNWARDS ARROW}"
        where = f" in {label(labels[effects.classes[i]], 25)}" if labels else ""
        if texts and len(", ".join([*texts, name + arrow + where])) > _TOP_COLUMNS_WIDTH:
            break
        texts.append(name + arrow + where)
    return ", ".join(texts)


def _target_phrase(effects: Effects) -> str:
    """Return the words for what a positive coefficient raises, such as "y" or "the hazard"."""
    schema = effects.schema
    if schema.classes and not schema.response_names:
        return f"the odds of {label(schema.classes[1], 30)}"
    return _TARGETS.get(schema.family, "y")


def _note(effects: Effects, shown: float, overlap_note: str) -> str:
    """Return the note above the plot of groups. `shown` is the importance of those drawn."""
    partial = not np.isclose(shown, effects.weights[: effects.n_groups].sum(), atol=0)
    note = f"The groups shown have {percent(shown)} of the {effects.quantity}." if partial else ""
    return " ".join(filter(None, [effects.ungrouped_note, note, overlap_note]))


def _title(top: int, selected: int | np.integer, noun: str) -> str:
    """Return a plot title such as "The top 15 of 40 selected groups"."""
    part = f"The top {top:,} of " if top < selected else ""
    return part + counted(int(selected), f"selected {noun}")
