"""Coefficients against lambda."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..._runtime.types import Floats, Indices, Name
from .canvas import (
    DARK_GREY,
    GREY,
    LEGEND_BESIDE,
    axes,
    colours,
    heading,
    name_text,
    show_empty_message,
)
from .lambdas import COUNTS_HEIGHT, count_along_top, lambda_axis

_LINE_HEIGHT = 0.19  # of a legend, in inches
_MARKERS = ".x+1234"


class Curves(NamedTuple):
    """Some coefficients' paths, as coefficients x lambdas, and the class index of each."""

    values: Floats
    classes: Indices


def plot_paths(
    ax: Axes | None,
    lambdas: Floats,
    *,
    leading: Sequence[tuple[Name, Curves]],
    others: tuple[str, Curves],
    ungrouped: tuple[str, Curves],
    classes: Sequence[Name],
    n_nonzero: Indices,
    quantity: str,
    title: str,
    note: str,
) -> Axes:
    """Draw the coefficient paths, with a colour for each `leading` group and dashes for classes."""
    bundles = [
        (name_text(name), curves, colour)
        for (name, curves), colour in zip(
            [*leading, others, ungrouped], [*colours(len(leading)), GREY, DARK_GREY], strict=True
        )
        if len(curves.values)
    ]
    lines = sum(name.count("\n") + 1 for name, _, _ in bundles) + len(classes)
    widest = max((len(line) for name, _, _ in bundles for line in name.split("\n")), default=0)
    ax = axes(ax, 6.5 + 0.08 * widest, max(4.5, 1 + _LINE_HEIGHT * lines))
    lambda_axis(ax, lambdas)
    for place, (name, curves, colour) in enumerate(bundles):
        _draw(ax, lambdas, curves, color=colour, linewidth=1, zorder=2 - place / len(bundles))
        ax.plot([], [], color=colour, label=name)
    for c, klass in enumerate(classes if bundles else ()):
        style: Any = {"linestyle": _dashes(c)}
        if len(lambdas) == 1:
            style = {"linestyle": "", "marker": _MARKERS[c % len(_MARKERS)]}
        ax.plot([], [], color="black", linewidth=1, label=name_text(klass), **style)
    ax.plot(lambdas, 0 * lambdas, color="black", linewidth=0.5)
    ax.autoscale_view()
    ax.set_ylabel(quantity)
    count_along_top(ax, lambdas, n_nonzero)
    heading(ax, title, f"{note} The top axis counts the non-zero columns.".strip(), COUNTS_HEIGHT)
    if bundles:
        ax.legend(**LEGEND_BESIDE)
    else:
        show_empty_message(ax)
    return ax


def _dashes(c: int) -> Any:
    """Return the line style of class c: solid, dotted, dashed, and then dashes with more dots."""
    return ("solid", "dotted")[c] if c < 2 else (0, (5, 1.5, *(1, 1.5) * (c - 2)))


def _draw(ax: Axes, lambdas: Floats, curves: Curves, **style: Any) -> None:
    """Draw coefficient paths as lines, or as points if there is only one lambda."""
    for c in np.unique(curves.classes).tolist():
        values = curves.values[curves.classes == c]
        if len(lambdas) == 1:
            ax.plot(lambdas.repeat(len(values)), values[:, 0], _MARKERS[c % len(_MARKERS)], **style)
        else:
            lines = [np.column_stack([lambdas, curve]) for curve in values]
            ax.add_collection(LineCollection(lines, linestyle=_dashes(c), **style))
