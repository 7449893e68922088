"""Groups by columns: which columns drive which groups, and where the groups overlap."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._runtime.types import Floats, Mask, Name
from ..wording import label
from .canvas import (
    DARK_GREY,
    NamedRows,
    escape_text,
    heading,
    n_labels_that_fit,
    show_empty_message,
)

_COLUMN_NAME = 40  # in characters, as it stands upright
_CELL, _LETTER = 0.19, 0.075  # widths in inches


def plot_members(
    ax: Axes | None,
    effects: Floats,
    belongs: Mask,
    *,
    groups: Sequence[Name],
    columns: Sequence[Name],
    title: str,
    note: str,
) -> Axes:
    """Draw a grid with a triangle for each coefficient, and a dot for each unselected member.

    `effects` (the standardised coefficients) and `belongs` (a mask of members) are groups x
    columns.
    """
    names, own = [label(name, _COLUMN_NAME) for name in columns], ax is None
    margin = 1.3 + _LETTER * max(map(len, names), default=0)
    rows = NamedRows(ax, groups, max(8, 4.8 + _CELL * len(names)), margin)
    ax = rows.ax
    font = rows.font if own else min(rows.font, n_labels_that_fit(ax, 1.2) / max(len(names), 1))
    ax.set_xticks(range(len(names)), map(escape_text, names), rotation=90, fontsize=max(font, 1))
    if not effects.size:
        show_empty_message(ax)
        heading(ax, title, note)
        return ax
    ax.set_xlim(-0.7, len(names) - 0.3)
    ax.grid(color="0.93")
    ax.set_axisbelow(True)
    k, j = np.nonzero(belongs & (effects == 0))
    ax.scatter(j, rows.positions[k], 8, color=DARK_GREY, linewidths=0)
    if len(k):
        note = f"{note} A dot marks a member whose coefficient in that group is 0.".strip()
    largest = np.abs(effects).max() or 1
    for marker, among in (("^", effects > 0), ("v", effects < 0)):  # a pale one still has a sign
        k, j = np.nonzero(among)
        cells = ax.scatter(
            j,
            rows.positions[k],
            (1.25 * font) ** 2,
            effects[k, j],
            marker=marker,
            cmap="RdBu_r",
            vmin=-largest,
            vmax=largest,
            edgecolors=DARK_GREY,
            linewidths=0.4,
        )
    assert ax.figure is not None
    key = ax.figure.colorbar(cells, ax.inset_axes((1.02, 0, 0.02, 1)), ticks=MaxNLocator(4))
    key.set_label("standardised\ncoefficient", fontsize="small")
    key.ax.tick_params(labelsize="small")
    heading(ax, title, note)
    return ax
