"""Groups found by clustering correlated columns."""

from typing import Any

import numpy as np

from .._inputs.annotated import read_reading
from .._inputs.containers import is_dask
from .._inputs.groups import CLUSTERS
from .._inputs.options import Arguments
from .._inputs.rows import read_design
from .._inputs.values import read_count, read_number
from .._maths.clusters import MAX_CLUSTERED, cluster_columns
from .._maths.dataset import Dataset
from .._maths.design import make_design
from .._maths.groups import Groups
from .._runtime.types import Mask, Name

_MAX_COLUMNS = 4000  # of groups="clusters"; they take about a second and 0.25 GB


def cluster_groups(
    X: Any,
    n_groups: int | None = None,
    *,
    min_correlation: float | None = None,
    max_columns: int | None = None,
    sample_weight: Any = None,
    feature_names: Any = None,
    gene_symbols: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
) -> dict[str, list[Name]]:
    """Find groups of correlated columns, by hierarchical clustering on ``1 - abs(correlation)``.

    No response is used. Constant columns are put in no group. For prediction, you can pass
    ``groups="clusters"`` instead of calling this.

    Parameters
    ----------
    X : array, sparse matrix, data frame or AnnData
    n_groups : int, optional
        Make this many groups, by Ward's method. The default is the square root of the number of
        columns.
    min_correlation : float in (0, 1), optional
        In place of `n_groups`: keep merging groups whose mean absolute correlation with each other
        is at least this.
    max_columns : int, optional
        Cluster only this many of the most variable columns. Each of the others then joins the
        cluster whose first principal component it is most correlated with, in absolute value.
        Clustering m columns takes 32 m^2 bytes, and m may be up to 30,000.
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
    if n_groups is not None and min_correlation is not None:
        raise ValueError("Give n_groups or min_correlation, not both.")
    if min_correlation is not None:
        min_correlation = read_number(min_correlation, "min_correlation", "(0, 1)")
    max_columns = None if max_columns is None else read_count(max_columns, "max_columns")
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
    n_clustered = min(p, max_columns or p)
    count = _default_count(p, n_clustered) if n_groups is None else read_count(n_groups, "n_groups")
    if not 0 < count <= p:
        raise ValueError(f"X has {p:,} columns that vary, too few for {max(count, 1):,} groups.")
    if count > n_clustered:
        raise ValueError(f"max_columns={max_columns} is too few for n_groups={count}. Raise it.")
    if n_clustered > MAX_CLUSTERED:
        raise ValueError(
            f"X has {p:,} columns that vary, and cluster_groups compares up to {MAX_CLUSTERED:,} "
            f"with each other. Pass max_columns={_MAX_COLUMNS}, so that the rest join the clusters "
            "of the most variable ones."
        )
    clusters = cluster_columns(design, columns, count, min_correlation, max_columns)
    return {
        name: [names[j] if names else j for j in members.tolist()]
        for name, members in zip(_names(len(clusters)), clusters, strict=True)
    }


def _default_count(n_columns: int, n_clustered: int) -> int:
    """Return the default number of clusters, which is the root of the number of columns."""
    return min(round(np.sqrt(n_columns)), n_clustered)


def _names(count: int) -> tuple[str, ...]:
    """Return the names of this many clusters."""
    return tuple(f"cluster_{k}" for k in range(1, count + 1))


def asks_for_clusters(groups: Any) -> bool:
    """Return whether `groups` is "clusters", or clusters that have been found for this call."""
    return isinstance(groups, Groups) or (isinstance(groups, str) and groups == CLUSTERS)


def find_clusters(rows: Dataset, candidates: Mask) -> Groups:
    """Return the groups that ``groups="clusters"`` stands for, among the `candidates` columns."""
    rows = rows.weighted()
    design = make_design(rows.X, rows.weights, centred=True, standardize=True)
    clusters = []
    if len(columns := np.flatnonzero(candidates & (design.spread > 0))):
        count = _default_count(len(columns), _MAX_COLUMNS)
        clusters = cluster_columns(design, columns, count, None, _MAX_COLUMNS)
    return Groups(_names(len(clusters)), tuple(clusters), design.n_columns)


def require_clusterable(X: Any, given: Arguments) -> None:
    """Refuse an X that cannot be clustered, and options that describe groups not yet known."""
    if is_dask(X):
        raise TypeError(
            "groups='clusters' needs the rows of X in memory, and a Dask array is read only once. "
            "Pass X.compute(), or call cluster_groups on a sample of the rows and pass its result."
        )
    weights = None if isinstance(given.group_weights, str) else given.group_weights
    for option, value in (("spectrum", given.spectrum), ("group_weights", weights)):
        if value is not None:
            raise ValueError(
                f"{option} describes particular groups, which groups='clusters' has yet to find. "
                "Call cluster_groups first, and pass its result as groups."
            )
