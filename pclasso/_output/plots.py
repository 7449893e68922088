"""Figures, from plain arrays. Each function draws on the axes it is given, or on new ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._runtime.types import Indices

try:
    from matplotlib import colormaps, rcParams
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError("Plots need matplotlib: install pclasso's 'plot' extra.") from error

from .._maths.measures import RANKINGS
from .._runtime.notices import counted
from .._runtime.types import Floats, Name
from .summaries import label

_GREY = "0.8"
_COLOURS = [colormaps["tab10"](k) for k in range(10) if k != 7]  # the eighth is grey
_MEASURES = {"auc": "AUC", "mse": "mean squared error", "mae": "mean absolute error"}
_BESIDE: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1.01, 1),
    "frameon": False,
    "fontsize": "small",
}


def _axes(ax: Axes | None, width: float = 8.0, height: float = 4.5) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def _text(name: Name) -> str:
    """A name that matplotlib will not read as mathematics, nor leave out of a legend."""
    text = label(name, 36)
    text = text.replace("$", r"\$") if rcParams["text.parse_math"] else text
    return f" {text}" if text.startswith("_") else text


def _lambda_axis(ax: Axes, lambdas: Floats) -> None:
    positive = lambdas[lambdas > 0]
    if len(positive) == lambdas.size:
        ax.set_xscale("log")
    elif len(positive):
        ax.set_xscale("symlog", linthresh=positive.min())
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("lambda")


def plot_coefficients(
    ax: Axes | None,
    lambdas: Floats,
    *,
    curves: Floats,
    owners: Indices,
    leading: Mapping[int, Name],
    standardised: bool,
    strength: str,
) -> Axes:
    """Each curve belongs to the group in `owners`. Those of the `leading` groups get colours."""
    ax = _axes(ax)

    def draw(chosen: Any, colour: Any, name: str, order: float) -> None:
        if len(lambdas) == 1:
            points = curves[chosen, 0]
            ax.plot(
                lambdas.repeat(len(points)),
                points,
                ".",
                color=colour,
                label=name,
                zorder=order,
            )
        else:
            lines = [np.column_stack([lambdas, curve]) for curve in curves[chosen]]
            ax.add_collection(
                LineCollection(lines, colors=[colour], linewidths=1, label=name, zorder=order)
            )

    _lambda_axis(ax, lambdas)
    for place, (k, name) in enumerate(leading.items()):
        draw(
            owners == k,
            _COLOURS[place % len(_COLOURS)],
            _text(name),
            2 + 1 / (place + 2),
        )
    if (rest := ~np.isin(owners, list(leading))).any():
        draw(rest, _GREY, "other columns", 1)
    ax.plot(lambdas, 0 * lambdas, color="black", linewidth=0.5)
    ax.autoscale_view()
    ax.set_ylabel("standardised coefficient" if standardised else "coefficient")
    ax.set_title(f"Coefficient paths ({strength})")
    if len(curves):
        ax.legend(**_BESIDE)
    return ax


def plot_scores(
    ax: Axes | None,
    *,
    ratios: Floats,
    lambdas: Floats,
    scores: Floats,
    errors: Floats,
    choice: tuple[str, int, int],
    measure: str,
    n_folds: int,
) -> Axes:
    """`choice` is a rule, with the index of its ratio and of its lambda."""
    rule, winner, chosen = choice
    ax = _axes(ax)
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(ratios)))
    for r, shade in zip(np.argsort(ratios), shades, strict=True):
        name = "1 (lasso)" if ratios[r] == 1 else f"{ratios[r]:g}"
        band = scores[r] - errors[r], scores[r] + errors[r]
        ax.fill_between(lambdas[r], *band, color=shade, alpha=0.1, linewidth=0)
        marker = "." if lambdas.shape[1] == 1 else ""
        ax.plot(lambdas[r], scores[r], color=shade, marker=marker, label=f"ratio {name}")
    lam, score = lambdas[winner, chosen], scores[winner, chosen]
    ax.plot(
        lam,
        score,
        "o",
        color="crimson",
        markeredgecolor="white",
        markersize=9,
        label=f"best({rule!r}):\nratio {ratios[winner]:g}",
    )
    _lambda_axis(ax, lambdas)
    # Overfitted models can score so badly that they would flatten the part that matters.
    errors = np.nan_to_num(errors)
    low, ceiling = np.nanmin(scores - errors), 1.25 * np.nanmax((scores + errors)[:, 0])
    if measure not in RANKINGS and low < ceiling < np.nanmax(scores + errors):
        ax.set_ylim(float(max(low, 0) - 0.05 * ceiling), float(ceiling))
    ax.set_ylabel(f"held-out {_MEASURES.get(measure, measure)}")
    ax.set_title(f"Cross-validation ({n_folds:,} folds, bands of one standard error)")
    ax.legend(**_BESIDE)
    return ax


def plot_groups(ax: Axes | None, contributions: Mapping[Name, float], top: int) -> Axes:
    quantity = "contribution (sum of absolute standardised coefficients)"
    return _bars(ax, contributions, top, "group", quantity)


def plot_columns(ax: Axes | None, effects: Mapping[Name, float], top: int) -> Axes:
    return _bars(ax, effects, top, "column", "standardised coefficient")


def _bars(
    ax: Axes | None, selected: Mapping[Name, float], top: int, noun: str, quantity: str
) -> Axes:
    shown = list(selected)[:top]
    ax = _axes(ax, height=max(2.5, 1.2 + 0.25 * len(shown)))
    ax.barh(range(len(shown)), [selected[name] for name in shown], color=_COLOURS[0])
    ax.set_yticks(range(len(shown)), map(_text, shown), fontsize="small")
    ax.yaxis.set_inverted(True)
    if not shown:
        ax.set_xticks([])
    ax.set_xlabel(quantity)
    part = f"The top {len(shown):,} of " if len(shown) < len(selected) else ""
    ax.set_title(part + counted(len(selected), f"selected {noun}"))
    return ax


def plot_spectrum(
    ax: Axes | None, shares: Floats, factors: Floats, effect: str, group: Name, strength: str
) -> Axes:
    ax, places = _axes(ax, 6.5, 4), np.arange(1, len(factors) + 1)
    ax.bar(places, shares, color=_GREY, label="eigenvalue / largest")
    ax.plot(places, factors, ".-", color=_COLOURS[0], label=effect)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="principal component", ylim=(0, 1.05))
    ax.set_title(f"Group {_text(group)} ({strength})")
    ax.legend(frameon=False)
    return ax
