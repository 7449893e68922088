"""The plot that compares an ensemble, its members and simpler models with the lasso."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..._runtime.notices import counted
from ..._runtime.types import Floats
from .canvas import BLUE, DARK_GREY, GREY, RED, NamedRows, heading

_OFF_SCALE_FACTOR = 3  # a null model this many times further out than the rest is not drawn


def plot_comparison(
    ax: Axes | None,
    names: Sequence[str],
    differences: Floats,
    errors: Floats,
    *,
    n_members: int,
    n_folds: int,
    note: str,
) -> Axes:
    """Draw each model's deviance minus the lasso's, with a bar of one standard error.

    The ensemble is first, its members follow, and the null model is last.
    """
    rows = NamedRows(ax, names, width=7.5, margin=1.8)
    ax, errors = rows.ax, np.nan_to_num(errors)
    shades = [RED, *[BLUE] * n_members, *[DARK_GREY] * (len(names) - n_members - 1)]
    ax.axvline(0, color=GREY, zorder=0)
    far = differences[-1] > _OFF_SCALE_FACTOR * (np.abs(differences) + errors)[:-1].max() > 0
    for i in range(len(names) - int(far)):
        ax.errorbar(differences[i], rows.positions[i], xerr=errors[i], fmt="o", color=shades[i])
    if far:
        ax.text(
            1,
            rows.positions[-1],
            f"off the scale, at {differences[-1]:+.3g}",
            transform=ax.get_yaxis_transform(),
            ha="right",
            va="center",
            fontsize=rows.font,
            color=DARK_GREY,
        )
    ax.set_xlabel("held-out deviance minus the lasso's (left is better)")
    heading(ax, f"Ensemble ({counted(n_folds, 'fold')}, bars of one paired standard error)", note)
    return ax
