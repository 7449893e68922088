"""One group's eigenvalues, and what the penalty does to each component."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._runtime.types import Floats, Name
from .canvas import (
    BLUE,
    GREY,
    LEGEND_BESIDE,
    axes,
    escape_text,
    heading,
    name_text,
    show_empty_message,
)

_TITLE_WIDTH = 52  # in characters


def plot_spectrum(
    ax: Axes | None, shares: Floats, factors: Floats, *, effect: str, group: Name, note: str
) -> Axes:
    """Draw a group's eigenvalues as bars, and the penalty's effect on each component as a line.

    `shares` are the eigenvalues divided by the largest. `effect` is the legend label of
    `factors`.
    """
    ax, places = axes(ax, 8, 4), np.arange(1, len(factors) + 1)
    if len(places):
        ax.bar(places, shares, color=GREY, label="eigenvalue / largest")
        ax.plot(places, factors, ".-", color=BLUE, label=escape_text(effect))
        ax.legend(**LEGEND_BESIDE)
    else:
        show_empty_message(ax, "The group has no variance.")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.set(xlabel="principal component", ylim=(0, 1.05))
    heading(ax, name_text(f"Group {group}", _TITLE_WIDTH), note)
    return ax
