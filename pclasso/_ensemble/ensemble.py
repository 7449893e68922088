"""`ensemble`: average sparse and dense fits, with weights from held-out rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from .._fitting.fit import read_fit_keywords
from .._fitting.fitter import Fitter
from .._fitting.warnings import warn_if_unbounded, warn_unless_converged
from .._inputs.folds import Folds
from .._inputs.sources import DataSource
from .._maths.dataset import Dataset
from .._measures.held_out import weighted_by_events
from .._resampling.cross_validate import read_tuning_folds, resolve_folds_and_subjects
from .._resampling.fold_fits import fold_moments
from .._resampling.pool import open_pool, read_n_jobs
from .._results.ensemble import Ensemble
from .._results.model import Model
from .._runtime.memory import require_memory
from .._runtime.types import Floats
from .candidates import (
    LASSO,
    RIDGE,
    STRENGTHS,
    CandidateJob,
    Candidates,
    member_lambdas,
    n_lambdas_of,
)
from .models import lasso_model, mean_model, norm_model, ridge_model, with_importance_and_range
from .problems import MemberProblems, read_problems, refuse_options
from .ridge import SpectralRidge, n_settings, require_memory_for_ridge
from .stacking import HeldOutCandidates, choose_and_weigh, effective_rows

# A label for some fits, their lambdas and their KKT violations.
Violations = tuple[str, Floats, Floats]


def ensemble(
    X: Any,
    y: Any,
    groups: Any = None,
    *,
    family: Literal["gaussian", "binomial", "multinomial", "poisson", "cox"] = "gaussian",
    folds: Any = 10,
    subjects: Any = None,
    standardize: bool = True,
    n_jobs: int | None = None,
    random_state: Any = 0,
    **fit_options: Any,
) -> Ensemble:
    """Predict with a weighted mean of sparse and dense fits, which is one linear model.

    With few rows, picking one method by its held-out score is mostly noise, and averaging unlike
    methods is not. The members are tuned on one set of folds:

    - the lasso;
    - if there are groups, the guided norm: `fit` with ``group_sparsity=1, ratio=0.25``;
    - spectral ridge. With ``V diag(e) V'`` the covariance of all penalised columns, it has
      ``b = V a`` and the penalty ``(c lambda / 2) sum_j (e_1 / e_j)^power a_j^2``. `power` is one
      of -0.5, 0 (ridge), 0.5 and 1, and c is as in `fit`.

    The weights w minimise ``D(w) / 2 - 4 sum_m s_m log w_m``, to two decimals. D is the total
    held-out deviance of the mixed linear predictor, or n times its logarithm for "gaussian" and
    "poisson". So they stay near s unless the evidence is clear: 1/2 for the lasso, 1/8 for the norm
    and the rest for spectral ridge. Since averaging takes over some of the penalty's work, the
    lasso's lambda is then multiplied by its weight, or by 1/2 if that is more, and the weights are
    found again.

    Parameters
    ----------
    X, y, groups, family
        As for `fit`, but X cannot be a Dask array.
    folds, subjects, n_jobs, random_state
        As for `cross_validate`.
    standardize : bool
        As for `fit`, but on by default.
    **fit_options
        Keywords of `fit`. Those that set a penalty's form or range are errors, as are `bounds`,
        `max_features`, `rank` and `spectrum`. No member penalises the `covariates`.
        `n_lambdas` is the length of every path, by default 15 to 50.
        `group_weights` are the guided norm's. By default that member alone leaves out the columns
        in no group: `ungrouped` set to "lasso" or "group" gives them to it, and "drop" takes them
        from all. `penalty_factor` multiplies a column's squared coefficient in spectral ridge.
        Grouped columns must share one factor.

    Returns
    -------
    Ensemble

    Notes
    -----
    The model is dense. To select columns or groups, use `cross_validate` or `stability_selection`.
    It also extrapolates in every column, so a new row that lies very far outside a nearly constant
    column's range can get a wild prediction.

    With more than 2,500 of both rows and columns, or a sparse X whose scores would pass 160 MB,
    spectral ridge is fitted on approximations to the 250 leading components, and the printout says
    so. Its certificate bounds the coefficients' relative error by `tol`, in the penalty's norm.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 6)) + rng.normal(size=(60, 2)).repeat(3, axis=1)
    >>> y = X[:, :3].sum(axis=1) + rng.normal(size=60)
    >>> result = ensemble(X, y, {"signal": [0, 1, 2], "noise": [3, 4, 5]}, folds=5)
    >>> list(result.members), result.model.certified, result.predict(X).shape
    (['lasso', 'guided norm', 'spectral ridge'], True, (60,))
    """
    options = fit_options | {"family": family, "standardize": standardize}
    return fit_ensemble(X, y, groups, options, folds, subjects, n_jobs, random_state)


def fit_ensemble(
    X: Any,
    y: Any,
    groups: Any,
    fit_options: Mapping[str, Any],
    folds: Any,
    subjects: Any,
    n_jobs: int | None,
    random_state: Any,
    final_tol: float | None = None,
) -> Ensemble:
    """Check the arguments and fit the ensemble. `final_tol` is the `tol` of fits to all rows."""
    refuse_options(fit_options)
    arguments = read_fit_keywords(ensemble, fit_options)
    folds, subjects = resolve_folds_and_subjects(X, y, arguments, folds, subjects)
    problems, source = read_problems(X, y, groups, arguments)
    n = source.shape[0]
    n_jobs = read_n_jobs(n_jobs, n, len(problems.groups.columns))
    splits = read_tuning_folds(folds, source, subjects, random_state)
    count = problems.by_column.options.n_lambdas if "n_lambdas" in fit_options else None
    return tune_ensemble(problems, source, splits, count, n_jobs, final_tol)


def tune_ensemble(
    problems: MemberProblems,
    source: DataSource,
    splits: Folds,
    count: int | None,
    n_jobs: int,
    final_tol: float | None = None,
) -> Ensemble:
    """Fit the ensemble of checked problems, with `count` lambdas."""
    problem, rows = problems.by_column, source.rows
    assert rows is not None
    options, trials = problem.options, problem.response.trials_per_row
    require_memory_for_ensemble(problems, rows, splits, count)
    size = _n_candidates(problems, count)
    total = len(splits) * size
    with open_pool(n_jobs, options.progress, total, "Tuning") as pool:
        wide = effective_rows(rows.weights, trials) < len(problem.used)
        whole = _AllRowsFitter(problems, rows, final_tol or options.tol, count, wide)
        job = CandidateJob(
            problems=problems.by_member,
            lambdas=whole.lambdas,
            settings=whole.settings,
            rows=rows,
            moments=fold_moments(problem, source, splits, pool.workers.map),
            folds=splits,
            unbounded=set(whole.fitters[LASSO].unbounded),
        )
        found = list(pool.map(job, range(len(splits)), size))
        held_out = HeldOutCandidates(rows, splits, options.family, found)
        n_scored = effective_rows(rows.weights[held_out.scored], trials)
        choice = choose_and_weigh(held_out, whole.lambdas[LASSO], whole.settings, n_scored)
        members, checks = whole.members(choice.candidates)
        model = mean_model(members, choice.weights, problem, rows)
        model = with_importance_and_range(model, whole.fitters[LASSO])
        members = {
            name: with_importance_and_range(m, whole.fitters[LASSO]) for name, m in members.items()
        }
    in_folds = list(_fold_violations(job, found))
    warn_unless_converged(checks, final_tol or options.tol)
    warn_unless_converged(in_folds, options.tol)
    warn_if_unbounded(problem, job.unbounded, set().union(*(fold.held for fold in found)))
    deviance, fold_weights = weighted_by_events(
        choice.deviance, held_out.fold_weights, held_out.fold_events
    )
    return Ensemble(
        model=model,
        members=members,
        weights=choice.weights,
        _deviance=deviance,
        _fold_weights=fold_weights,
        _passes=held_out.passes,
        _converged=all((violations <= options.tol).all() for *_, violations in in_folds),
    )


class _AllRowsFitter:
    """Finds each member's grid of penalties on all rows, and fits the final members to them."""

    def __init__(
        self,
        problems: MemberProblems,
        rows: Dataset,
        tol: float,
        count: int | None,
        wide: bool,
    ) -> None:
        self._groups, self._rows = problems.groups, rows
        self.fitters: dict[str, Fitter] = {}
        self.lambdas: dict[str, Floats] = {}
        for name, problem in problems.by_member.items():
            strength = STRENGTHS[name]
            at_lambda_max = problem.with_options(n_lambdas=1, tol=tol)
            fitter = Fitter(at_lambda_max, rows, strength.is_guided, user_facing=False)
            path, _ = fitter.solve(strength)
            self.fitters[name] = fitter
            self.lambdas[name] = member_lambdas(name, path.lambda_max, count, wide)
        self._ridge = SpectralRidge(self.fitters[LASSO].problem, self.fitters[LASSO].prepared)
        self.settings = self._ridge.settings(count)

    def members(self, chosen: Mapping[str, int]) -> tuple[dict[str, Model], list[Violations]]:
        """Return each member's model at its `chosen` grid index, and the KKT violations."""
        members: dict[str, Model] = {}
        checks = []
        for name, fitter in self.fitters.items():
            lambdas = self.lambdas[name][[chosen[name]]]
            path, _ = fitter.solve(STRENGTHS[name], lambdas)
            model = path.at(lambdas[0])
            members[name] = (
                lasso_model(model, self._groups)
                if name == LASSO
                else norm_model(model, members[LASSO])
            )
            checks.append((f" of the {name} on all rows", lambdas, path.kkt_violation))
        ridge, setting = self._ridge, self.settings.take([chosen[RIDGE]])
        fit = ridge.solve(setting)
        members[RIDGE] = ridge_model(ridge, setting, fit, members[LASSO], self._rows)
        return members, [*checks, (f" of the {RIDGE} on all rows", setting.lambdas, fit.violation)]


