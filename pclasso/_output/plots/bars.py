"""Horizontal bar charts of a model's leading groups or columns."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..._runtime.types import Floats, Name
from .canvas import (
    BLUE,
    DARK_GREY,
    RED,
    NamedRows,
    colours,
    escape_text,
    heading,
    name_text,
    show_empty_message,
)

_THICKNESS = 1.15  # in lines of text


def plot_groups(
    ax: Axes | None,
    names: Sequence[Name],
    weights: Floats,
    positive_shares: Floats,
    *,
    quantity: str,
    leaders: Sequence[str],
    classes: Sequence[Name],
    target: str,
    title: str,
    note: str,
) -> Axes:
    """Draw a bar for each group's importance, split by class or by the sign of its effects.

    `weights` holds the importances, as groups x classes. `positive_shares` is the part of each
    that raises the `target`. `leaders` are the labels beside the bars.
    """
    rows = NamedRows(ax, names, width=11 if classes else 10, margin=1.8)
    if classes:
        ax = _bars(rows, weights, colours(len(classes)), classes, quantity)
    else:
        parts = np.hstack([weights * positive_shares, weights * (1 - positive_shares)])
        ax = _bars(rows, parts, [RED, BLUE], [f"raises {target}", f"lowers {target}"], quantity)
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda share, _: escape_text(f"{100 * share:z.3g}%"))
    )
    for place, text in zip(rows.positions, leaders, strict=True):
        ax.text(
            1.02,
            place,
            escape_text(text),
            transform=ax.get_yaxis_transform(),
            va="center",
            fontsize=rows.font,
            color=DARK_GREY,
        )
    heading(ax, title, note)
    return ax


def plot_columns(
    ax: Axes | None,
    names: Sequence[Name],
    effects: Floats,
    *,
    classes: Sequence[Name],
    target: str,
    title: str,
    note: str,
) -> Axes:
    """Draw a bar for each column. `effects` are standardised coefficients, as columns x classes."""
    rows = NamedRows(ax, names, width=8, margin=1.8 if classes else 1.5)
    quantity = f"standardised coefficient\n(left lowers, right raises {target})"
    if classes:
        ax = _bars(rows, effects, colours(len(classes)), classes, quantity)
    else:
        ax = _bars(
            rows, np.hstack([effects.clip(0), effects.clip(None, 0)]), [RED, BLUE], (), quantity
        )
    heading(ax, title, note)
    return ax


def _bars(
    rows: NamedRows, parts: Floats, shades: Sequence[str], legend: Sequence[Name], quantity: str
) -> Axes:
    """Draw each row of `parts` as a bar stacked outwards from 0, in the colours `shades`."""
    ax = rows.ax
    if not len(parts):
        ax.set_xticks([])
        show_empty_message(ax)
        return ax
    for sizes, colour, above, below in zip(
        parts.T,
        shades,
        parts.clip(0).cumsum(axis=1).T,
        parts.clip(None, 0).cumsum(axis=1).T,
        strict=True,
    ):
        ax.barh(
            rows.positions,
            sizes,
            _THICKNESS,
            np.where(sizes < 0, below, above) - sizes,
            color=colour,
        )
    ax.use_sticky_edges = False
    ax.axvline(0, color="black", linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.set_xlabel(escape_text(quantity))
    if legend:
        ax.legend(
            [Patch(color=shade) for shade in shades],
            [name_text(name, 48) for name in legend],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            # This keeps the legend clear of the ticks and the axis label, whatever the height.
            borderaxespad=4.5 + 1.5 * quantity.count("\n"),
            ncols=min(len(legend), 4),
            frameon=False,
            fontsize="small",
        )
    return ax
