"""`find_groups`: the sets that are stable or significant."""

import dataclasses
import math
from typing import Any, Literal

import numpy as np
from scipy import sparse

from .._fitting.study import Study, read_study
from .._inputs.copies import warn_of_copies
from .._inputs.finder import ColumnFinder
from .._inputs.values import Random, read_count, read_number, read_random_state
from .._maths.risk_sets import STRATUM
from .._results.found_groups import FoundGroups, are_stable, frequencies_in
from .._results.stability import Stability
from .._runtime.notices import counted, each_warning_once, warn
from .._runtime.progress import progress_bar
from .._runtime.threads import single_threaded_blas
from .competitive import SetTestResult, competitive_test
from .descriptions import directions_and_top_features, similar_sets
from .halves import MIN_UNITS, Halves, NoHalvesError, draw_halves, leave_one_subject_out
from .permutations import Resamples, permutations_of
from .pool import read_n_jobs
from .samples import Samples, balanced_size, draw_rows, row_codes, samples_of, standardised
from .scores import ColumnScores, NullModel, fit_null_model
from .sign_flips import has_intervals, sign_flips_of
from .stability import count_votes, read_fit_options, read_n_subsamples, stability_selection

_STABILITY_DEFAULTS = stability_selection.__kwdefaults__ or {}
_THRESHOLD = 0.75  # the middle of the range that Meinshausen and Buhlmann advise
# With this many permutations, a p-value of 0.05 has a standard error of 0.005. A low level gets
# more, so that the second number of them still lie beyond it.
_PERMUTATIONS, _BEYOND = 2000, 20
_MIN_BEYOND = 10  # covariates narrow the permutations while this many can lie beyond the level
# With fewer sets than this, even one vote gives a threshold below 0.75 at max_false=1.
_FEW_SETS, _FALSE_SHARE = 8, 0.05
_MIN_IN_HALF = 3  # on two rows, all standardised columns are alike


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
        Without it, the rows must be independent. With it, the rows of one subject that share a
        value of y are a *sample*, and count once, as their mean. Halves take whole subjects.
        Differences between subjects count as evidence, unless they are also given as a covariate.
    covariates : str, list or table, optional
        What to adjust for: columns of X or of an AnnData's `obs`, or a frame, mapping or array with
        a row for each row of X. Text and categorical columns get an indicator for each level. A
        numeric column gets one slope, so pass numbered batches as text or as categories.
    min_size, max_size : int
        As for `match_groups`.
    max_false : float
        The bound on the expected number of sets that are stable by chance. With fewer than eight
        sets it is lowered to at most 5% of them, and with fewer than five none can be stable.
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
        subjects, or two subjects with three rows each if y varies within them. At a level of 0.05
        the test needs four rows or subjects in each of two equal classes, or six pairs.

    Notes
    -----
    Let r be the samples' residual from the fit to the covariates alone, and ``q_j = (x_j' r)^2``,
    summed over classes, where x_j is standardised after the covariates and strata are regressed
    out. A set's statistic is ``sqrt(size) (mean of its q - mean of all q) / sd(q)``. If y has 1,000
    arrangements or more, it is standardised by its own mean and spread over the permutations of r.
    Its p-value is the share of permutations in which some set reaches that (Westfall and Young
    1993). The observed order is one of them. There are 2,000, or ``20 / level`` if that is more; if
    fewer are distinct, each is used once.

    The subjects' means of r are permuted among the subjects, and the deviations from them within
    each subject. Both stay within strata, and within levels or ranges of the covariates where that
    leaves enough arrangements. A row's weight and offset move with its y, so a weight of 2 is not
    two rows. If the number of rows in a sample goes with y, the larger samples are cut to a random
    part of their rows. Survival times that start at different times cannot be permuted, so the
    sign of each subject's part of the Cox score is flipped instead (Lin, Wei and Ying 1993).

    The test is exact if X is unrelated to y, weights and offset, and the design has independent
    rows, one sample for each subject, or a pair for each. Otherwise, and with covariates (Freedman
    and Lane 1983), it is approximate. It does not promise that a significant set is a cause: one
    that shares members with a true set, or moves with it, can be significant too.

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
    voting = {
        key: fit_options.pop(key, _STABILITY_DEFAULTS[key])
        for key in ("group_sparsity", "ungrouped")
    }
    count = read_n_subsamples(fit_options.pop("n_subsamples", _STABILITY_DEFAULTS["n_subsamples"]))
    if (n_groups := fit_options.pop("n_groups", None)) is not None:
        n_groups = read_count(n_groups, "n_groups")
    strength, given = read_fit_options(find_groups, fit_options | voting | {"family": family})
    max_false = read_number(max_false, "max_false", "(0, inf)")
    level, rng = read_number(level, "level", "(0, 1)"), read_random_state(random_state)
    with each_warning_once():  # y is read twice
        study = read_study(
            X, y, sets, given, subjects=subjects, covariates=covariates, sizes=(min_size, max_size)
        )
    warn_of_copies(study.rows, study.subjects)
    problem, groups = study.problem, study.problem.groups
    size, n_memberships = len(groups.names), groups.starts[-1]
    n_jobs = read_n_jobs(n_jobs, study.source.shape[0], len(groups.columns))
    members = sparse.csr_array(
        (np.ones(n_memberships), groups.columns[:n_memberships], groups.starts),
        (size, groups.n_columns),
        copy=True,
    )
    with single_threaded_blas():
        samples, null, sample_notes = _samples_and_null_model(study, rng)
        halves, notes = _halves_or_reason(study, samples, null, count, max_false, rng)
        scores, resamples = _scores_and_resamples(study, samples, null, level, rng)
        tested, note = _run_test(study, samples, scores, resamples, members, level)
        stability = None
        if halves is not None:
            most = n_groups or _default_n_groups(size, max_false)
            asked, max_false = max_false, min(max_false, _meaningful_max_false(size, most))
            # Unused votes only make the bound safer, so our own choice needs just one to be cast.
            stability = count_votes(problem, halves, strength, most, n_jobs, (n_groups or 1) / 2)
            if max_false < asked:
                notes.append(_lowered_bound_note(size, asked, max_false, stability))
            elif stability.threshold(max_false) > 1:
                notes.append(_warn_and_return(stability._unreachable_threshold_message(max_false)))
        stable = are_stable(stability, groups.names, max_false)
        passed = stable.astype(int) + (tested.p_values <= level)
        name = ColumnFinder(groups.n_columns, problem.feature_names).name
        directions, features = directions_and_top_features(
            scores, groups.members, study.against, name
        )
        neighbours = similar_sets(scores, members, passed > 0)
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
        _notes=(*study.notes, *sample_notes, note, *notes),
    )


