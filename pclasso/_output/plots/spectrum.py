"""One group's eigenvalues, and what the penalty does to each component."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._runtime.types import Floats, Name
from .canvas import BESIDE, BLUE, GREY, axes, heading, literal, name_text, say_empty

_TITLE_WIDTH = 52  # in characters


def plot_spectrum(
    ax: Axes | None, shares: Floats, factors: Floats, *, effect: str, group: Name, note: str
) -> Axes:
    ax, places = axes(ax, 8, 4), np.arange(1, len(factors) + 1)
    if len(places):
        ax.bar(places, shares, color=GREY, label="eigenvalue / largest")
        ax.plot(places, factors, ".-", color=BLUE, label=literal(effect))
        ax.legend(**BESIDE)
    else:
        say_empty(ax, "The group has no variance.")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.set(xlabel="principal component", ylim=(0, 1.05))
    heading(ax, name_text(f"Group {group}", _TITLE_WIDTH), note)
    return ax
