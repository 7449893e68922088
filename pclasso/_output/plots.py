"""Figures of results. Each function draws on the axes it is given, or on new ones."""

from typing import Any

import numpy as np

try:
    from matplotlib import colormaps, rcParams
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError("Plots need matplotlib: install pclasso's 'plot' extra.") from error

from .._inputs.values import read_count
from .._maths.measures import RANKINGS
from .._maths.penalty import component_weights
from .._results.cross_validation import CrossValidation, Rule
from .._results.model import Model
from .._results.path import Path
from .._runtime.notices import counted
from .._runtime.types import Floats, Name
from .summaries import label, strength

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


def _ranked_groups(path: Path) -> Any:
    """The selected groups, by their share of the model, summed along the path."""
    sizes = path._schema.contributions(path._coef)
    shares = (sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    return np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]


def plot_coefficients(path: Path, ax: Axes | None, top: int) -> Axes:
    groups, leading = path._schema.groups, _ranked_groups(path)[: read_count(top, "top", 0)]
    ax, used = _axes(ax), np.unique(path._coef.indices)
    scale = path._schema.deviation[groups.columns[used]] if path._setup.standardize else 1.0
    curves = (path._coef[:, used].toarray() * scale).T
    owners = groups.owners[used]

    def draw(chosen: Any, colour: Any, name: str, order: float) -> None:
        if len(path.lambdas) == 1:
            points = curves[chosen, 0]
            ax.plot(
                path.lambdas.repeat(len(points)),
                points,
                ".",
                color=colour,
                label=name,
                zorder=order,
            )
        else:
            lines = [np.column_stack([path.lambdas, curve]) for curve in curves[chosen]]
            ax.add_collection(
                LineCollection(lines, colors=[colour], linewidths=1, label=name, zorder=order)
            )

    _lambda_axis(ax, path.lambdas)
    for place, k in enumerate(leading):
        draw(
            owners == k,
            _COLOURS[place % len(_COLOURS)],
            _text(groups.names[k]),
            2 + 1 / (place + 2),
        )
    if (rest := ~np.isin(owners, leading)).any():
        draw(rest, _GREY, "other columns", 1)
    ax.plot(path.lambdas, 0 * path.lambdas, color="black", linewidth=0.5)
    ax.autoscale_view()
    ax.set_ylabel("standardised coefficient" if path._setup.standardize else "coefficient")
    ax.set_title(f"Coefficient paths ({strength(path)})")
    if len(used):
        ax.legend(**_BESIDE)
    return ax


def plot_scores(cv: CrossValidation, ax: Axes | None, rule: Rule) -> Axes:
    winner, chosen = cv._choices(rule)
    ax = _axes(ax)
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(cv.ratios)))
    for r, shade in zip(np.argsort(cv.ratios), shades, strict=True):
        lambdas, scores, errors = cv.paths[r].lambdas, cv.scores[r], cv.standard_errors[r]
        name = "1 (lasso)" if cv.ratios[r] == 1 else f"{cv.ratios[r]:g}"
        ax.fill_between(
            lambdas, scores - errors, scores + errors, color=shade, alpha=0.1, linewidth=0
        )
        marker = "." if len(lambdas) == 1 else ""
        ax.plot(lambdas, scores, color=shade, marker=marker, label=f"ratio {name}")
    lam, score = cv.paths[winner].lambdas[chosen[winner]], cv.scores[winner, chosen[winner]]
    ax.plot(
        lam,
        score,
        "o",
        color="crimson",
        markeredgecolor="white",
        markersize=9,
        label=f"best({rule!r}):\nratio {cv.ratios[winner]:g}",
    )
    _lambda_axis(ax, np.array([path.lambdas for path in cv.paths]))
    # Overfitted models can score so badly that they would flatten the part that matters.
    errors = np.nan_to_num(cv.standard_errors)
    low, ceiling = np.nanmin(cv.scores - errors), 1.25 * np.nanmax((cv.scores + errors)[:, 0])
    if cv.measure not in RANKINGS and low < ceiling < np.nanmax(cv.scores + errors):
        ax.set_ylim(float(max(low, 0) - 0.05 * ceiling), float(ceiling))
    ax.set_ylabel(f"held-out {_MEASURES.get(cv.measure, cv.measure)}")
    ax.set_title(f"Cross-validation ({len(cv.folds):,} folds, bands of one standard error)")
    ax.legend(**_BESIDE)
    return ax


def plot_groups(model: Model, ax: Axes | None, top: int) -> Axes:
    selected, noun = model.selected_groups, "group"
    quantity = "contribution (sum of absolute standardised coefficients)"
    if len(model.group_names) <= 1:
        effects = model.coef * model._schema.deviation
        by_name = dict(zip(model.feature_names or range(len(effects)), effects, strict=True))
        selected = {name: by_name[name] for name in model.selected_features}
        noun, quantity = "column", "standardised coefficient"
    shown = list(selected)[: read_count(top, "top")]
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


def plot_spectrum(path: Path, group: Name | None, ax: Axes | None) -> Axes:
    if path.spectrum is None or not path.group_names:
        raise ValueError("This path is a plain lasso, with no spectrum. Fit with a ratio below 1.")
    k = [*_ranked_groups(path), 0][0] if group is None else path._schema.groups.index(group)
    found, setup = path.spectrum._parts[k].components(), path._setup
    custom = setup.custom_weights[k] if setup.custom_weights else None
    weights = component_weights(found, setup.null_space, custom)[: len(found.values)]
    factors = found.values / (found.values + path.theta * path.group_weights[k] * weights)
    ax, places = _axes(ax, 6.5, 4), np.arange(1, len(factors) + 1)
    ax.bar(places, found.values / (found.top[0] or 1), color=_GREY, label="eigenvalue / largest")
    ax.plot(places, factors, ".-", color=_COLOURS[0], label="shrinkage factor")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="principal component", ylim=(0, 1.05))
    ax.set_title(f"Group {_text(path.group_names[k])} ({strength(path)})")
    ax.legend(frameon=False)
    return ax
