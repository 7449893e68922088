"""`decompose`: the groups' principal components, apart from any fit."""

from typing import Any

from .._inputs.annotated import read_reading
from .._inputs.groups import read_groups
from .._inputs.rows import read_design
from .._inputs.values import read_count, read_flag
from .._maths.decomposition import decompose_design
from .._results.spectrum import Spectrum


def decompose(
    X: Any,
    groups: Any = None,
    *,
    sample_weight: Any = None,
    standardize: bool = False,
    fit_intercept: bool = True,
    rank: int | None = None,
    feature_names: Any = None,
    gene_symbols: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
) -> Spectrum:
    """Find each group's principal components, for use in any number of fits.

    X need not be the training data: unlabelled samples serve too. Columns are matched by name when
    both tables have names. The arguments are those of `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(50, 4))
    >>> decompose(X, ["a", "a", "b", "b"])
    Spectrum(2 groups, 4 memberships, standardize=False, rank=None)
    """
    standardize = read_flag(standardize, "standardize")
    centred = read_flag(fit_intercept, "fit_intercept")
    rank = None if rank is None else read_count(rank, "rank")
    design, names = read_design(
        X,
        sample_weight,
        centred=centred,
        standardize=standardize,
        feature_names=feature_names,
        reading=read_reading(gene_symbols, layer, use_raw),
    )
    found = read_groups(groups, design.n_columns, names)
    return Spectrum(names, standardize, centred, rank, found, decompose_design(design, found, rank))
