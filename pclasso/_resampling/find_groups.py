"""`find_groups`: the sets that are stable or significant."""

import math
from typing import Any, Literal

import numpy as np
from scipy import sparse

from .._fitting.study import Study, read_study
from .._inputs.finder import ColumnFinder
from .._inputs.values import Random, read_count, read_number, read_random_state
from .._results.found_groups import FoundGroups, are_stable, frequencies_in
from .._runtime.notices import counted, each_warning_once, warn
from .._runtime.progress import progress_bar
from .._runtime.threads import single_threaded_blas
from .competitive import Outcome, competitive_test
from .descriptions import directions_of, neighbours_of
from .halves import Halves, NoHalvesError, draw_halves
from .permutations import Units, exchangeable_units, extra_noise, permutations_of
from .pool import read_n_jobs
from .scores import Scores, null_residuals
from .stability import count_votes, read_fit_options, read_n_subsamples, stability_selection

_VOTING = stability_selection.__kwdefaults__ or {}
_THRESHOLD = 0.75  # the middle of the range that Meinshausen and Buhlmann advise
# With this many permutations, a p-value of 0.05 has a standard error of 0.005. A low level gets
# more, so that the second number of them still lie beyond it.
_PERMUTATIONS, _BEYOND = 2000, 20
_MOST_EXTRA_NOISE = 1.5  # in simulations, 1.4 lifted a level of 0.05 to 0.07, and 1.75 to 0.2
_FEWEST_UNITS = 6  # three to a half, since on two all standardised columns are alike


