"""Overlapping sums of positive terms, such as Cox's risk sets, computed without subtraction.

A graph is a list of edges, each of which adds one node to another. Run backwards, it gives the
transposed sums. A node's value is held as ``value * exp(scale)``, so no range of terms overflows.
The scales are coarse, and so nearly always equal, which leaves plain additions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.jit import inlined, kernel, subroutine
from .._runtime.types import Floats, Indices

_SCALE_STEP = 256.0  # values stay within exp(128) of 1, so their products are far from overflow
_COLUMNS_AT_ONCE = 16  # columns that go through a graph together

Edges = tuple[Indices, Indices, Floats | float]  # sources, targets and factors


class SumGraph(NamedTuple):
    """A directed graph in which each edge adds a multiple of one node to another.

    The first nodes are the inputs, and the last are the outputs. The edges are in an order in which
    every node is complete before it is read.
    """

    sources: Indices
    targets: Indices
    factors: Floats
    n_nodes: int
    n_outputs: int

    @classmethod
    def of(cls, layers: Sequence[Edges], n_nodes: int, n_outputs: int) -> "SumGraph":
        """Build the graph from successive lists of edges."""
        sources, targets, factors = zip(*layers, strict=True)
        each = [np.full(len(s), f, dtype=float) for s, f in zip(sources, factors, strict=True)]
        first, second = (np.concatenate(ends).astype(np.uint32) for ends in (sources, targets))
        return cls(first, second, np.concatenate(each), int(n_nodes), int(n_outputs))

    def log_sums(self, logs: Floats) -> Floats:
        """Return the log of each output from the log of each input, both on the last axis."""
        sums = np.empty((*logs.shape[:-1], self.n_outputs))
        if sums.size:
            _log_sums(self, _stack(logs), sums.reshape(-1, self.n_outputs), self._scratch())
        return sums

    def shares(self, logs: Floats, amounts: Floats) -> Floats:
        """Split each output's amount among the inputs, in proportion to their terms in its sum."""
        shares = np.empty(logs.shape)
        _split_amounts_among_rows(
            self, _stack(logs), amounts, shares.reshape(-1, logs.shape[-1]), self._scratch()
        )
        return shares

    def means(self, logs: Floats, table: Floats) -> Floats:
        """Return each output's mean of its inputs' rows of `table`, weighted as in its sum."""
        nodes = self._replace(n_outputs=self.n_nodes).log_sums(logs)
        reached = nodes[self.sources] > -np.inf
        sources, targets = self.sources[reached], self.targets[reached]
        factors = self.factors[reached] * np.exp(nodes[sources] - nodes[targets])
        means = np.empty((self.n_outputs, table.shape[1]))
        graph = SumGraph(sources, targets, factors, *self[3:])
        _sums(graph, np.ascontiguousarray(table), means, np.empty((self.n_nodes, _COLUMNS_AT_ONCE)))
        return means

    def _scratch(self) -> Floats:
        return np.empty((3, self.n_nodes))


def _stack(logs: Floats) -> Floats:
    """Return the values as a contiguous matrix, with one row for each set of inputs."""
    return np.ascontiguousarray(logs.reshape(-1, logs.shape[-1]))


@inlined
def _add(values: Floats, scales: Floats, source: int, target: int, factor: float) -> None:
    """Add `factor` times one node to another. A node's true value is `value * exp(scale)`."""
    term, gap = factor * values[source], scales[source] - scales[target]
    if gap == 0 or term == 0:
        values[target] += term
    elif values[target] == 0:
        values[target], scales[target] = term, scales[source]
    elif gap > 0:
        values[target], scales[target] = term + values[target] * np.exp(-gap), scales[source]
    else:
        values[target] += term * np.exp(gap)


