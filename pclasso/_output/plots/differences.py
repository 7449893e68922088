"""The scores of an evaluation's methods, and their paired differences."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..._runtime.types import Floats
from ..wording import label
from .canvas import BLUE, DARK_GREY, GREY, RED, NamedRows, escape_text, heading

_OFF_SCALE_FACTOR = 4  # a baseline this many times further out than the rest is not drawn


def plot_differences(
    ax: Axes | None,
    names: Sequence[str],
    differences: Floats,
    lows: Floats,
    highs: Floats,
    *,
    versus: str,
    measure: str,
    larger_is_better: bool,
    level: float,
) -> Axes:
    """Draw a point and an interval for each method. Any baseline is first."""
    rows = NamedRows(ax, names, width=7.5, margin=1.8)
    ax, reach = rows.ax, np.maximum(np.abs(lows), np.abs(highs))
    ax.axvline(0, color=GREY, zorder=0)
    far = lows[0] * highs[0] > 0 and abs(differences[0]) > _OFF_SCALE_FACTOR * reach[1:].max() > 0
    if far:
        on_right = bool(differences[0] > 0)
        ax.text(
            0.99 if on_right else 0.01,
            rows.positions[0],
            escape_text(
                f"off the scale, at {differences[0]:+.3g} ({lows[0]:+.3g} to {highs[0]:+.3g})"
            ),
            transform=ax.get_yaxis_transform(),
            ha="right" if on_right else "left",
            va="center",
            fontsize=rows.font,
            color=RED if on_right != larger_is_better else BLUE,
            backgroundcolor=ax.get_facecolor(),
        )
    for i in range(int(far), len(names)):
        colour = DARK_GREY
        if lows[i] > 0 or highs[i] < 0:
            colour = BLUE if (lows[i] > 0) == larger_is_better else RED
        ax.hlines(rows.positions[i], lows[i], highs[i], color=colour)
        fill = "white" if names[i] == versus else colour
        ax.plot(differences[i], rows.positions[i], "o", color=colour, markerfacecolor=fill)
    side = "right" if larger_is_better else "left"
    ax.set_xlabel(
        escape_text(f"held-out {measure} minus that of {label(versus, 30)} ({side} is better)")
    )
    note = "Blue is clearly better and red is clearly worse. Grey intervals include 0."
    heading(ax, escape_text(f"Paired differences, with {100 * level:g}% intervals"), note)
    return ax


def plot_scores(
    ax: Axes | None,
    names: Sequence[str],
    scores: Floats,
    lows: Floats,
    highs: Floats,
    *,
    measure: str,
    ideal: float | None,
    level: float,
) -> Axes:
    """Draw each method's score and interval, with a line at the `ideal` score if there is one."""
    rows = NamedRows(ax, names, width=7.5, margin=1.8)
    if ideal is not None:
        rows.ax.axvline(ideal, color=GREY, zorder=0)
    rows.ax.hlines(rows.positions, lows, highs, color=DARK_GREY)
    rows.ax.plot(scores, rows.positions, "o", color=DARK_GREY)
    rows.ax.set_xlabel(f"held-out {measure}")
    note = "" if ideal is None else f"The best value is {ideal:g}."
    heading(rows.ax, escape_text(f"Scores, with {100 * level:g}% intervals"), note)
    return rows.ax
