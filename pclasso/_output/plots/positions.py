"""Coefficients against the position of their columns, as for a spectrum."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._runtime.types import Floats, Indices, Mask, Name
from ..wording import NO_GROUP, label
from .canvas import (
    BLUE,
    DARK_GREY,
    LEGEND_BESIDE,
    axes,
    colours,
    escape_text,
    heading,
    n_labels_that_fit,
    name_text,
    show_empty_message,
)

_NUMBERED = re.compile(r"(\D*?)(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)\s*(\D*|\D+-1)")  # as in cm-1
_PEAK_NAME = 28  # in characters
_NAMED_PEAKS = 8


def positions_in(names: Sequence[Name] | None) -> tuple[Floats, str] | None:
    """Return the numbers in column names such as 902.5 or "900nm", and their unit.

    The result is None unless all the names have the same form, and the numbers only rise or only
    fall.
    """
    found = [_NUMBERED.fullmatch(label(name)) for name in names or ()]
    parts = [match.groups() for match in found if match]
    if not parts or len(parts) < len(found) or len({part[::2] for part in parts}) > 1:
        return None
    prefix, _, unit = parts[0]
    if prefix not in ("", "X") and not unit:  # an identifier; R puts X before a number
        return None
    values = np.array([float(part[1]) for part in parts])
    steps = np.diff(values)
    ordered = np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all())
    return (values, unit.strip(" _.")) if ordered else None


def plot_positions(
    ax: Axes | None,
    effects: Floats,
    *,
    names: Sequence[Name] | None,
    ungrouped: Mask,
    edges: Indices,
    classes: Sequence[Name],
    title: str,
    note: str,
) -> Axes:
    """Draw each coefficient as a vertical line at the position of its column.

    `effects` are standardised coefficients, as classes x columns. A dotted line is drawn between
    each column in `edges` and the one before.
    """
    ax, numbered = axes(ax, 8.5, 4), positions_in(names)
    places, unit = numbered or (np.arange(effects.shape[1], dtype=float), "")
    series = [(name_text(c, 28), row) for c, row in zip(classes, effects, strict=False)]
    shades = colours(len(classes)) or [DARK_GREY, BLUE]
    series = series or [(NO_GROUP, effects[0] * ungrouped), ("in a group", effects[0] * ~ungrouped)]
    for (name, row), shade in zip(series, shades, strict=True):
        if (used := row != 0).any():
            ax.vlines(places[used], 0, row[used], color=shade, linewidth=0.8, label=name)
            ax.plot(places[used], row[used], ".", color=shade, markersize=3)
    ax.plot(places[[0, -1]], [0, 0], color="black", linewidth=0.5)
    for place in (places[edges - 1] + places[edges]) / 2:
        ax.axvline(place, color="0.6", linewidth=0.7, linestyle="dotted", zorder=0)
    ax.margins(0.02, 0.1)
    ax.xaxis.set_inverted(bool(places[0] > places[-1]))
    whole = bool((places % 1 == 0).all())
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=whole, steps=[1, 2, 5, 10]))
    ax.set_xlabel(
        escape_text(f"position ({unit})") if unit else "position" if numbered else "column"
    )
    ax.set_ylabel("standardised coefficient")
    if names and not numbered:
        _name_peaks(ax, effects, names)
    if not effects.any():
        show_empty_message(ax)
    elif classes or effects[:, ungrouped].any():
        ax.legend(**LEGEND_BESIDE)
    heading(ax, title, note)
    return ax


def _name_peaks(ax: Axes, effects: Floats, names: Sequence[Name]) -> None:
    """Label the largest coefficients with their columns' names, unless the labels would overlap."""
    peaks = effects[np.abs(effects).argmax(axis=0), np.arange(len(names))]
    letter, line = len(names) / n_labels_that_fit(ax, 5.5), 0.08 * np.ptp([*peaks, 0])
    named: list[tuple[float, float, float]] = []
    for j in np.argsort(-np.abs(peaks))[: min(_NAMED_PEAKS, np.count_nonzero(peaks))].tolist():
        text, on_left = label(names[j], _PEAK_NAME), j < len(names) / 2
        half = letter * len(text) / 2
        middle = j + half if on_left else j - half
        if all(abs(middle - x) > half + w or abs(peaks[j] - y) > line for x, w, y in named):
            named.append((middle, half, peaks[j]))
            ax.annotate(
                escape_text(text),
                (j, peaks[j]),
                (0, np.copysign(2, peaks[j])),
                textcoords="offset points",
                ha="left" if on_left else "right",
                va="bottom" if peaks[j] > 0 else "top",
                fontsize="small",
            )