@subroutine
def _compute_nodes(graph: SumGraph, logs: Floats, values: Floats, scales: Floats) -> float:
    """Compute every node from the inputs' logs. Return the log scale that they all share."""
    top = -np.inf
    for log in logs:
        top = max(top, log)
    for i in range(len(values)):
        values[i] = scales[i] = 0.0
    for i in range(len(logs)):
        if logs[i] != -np.inf:
            scales[i] = _SCALE_STEP * np.rint((logs[i] - top) / _SCALE_STEP)
            values[i] = np.exp(min(logs[i] - top - scales[i], _SCALE_STEP))
    sources, targets, factors = graph.sources, graph.targets, graph.factors
    for e in range(len(sources)):
        _add(values, scales, sources[e], targets[e], factors[e])
    return top


@kernel
def _log_sums(graph: SumGraph, logs: Floats, sums: Floats, scratch: Floats) -> None:
    """Compute `SumGraph.log_sums` for each row of `logs`."""
    values, scales = scratch[0], scratch[1]
    first = graph.n_nodes - graph.n_outputs
    for s in range(len(logs)):
        top = _compute_nodes(graph, logs[s], values, scales)
        for k in range(graph.n_outputs):
            sums[s, k] = np.log(values[first + k]) + scales[first + k] + top


@subroutine
def split_amounts(
    graph: SumGraph, logs: Floats, amounts: Floats, shares: Floats, scratch: Floats
) -> None:
    """Do `SumGraph.shares` for one set of inputs. `scratch` is 3 x nodes."""
    values, scales, own_scales = scratch[0], scratch[1], scratch[2]
    n, first = len(logs), graph.n_nodes - graph.n_outputs
    sources, targets, factors = graph.sources, graph.targets, graph.factors
    _compute_nodes(graph, logs, values, scales)
    for i in range(n):
        shares[i], own_scales[i] = values[i], scales[i]
    for i in range(first):
        values[i] = scales[i] = 0.0
    for i in range(first, graph.n_nodes):
        values[i], scales[i] = amounts[i - first] / values[i], -scales[i]
    for e in range(len(sources) - 1, -1, -1):
        _add(values, scales, targets[e], sources[e], factors[e])
    for i in range(n):
        shares[i] *= values[i]
        if values[i] != 0 and own_scales[i] != -scales[i]:
            shares[i] *= np.exp(own_scales[i] + scales[i])


@subroutine
def weighted_log_sums(graph: SumGraph, logs: Floats, weights: Floats, scratch: Floats) -> float:
    """Return the weighted total of `SumGraph.log_sums`, for one set of inputs."""
    values, scales, first = scratch[0], scratch[1], graph.n_nodes - graph.n_outputs
    top, total = _compute_nodes(graph, logs, values, scales), 0.0
    for k in range(graph.n_outputs):
        total += weights[k] * (np.log(values[first + k]) + scales[first + k] + top)
    return total


@kernel
def _split_amounts_among_rows(
    graph: SumGraph, logs: Floats, amounts: Floats, shares: Floats, scratch: Floats
) -> None:
    """Compute `SumGraph.shares` for each row of `logs`."""
    for s in range(len(logs)):
        split_amounts(graph, logs[s], amounts, shares[s], scratch)


@kernel
def _sums(graph: SumGraph, table: Floats, sums: Floats, nodes: Floats) -> None:
    """Compute the graph's outputs for each column of `table`, without logarithms."""
    first = graph.n_nodes - graph.n_outputs
    for start in range(0, table.shape[1], _COLUMNS_AT_ONCE):
        width = min(_COLUMNS_AT_ONCE, table.shape[1] - start)
        for i in range(graph.n_nodes):
            for j in range(_COLUMNS_AT_ONCE):
                nodes[i, j] = table[i, start + j] if i < len(table) and j < width else 0.0
        for e in range(len(graph.sources)):
            source, target, factor = graph.sources[e], graph.targets[e], graph.factors[e]
            for j in range(_COLUMNS_AT_ONCE):
                nodes[target, j] += factor * nodes[source, j]
        for k in range(graph.n_outputs):
            for j in range(width):
                sums[k, start + j] = nodes[first + k, j]
