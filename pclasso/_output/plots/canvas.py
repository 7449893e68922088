"""What the figures share: axes, colours, headings and rows of names."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from ..._runtime.types import Floats, Name
from ..wording import label, wrapped

GREY, DARK_GREY = "0.8", "0.35"
RED, BLUE = "#c2403a", "#3274ad"  # readers with any common colour blindness tell them apart
LEGEND_BESIDE: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1.01, 1),
    "frameon": False,
    "fontsize": "small",
}
NAME_WIDTH = 44  # in characters; all of Hallmark's names then take one line
# Six of Okabe and Ito's colours, which suit colour-blind readers, and then three more.
_PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9"]
_PALETTE += ["#6a3d9a", "#8c564b", "#bcbd22"]
_FONT, _LINE_SPACING = 8.5, 1.25  # a name's size in points, and a line's height as a multiple of it
_ROW_GAP = 0.7  # in lines
_MIN_NOTE_WIDTH = 60  # in characters
_MAX_HEIGHT = 60  # in inches; beyond it the names shrink
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
_TEX = {
    **{sign: rf"\{sign}" for sign in "#$%&_{}"},
    **{sign: rf"$\mathord{{{sign}}}$" for sign in "<>|"},
    **{chr(code): rf"$\{name}$" for code, name in enumerate(_GREEK.split(), 0x3B1)},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "\u2191": r"$\uparrow$",
    "\u2193": r"$\downarrow$",
    "-": "-{}",  # two would become a dash
}
# LaTeX stops at a character that its default fonts lack.
_IN_TEX = re.compile("[\n -~\xb0\xb1\xb5\xc0-\xcf\xd1-\xdd\xdf-\xef\xf1-\xfd\u2013\u2014]")


def axes(ax: Axes | None, width: float = 8.0, height: float = 4.5) -> Axes:
    """Return `ax`, or the axes of a new figure of this size in inches if `ax` is None."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def colours(count: int) -> list[str]:
    """Return `count` distinct colours, from a colour-blind palette if it has enough."""
    if count <= len(_PALETTE):
        return _PALETTE[:count]
    return [to_hex(colour) for colour in colormaps["turbo"](np.linspace(0.05, 0.95, count))]


def _as_tex(sign: str) -> str:
    """Return one character escaped for LaTeX, or its code point if LaTeX cannot print it."""
    return _TEX.get(sign, sign if _IN_TEX.match(sign) else f"[U+{ord(sign):04X}]")


def escape_text(text: str) -> str:
    """Return text escaped so that matplotlib shows it as it is, and not as mathematics or TeX.

    A leading underscore gets a space before it, because legends leave such labels out.
    """
    if rcParams["text.usetex"]:
        return "".join(map(_as_tex, text))
    text = text.replace("$", r"\$") if rcParams["text.parse_math"] else text
    return f" {text}" if text.startswith("_") else text


def name_text(name: Name, width: int = NAME_WIDTH) -> str:
    """Return a user's name, wrapped to `width` characters and escaped for matplotlib."""
    return escape_text("\n".join(wrapped(label(name), width)))


def heading(ax: Axes, title: str, note: str = "", raised: float = 0) -> None:
    """Draw a title above a note in smaller type, which starts `raised` points above the axes."""
    raised += 5
    if note:
        width = max(n_labels_that_fit(ax, 0.45 * _FONT), _MIN_NOTE_WIDTH)
        sentences = [note] if len(note) <= width else re.split(r"(?<=\.) ", note)
        lines = [line for sentence in sentences for line in wrapped(sentence, width)]
        ax.annotate(
            escape_text("\n".join(lines)),
            (0.5, 1),
            (0, raised),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=_FONT,
            color=DARK_GREY,
        )
        raised += len(lines) * _FONT * _LINE_SPACING + 5
    ax.set_title(title, pad=raised, y=1)


def show_empty_message(ax: Axes, message: str = "No column is selected.") -> None:
    """Write a message in the middle of axes that have nothing to show."""
    ax.text(0.5, 0.6, message, transform=ax.transAxes, ha="center", color=DARK_GREY)


def _size(ax: Axes) -> Floats:
    """Return the width and height of the axes in points."""
    assert ax.figure is not None
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi


def n_labels_that_fit(ax: Axes, points: float) -> int:
    """Return how many labels that are `points` wide fit along the x axis, beside a legend."""
    return max(int(0.7 * _size(ax)[0] / points), 2)


class NamedRows:
    """Axes with a labelled row for each name. `positions` holds the rows' y coordinates."""

    def __init__(self, ax: Axes | None, names: Sequence[Name], width: float, margin: float) -> None:
        """Lay the rows out. A new figure is `width` inches wide, and `margin` taller than them."""
        texts = [name_text(name) for name in names]
        heights = np.array([text.count("\n") + 1 + _ROW_GAP for text in texts])
        total = max(heights.sum(), 3)
        needed = total * _FONT * _LINE_SPACING / 72
        self.ax = axes(ax, width, min(max(needed, 1) + margin, _MAX_HEIGHT))
        fitting = (
            _FONT
            if ax is None and needed < _MAX_HEIGHT
            else _size(self.ax)[1] / total / _LINE_SPACING
        )
        self.font = float(np.clip(fitting, 1, _FONT))
        self.positions = heights.cumsum() - heights / 2 + (total - heights.sum()) / 2
        self.ax.set_yticks(self.positions, texts, fontsize=self.font)
        self.ax.tick_params(axis="y", length=0)
        self.ax.set_ylim(total, 0)
