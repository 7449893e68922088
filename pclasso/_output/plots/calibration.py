"""Observed outcomes against held-out predictions."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from ..._runtime.types import Name
from ..calibration_curves import CalibrationCurve
from ..wording import label
from .canvas import GREY, LEGEND_BESIDE, axes, colours, escape_text, heading, name_text

_MAX_POINTS = 2000  # more rows than this are thinned evenly


def plot_calibration(
    ax: Axes | None,
    curves: Sequence[CalibrationCurve],
    names: Sequence[Name],
    *,
    quantity: str,
    method: str,
    level: float,
) -> Axes:
    """Draw each curve beside the diagonal. `names` label the curves if there are several."""
    ax, lines = axes(ax, width=6.5 if names else 5.2, height=5.2), []
    for curve, colour in zip(curves, colours(len(curves)), strict=True):
        if curve.rows is not None:
            step = len(curve.rows[0]) // _MAX_POINTS + 1
            predicted, observed = (values[::step] for values in curve.rows)
            ax.scatter(predicted, observed, s=9, color=colour, alpha=0.3, linewidths=0)
        ax.vlines(curve.predicted, curve.low, curve.high, color=colour, linewidth=1)
        lines += ax.plot(curve.predicted, curve.observed, "o-", color=colour, markersize=5)
    ends = (*ax.get_xlim(), *ax.get_ylim()) if curves[0].rows is not None else (-0.02, 1.02)
    limits = min(ends), max(ends)
    ax.plot(limits, limits, color=GREY, zorder=0)
    ax.set(xlim=limits, ylim=limits)
    ax.set_xlabel(escape_text(f"predicted {quantity}"))
    ax.set_ylabel(escape_text(f"observed {quantity}"))
    if names:
        ax.legend(lines, [name_text(name, 20) for name in names], **LEGEND_BESIDE)
    note = f"Bins of held-out rows, with {100 * level:g}% intervals."
    heading(ax, escape_text(f"Calibration of {label(method, 30)}"), note)
    return ax
