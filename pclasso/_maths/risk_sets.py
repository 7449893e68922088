"""Who is at risk at each event time, as sums over the rows.

A survival y has the columns (start, stop, event, stratum). A row is at risk on (start, stop] in its
own stratum. Without late entry every start is -inf, and without strata every stratum is 0.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.types import Floats, Indices, Mask
from .sum_graph import Edges, SumGraph

START, STOP, EVENT, STRATUM = range(4)


def time_ranks(y: Floats) -> tuple[Indices, Indices]:
    """Return the ranks of the starts and of the stops, in order of stratum and then of time."""
    times, ranks = np.unique(y[:, [START, STOP]].T.ravel(), return_inverse=True)
    starts, stops = ranks.reshape(2, -1) + len(times) * y[:, STRATUM].astype(np.int64)
    return starts, stops


class Timeline(NamedTuple):
    """The event times of one stratum after another. A row is at risk at ``times[first:last]``."""

    times: Floats
    strata: Indices
    first: Indices
    last: Indices

    @classmethod
    def of(cls, y: Floats, dies: Mask) -> "Timeline":
        """Build the timeline of a survival y, in which the rows `dies` have events."""
        starts, stops = time_ranks(y)
        moments, examples = np.unique(stops[dies], return_index=True)
        first, last = (np.searchsorted(moments, ends, "right") for ends in (starts, stops))
        events = y[dies][examples]
        return cls(events[:, STOP], events[:, STRATUM].astype(np.int64), first, last)

    @property
    def opens(self) -> Mask:
        """Whether each time is the first of its stratum."""
        return np.diff(self.strata, prepend=-1) != 0


def sums_at_risk(timeline: Timeline) -> tuple[list[Edges], int]:
    """Return the edges that sum the rows at risk at each time, and the first node of those sums.

    A running sum that took leavers out again would lose its digits. So each row's span of times is
    cut in two at its roundest index, and spans that meet at one cut share a chain of partial sums
    on either side of it. A span from its stratum's first time needs no cut. With T times, that
    makes at most T log T nodes, or T without late entry.
    """
    rows = np.flatnonzero(timeline.first < timeline.last)
    first, last = timeline.first[rows], timeline.last[rows]
    bit = np.maximum(np.frexp(first ^ (last - 1))[1] - 1, 0)
    cut = np.where(timeline.opens[first], first, (last - 1) >> bit << bit)
    # Chain 2t covers the times from t upwards, and chain 2t + 1 those from t downwards.
    chains, lengths = np.append(2 * cut, 2 * cut - 1), np.append(last - cut, cut - first)
    entering, chains, lengths = (part[lengths > 0] for part in (np.tile(rows, 2), chains, lengths))
    extents = np.zeros(2 * len(timeline.times), dtype=np.int64)
    np.maximum.at(extents, chains, lengths)
    # Each chain's nodes run from its far end to its cut.
    ends, owners = len(timeline.first) + extents.cumsum(), np.arange(len(extents)).repeat(extents)
    nodes = len(timeline.first) + np.arange(len(owners))
    distance, sums = ends[owners] - 1 - nodes, len(timeline.first) + len(nodes)
    times = owners // 2 + np.where(owners % 2, -distance, distance)
    inner = nodes[distance > 0]
    layers: list[Edges] = [
        (entering, ends[chains] - lengths, 1.0),
        (inner, inner + 1, 1.0),
        (nodes, sums + times, 1.0),
    ]
    return layers, sums


class Terms(NamedTuple):
    """The denominators of a partial likelihood, each of which sums over a risk set."""

    graph: SumGraph  # from the rows' risks to the denominators
    times: Indices  # of each, in the timeline
    weights: Floats
    least: Floats  # each one in a perfect fit, where the dying rows have all the risk


def breslow_terms(timeline: Timeline, events: Floats) -> Terms:
    """Return Breslow's denominators: one for each event time, over everyone at risk."""
    count, dying = len(timeline.times), np.flatnonzero(events)
    layers, sums = sums_at_risk(timeline)
    deaths = np.bincount(timeline.last[dying] - 1, events[dying], count).astype(float)
    return Terms(SumGraph.of(layers, sums + count, count), np.arange(count), deaths, deaths)


def efron_terms(timeline: Timeline, events: Floats) -> Terms:
    """Return Efron's denominators: one for each of d tied deaths.

    They hold the survivors, and 1, 1 - 1/d, ..., 1/d times the dying.
    """
    count, dying = len(timeline.times), np.flatnonzero(events)
    when = timeline.last[dying] - 1
    layers, survivors = sums_at_risk(timeline._replace(last=timeline.last - (events > 0)))
    tied, deaths = np.bincount(when, minlength=count), np.bincount(when, events[dying], count)
    times, order = np.arange(count).repeat(tied), np.arange(len(dying))
    left = (tied.cumsum()[times] - order) / tied[times]
    leavers, terms = survivors + count, survivors + 2 * count
    layers += [
        (dying, leavers + when, 1.0),
        (survivors + times, terms + order, 1.0),
        (leavers + times, terms + order, left),
    ]
    graph = SumGraph.of(layers, terms + len(dying), len(dying))
    return Terms(graph, times, (deaths / tied)[times], left * deaths[times])


def running_sums(timeline: Timeline, terms: Terms) -> SumGraph:
    """Return the graph that accumulates a value for each denominator over a stratum's times."""
    count, later = len(terms.times), np.flatnonzero(~timeline.opens)
    layers: list[Edges] = [
        (np.arange(count), count + terms.times, 1.0),
        (count + later - 1, count + later, 1.0),
    ]
    return SumGraph.of(layers, count + len(timeline.times), len(timeline.times))