def find_groups(
    X: Any,
    y: Any,
    sets: Any,
    *,
    family: Literal["gaussian", "binomial", "multinomial", "poisson", "cox"] = "gaussian",
    subjects: Any = None,
    covariates: Any = None,
    min_size: int = 10,
    max_size: int | None = 500,
    max_false: float = 1,
    level: float = 0.05,
    n_jobs: int | None = None,
    random_state: Any = 0,
    **fit_options: Any,
) -> FoundGroups:
    """Find the sets of columns, such as pathways, that go with y.

    A set is reported if it is *stable* or *significant*. Stability selection asks which sets are
    needed to predict y, given the others. A competitive permutation test asks of each set alone
    whether its members go with y more strongly than the other columns do, in either direction.

    Parameters
    ----------
    X, y, family
        As for `fit`, but X must be in memory. Give it every gene that was measured, on a log scale:
        those in no set are the test's background.
    sets : mapping or data frame
        As for `match_groups`. Constant columns and covariates are not members.
    subjects : array or str, optional
        A label for each row, such as its patient or donor, or a column of an AnnData's `obs`.
        Without it, the rows must be independent. Halves take whole subjects. In the test, a subject
        with one value of y, or with intervals of follow-up, counts as the mean of its rows and
        changes places with other such subjects. The rows of any other subject change places among
        themselves, so the finding is one about these subjects, however few they are.
    covariates : str, list or table, optional
        What to adjust for: columns of X or of an AnnData's `obs`, or a frame, mapping or array with
        a row for each row of X. Text and categorical columns get an indicator for each level.
    min_size, max_size : int
        As for `match_groups`.
    max_false : float
        The bound on the expected number of sets that are stable by chance.
    level : float in (0, 1)
        The bound on the chance that any set is significant, if y is unrelated to X.
    n_jobs, random_state
        As for `cross_validate`. The result does not depend on `n_jobs`.
    **fit_options
        Other keywords of `stability_selection` and `fit`. Both parts heed those that describe the
        data, such as `gene_symbols`, `layer`, `use_raw`, `sample_weight`, `offset` and `strata`,
        and a `penalty_factor` of 0 (a covariate) or inf (left out). The rest shape stability
        selection alone. Among K sets, `n_groups` is ``sqrt(K max_false / 2)``, from 1 to 10, which
        aims at a threshold of 0.75. `bounds`, `spectrum`, `ungrouped`, ``standardize=False`` and
        ``fit_intercept=False`` are errors.

    Returns
    -------
    FoundGroups

    Warns
    -----
    UserWarning
        If the rows, subjects or sets are too few for a part, which is then left out, or if no
        p-value can reach `level`. The printout says so too. Stability selection needs six rows or
        subjects, or four subjects if y varies within them. At a level of 0.05 the test needs four
        rows or subjects in each of two equal classes, or six pairs.

    Notes
    -----
    Let r be the residual of the fit to the covariates alone, and ``q_j = (x_j' r)^2``, summed over
    classes, where x_j is standardised after the covariates, strata and subjects within which rows
    move are regressed out. A set's statistic is ``sqrt(size) (mean of its q - mean of all q) /
    sd(q)``, standardised by its own mean and spread over the permutations of r. Its p-value is the
    share of permutations in which some set reaches that (Westfall and Young 1993). The observed
    order is one of them. There are 2,000, or ``20 / level`` if that is more; if fewer are distinct,
    each is used once. A row's weight and offset move with its y, within its stratum, so a weight
    of 2 is not two rows.

    The test is exact if X is unrelated to y, weights and offset. With covariates it is approximate
    (Freedman and Lane 1983). So it is if a subject's number of rows goes with y, and it warns where
    that matters. It does not promise that a significant set is a cause: one that shares
    members with a true set, or moves with it, can be significant too.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X, y = rng.normal(size=(40, 200)), np.repeat(["healthy", "ill"], 20)
    >>> X[20:, 30:40] += 1
    >>> sets = {f"set {k}": range(10 * k, 10 * k + 10) for k in range(20)}
    >>> find_groups(X, y, sets, family="binomial", n_subsamples=20).selected_groups()
    {'set 3': 'up in ill'}
    """
    voting = {key: fit_options.pop(key, _VOTING[key]) for key in ("group_sparsity", "ungrouped")}
    count = read_n_subsamples(fit_options.pop("n_subsamples", _VOTING["n_subsamples"]))
    if (n_groups := fit_options.pop("n_groups", None)) is not None:
        n_groups = read_count(n_groups, "n_groups")
    strength, given = read_fit_options(find_groups, fit_options | voting | {"family": family})
    max_false = read_number(max_false, "max_false", "(0, inf)")
    level, rng = read_number(level, "level", "(0, 1)"), read_random_state(random_state)
    with each_warning_once():  # y is read twice
        study = read_study(
            X, y, sets, given, subjects=subjects, covariates=covariates, sizes=(min_size, max_size)
        )
    problem, groups = study.problem, study.problem.groups
    size, n_memberships = len(groups.names), groups.starts[-1]
    n_jobs = read_n_jobs(n_jobs, study.source.shape[0], len(groups.columns))
    members = sparse.csr_array(
        (np.ones(n_memberships), groups.columns[:n_memberships], groups.starts),
        (size, groups.n_columns),
        copy=True,
    )
    with single_threaded_blas():
        scores, units, is_left = _scores_of(study)
        halves, notes = _halves_of(study, units, count, max_false, is_left, rng)
        tested, note = _run_test(study, scores, units, members, level, rng)
        if extra_noise(scores.residuals, units) > _MOST_EXTRA_NOISE:
            notes.append(
                _said(
                    "The subjects whose y is least usual have the fewest rows, so their means are "
                    "the noisiest, and the p-values may be too small. Give each subject about the "
                    "same number of rows."
                )
            )
        stability = None
        if halves is not None:
            most = n_groups or _votes_among(size, max_false)
            # Unused votes only make the bound safer, so our own choice needs just one to be cast.
            stability = count_votes(problem, halves, strength, most, n_jobs, (n_groups or 1) / 2)
            if stability.threshold(max_false) > 1:
                notes.append(_said(stability._out_of_reach(max_false)))
        stable = are_stable(stability, groups.names, max_false)
        passed = stable.astype(int) + (tested.p_values <= level)
        name = ColumnFinder(groups.n_columns, problem.feature_names).name
        directions, features = directions_of(scores, groups.members, study.against, name)
        neighbours = neighbours_of(scores, members, passed > 0)
    frequencies = frequencies_in(stability, groups.names)
    order = np.lexsort((-tested.statistics, -frequencies, tested.p_values, -passed))
    ranks = np.argsort(order)
    return FoundGroups(
        stability=stability,
        max_false=max_false,
        level=level,
        _names=tuple(groups.names[k] for k in order),
        _sizes=np.diff(groups.starts)[order],
        _p_values=tested.p_values[order],
        _directions=tuple(directions[k] for k in order),
        _top_features=tuple(features[k] for k in order),
        _neighbours=tuple(ranks[neighbours[k]] for k in order),
        _notes=(*study.notes, note, *notes),
    )


