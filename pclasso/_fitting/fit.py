"""`fit`: from a user's data to a certified path."""

import dataclasses
import difflib
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal

from .._inputs.options import Arguments, group_sparsity_conflict
from .._inputs.values import read_number
from .._maths.penalties import penalty_kind
from .._maths.penalties.base import PenaltyParameters, WeightFunction
from .._results.path import Path
from .._results.spectrum import Spectrum
from .._runtime.progress import progress_bar
from .fitter import Fitter
from .grids import extension_lambdas, is_worth_extending
from .paths import with_link_ranges
from .problem import read_problem
from .warnings import warn_if_ill_posed, warn_if_unbounded, warn_unless_converged

MAX_ITER = 100_000
_KEYWORDS = [field.name for field in dataclasses.fields(Arguments)]
# What R and scikit-learn call some keywords, where the most similar of our names is another one.
_NAMES_ELSEWHERE = {"cv": "folds", "foldid": "folds", "alpha": "l1_ratio"} | dict.fromkeys(
    ("weights", "weight", "w"), "sample_weight"
)


def fit(
    X: Any,
    y: Any,
    groups: Any = None,
    *,
    ratio: float | None = None,
    theta: float | None = None,
    group_sparsity: float | None = None,
    l1_ratio: float = 1.0,
    relax: float = 1.0,
    family: Literal["gaussian", "binomial", "multinomial", "poisson", "cox"] = "gaussian",
    ties: Literal["breslow", "efron"] = "breslow",
    strata: Any = None,
    trials: Any = None,
    covariates: Any = None,
    missing: Literal["error", "mean"] = "error",
    ungrouped: Literal["lasso", "drop", "group"] | None = None,
    feature_names: Any = None,
    gene_symbols: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    sample_weight: Any = None,
    offset: Any = None,
    standardize: bool = False,
    fit_intercept: bool = True,
    lambdas: Any = None,
    n_lambdas: int = 100,
    lambda_min_ratio: float | Literal["auto"] | None = None,
    max_features: int | None = None,
    penalty_factor: Any = None,
    bounds: Any = None,
    null_space: Literal["free", "penalized"] = "free",
    rank: int | None = None,
    group_weights: Any = None,
    quadratic_penalty: WeightFunction | None = None,
    spectrum: Spectrum | None = None,
    tol: float = 1e-3,
    max_iter: int = MAX_ITER,
    progress: bool | Literal["auto"] = "auto",
) -> Path:
    """Fit the principal components lasso along a path of lambdas.

    With weights w that sum to 1 and ``eta = b0 + X b + offset``, each solution minimises ::

        sum_i w_i loss(y_i, eta_i) + lambda |b|_1 + (c theta / 2) sum_k g_k b_k' A_k b_k

    where A_k charges each principal component of group k the gap between its eigenvalue and the
    largest, and c keeps `ratio` comparable across families. With ``group_sparsity=a`` the two
    penalties become one that selects whole groups ::

        lambda [(1 - a) |b|_1 + a sum_k g_k sqrt(b_k' R_k b_k)]

    where R_k makes the group's leading components the cheapest.

    Parameters
    ----------
    X : array, sparse matrix, data frame, AnnData or Dask array, rows x columns
        Rows are paired with y by position, and labels that contradict that are an error, except
        that a constant shift, as in a lagged regression, only warns. An AnnData gives its `.X`,
        which is read into memory, and its `var_names` and `obs_names`. With one, `y`,
        `sample_weight`, `offset`, `strata` and `trials` may each be the name of a column of `obs`,
        and a `y` or an `offset` of several columns may be a list of names.
    y : array or str
        Numbers, or a column of them for each of several Gaussian responses, whose results have the
        shapes of a multinomial fit; labels of any kind for "binomial" and "multinomial"; for "cox",
        two columns (time, event) or scikit-survival's structured array. Either order serves if only
        one column can be the event, and durations count in days. With three columns (start, stop,
        event), a row is at risk on (start, stop], which allows late entry and changing covariates.
        An event is always 1, and classes are always sorted by label: a column named for censoring,
        or a categorical with another order, gets a warning.
    groups : optional
        One label for each column, a sequence of collections of 0-based indices or column names, a
        mapping from group names to such collections, or a long table as for `match_groups`.
        Groups may overlap. The default is one group, or the groups of `spectrum`. "clusters"
        stands for ``cluster_groups(X, max_columns=4000)`` on these rows and weights, without the
        covariates. `group_members` of the result lists them.
    ratio : float in (0, 1], optional
        The factor by which a group's second component is shrunk: 1 is the lasso, and the default
        is 0.9. That is far too strong for one wide group of most real data, so tune it with
        `cross_validate`. With `group_sparsity` it is the squared cost of the first component
        against a direction with no variance: 1 is the sparse group lasso, and the default is 0.5.
    theta : float, optional
        The weight of the quadratic penalty itself, in place of `ratio`.
    group_sparsity : float in [0, 1], optional
        Select whole groups. 1 keeps or drops all of a group's members, less selects among them
        too, and 0 is the lasso. The default, None, is the quadratic penalty.
    l1_ratio : float in (0, 1]
        The elastic net's mixing parameter, which is glmnet's ``alpha``. With ``l1_ratio=a``, each
        ``|b_j|`` becomes ``a |b_j| + (1 - a) b_j^2 / 2``, beside the quadratic penalty. At
        ``ratio=1`` that is scikit-learn's `ElasticNet`. It is an error with `group_sparsity`.
        The balance of the two terms depends on the units of y and X, so standardise both.
    relax : float in [0, 1]
        Solve each solution again on its own non-zero coefficients, with ``relax * lambda`` and the
        same quadratic penalty (Meinshausen 2007). 1 changes nothing, and 0 undoes all of lambda's
        shrinkage, as glmnet's ``gamma=0`` does.
    family : {"gaussian", "binomial", "multinomial", "poisson", "cox"}
    ties : {"breslow", "efron"}
        How a Cox fit treats events at the same time. Efron's rule is the more accurate.
    strata : array, optional
        A label for each row of a Cox fit. Each stratum has its own baseline hazard.
    trials : int or array, optional
        For "binomial": y then counts each row's successes, and the fit is that of one row for
        each trial, with the classes 0 and 1.
    covariates : str, int or list, optional
        Columns to adjust for: names or 0-based indices of columns of X, or names in an AnnData's
        `obs`. They have no penalty, and are taken out of every group. A text or categorical column
        is a factor, whose reference level is its first category, or else the first in sorted order.
        The model remembers the levels, and predicts from the same kind of table. In `coef`, a
        factor's own column is its reference level, with coefficient 0. The other levels and the
        covariates from `obs` follow the columns of X, as `feature_names` shows.
    missing : {"error", "mean"}
        With "mean", a missing value in X becomes the weighted mean of its column, and one in a
        factor the mean of its indicators. The model fills new rows with the same means. X cannot
        then be a Dask array. A missing y is always an error, and so is infinity.
    ungrouped : {"lasso", "drop", "group"}, optional
        What a column in no group gets: the l1 penalty alone, a coefficient of 0, or a place in one
        more group, "(other columns)". None acts as "lasso", and warns when most columns are in no
        group. A column with `penalty_factor` 0 stays an unpenalised covariate.
    feature_names : sequence, optional
        Names for the columns of an array, a sparse matrix or a Dask array.
    gene_symbols : str, optional
        The column of an AnnData's `var` that names the genes, in place of the ids in `var_names`.
        A gene with no symbol goes by its id. Of genes that share a symbol, the one whose id sorts
        first keeps it, and the others are named "symbol (id)". One warning counts both kinds.
    layer : str, optional
        The layer of an AnnData to use in place of `.X`.
    use_raw : bool
        Use an AnnData's `.raw`, with its own `var`. Unlike in scanpy, that is never the default.
        The result remembers these three options, and reads any AnnData that it predicts for in the
        same way. With any other X, they are an error.
    sample_weight : array, optional
        Integer weights act as repeated rows (but for Efron's ties), and 0 drops a row.
    offset : array, optional
        A known term of the linear predictor. Predictions then need one too. For "multinomial" it
        is rows x classes.
    standardize : bool
        Penalise the columns as if each had unit variance. Coefficients stay in X's units.
    fit_intercept : bool
        Cox models have no intercept, and ignore this.
    lambdas : float or sequence, optional
        Returned in decreasing order. The default is `n_lambdas` values, evenly spaced in log from
        the smallest lambda that selects nothing down to `lambda_min_ratio` times it.
    n_lambdas : int
    lambda_min_ratio : float or "auto", optional
        By default 0.01 with fewer rows than columns, otherwise 1e-4. "auto" goes on below that
        while the fit improves, down to 1e-6 at most. Each further factor of 10 adds 6% of
        `n_lambdas`.
    max_features : int, optional
        End the path before the first lambda that selects more columns than this. `covariates` do
        not count. It is an error if the first of `lambdas` already selects more.
    penalty_factor : array or mapping from columns, optional
        Multiplies each column's lambda term, and is not rescaled. A column with factor 0 that is
        in no group is unpenalised. inf leaves a column out of the fit and its groups.
    bounds : (lower, upper), optional
        Each is None, a number, an array or a mapping from columns, and they must include 0. A
        column that is in several groups can be limited in sign only. A factor's bounds hold for
        each of its levels.
    null_space : {"free", "penalized"}
        Whether directions with no variance, or beyond `rank`, cost nothing or the most. With
        `group_sparsity` they always cost the most.
    rank : int, optional
        Keep only this many components of each group.
    group_weights : array, mapping, "sqrt_size" or "equal_ratio", optional
        The g_k. An array follows the order in which the groups first appear, not sorted order.
        "equal_ratio" makes `ratio` hold in every group, not just on average. The default is 1,
        or "sqrt_size" with `group_sparsity`.
    quadratic_penalty : callable, optional
        Maps a group's decreasing eigenvalues e to non-negative weights, in place of ``e[0] - e``.
    spectrum : Spectrum, optional
        Components to use in place of those of X; see `decompose`.
    tol : float
        A solution has converged when no KKT condition is violated by more than `tol` times that
        coefficient's own penalty.
    max_iter : int
        The most sweeps for one lambda. A Newton step counts as 100.
    progress : bool or "auto"
        "auto" shows a bar during long work in a terminal or notebook.

    Returns
    -------
    Path

    Warns
    -----
    sklearn.exceptions.ConvergenceWarning
        If a solution could not be certified. `Path.converged` says which.
    UserWarning
        If an unpenalised coefficient has no finite optimum, most columns are in no group, a row of
        X or y is an extreme outlier, or a column with `penalty_factor` 0 is in the default group.
        Also if a factor's levels look like mistakes, covariates are aliased, or the units of y and
        X make the elastic net nearly ridge regression.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 6)) + rng.normal(size=(60, 2)).repeat(3, axis=1)
    >>> y = X[:, :3].sum(axis=1) + rng.normal(size=60)
    >>> path = fit(X, y, {"signal": [0, 1, 2], "noise": [3, 4, 5]}, ratio=0.5)
    >>> bool(path.converged.all()), list(path.at(1.0).selected_groups)
    (True, ['signal'])
    """
    given = dict(locals())  # the arguments by name, since nothing else is defined yet
    arguments = Arguments(**{name: given[name] for name in _KEYWORDS})
    strength = read_strength(ratio, theta, group_sparsity)
    problem, source = read_problem(X, y, groups, arguments, guided=strength.is_guided)
    options = problem.options
    with progress_bar(progress, options.n_lambdas, "Fitting") as advance:
        fitter = Fitter(problem, source.whole(), strength.is_guided)
        strength = fitter.with_theta(strength)
        path, warm_start = fitter.solve(strength, advance=advance)
        # Only lambda_min_ratio="auto" has further lambdas.
        while len(lower := extension_lambdas(options, path.lambdas)) and is_worth_extending(path):
            path, warm_start = fitter.extend(path, warm_start, strength, lower, advance=advance)
        path = with_link_ranges(fitter.with_importance(path), source.rows)
    warn_unless_converged([("", path.lambdas, path.kkt_violation)], options.tol)
    warn_if_unbounded(problem, fitter.unbounded)
    warn_if_ill_posed(fitter.ill_posed)
    return path


