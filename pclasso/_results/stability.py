"""The result of stability selection."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.values import read_count, read_number
from .._output.frames import Backend, Column, make_frame
from .._output.summaries import SHOWN_ROWS, PrintedTable, Summary, more_rows_footer
from .._output.wording import label
from .._runtime.notices import counted, warn
from .._runtime.types import EPSILON, Mask, Name
from .base import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ADVISED_THRESHOLD = 0.9  # not 1, at which one missing vote would rule a group out


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Result):
    """How often each group is chosen in half of the rows, from `stability_selection`.

    Attributes
    ----------
    group_names : tuple
        The groups that have members, in the order given. Those that can never be chosen, as when
        all their columns are constant, do not count towards the `threshold`.
    votes : array of bool, subsamples x groups
    n_groups : int
        The most groups that one subsample votes for.
    """

    group_names: tuple[Name, ...]
    votes: Mask
    n_groups: int
    _n_idle: int = 0  # the groups that can never be chosen
    _n_filled: int = 0  # the missing values that were filled in

    @property
    def _n_eligible(self) -> int:
        """The number of groups that a subsample could choose."""
        return len(self.group_names) - self._n_idle

    @property
    def frequencies(self) -> dict[Name, float]:
        """The share of the subsamples that voted for each group, largest first."""
        shares = self.votes.mean(axis=0)
        return {self.group_names[k]: float(shares[k]) for k in np.argsort(-shares, kind="stable")}

    def threshold(self, max_false: float = 1) -> float:
        """The frequency from which at most `max_false` false groups are expected.

        This is the bound of Meinshausen and Buhlmann (2010), which takes the false groups to be
        exchangeable. It exceeds 1 if `n_groups` is too large for the number of groups.
        """
        max_false = read_number(max_false, "max_false", "(0, inf)")
        return 0.5 + self.n_groups**2 / (2 * self._n_eligible * max_false)

    def selected_groups(self, max_false: float = 1) -> dict[Name, float]:
        """The groups that reach ``threshold(max_false)``, with their frequencies.

        It warns if the threshold is above 1, since then no group can.
        """
        if self.threshold(max_false) > 1:
            warn(self._unreachable_threshold_message(max_false))
        return self._stable_frequencies(max_false)

    def to_frame(self, *, max_false: float = 1, backend: Backend = "pandas") -> Any:
        """A data frame of every `group`, its `frequency` and whether it is `selected`.

        The largest frequency is first. See `Model.to_frame` for `backend`.
        """
        frequencies, selected = self.frequencies, self.selected_groups(max_false)
        columns: dict[str, Column] = {
            "group": list(frequencies),
            "frequency": np.array(list(frequencies.values())),
            "selected": np.array([name in selected for name in frequencies]),
        }
        return make_frame(columns, backend)

    def plot(self, ax: "Axes | None" = None, *, top: int = 15, max_false: float = 1) -> "Axes":
        """Draw the `top` frequencies against ``threshold(max_false)``, and return the axes."""
        from .._output.plots.frequencies import plot_frequencies

        threshold, stable = self.threshold(max_false), self._stable_frequencies(max_false)
        shown = dict(list(self._nonzero_frequencies.items())[: read_count(top, "top")])
        return plot_frequencies(
            ax,
            list(shown),
            np.array(list(shown.values())),
            stable=np.array([name in stable for name in shown]),
            threshold=threshold,
            title=f"{counted(len(stable), 'stable group')} of {self._n_eligible:,}",
            note=self._unreachable_threshold_message(max_false)
            if threshold > 1
            else f"{counted(len(self.votes), 'subsample')}. The line is the threshold of "
            f"{threshold:.3g}, for max_false={max_false:g}.",
        )

    @property
    def _nonzero_frequencies(self) -> dict[Name, float]:
        """The frequencies of the groups that have at least one vote, largest first."""
        return {name: share for name, share in self.frequencies.items() if share}

    def _stable_frequencies(self, max_false: float) -> dict[Name, float]:
        """Return the frequencies of the groups that reach ``threshold(max_false)``."""
        least = self.threshold(max_false) - 2 * EPSILON  # equal fractions can round apart
        return {name: share for name, share in self.frequencies.items() if share >= least}

    def _unreachable_threshold_message(self, max_false: float) -> str:
        """Return the message that says why the threshold is above 1, and how to lower it."""
        count = self._n_eligible
        room = count * (2 * _ADVISED_THRESHOLD - 1)
        fewer = math.floor(math.sqrt(room * max_false))
        enough = math.ceil(self.n_groups**2 / room)
        rerun = f", or run again with n_groups={fewer} or fewer" if fewer else ""
        return (
            f"No group can reach the threshold of {self.threshold(max_false):.3g}, because "
            f"{counted(self.n_groups, 'vote')} among {counted(count, 'group')} are too many for "
            f"max_false={max_false:g}. Allow max_false={enough}{rerun}."
        )

    def _printout(self) -> Summary:
        stable, threshold = self._stable_frequencies(1), self.threshold()
        voted = list(self._nonzero_frequencies.items())
        lines = [
            f"Stability: {counted(len(self.votes), 'subsample')}, each voting for up to "
            f"{self.n_groups:,} of {counted(self._n_eligible, 'group')}",
            self._unreachable_threshold_message(1)
            if threshold > 1
            else f"Stable (*): {counted(len(stable), 'group')} at a frequency of {threshold:.3g} "
            "or more, for max_false=1.",
        ]
        if self._n_filled:
            lines.append(f"Filled in with means: {counted(self._n_filled, 'missing value')}.")
        rows = [
            [label(name), f"{share:.2f}", "*" if name in stable else ""]
            for name, share in voted[:SHOWN_ROWS]
        ]
        footer = more_rows_footer(len(voted), ".to_frame()")
        table = PrintedTable(["group", "frequency", ""], rows, footer, text_columns=[0])
        return Summary(lines, [table] if rows else [])
