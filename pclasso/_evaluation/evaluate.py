"""`evaluate`: compare methods by nested cross-validation."""

import numbers
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from .._fitting.problem import Problem
from .._fitting.warnings import warn_if_unbounded
from .._inputs.containers import is_dask
from .._inputs.values import read_number, read_random_state
from .._resampling.pool import open_pool, read_n_jobs
from .._results.evaluation import Evaluation
from .._runtime.notices import each_warning_once, listing, warn
from .methods import read_methods
from .nested_fits import (
    Held,
    NestedJob,
    NestedResult,
    NestedTask,
    run_estimator,
    separating_covariates,
)
from .report import build_evaluation
from .splits import read_splits

_RANDOM_INNER_FOLDS = (
    "The outer folds were given, but the inner folds are random. If rows belong together, as a "
    "patient's visits do, pass subjects too. If they are in order, pass a splitter as inner_folds."
)


def evaluate(
    X: Any,
    y: Any,
    groups: Any = None,
    *,
    family: Literal["gaussian", "binomial", "multinomial", "poisson", "cox"] = "gaussian",
    methods: Any = None,
    covariates: Any = None,
    subjects: Any = None,
    folds: Any = 5,
    inner_folds: Any = 5,
    level: float = 0.95,
    standardize: bool = True,
    n_jobs: int | None = None,
    random_state: Any = 0,
    **fit_options: Any,
) -> Evaluation:
    """Estimate how well each of several methods predicts new rows, with confidence intervals.

    This is nested cross-validation. Each method is tuned and fitted without the rows of an outer
    fold, and then predicts them. All methods share the outer and the inner folds. Finally, each
    method is tuned and fitted on all rows.

    Parameters
    ----------
    X, y, groups, family, covariates
        As for `fit`, but X cannot be a Dask array. "clusters", and the means of
        ``missing="mean"``, are found anew on each outer training set.
    methods : sequence or mapping, optional
        The default is the first five of these, and "baseline" is always included.

        - "baseline": the intercept, the offset and the covariates.
        - "lasso" and "ridge".
        - "pclasso": the best model of `cross_validate`.
        - "ensemble": the model of `ensemble`.
        - "elastic net": equal l1 and l2 parts for a standardised y, as with glmnet's
          ``alpha=0.5``, unless you give `l1_ratio`.
        - "shuffled": "pclasso" after one random permutation of the columns among the groups, which
          keep their sizes and overlaps. It shows whether the groups themselves matter.

        A mapping from new names to keywords of `cross_validate`, which may include `groups`, adds
        your own methods to the default ones. To choose the others too, put the mapping in a list,
        as in ``["lasso", {"group lasso": {"group_sparsity": 1, "ratios": 1}}]``.

        A value in the mapping may also be a scikit-learn regressor, or a classifier with
        `predict_proba`, such as a pipeline or a search. It is cloned and fitted on each outer
        training set, on X as you gave it, with the weights but with no other option. It cannot
        serve Cox, `offset` or `trials`. A probability of 0 counts as 2e-16.
    subjects : array, optional
        As for `cross_validate`. Outer and inner folds then keep each subject whole, and the
        intervals count subjects, not rows.
    folds : int, array, splitter or sequence of pairs
        The outer folds, as for `cross_validate`. No row may be held out twice.
    inner_folds : int or splitter
        The folds that tune each method within a training set. They know `subjects`, but nothing of
        `folds`.
    level : float in (0, 1)
        The confidence level of the intervals.
    standardize : bool
        As for `fit`, but on by default.
    n_jobs : int, optional
        As for `cross_validate`. The results do not depend on it.
    random_state : int, NumPy generator or None
        Seeds the folds and "shuffled". With an integer, each training set has the inner folds that
        `cross_validate` would give it.
    **fit_options
        Other keywords of `cross_validate` and `fit`. Most apply to every method. Those that shape
        the groups' penalty, such as `ratios`, `group_sparsity` and `group_weights`, are for
        "pclasso", "shuffled" and your own methods. `l1_ratio` is also for "elastic net".
        `lambdas`, `lambda_min_ratio`, `max_features`, `relax` and `measure`, which is the measure
        for tuning, are also for "lasso" and "elastic net". The printout lists such options, and
        one that no method uses is an error.

    Returns
    -------
    Evaluation

    Raises
    ------
    ValueError
        Before any fitting, if there are too few rows, subjects, events or members of a class.

    Notes
    -----
    A standard error comes from each row's or subject's contribution to the measure, and that of a
    difference from their paired contributions. With K folds, both are widened by
    ``sqrt(1 + K / (K - 1))``, since the training sets vary too (Nadeau and Bengio 2003). A
    difference's error is raised further if the differences vary more between whole folds, or under
    the final models, than those contributions suggest. A row counts as one observation whatever its
    weight or its number of trials.

    Whether X predicts y at all is decided by one score test, which asks whether the methods'
    departures from the baseline go with its held-out residuals. That sees a signal far sooner than
    the intervals do.

    Examples
    --------
    >>> from pclasso import simulate
    >>> data = simulate(n_rows=60, n_groups=3, group_size=4, snr=4)
    >>> report = evaluate(data.X, data.y, data.groups, methods=["lasso", "ridge"], n_lambdas=10)
    >>> list(report.models), report.predict_interval(data.X_test[:3], "ridge").shape
    (['baseline', 'lasso', 'ridge'], (3, 2))
    """
    if is_dask(X):
        raise TypeError(
            "evaluate fits many subsets of the rows, so X cannot be a Dask array, which is read "
            "only once. Pass X.compute(), or use cross_validate."
        )
    level, seed = read_number(level, "level", "(0, 1)"), _read_seed(random_state)
    options = fit_options | {"family": family, "covariates": covariates, "standardize": standardize}
    with each_warning_once():
        chosen = read_methods(evaluate, methods, X, y, groups, options, seed)
        problem, source = chosen.problem, chosen.source
        splits = read_splits(X, y, chosen, folds, inner_folds, subjects, seed)
    n_jobs = read_n_jobs(n_jobs, source.shape[0], len(problem.groups.columns))
    n_sets = len(splits.outer) + 1
    tasks = [NestedTask(t, k) for t in range(len(chosen.tuners)) for k in range(n_sets)]
    # These run first, so that an error in one wastes no tuning. They run on this thread, since
    # scikit-learn's settings belong to it.
    outcomes = [
        outcome
        for name, estimator in chosen.estimators.items()
        for outcome in run_estimator(name, estimator, X, source, splits.outer)
    ]
    with open_pool(n_jobs, problem.options.progress, len(tasks), "Evaluating", "model") as pool:
        by_fold = separating_covariates(problem, source, splits.outer, pool.workers)
        job = NestedJob(chosen.tuners, source, splits, problem, by_fold)
        outcomes += pool.map(job, tasks, 1)
    held = Held(*(set().union(*sets) for sets in zip(*by_fold, strict=True)))
    _warn_once(problem, held, outcomes)
    notes = [*chosen.notes, *_notes_on_covariates(problem, held)]
    if subjects is None and isinstance(splits.inner, int) and not isinstance(folds, numbers.Number):
        notes.append(_RANDOM_INNER_FOLDS)
    if subjects is not None and chosen.estimators:
        notes.append(
            f"The outer folds keep subjects whole, but any inner folds of "
            f"{listing(chosen.estimators)} do not know them, which can make its tuning worse."
        )
    return build_evaluation(chosen, splits, outcomes, level, notes)


