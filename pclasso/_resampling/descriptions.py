"""Describe each set: the direction of its effect, its top features, and the similar sets."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from .._maths.design import reciprocal
from .._runtime.types import Floats, Indices, Mask, Name
from .scores import ColumnScores

_TOP = 5  # features; they fit in a cell of a table
_MAJORITY = 2  # a direction needs this many times the squared score of the other
_SHARED = 0.5  # of the smaller set, which is then mostly the same evidence
_CORRELATED = 0.9  # two such sets leave under a fifth of each other's variance unexplained


def directions_and_top_features(
    scores: ColumnScores,
    members: Sequence[Indices],
    against: Sequence[str],
    name: Callable[[int], Name],
) -> tuple[list[str], list[str]]:
    """Return each set's direction and top features, for the response it is most related to.

    `against` has the phrase that follows "up" or "down" for each of the last responses. Of two
    classes, only the second has one.
    """
    residuals = scores.residuals.T[-len(against) :]
    correlations = scores.of(residuals * reciprocal(np.linalg.norm(residuals, axis=1))[:, None])
    directions, features = [], []
    for columns in members:
        k = int((correlations[:, columns] ** 2).sum(axis=1).argmax())
        own: Floats = correlations[k, columns]
        up, down = own @ np.maximum(own, 0), own @ np.minimum(own, 0)
        way = "up" if up > _MAJORITY * down else "down" if down > _MAJORITY * up else "mixed"
        top = [j for j in np.argsort(-np.abs(own), kind="stable")[:_TOP] if own[j]]
        directions.append(f"{way} {against[k]}" if top else "")
        features.append(", ".join(f"{name(columns[j])}{'+-'[int(own[j] < 0)]}" for j in top))
    return directions, features


def similar_sets(scores: ColumnScores, members: sparse.csr_array, chosen: Mask) -> list[Indices]:
    """Return, for each `chosen` set, the sets that overlap or correlate with it, closest first."""
    neighbours: list[Indices] = [np.empty(0, dtype=np.intp)] * len(chosen)
    if not len(places := np.flatnonzero(chosen)):
        return neighbours
    own = np.vstack([scores.sums(part) for part in scores.batches(members[places])])
    likeness = np.abs(np.hstack([own @ scores.sums(part).T for part in scores.batches(members)]))
    sizes = members.sum(axis=1)
    shared = (members[places] @ members.T).toarray() / np.minimum(sizes[places, None], sizes)
    for k, alike, overlap in zip(places, likeness, shared, strict=True):
        near = np.flatnonzero((alike >= _CORRELATED) | (overlap >= _SHARED))
        near = near[near != k]
        neighbours[k] = near[np.argsort(-alike[near], kind="stable")]
    return neighbours