def _n_candidates(problems: MemberProblems, count: int | None) -> int:
    """Return the number of fits in one fold, over all members."""
    return sum(n_lambdas_of(name, count) for name in problems.by_member) + n_settings(count)


def require_memory_for_ensemble(
    problems: MemberProblems, rows: Dataset, folds: Folds, count: int | None
) -> None:
    """Raise if spectral ridge, or every candidate's predictions, might not fit in memory."""
    require_memory_for_ridge(problems.by_column, rows)
    cox = problems.by_column.options.family.shift_invariant
    n_candidates = _n_candidates(problems, count)
    scored = sum(len(rows.y) if cox else len(test) for _, test in folds)
    require_memory(
        8 * n_candidates * scored * rows.offset[0].size,
        f"Keeping {n_candidates:,} candidates' predictions in {len(folds):,} folds",
        "Use fewer folds, or a smaller n_lambdas.",
    )


def _fold_violations(job: CandidateJob, found: Sequence[Candidates]) -> Iterator[Violations]:
    """Yield a label, the lambdas and the KKT violations for each member in each fold."""
    lambdas = job.lambdas | {RIDGE: job.settings.lambdas}
    for k, fold in enumerate(found):
        for name, violations in fold.violations.items():
            yield f" of the {name} in fold {k}", lambdas[name], violations
