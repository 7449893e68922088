"""Each set's frequency and p-value side by side, with its direction and top features."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..._runtime.types import Floats, Mask, Name
from ..wording import label
from .canvas import BLUE, DARK_GREY, NAME_WIDTH, RED, NamedRows, escape_text, heading

_P_VALUE_START = 1.4  # where the p-values start; the frequencies end at 1
_SHADES = {"up": RED, "down": BLUE}


class Evidence(NamedTuple):
    """The sets' frequencies or p-values, with their threshold and a mask of those that pass."""

    values: Floats  # all NaN for a part that was left out
    passes: Mask
    threshold: float


def plot_evidence(
    ax: Axes | None,
    names: Sequence[Name],
    frequencies: Evidence,
    p_values: Evidence,
    *,
    directions: Sequence[str],
    features: Sequence[str],
    title: str,
    note: str,
) -> Axes:
    """Draw each set's selection frequency on the left, and its p-value on the right.

    Both scales are drawn on one axes, so that the function takes a single `ax` like the other
    plots.
    """
    rows = NamedRows(ax, names, width=11.5, margin=1.4 + 0.15 * len(names))
    ax = rows.ax
    shades = np.array([_SHADES.get(text.partition(" ")[0], DARK_GREY) for text in directions])
    logs, line = -np.log10(p_values.values), -np.log10(p_values.threshold)
    decades = int(np.nanmax([*logs, line])) + 1
    for start, (lengths, passes, threshold) in (
        (0, frequencies),
        (_P_VALUE_START, Evidence(logs / decades, p_values.passes, line / decades)),
    ):
        if np.isnan(lengths).all():
            ax.text(start + 0.5, rows.positions.mean(), "left out", ha="center", color=DARK_GREY)
            continue
        ends, faces = start + lengths, np.where(passes, shades, "white")
        ax.hlines(rows.positions, start, ends, colors=shades.tolist(), linewidth=1.2)
        ax.scatter(ends, rows.positions, c=faces.tolist(), edgecolors=shades.tolist(), zorder=3)
        if threshold <= 1:
            ax.axvline(start + threshold, color=DARK_GREY, linestyle="--", linewidth=1)
    powers = np.arange(decades + 1)
    ticks = [0, 0.5, 1, *(_P_VALUE_START + powers / decades)]
    ax.set_xticks(ticks, [f"{x:g}" for x in (0, 0.5, 1, *0.1**powers)], fontsize=rows.font)
    ax.set_xlim(-0.05, _P_VALUE_START + 1.05)
    below = ax.secondary_xaxis("bottom")
    below.set_ticks([0.5, _P_VALUE_START + 0.5], ["frequency", "family-wise p-value"])
    below.tick_params(length=0, pad=20)
    beside = ax.secondary_yaxis("right")
    texts = [
        escape_text(f"{label(direction, NAME_WIDTH)}\n{label(top, 2 * NAME_WIDTH)}")
        for direction, top in zip(directions, features, strict=True)
    ]
    beside.set_ticks(rows.positions, texts, fontsize=0.9 * rows.font)
    beside.tick_params(length=0)
    beside.spines["right"].set_visible(False)
    for text, shade in zip(beside.get_yticklabels(), shades, strict=True):
        text.set_color(shade)
    ax.spines["left"].set_visible(False)
    heading(ax, title, note)
    return ax
