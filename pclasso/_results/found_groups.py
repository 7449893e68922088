"""The result of `find_groups`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.values import read_count
from .._output.frames import Backend, Column, make_frame
from .._output.summaries import SHOWN_ROWS, PrintedTable, Summary, more_rows_footer
from .._output.wording import label, wrapped
from .._runtime.notices import counted
from .._runtime.types import Floats, Indices, Mask, Name
from .base import Result
from .stability import Stability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_WIDTH = 98  # with its indent, a line is as wide as a table


def frequencies_in(stability: Stability | None, names: Sequence[Name]) -> Floats:
    """Return each named group's selection frequency, or all NaN if `stability` is None."""
    if stability is None:
        return np.full(len(names), np.nan)
    frequencies = stability.frequencies
    return np.array([frequencies.get(name, 0.0) for name in names])


def are_stable(stability: Stability | None, names: Sequence[Name], max_false: float) -> Mask:
    """Return whether each named group reaches the stability threshold for `max_false`."""
    stable = {} if stability is None else stability._stable_frequencies(max_false)
    return np.array([name in stable for name in names])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FoundGroups(Result):
    """The sets that `find_groups` examined, strongest first.

    Sets that are both stable and significant come first, then those that are either, then the
    rest. Within each kind they go by p-value, and then by frequency.

    Attributes
    ----------
    stability : Stability or None
        The votes of stability selection, or None if that part was left out.
    max_false, level : float
        As they were given.

    Notes
    -----
    A saved file is of the kind "FoundGroups". Its manifest has `max_false`, `level`, the printout's
    `notes`, and for each set, in order, `set_names`, `directions` and `top_features`. Its arrays
    are `sizes`, `p_values`, and `neighbours` (places in that order) with `neighbours_sizes`. Unless
    `stability` is None, it also holds all that a saved `Stability` does.
    """

    stability: Stability | None
    max_false: float
    level: float
    _names: tuple[Name, ...]
    _sizes: Indices
    _p_values: Floats
    _directions: tuple[str, ...]
    _top_features: tuple[str, ...]
    _neighbours: tuple[Indices, ...]
    _notes: tuple[str, ...]

    def selected_groups(self) -> dict[Name, str]:
        """The sets that are stable or significant, strongest first, with their directions."""
        chosen = np.flatnonzero(self._stable | self._significant)
        return {self._names[k]: self._directions[k] for k in chosen}

    def to_frame(self, *, backend: Backend = "pandas") -> Any:
        """A data frame with a row for every set, strongest first.

        `group`, `size`
            The set, and how many of its members are columns of X that vary.
        `stable`, `frequency`
            Whether its share of the votes reaches ``stability.threshold(max_false)``, and that
            share.
        `significant`, `p_value`
            Whether its family-wise p-value is at most `level`, and that p-value. It needs no
            further correction. A part that was left out gives False and NaN.
        `direction`
            Such as "up in tumour", "down with age" or "up with hazard". It is "mixed" unless one
            way has two thirds of the members' squared correlations with the residual. Of two
            classes it names the later in sorted order, and of more, the one that stands out most
            from the rest.
        `top_features`
            The five members with the largest such correlations, as "CD3D+, CD19-". Whatever the
            set's own way, "+" is up and "-" is down, in or with what `direction` names.
        `neighbours`
            For a set that is stable or significant, the sets that it may stand in for, closest
            first, joined by "; ". They share half of the smaller one's members, or the means of
            their standardised members have a correlation of 0.9 or more in size.

        See `Model.to_frame` for `backend`.
        """
        columns: dict[str, Column] = {
            "group": self._names,
            "size": self._sizes,
            "stable": self._stable,
            "frequency": frequencies_in(self.stability, self._names),
            "significant": self._significant,
            "p_value": self._p_values,
            "direction": self._directions,
            "top_features": self._top_features,
            "neighbours": ["; ".join(str(self._names[j]) for j in own) for own in self._neighbours],
        }
        return make_frame(columns, backend)

    def plot(self, ax: "Axes | None" = None, *, top: int = 10) -> "Axes":
        """Draw the frequencies and p-values of the `top` sets, and return the axes."""
        from .._output.plots.evidence import Evidence, plot_evidence

        shown = slice(read_count(top, "top"))
        frequencies = frequencies_in(self.stability, self._names[shown])
        threshold = np.nan if self.stability is None else self.stability.threshold(self.max_false)
        return plot_evidence(
            ax,
            self._names[shown],
            Evidence(frequencies, self._stable[shown], threshold),
            Evidence(self._p_values[shown], self._significant[shown], self.level),
            directions=self._directions[shown],
            features=self._top_features[shown],
            title=self._headline,
            note=f"Filled points pass the dashed lines, for max_false={self.max_false:g} and "
            f"level={self.level:g}.",
        )

    @property
    def _stable(self) -> Mask:
        """A mask of the sets whose selection frequency reaches the stability threshold."""
        return are_stable(self.stability, self._names, self.max_false)

    @property
    def _significant(self) -> Mask:
        """A mask of the sets whose family-wise p-value is at most `level`."""
        return self._p_values <= self.level

    @property
    def _headline(self) -> str:
        """The title of the printout and plot, which counts the sets that were found."""
        count = len(self.selected_groups())
        return f"{count:,} of {counted(len(self._names), 'set')} stable or significant"

    def _printout(self) -> Summary:
        notes = [f"FoundGroups: {self._headline}", *self._notes]
        if not np.isnan(self._p_values).all():
            notes.append(
                f"Significant (*): {counted(int(self._significant.sum()), 'set')} whose members "
                "are more strongly associated with y than the other columns are. If y is unrelated "
                f"to X, the chance of any significant set is at most {self.level:g}. With "
                "covariates or repeated visits, this bound is approximate."
            )
        if self.stability and (threshold := self.stability.threshold(self.max_false)) <= 1:
            votes = self.stability.votes
            notes.append(
                f"Stable (*): {counted(int(self._stable.sum()), 'set')} chosen in {threshold:.0%} "
                f"or more of {len(votes):,} half-samples. A half-sample chose "
                f"{votes.sum(1).mean():.1f} sets on average, of {self.stability.n_groups} allowed. "
                f"The expected number of false stable sets is at most {self.max_false:.3g}, if all "
                "unrelated sets are equally likely to be chosen."
            )
        if (self._stable & (self._p_values > self.level)).any():
            notes.append(
                "A stable set is a finding even with a large p-value, which says only that its "
                "members do not stand out as a whole from the other columns."
            )
        lines = [
            f"  {line}" if i else line
            for note in notes
            for i, line in enumerate(wrapped(note, _LINE_WIDTH))
        ]
        return Summary(lines, self._tables())

    def _tables(self) -> list[PrintedTable]:
        """Return the printed tables of the sets that were found, and of their neighbours."""

        def marked(value: float, style: str, passes: bool) -> str:
            style = ".0e" if 0 < value < 1e-4 else style
            return "" if np.isnan(value) else format(value, style) + ("*" if passes else " ")

        count, stable, significant = len(self.selected_groups()), self._stable, self._significant
        frequencies, rows, near = frequencies_in(self.stability, self._names), [], []
        for k, name in enumerate(self._names[: min(count, SHOWN_ROWS)]):
            evidence = (
                marked(frequencies[k], ".2f", stable[k]),
                marked(self._p_values[k], ".4f", significant[k]),
            )
            features = label(self._top_features[k]).replace("-, ", "- ").replace("+, ", "+ ")
            rows.append([label(name), *evidence, self._directions[k], features])
            if len(own := self._neighbours[k]):
                more = f" and {len(own) - 1:,} more" if len(own) > 1 else ""
                near.append([label(name), label(self._names[own[0]]) + more])
        header = ["group", "frequency", "p_value", "direction", "top_features"]
        footer = "After a feature, + means up and - means down. "
        footer += more_rows_footer(count, ".to_frame()")
        tables = [
            PrintedTable(header, rows, footer.strip(), text_columns=[0, 3, 4]),
            PrintedTable(["group", "may stand in for"], near, text_columns=[0, 1]),
        ]
        return [table for table in tables if table.rows]
