"""`cross_validate`: choose `ratio` and lambda from held-out rows."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from .._fitting.fit import read_fit_keywords
from .._fitting.fitter import Fitter
from .._fitting.paths import with_link_ranges
from .._fitting.problem import Problem, read_problem
from .._fitting.warnings import warn_if_ill_posed, warn_if_unbounded, warn_unless_converged
from .._inputs.alignment import require_aligned
from .._inputs.annotated import from_obs, rows_from_obs
from .._inputs.copies import warn_of_copies
from .._inputs.folds import Folds, read_folds, with_data
from .._inputs.options import Arguments, Options
from .._inputs.sources import DataSource
from .._inputs.subjects import read_subjects
from .._inputs.values import read_choice, read_flag, read_number
from .._maths.dataset import Dataset
from .._maths.families.base import Family
from .._maths.families.cox import Cox
from .._maths.penalties import penalty_kind
from .._maths.risk_sets import START, STRATUM
from .._measures.brier import FollowUp
from .._measures.held_out import RANKINGS, pairs_of
from .._results.cross_validation import CrossValidation
from .._runtime.notices import listing
from .edges import Edges
from .fold_fits import FoldJob, fold_moments
from .pool import open_pool, read_n_jobs
from .search import PathSearch
from .tally import GridScores, Tally

DEFAULT_RATIOS = (0.25, 0.5, 0.75, 0.9, 0.95, 1)
Measure = Literal["deviance", "mse", "mae", "misclassification", "auc", "concordance", "brier"]


def cross_validate(
    X: Any,
    y: Any,
    groups: Any = None,
    *,
    ratios: Any = DEFAULT_RATIOS,
    folds: Any = 10,
    subjects: Any = None,
    measure: Measure = "deviance",
    share_spectrum: bool = False,
    n_jobs: int | None = None,
    random_state: Any = 0,
    **fit_options: Any,
) -> CrossValidation:
    """Score every ratio and lambda on held-out rows.

    Each ratio is first fitted to all rows. The folds keep that fit's `theta`, `group_weights` and
    `lambdas`, and centre, scale and decompose their own training rows.

    Parameters
    ----------
    X, y, groups
        As for `fit`. The folds share any "clusters", which never see y.
    ratios : float, sequence of floats in (0, 1] or "auto"
        "auto" covers the range in which the fit changes, for either penalty. On wide data much of
        that lies between 0.95 and 1.
    folds : int, array, splitter or sequence of pairs
        A count of random folds, which are balanced in classes, events or non-zero counts; one fold
        id for each row; a scikit-learn splitter; or (training rows, held-out rows) pairs.
    subjects : array, optional
        A label for each row, such as its patient or donor. Each fold then holds out whole subjects.
        With fewer subjects than `folds`, each is one fold. If X is an AnnData, this and `folds`
        may name a column of its `obs`.
    measure : {"deviance", "mse", "mae", "misclassification", "auc", "concordance", "brier"}
        "misclassification" and "auc" are for classes; a multinomial AUC is the mean of each class
        against the rest. Cox fits take "deviance", "concordance" or "brier". The Brier score is the
        squared error of the classes' probabilities, or of the survival curves over the middle 80%
        of the follow-up times. Those times and the censoring weights come from all held-out rows.
        If some fold has no pair of rows to compare, "auc" and "concordance" are
        computed once on all held-out rows, after taking each fold's training mean from its linear
        predictor, and have jackknife standard errors. Ties in these two and in
        "misclassification" go to the lower held-out deviance.
    share_spectrum : bool
        Let the folds use the principal components of all rows, as the paper does. That is faster,
        and makes the scores slightly optimistic.
    n_jobs : int, optional
        The number of workers, each of which uses one thread. The default is that of an
        enclosing `joblib.parallel_config`, or else the number of threads that BLAS may use
        (1 for a small problem).
    random_state : int, NumPy generator or None
        Seeds the folds when `folds` is a count.
    **fit_options
        Any keyword of `fit` but `ratio` and `theta`. With ``lambda_min_ratio="auto"``, each
        ratio's path goes on below the default lambdas for as long as its own held-out score
        improves, as it would if that ratio were tuned alone. All paths have the same number of
        lambdas, so a path that has stopped improving ends with a few closely spaced ones.
        `max_features` ends each ratio's path on all rows, and the folds are fitted at those
        lambdas, however many columns they select. A path that ends before the longest one repeats
        its last lambda. If a training set lacks a level of a factor in `covariates`, held-out rows
        of that level get the mean effect of the training rows' levels. A level that separates the
        outcomes in that set alone gets that too, plus a finite effect of its own.

    Returns
    -------
    CrossValidation

    Warns
    -----
    UserWarning
        If the best score lies on the edge of the grid, and is still improving there.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 6)) + rng.normal(size=(60, 2)).repeat(3, axis=1)
    >>> y = X[:, :3].sum(axis=1) + rng.normal(size=60)
    >>> cv = cross_validate(X, y, {"signal": [0, 1, 2], "noise": [3, 4, 5]}, folds=5)
    >>> cv.scores.shape, next(iter(cv.best("1se").selected_groups))
    ((6, 100), 'signal')
    """
    for name in fit_options.keys() & {"ratio", "theta"}:
        raise TypeError(
            f"cross_validate chooses among ratios, so it takes no {name}. To try only one, "
            "pass for instance ratios=[0.9]."
        )
    arguments = read_fit_keywords(cross_validate, fit_options)
    ratios = read_ratios(ratios, arguments.group_sparsity)
    share_spectrum = read_flag(share_spectrum, "share_spectrum")
    folds, subjects = resolve_folds_and_subjects(X, y, arguments, folds, subjects)
    problem, source = read_problem(X, y, groups, arguments, guided=min(ratios) < 1)
    n_jobs = read_n_jobs(n_jobs, source.shape[0], len(problem.groups.columns))
    _require_known_measure(measure, problem.options.family, source.rows)
    splits = read_tuning_folds(folds, source, subjects, random_state)
    result = score_ratios(problem, source, splits, ratios, measure, share_spectrum, n_jobs)
    warn_if_on_edge(result, problem.options)
    return result


def score_ratios(
    problem: Problem,
    source: DataSource,
    splits: Folds,
    ratios: Sequence[float],
    measure: str,
    share_spectrum: bool,
    n_jobs: int,
) -> CrossValidation:
    """Cross-validate a checked problem over `ratios`."""
    options = problem.options
    family, rows = options.family, source.rows
    pooled = check_measure(measure, family, rows, splits)
    # This comes first, so that a lack of memory is reported before any fit.
    tally = Tally(rows, splits, family, (len(ratios), options.n_lambdas))
    total = (len(splits) + 1) * len(ratios) * options.n_lambdas
    with open_pool(n_jobs, options.progress, total, "Cross-validating") as pool:
        moments = fold_moments(problem, source, splits, pool.workers.map)
        whole = source.whole() if rows or not moments else moments.whole()
        fitter = Fitter(problem, whole, guided=min(ratios) < 1)
        search = PathSearch(fitter, [fitter.penalty.strength(ratio) for ratio in ratios], pool)
        job = FoldJob(
            problem=dataclasses.replace(
                problem.with_group_weights(search.paths[0].group_weights),
                spectrum=fitter.spectrum if share_spectrum else problem.spectrum,
            ),
            rows=rows,
            moments=moments,
            folds=None if rows is None else splits,
            strengths=search.strengths,
            measure=measure,
            pooled=pooled,
            unbounded=set(fitter.unbounded),
        )
        del fitter, whole
        if (count := len(search.paths[0].lambdas)) < options.n_lambdas:
            tally = Tally(rows, splits, family, (len(ratios), count))
        scores = search.score(job, tally)
    warn_unless_converged(search.violations(), options.tol)
    warn_if_unbounded(problem, job.unbounded, search.held)
    warn_if_ill_posed(search.ill_posed)
    return CrossValidation(
        ratios=np.array(ratios),
        paths=tuple(with_link_ranges(path, source.rows) for path in search.paths),
        measure=measure,
        scores=scores.mean,
        standard_errors=scores.errors,
        converged=search.converged(options.tol),
        folds=splits,
        held_out_predictions=search.predictions(),
        _deviance=scores.deviance,
    )


def warn_if_on_edge(result: CrossValidation, options: Options) -> None:
    """Warn if the best score lies on the edge of the grid, and is still improving there."""
    scores = GridScores(result.scores, result.standard_errors, result._deviance)
    Edges(result.paths, scores, result.measure).warn_if_still_improving(
        lambdas_are_default=options.lambdas is None and not options.open_ended
    )


def resolve_folds_and_subjects(
    X: Any, y: Any, arguments: Arguments, folds: Any, subjects: Any
) -> tuple[Any, Any]:
    """Return `folds` and `subjects`, looked up in an AnnData and checked against row labels.

    A splitter comes back with the X and y that it is to split.
    """
    folds, subjects = from_obs(X, folds, "folds"), from_obs(X, subjects, "subjects")
    for name, value in (("folds", folds), ("subjects", subjects)):
        require_aligned(name, X=X, y=y, **arguments.by_row, **{name: value})
    return with_data(folds, X, rows_from_obs(X, y, arguments.family, {})[0]), subjects


def read_tuning_folds(folds: Any, source: DataSource, subjects: Any, random_state: Any) -> Folds:
    """Return the checked folds, and warn if they separate exact copies of a row."""
    subjects = read_subjects(subjects, source.shape[0])
    splits = read_folds(folds, source, subjects, random_state)
    warn_of_copies(source.rows, subjects, splits.ids)
    return splits


def read_ratios(ratios: Any, group_sparsity: float | None) -> list[float]:
    """Check `ratios`, and return them as a list, with "auto" replaced by the penalty's grid."""
    if isinstance(ratios, str):
        if ratios != "auto":
            raise TypeError(f"ratios must be numbers in (0, 1] or 'auto', not {ratios!r}.")
        ratios = penalty_kind(group_sparsity).auto_ratios
    values = list(ratios) if np.iterable(ratios) else [ratios]
    if not values:
        raise ValueError("ratios must list at least one number.")
    return [read_number(value, "Each of ratios", "(0, 1]") for value in values]


