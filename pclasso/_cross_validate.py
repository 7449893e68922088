"""`cross_validate`: choose `ratio` and lambda from held-out rows."""

import dataclasses
import functools
import inspect
import numbers
import os
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from scipy import sparse

from . import _arrays, _options
from ._concordance import Pairs
from ._data import Rows, is_tall
from ._families import FAMILIES, Family, Gaussian
from ._fit import fit, warn_unless_converged
from ._fold_fits import FoldJob, Outcome, run_folds
from ._folds import Folds, read_folds
from ._measures import RANKINGS, mean_and_error
from ._memory import require_memory
from ._moments import Moments, gather_moments
from ._notices import listing
from ._problem import Fitter, read_problem
from ._progress import progress_bar
from ._selection import CrossValidation
from ._threads import Workers, single_threaded_blas, thread_budget
from ._types import Floats

DEFAULT_RATIOS = (0.25, 0.5, 0.75, 0.9, 0.95, 1)
_THREADS_FROM = 5e4  # the cost of a sweep; below this, threads mostly wait for the interpreter
Measure = Literal["deviance", "mse", "mae", "misclassification", "auc", "concordance"]


def cross_validate(
    X: Any,
    y: Any,
    groups: Any = None,
    *,
    ratios: Any = DEFAULT_RATIOS,
    folds: Any = 10,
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
        As for `fit`.
    ratios : float or sequence of floats in (0, 1]
    folds : int, array, splitter or sequence of pairs
        A count of random folds, which are balanced in classes, events or non-zero counts; one fold
        id for each row; a scikit-learn splitter; or (training rows, held-out rows) pairs.
    measure : {"deviance", "mse", "mae", "misclassification", "auc", "concordance"}
        "misclassification" and "auc" are for binomial fits. Cox fits take "deviance" or
        "concordance". If some fold has no pair of rows to compare, "auc" and "concordance" are
        computed once on all held-out rows, after taking each fold's training mean from its linear
        predictor, and have jackknife standard errors.
    share_spectrum : bool
        Let the folds use the principal components of all rows, as the paper does. That is faster,
        and makes the scores slightly optimistic.
    n_jobs : int, optional
        The number of joblib workers, each of which uses one thread. The default is that of an
        enclosing `joblib.parallel_config`, or else the number of threads that BLAS may use
        (1 for a small problem).
    random_state : int, NumPy generator or None
        Seeds the folds when `folds` is a count.
    **fit_options
        Any keyword of `fit` but `ratio` and `theta`.

    Returns
    -------
    CrossValidation

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 6)) + rng.normal(size=(60, 2)).repeat(3, axis=1)
    >>> y = X[:, :3].sum(axis=1) + rng.normal(size=60)
    >>> cv = cross_validate(X, y, {"signal": [0, 1, 2], "noise": [3, 4, 5]}, folds=5)
    >>> cv.scores.shape, next(iter(cv.best("1se").selected_groups))
    ((6, 100), 'signal')
    """
    options = _with_defaults(fit_options)
    ratios = _read_ratios(ratios)
    share_spectrum = _options.read_flag(share_spectrum, "share_spectrum")
    threads = thread_budget()
    _arrays.require_aligned(X=X, folds=folds)
    with single_threaded_blas:
        problem, data = read_problem(X, y, groups, options)
        family = FAMILIES[problem.family]
        is_small = len(problem.groups.columns) * (data.X.shape[0] + 200) < _THREADS_FROM
        n_jobs = _read_n_jobs(n_jobs, 1 if is_small else threads)
        rows = data if isinstance(data, Rows) else None
        _check_measure(measure, family, in_memory=rows is not None)
        splits = read_folds(folds, data, family, random_state)
        pooled = rows is not None and measure in RANKINGS and _must_pool(rows, splits, measure)
        tally = _Tally(rows, splits, family, (len(ratios), problem.n_lambdas))
        moments = _fold_moments(data, splits, family)
        total = (len(splits) + 1) * len(ratios) * problem.n_lambdas
        workers = Workers()
        with (
            progress_bar(options["progress"], total, "Cross-validating") as advance,
            workers.running(min(n_jobs, len(ratios), os.cpu_count() or 1)),
        ):
            whole = rows or functools.reduce(Moments.__add__, moments or ())
            fitter = Fitter(problem, whole, penalised=min(ratios) < 1)
            fitter.penalty.warn_of_near_tie(fitter.group_weights)
            thetas = [fitter.penalty.theta(ratio, fitter.group_weights) for ratio in ratios]
            solve = functools.partial(fitter.path, check_in=workers.check_in, advance=advance)
            paths = workers.map(
                lambda r: solve(thetas[r], ratios[r], problem.lambdas), range(len(ratios))
            )
            spectrum = fitter.spectrum if share_spectrum else problem.spectrum
            shared = dataclasses.replace(
                problem, spectrum=spectrum, group_weights=fitter.group_weights
            )
            del fitter
            lambdas = np.array([path.lambdas for path in paths])
            job = FoldJob(shared, rows, moments, rows and splits, thetas, lambdas, measure, pooled)
            for k, outcome in enumerate(run_folds(job, n_jobs, workers.check_in, advance)):
                tally.add(k, outcome)
        scores, errors = tally.pooled_scores() if pooled else tally.fold_scores()
    violations = {"on all rows": [path.kkt_violation for path in paths]}
    violations |= {f"in fold {k}": outcome.violations for k, outcome in enumerate(tally.outcomes)}
    warn_unless_converged(
        (
            (f" and ratio={ratio:g} {where}", lambdas[r], values[r])
            for where, values in violations.items()
            for r, ratio in enumerate(ratios)
        ),
        problem.tol,
    )
    return CrossValidation(
        np.array(ratios), tuple(paths), measure, scores, errors, splits, tally.predictions()
    )


def _with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(fit).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    for name in given:
        if name in ("ratio", "theta"):
            raise TypeError(
                f"cross_validate chooses among ratios, so it takes no {name}. To try only one, "
                "pass for instance ratios=[0.9]."
            )
        if name not in defaults:
            raise TypeError(f"cross_validate() got an unexpected keyword argument {name!r}")
    return defaults | given


def _read_ratios(ratios: Any) -> list[float]:
    values = list(ratios) if np.iterable(ratios) and not isinstance(ratios, str) else [ratios]
    if not values:
        raise ValueError("ratios must list at least one number.")
    return [_options.read_number(value, "Each of ratios", "(0, 1]") for value in values]


def _read_n_jobs(n_jobs: Any, default: int) -> int:
    import joblib

    backend, configured = joblib.parallel.get_active_backend()
    if n_jobs is None:
        n_jobs = configured or (-1 if hasattr(backend, "client") else default)
    if not isinstance(n_jobs, numbers.Integral) or isinstance(n_jobs, bool) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a whole number other than 0, or None, not {n_jobs!r}.")
    return joblib.parallel.get_active_backend(prefer="threads")[0].effective_n_jobs(int(n_jobs))


def _check_measure(measure: Any, family: type[Family], in_memory: bool) -> None:
    _options.read_choice(measure, f"With family={family.name!r}, measure", family.measures)
    if not in_memory and measure not in (choices := ("deviance", "mse")):
        raise ValueError(
            f"A Dask array is read only once, so measure must be one of {listing(choices)}, not "
            f"{measure!r}."
        )


def _must_pool(rows: Rows, folds: Folds, measure: str) -> bool:
    """Whether some fold that counts has no pair of rows to compare."""
    tests = [test for _, test in folds if rows.weights[test].any()]
    everyone = np.concatenate(tests)
    if not Pairs(rows.y[everyone], rows.weights[everyone]).total:
        raise ValueError(
            f"measure={measure!r} compares pairs of held-out rows, but no two have outcomes that "
            "can be ordered. Choose other folds, or measure='deviance'."
        )
    return not all(Pairs(rows.y[test], rows.weights[test]).total for test in tests)


def _fold_moments(data: Any, folds: Folds, family: type[Family]) -> list[Moments] | None:
    """Each fold's moments, where they serve and take less room than the rows."""
    if not isinstance(data, Rows):
        return data.fold_moments(folds)
    n, p = data.n_rows, data.X.shape[1]
    suits = family is Gaussian and not sparse.issparse(data.X) and folds._ids is not None
    if not (suits and is_tall(n, p) and len(folds) <= min(n / p, 100)):
        return None
    parts = (data.take(test) for _, test in folds)
    return [gather_moments(part.X, part.y - part.offset, part.weights) for part in parts]