def _read_seed(random_state: Any) -> int:
    """Return one seed for all folds, so that one training set's y cannot move another's folds."""
    rng = read_random_state(random_state)
    if isinstance(random_state, numbers.Integral):
        return int(random_state)
    return int.from_bytes(rng.bytes(4), "little")


def _warn_once(problem: Problem, held: Held, outcomes: Sequence[NestedResult]) -> None:
    """Repeat the final fits' warnings. Of the outer folds' own, only non-convergence matters."""
    with each_warning_once():
        warn_if_unbounded(problem, (), {*problem.names_of(held.columns), *held.levels})
        for outcome in sorted(outcomes, key=lambda outcome: outcome.fold is not None):
            for message, category, cause in outcome.warnings:
                if cause == "convergence":
                    rows = "all rows" if outcome.fold is None else f"outer fold {outcome.fold}"
                    message = f"While tuning {listing(outcome.predictions)} for {rows}: {message}"
                elif outcome.fold is not None or cause == "held_out_predictions":  # none is kept
                    continue
                warn(message, category, cause)


def _notes_on_covariates(problem: Problem, held: Held) -> Iterator[str]:
    """Yield the printout's notes on what had no finite optimum in some outer fold."""
    if held.columns:
        names = listing(problem.names_of(sorted(held.columns)))
        yield (
            f"Some outer folds were fitted without {names}, which had no finite optimum there, so "
            "the baseline may be understated."
        )
    if held.levels:
        yield (
            f"In some outer folds {listing(sorted(held.levels))} had no finite optimum, and every "
            "method gave it the same finite effect."
        )
