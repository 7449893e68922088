"""Groups found by clustering correlated columns."""

from typing import Any

import numpy as np

from .._inputs.annotated import read_reading
from .._inputs.rows import read_design
from .._inputs.values import read_count, read_number
from .._runtime.memory import require_memory
from .._runtime.types import Floats, Indices, Name

_MAX_COLUMNS = 30_000


def cluster_groups(
    X: Any,
    n_groups: int | None = None,
    *,
    min_correlation: float | None = None,
    sample_weight: Any = None,
    feature_names: Any = None,
    gene_symbols: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
) -> dict[str, list[Name]]:
    """Find groups of correlated columns, by hierarchical clustering on ``1 - abs(correlation)``.

    No response is used. Constant columns are put in no group. X may have up to 30,000 columns.

    Parameters
    ----------
    X : array, sparse matrix, data frame or AnnData
    n_groups : int, optional
        Make this many groups, by Ward's method. The default is the square root of the number of
        columns.
    min_correlation : float in (0, 1), optional
        In place of `n_groups`: keep merging groups whose mean absolute correlation with each other
        is at least this.
    sample_weight, feature_names, gene_symbols, layer, use_raw : optional
        As for `fit`.

    Returns
    -------
    dict
        From each group's name to its columns' names or indices, ready to pass as `groups`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = np.tile(rng.normal(size=(50, 2)), 2) + 0.1 * rng.normal(size=(50, 4))
    >>> cluster_groups(X, 2)
    {'cluster_1': [0, 2], 'cluster_2': [1, 3]}
    """
    from scipy.cluster import hierarchy

    if n_groups is not None and min_correlation is not None:
        raise ValueError("Give n_groups or min_correlation, not both.")
    if min_correlation is not None:
        min_correlation = read_number(min_correlation, "min_correlation", "(0, 1)")
    design, names = read_design(
        X,
        sample_weight,
        centred=True,
        standardize=True,
        feature_names=feature_names,
        reading=read_reading(gene_symbols, layer, use_raw),
    )
    if any(not isinstance(name, str) and name != j for j, name in enumerate(names or ())):
        raise ValueError(
            "X has numbers as column names, which fit could not tell from positions. Pass "
            "X.rename(columns=str), or an array."
        )
    columns = np.flatnonzero(design.spread)
    p = len(columns)
    count = round(np.sqrt(p)) if n_groups is None else read_count(n_groups, "n_groups")
    if not 0 < count <= p:
        raise ValueError(f"X has {p:,} columns that vary, too few for {max(count, 1):,} groups.")
    if p > _MAX_COLUMNS:
        raise ValueError(
            f"X has {p:,} columns that vary, and cluster_groups takes up to {_MAX_COLUMNS:,}. "
            "Keep the most variable ones, or cluster parts of X."
        )
    require_memory(32 * p**2, f"Clustering {p:,} columns", "Keep the most variable ones.")
    labels: Indices = np.zeros(1, dtype=int)
    if p > 1:
        distances = _correlation_distances(design.gram(columns, design.weights))
        if min_correlation is None:  # the root is the distance between sign-aligned unit columns
            tree = hierarchy.ward(np.sqrt(distances, out=distances))
            tree[:, 2], height = np.arange(p - 1), p - count - 0.5  # ties then cost no group
        else:
            tree, height = hierarchy.average(distances), 1 - min_correlation
        labels = hierarchy.fcluster(tree, height, "distance")
    members: dict[int, list[Name]] = {}
    for label, j in zip(labels.tolist(), columns.tolist(), strict=True):
        members.setdefault(label, []).append(names[j] if names else j)
    return {f"cluster_{k}": group for k, group in enumerate(members.values(), 1)}


def _correlation_distances(correlation: Floats) -> Floats:
    """Return ``1 - abs(correlation)`` for each pair of columns, in SciPy's condensed form."""
    pairs = np.concatenate([row[j + 1 :] for j, row in enumerate(correlation)])
    return np.maximum(1 - np.abs(pairs), 0)
