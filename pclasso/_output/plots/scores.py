"""Held-out scores against lambda."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..._measures.held_out import RANKINGS
from ..._runtime.notices import counted
from ..._runtime.types import Floats, Indices
from .canvas import LEGEND_BESIDE, axes, heading
from .lambdas import COUNTS_HEIGHT, count_along_top, lambda_axis

_MEASURES = {"auc": "AUC", "mse": "mean squared error", "mae": "mean absolute error"}
_WIDE_RANGE = 8  # scores that span more than this factor get a logarithmic axis
_HEADROOM = 1.25  # the axis ends at this multiple of the empty model's score
# The second is hollow and larger, so that both show when the rules choose the same model.
_MARKERS: list[dict[str, Any]] = [
    {"marker": "o", "markeredgecolor": "white", "markersize": 9},
    {"marker": "D", "markerfacecolor": "none", "markeredgewidth": 1.5, "markersize": 10},
]


class ChosenModel(NamedTuple):
    """The model that a rule chooses: the indices of its ratio and lambda, and its size."""

    rule: str
    ratio_index: int
    lambda_index: int
    n_columns: int
    n_groups: int | None  # None unless the penalty selects groups


def plot_scores(
    ax: Axes | None,
    *,
    ratios: Floats,
    unguided: str,
    lambdas: Floats,
    scores: Floats,
    errors: Floats,
    choices: Sequence[ChosenModel],
    n_nonzero: Indices,
    measure: str,
    n_folds: int,
    note: str,
) -> Axes:
    """Draw the scores and mark the `choices`. `n_nonzero` is for the first choice's ratio.

    `unguided` is the name of the method at ratio 1.
    """
    winner = choices[0].ratio_index
    ax = axes(ax)
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(ratios)))
    for r, shade in zip(np.argsort(ratios), shades, strict=True):
        name = f"1 ({unguided})" if ratios[r] == 1 else f"{ratios[r]:g}"
        band = scores[r] - errors[r], scores[r] + errors[r]
        ax.fill_between(lambdas[r], *band, color=shade, alpha=0.1, linewidth=0)
        marker = "." if lambdas.shape[1] == 1 else ""
        ax.plot(lambdas[r], scores[r], color=shade, marker=marker, label=f"ratio {name}")
    for (rule, r, i, n_columns, n_groups), style in zip(choices, _MARKERS, strict=False):
        size = counted(n_columns, "column")
        size += "" if n_groups is None else f"\nin {counted(n_groups, 'group')}"
        name = f"best({rule!r}):\nratio {ratios[r]:g}, {size}"
        ax.plot(lambdas[r, i], scores[r, i], linestyle="", color="crimson", label=name, **style)
    lambda_axis(ax, lambdas)
    # Overfitted models can score so badly that they would flatten the part that matters.
    errors = np.nan_to_num(errors)
    low, ceiling = np.nanmin(scores - errors), _HEADROOM * np.nanmax((scores + errors)[:, 0])
    high = min(ceiling, np.nanmax(scores + errors))
    if measure not in RANKINGS and 0 < _WIDE_RANGE * low < high:
        ax.set_yscale("log")
        ax.set_ylim(float(low / 1.1), float(high * 1.1))
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif measure not in RANKINGS and low < ceiling == high:
        ax.set_ylim(float(max(low, 0) - 0.05 * ceiling), float(ceiling))
    ax.set_ylabel(f"held-out {_MEASURES.get(measure, measure)}")
    count_along_top(ax, lambdas[winner], n_nonzero)
    heading(
        ax,
        f"Cross-validation ({counted(n_folds, 'fold')}, bands of one standard error)",
        f"{note} The top axis counts the non-zero columns at ratio {ratios[winner]:g}.".strip(),
        COUNTS_HEIGHT,
    )
    ax.legend(**LEGEND_BESIDE)
    return ax