def read_strength(
    ratio: float | None, theta: float | None, group_sparsity: float | None
) -> PenaltyParameters:
    """Check `ratio` and `theta`, and return them with the default ratio if neither is given.

    The theta of a ratio depends on the data, so it stays 0 until `Fitter.with_theta` sets it.
    """
    if theta is not None and group_sparsity is not None:
        raise group_sparsity_conflict("theta")
    if ratio is not None and theta is not None:
        raise ValueError(f"Give ratio or theta, not both (ratio={ratio!r}, theta={theta!r}).")
    if theta is not None:
        theta = read_number(theta, "theta", "[0, inf)")
    else:
        default = penalty_kind(group_sparsity).default_ratio
        ratio = default if ratio is None else read_number(ratio, "ratio", "(0, 1]")
    return PenaltyParameters(ratio, theta or 0.0)


def read_fit_keywords(caller: Callable[..., object], given: Mapping[str, Any]) -> Arguments:
    """Return the keywords that `caller` passes on to `fit`, completed with `fit`'s defaults.

    An unknown keyword raises a TypeError that names `caller`.
    """
    parameters = inspect.signature(fit).parameters
    defaults = {name: parameters[name].default for name in _KEYWORDS}
    for name in given:
        if name not in defaults:
            known = [*inspect.signature(caller).parameters, *defaults]
            similar = difflib.get_close_matches(_NAMES_ELSEWHERE.get(name, name), known, 1)
            hint = "".join(f" Did you mean {match!r}?" for match in similar)
            raise TypeError(
                f"{caller.__name__}() got an unexpected keyword argument {name!r}.{hint}"
            )
    return Arguments(**defaults | dict(given))