def _default_n_groups(n_sets: int, max_false: float) -> int:
    """Return the most votes per half that keep the stability threshold at 0.75 or below.

    It never exceeds `stability_selection`'s default, since more votes would lengthen the list.
    """
    room = math.floor(math.sqrt((2 * _THRESHOLD - 1) * n_sets * max_false))
    return max(min(room, _STABILITY_DEFAULTS["n_groups"], n_sets - 1), 1)


def _meaningful_max_false(n_sets: int, n_votes: int) -> float:
    """Return the largest bound on false sets that says something about so few sets.

    One false set of two is no bound at all. So with few sets, each may be false with a chance of
    at most `_FALSE_SHARE`, and the threshold is never below the usual one.
    """
    if n_sets >= _FEW_SETS:
        return math.inf
    return min(_FALSE_SHARE * n_sets, n_votes**2 / ((2 * _THRESHOLD - 1) * n_sets))


def _lowered_bound_note(n_sets: int, asked: float, bound: float, stability: Stability) -> str:
    """Return the printout's note that `max_false` was lowered, and what follows from that."""
    note = (
        f"Among only {counted(n_sets, 'set')}, max_false={asked:g} would let noise pass as stable, "
        f"so it is lowered to {bound:.2g}."
    )
    if stability.threshold(bound) > 1:
        note += " No frequency can meet that, so no set is called stable."
    return note


def _warn_and_return(message: str) -> str:
    """Give the message as a warning, and return it for use as a note in the printout."""
    warn(message)
    return message


def _uses_sign_flips(study: Study, samples: Samples) -> bool:
    """Return whether the test flips signs, as it does for Cox rows with different start times."""
    return study.problem.options.family.name == "cox" and has_intervals(samples.rows.y)


def _samples_and_null_model(study: Study, rng: Random) -> tuple[Samples, NullModel, list[str]]:
    """Return the samples, their fit to the covariates, and notes for the printout."""
    samples = samples_of(study)
    null = fit_null_model(study.problem, samples.rows, study.covariates)
    if not samples.are_means:
        return samples, null, []
    note = (
        f"Samples: {len(samples.subjects):,} from {counted(samples.n_subjects, 'subject')}"
        ". Each is the mean of a subject's rows that share a value of y."
    )
    if not _uses_sign_flips(study, samples) and (
        (size := balanced_size(samples, null.residuals)) < samples.sizes.max()
    ):
        samples = samples_of(study, draw_rows(samples.of_rows, size, rng))
        null = fit_null_model(study.problem, samples.rows, study.covariates)
        note += (
            f" The number of those rows goes with y, so each mean takes at most {size:,} of them, "
            "at random."
        )
    return samples, null, [note]