def check_measure(measure: Any, family: type[Family], rows: Dataset | None, folds: Folds) -> bool:
    """Refuse a measure that these folds cannot score, and return whether it must pool them."""
    _require_known_measure(measure, family, rows)
    if rows is None:
        return False
    if (
        measure == "brier"
        and issubclass(family, Cox)
        and (fault := why_no_brier_score(rows, folds))
    ):
        raise ValueError(
            "measure='brier' scores each row's survival curve from time 0, over a range of times, "
            f"but {fault}. Use 'deviance' or 'concordance'."
        )
    return measure in RANKINGS and _must_pool(rows, folds, family, measure)


def _require_known_measure(measure: Any, family: type[Family], rows: Dataset | None) -> None:
    """Raise unless the family has this measure, and the data allow it to be computed."""
    read_choice(measure, f"With family={family.name!r}, measure", family.measures)
    if rows is None and measure not in (choices := ("deviance", "mse")):
        raise ValueError(
            f"A Dask array is read only once, so measure must be one of {listing(choices)}, not "
            f"{measure!r}."
        )


def why_no_brier_score(rows: Dataset, folds: Folds) -> str:
    """Return why the held-out survival curves have no Brier score, or "" if they have one."""
    counted, strata = rows.weights > 0, np.where(rows.weights > 0, rows.y[:, STRATUM], -1)
    if (rows.y[counted, START] > 0).any():
        fault = "y has rows that start later"
    elif len(FollowUp.of(rows, folds.held_out_rows).times) < 2:
        fault = "the held-out rows have too few distinct times"
    elif any(
        np.setdiff1d(strata[test], [-1, *np.unique(strata[train])]).size for train, test in folds
    ):
        fault = "a fold holds out all of a stratum, which then has no baseline hazard"
    else:
        fault = ""
    return fault


def _must_pool(rows: Dataset, folds: Folds, family: type[Family], measure: str) -> bool:
    """Return whether an AUC or concordance must pool the folds, as one has no comparable pair."""
    tests = [test for _, test in folds if rows.weights[test].any()]
    everyone = np.concatenate(tests)
    if not pairs_of(family, rows.y[everyone], rows.weights[everyone]).total:
        raise ValueError(
            f"measure={measure!r} compares pairs of held-out rows, but no two have outcomes that "
            "can be ordered. Choose other folds, or measure='deviance'."
        )
    return not all(pairs_of(family, rows.y[test], rows.weights[test]).total for test in tests)
