"""Stability selection's frequencies, against their threshold."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..._runtime.types import Floats, Mask, Name
from .canvas import DARK_GREY, RED, NamedRows, heading, show_empty_message


def plot_frequencies(
    ax: Axes | None,
    names: Sequence[Name],
    frequencies: Floats,
    *,
    stable: Mask,
    threshold: float,
    title: str,
    note: str,
) -> Axes:
    """Draw each group's selection frequency, with a dashed line at the stability threshold."""
    rows = NamedRows(ax, names, width=8.5, margin=1.4)
    ax, shades = rows.ax, [RED if chosen else "0.6" for chosen in stable]
    if names:
        ax.hlines(rows.positions, 0, frequencies, colors=shades, linewidth=1.5)
        ax.scatter(frequencies, rows.positions, color=shades, zorder=3)
    else:
        show_empty_message(ax, "No group has a vote.")
    if threshold <= 1:
        ax.axvline(threshold, color=DARK_GREY, linestyle="--", linewidth=1)
    ax.set_xticks(np.linspace(0, 1, 6))
    ax.set(xlim=(0, 1.03), xlabel="share of the subsamples that chose the group")
    heading(ax, title, note)
    return ax