def _votes_among(n_sets: int, max_false: float) -> int:
    """The most votes that keep the threshold low. More than the default would lengthen the list."""
    room = math.floor(math.sqrt((2 * _THRESHOLD - 1) * n_sets * max_false))
    return max(min(room, _VOTING["n_groups"], n_sets - 1), 1)


def _said(message: str) -> str:
    warn(message)
    return message


def _scores_of(study: Study) -> tuple[Scores, Units, bool]:
    """Also whether the null model leaves anything of y to explain."""
    problem, rows = study.problem, study.rows.weighted()
    covariates = np.flatnonzero((problem.factors == 0) & (problem.lower < problem.upper))
    subjects = None if study.subjects is None else study.subjects[study.rows.weights > 0]
    units = exchangeable_units(rows.y, subjects, problem.options.family.name == "cox")
    residuals = null_residuals(problem, rows, covariates)
    return Scores(rows.X, residuals, units, covariates, study.usable), units, bool(residuals.any())


def _halves_of(
    study: Study, units: Units, count: int, max_false: float, is_left: bool, rng: Random
) -> tuple[Halves | None, list[str]]:
    """The halves, or why there are none."""
    size = len(study.problem.groups.names)
    if not is_left:
        reason = "y is constant, or the covariates explain all of it."
    elif size < 2:
        reason = "One set leaves nothing to choose among."
    elif size * max_false < 1:
        reason = f"Among {counted(size, 'set')}, no frequency can meet max_false={max_false:g}."
    elif len(units.blocks) < _FEWEST_UNITS:
        noun = (
            "rows" if study.subjects is None else "subjects, or rows that differ in y within them"
        )
        reason = f"It needs {_FEWEST_UNITS} {noun}, and has {len(units.blocks)}."
    else:
        try:
            return draw_halves(count, study.source, study.subjects, rng), []
        except NoHalvesError as error:
            reason = str(error)
    return None, [_said(f"Stability selection is left out. {reason}")]


def _run_test(
    study: Study, scores: Scores, units: Units, members: sparse.csr_array, level: float, rng: Random
) -> tuple[Outcome, str]:
    """The test, and what it was in words."""
    most = max(_PERMUTATIONS, math.ceil(_BEYOND / level))
    permutations = permutations_of(scores.residuals, units.blocks, most, rng)
    with progress_bar(
        study.problem.options.progress, permutations.total, "Permuting", "permutation"
    ) as advance:
        tested = competitive_test(scores, members, permutations, advance)
    if np.isnan(tested.p_values).all():
        return tested, _said(
            f"The permutation test is left out. No permutation of {units.description} changes "
            "how any set compares with the other columns: those are too few, or the covariates "
            "leave nothing of y or of X."
        )
    kind = "distinct" if permutations.is_complete else "random"
    used = f"{permutations.total:,} {kind} permutations of {units.description}"
    if tested.least <= level:
        return tested, f"Test: {'all ' * permutations.is_complete}{used}."
    return tested, _said(
        f"No set can be significant at level={level:g}: with only {used}, no p-value is below "
        f"{tested.least:.3g}. It takes more {'rows' if study.subjects is None else 'subjects'}."
    )
