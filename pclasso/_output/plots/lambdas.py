"""The lambda axis, with the size of the model along its top."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..._runtime.types import Floats, Indices
from .canvas import n_labels_that_fit

COUNTS_HEIGHT = 12  # in points
_TICK_WIDTH = 45  # in points, with the space around a label


def lambda_axis(ax: Axes, lambdas: Floats) -> None:
    """Set the x axis up for lambda, which decreases to the right on a logarithmic scale."""
    positive, room = lambdas[lambdas > 0], n_labels_that_fit(ax, _TICK_WIDTH)
    if len(positive) == lambdas.size:
        ax.set_xscale("log")
        decades = np.log10(positive.max() / positive.min())
        if 0 < decades < 0.8:  # too short to be sure of two round numbers
            ax.xaxis.set_major_locator(MaxNLocator(min(room, 4)))
        elif 0 < decades < 2.1:
            subs = (1, 2, 5) if 3 * decades <= room else (1, 3)
            ax.xaxis.set_major_locator(LogLocator(subs=subs, numticks=9))
        else:
            ax.xaxis.set_major_locator(LogLocator(numticks=room + 1))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif len(positive):
        ax.set_xscale("symlog", linthresh=positive.min())
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("lambda")


def count_along_top(ax: Axes, lambdas: Floats, counts: Indices) -> None:
    """Write the numbers of non-zero columns above the axes, at as many lambdas as have room."""
    ax.autoscale_view(scaley=False)
    across = (ax.transScale + ax.transLimits).transform(np.column_stack([lambdas, lambdas]))[:, 0]
    room, last = n_labels_that_fit(ax, _TICK_WIDTH), -np.inf
    wanted = np.linspace(across[0], across[-1], max(room - 1, 2))
    for i in np.abs(across - wanted[:, None]).argmin(axis=1):
        if across[i] - last >= 0.7 / room:
            last = across[i]
            ax.annotate(
                f"{counts[i]:,}",
                (lambdas[i], 1),
                (0, 3),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                ha="center",
                va="bottom",
                fontsize="small",
            )
