"""A model's leading groups or columns, as bars that point the way of their effects."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..._runtime.types import Floats, Name
from .canvas import BLUE, DARK_GREY, RED, NamedRows, colours, heading, literal, name_text, say_empty

_THICKNESS = 1.15  # in lines of text


def plot_groups(
    ax: Axes | None,
    names: Sequence[Name],
    rising: Floats,
    falling: Floats,
    *,
    leaders: Sequence[str],
    classes: Sequence[Name],
    target: str,
    title: str,
    note: str,
) -> Axes:
    """`rising` and `falling` are shares of the model, as groups x classes."""
    rows = NamedRows(ax, names, width=11 if classes else 10, margin=1.5 + 0.3 * bool(classes))
    ax = _bars(rows, rising, falling, classes, target, "share of the model")
    percent = literal("%")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * abs(x):.3g}{percent}"))
    for place, text in zip(rows.places, leaders, strict=True):
        ax.text(
            1.02,
            place,
            literal(text),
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
    """`effects` are standardised coefficients, as columns x classes."""
    rows = NamedRows(ax, names, width=8, margin=1.5 + 0.3 * bool(classes))
    ax = _bars(
        rows, effects.clip(0), (-effects).clip(0), classes, target, "standardised coefficient"
    )
    heading(ax, title, note)
    return ax


def _bars(
    rows: NamedRows,
    rising: Floats,
    falling: Floats,
    classes: Sequence[Name],
    target: str,
    quantity: str,
) -> Axes:
    ax, shades = rows.ax, colours(len(classes))
    if not len(rising):
        ax.set_xticks([])
        say_empty(ax)
        return ax
    for sizes, plain in ((rising, RED), (-falling, BLUE)):
        starts = np.cumsum(sizes, axis=1) - sizes
        for c, colour in enumerate(shades or [plain]):
            ax.barh(rows.places, sizes[:, c], _THICKNESS, starts[:, c], color=colour)
    ax.use_sticky_edges = False
    ax.axvline(0, color="black", linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.set_xlabel(literal(f"{quantity}\n(left lowers, right raises {target})"))
    if classes:
        ax.legend(
            [Patch(color=shade) for shade in shades],
            [name_text(f"class {name}", 28) for name in classes],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=6,  # clear of the ticks and the axis label, whatever the height
            ncols=min(len(classes), 4),
            frameon=False,
            fontsize="small",
        )
    return ax