class _Tally:
    """Gathers the folds' outcomes as they come."""

    def __init__(
        self, rows: Rows | None, folds: Folds, family: type[Family], grid: tuple[int, int]
    ) -> None:
        self.rows, self.folds, self.family = rows, folds, family
        self.outcomes: list[Outcome] = []
        n = 0 if rows is None else len(rows.y)
        require_memory(
            8 * grid[0] * grid[1] * n,
            f"Keeping the held-out predictions of {n:,} rows",
            "Use fewer ratios or lambdas, or pass a Gaussian X as a Dask array.",
        )
        self.sums, self.counts = np.zeros((grid[0], n, grid[1])), np.zeros(n)

    def add(self, k: int, outcome: Outcome) -> None:
        self.outcomes.append(outcome._replace(eta=None))
        if outcome.eta is not None:
            test = self.folds[k][1]
            self.sums[:, test] += self.family.mean(outcome.eta).transpose(0, 2, 1)
            self.counts[test] += 1

    def predictions(self) -> Floats | None:
        if self.rows is None:
            return None
        if (self.counts != 1).any():
            self.sums /= np.where(self.counts > 0, self.counts, np.nan)[:, None]
        return self.sums

    def fold_scores(self) -> tuple[Floats, Floats]:
        scored = [(o.scores, o.weight) for o in self.outcomes if o.scores is not None]
        return mean_and_error(*zip(*scored, strict=True))

    def pooled_scores(self) -> tuple[Floats, Floats]:
        assert self.rows is not None
        everyone = np.concatenate([test for _, test in self.folds])
        counted = self.rows.weights[everyone] > 0
        links: Iterable[Any] = (outcome.centred_eta for outcome in self.outcomes)
        eta, everyone = np.concatenate(list(links), axis=-1)[..., counted], everyone[counted]
        pairs = Pairs(self.rows.y[everyone], self.rows.weights[everyone])
        return pairs.concordance(eta), pairs.standard_error(eta)
