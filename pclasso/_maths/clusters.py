"""Cluster the columns of a design by their absolute correlations."""

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.speed import SPEED
from .._runtime.threads import call_interruptibly, check_interrupt, single_threaded_blas
from .._runtime.types import Floats, Indices
from .design import Design, reciprocal, take_columns
from .eigen import decompose_columns

MAX_CLUSTERED = 30_000  # columns, whose distances take 29 GB
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples, modulo 1, spread evenly


def cluster_columns(
    design: Design,
    columns: Indices,
    n_clusters: int,
    min_correlation: float | None,
    max_columns: int | None,
) -> list[Indices]:
    """Return clusters of these standardised `columns`, in the order of their first members.

    Only the `max_columns` most variable are clustered. Each of the others then joins a cluster.
    """
    core = _most_variable(design, columns, max_columns or len(columns))
    require_memory(32 * len(core) ** 2, f"Clustering {len(core):,} columns", "Lower max_columns.")
    labels = np.zeros(design.n_columns, dtype=np.intp)
    labels[core] = call_interruptibly(
        lambda: _hierarchical_labels(design, core, n_clusters, min_correlation),
        design.n_rows * len(core) ** 2,
    )
    if len(others := np.setdiff1d(columns, core, assume_unique=True)):
        scores = _first_components(design, core, labels[core])
        labels[others] = _most_correlated(design, others, scores)
    return sorted(_members(columns, labels[columns]), key=lambda members: members[0])


def _members(columns: Indices, labels: Indices) -> list[Indices]:
    """Return the columns that have each of the labels 0, 1, 2, ..."""
    order = np.argsort(labels, kind="stable")
    return np.split(columns[order], np.bincount(labels).cumsum()[:-1])


def _most_variable(design: Design, columns: Indices, count: int) -> Indices:
    """Return the `count` columns with the largest deviations. Ties are spread over all of X."""
    logs = np.log(design.deviation[columns]).round(9)  # standardised columns differ by rounding
    order = np.lexsort((np.arange(len(columns)) * _GOLDEN_RATIO % 1, -logs))
    return np.sort(columns[order[:count]])


def _hierarchical_labels(
    design: Design, columns: Indices, n_clusters: int, min_correlation: float | None
) -> Indices:
    """Return each column's cluster, from Ward's method or else from average linkage."""
    from scipy.cluster import hierarchy

    if (p := len(columns)) == 1:
        return np.zeros(1, dtype=np.intp)
    distances = _correlation_distances(design.gram(columns, design.weights))
    if min_correlation is None:  # the root is the distance between sign-aligned unit columns
        tree = hierarchy.ward(np.sqrt(distances, out=distances))
        tree[:, 2], height = np.arange(p - 1), p - n_clusters - 0.5  # ties then cost no cluster
    else:
        tree, height = hierarchy.average(distances), 1 - min_correlation
    return hierarchy.fcluster(tree, height, "distance") - 1


def _correlation_distances(correlation: Floats) -> Floats:
    """Return ``1 - abs(correlation)`` for each pair of columns, in SciPy's condensed form."""
    pairs = np.concatenate([row[j + 1 :] for j, row in enumerate(correlation)])
    np.subtract(1, np.abs(pairs, out=pairs), out=pairs)
    return np.maximum(pairs, 0, out=pairs)


def _first_components(design: Design, columns: Indices, labels: Indices) -> Floats:
    """Return each cluster's first principal component at unit variance, as clusters x rows."""
    scores = []
    with single_threaded_blas():  # the clusters are small
        for members in _members(columns, labels):
            check_interrupt()
            vector = decompose_columns(design, members, 1).components().vectors[:, 0]
            raw = vector * design.inverse_scale[members]
            scores.append(take_columns(design.values, members) @ raw - design.centre[members] @ raw)
    table = np.array(scores)
    return table * reciprocal(np.sqrt(table**2 @ design.weights))[:, None]


def _most_correlated(design: Design, columns: Indices, scores: Floats) -> Indices:
    """Return the row of `scores` that each column is most correlated with, in absolute value."""
    weighted, labels = scores * design.weights, []
    step = max(int(SPEED.batch_values / max(scores.shape)), 1)
    for first in range(0, len(columns), step):
        check_interrupt()
        correlations = design.left_multiply(weighted, columns[first : first + step])
        labels.append(np.abs(correlations).round(9).argmax(axis=0))  # rounding breaks no tie
    return np.concatenate(labels)