def _halves_or_reason(
    study: Study, samples: Samples, null: NullModel, count: int, max_false: float, rng: Random
) -> tuple[Halves | None, list[str]]:
    """Return the half-samples, or None if there can be none, and notes for the printout."""
    size = len(study.problem.groups.names)
    if not null.residuals.any():
        reason = "y is constant, or the covariates explain all of it."
    elif size < 2:
        reason = "One set leaves nothing to choose among."
    elif size * max_false < 1:
        reason = f"Among {counted(size, 'set')}, no frequency can meet max_false={max_false:g}."
    else:
        try:
            return _split_subjects(study, samples, count, rng)
        except NoHalvesError as error:
            reason = str(error)
    return None, [_warn_and_return(f"Stability selection is left out. {reason}")]


def _split_subjects(
    study: Study, samples: Samples, count: int, rng: Random
) -> tuple[Halves, list[str]]:
    """Return half-samples that keep each subject whole, and notes for the printout."""
    n_samples = np.bincount(samples.subjects)
    n_rows = np.bincount(samples.subjects, samples.sizes)
    if 1 < len(n_samples) < MIN_UNITS and n_samples.min() > 1 and n_rows.min() >= _MIN_IN_HALF:
        # One subject's samples are too few to rank the sets, so its rows are fitted, with the
        # weight of each sample shared among them. The sides of a split are still independent.
        assert study.subjects is not None
        weights = study.rows.weights.copy()
        weights[weights > 0] /= samples.sizes[samples.of_rows]
        rows = dataclasses.replace(study.rows, weights=weights)
        note = (
            f"With only {len(n_samples)} subjects, the half-samples are the rows of each subject "
            "and those of the rest, whatever n_subsamples is."
        )
        return leave_one_subject_out(rows, study.source, study.subjects), [note]
    if len(samples.subjects) < 2 * _MIN_IN_HALF:
        noun = "rows" if study.subjects is None else "subjects, or samples of them that differ in y"
        raise NoHalvesError(f"It needs {2 * _MIN_IN_HALF} {noun}, and has {len(samples.subjects)}.")
    if not samples.are_means:
        return draw_halves(count, study.source, study.subjects, rng), []
    source = dataclasses.replace(study.source, rows=samples.rows)
    return draw_halves(count, source, samples.subjects, rng), []


def _scores_and_resamples(
    study: Study, samples: Samples, null: NullModel, level: float, rng: Random
) -> tuple[ColumnScores, Resamples]:
    """Return the columns' scores, and the permuted or sign-flipped residuals for the test."""
    X, y = samples.rows.X, samples.rows.y
    covariates, most = standardised(X, study.covariates), max(_PERMUTATIONS, _BEYOND / level)
    is_survival = study.problem.options.family.name == "cox"
    strata = row_codes(y[:, STRATUM] if is_survival else np.zeros(len(y)))
    noun = "row" if study.subjects is None else "whole subject"
    if _uses_sign_flips(study, samples) and null.residuals.any():
        scores = ColumnScores(X, null.residuals, covariates, strata, None, study.usable)
        return scores, sign_flips_of(
            samples, null.eta, covariates, noun=noun, most=math.ceil(most), rng=rng
        )
    nested = samples.subjects if samples.n_subjects < len(y) else None
    scores = ColumnScores(X, null.residuals, covariates, strata, nested, study.usable)
    return scores, permutations_of(
        samples,
        scores.residuals,
        covariates,
        strata,
        noun=noun,
        fewest=_MIN_BEYOND / level,
        most=math.ceil(most),
        rng=rng,
    )


def _run_test(
    study: Study,
    samples: Samples,
    scores: ColumnScores,
    resamples: Resamples,
    members: sparse.csr_array,
    level: float,
) -> tuple[SetTestResult, str]:
    """Run the permutation test, and return its result and a note for the printout."""
    with progress_bar(
        study.problem.options.progress, resamples.total, "Permuting", "permutation"
    ) as advance:
        tested = competitive_test(scores, members, resamples, advance)
    if np.isnan(tested.p_values).all():
        return tested, _warn_and_return(
            f"The permutation test is left out. No {resamples.method} of {resamples.units} change "
            "how any set compares with the other columns: those are too few, or the covariates "
            "leave nothing of y or of X."
        )
    kind = "distinct" if resamples.is_complete else "random"
    used = f"{resamples.total:,} {kind} {resamples.method} of {resamples.units}"
    if tested.least <= level:
        return tested, f"Test: all {used}." if resamples.is_complete else f"Test: {used}."
    if study.subjects is not None and (n_subjects := samples.n_subjects) <= 2:
        return tested._replace(p_values=np.full_like(tested.p_values, np.nan)), _warn_and_return(
            f"The permutation test is left out. With only {counted(n_subjects, 'subject')} there "
            "is no p-value, however many rows each sample has. It takes more subjects."
        )
    return tested, _warn_and_return(
        f"No set can be significant at level={level:g}: with only {used}, no p-value is below "
        f"{tested.least:.3g}. It takes more {'rows' if study.subjects is None else 'subjects'}."
    )
