"""Score the predictions of all tasks, and collect them in an `Evaluation`."""

from collections.abc import Sequence

import numpy as np

from .._results.conclusions import Findings, leading_method
from .._results.evaluation import Evaluation
from .._results.held_out import HeldOutRows
from .._results.intervals import PairedScores
from .._runtime.types import Floats
from .methods import Methods
from .nested_fits import NestedResult
from .predictions import Prediction
from .score_test import score_statistic
from .scores import score_methods
from .splits import NestedSplits


def build_evaluation(
    chosen: Methods,
    splits: NestedSplits,
    outcomes: Sequence[NestedResult],
    level: float,
    notes: Sequence[str],
) -> Evaluation:
    """Return the `Evaluation` of these outcomes, which are in the order of the folds."""
    rows, names, problem = chosen.source.rows, chosen.names, chosen.problem
    family, lead = problem.options.family, leading_method(names)
    models = {name: model for outcome in outcomes for name, model in outcome.models.items()}
    by_method: dict[str, list[Prediction]] = {name: [] for name in names}
    final: dict[str, list[Prediction]] = {name: [] for name in names}
    for outcome in outcomes:
        for name, predictions in outcome.predictions.items():
            (final if outcome.fold is None else by_method)[name] += predictions
    links, centred = np.full((2, len(names), *rows.offset.shape), np.nan)
    fold_ids = np.full(len(rows.y), -1)
    for k, (_, test) in enumerate(splits.outer):
        links[:, test], fold_ids[test] = [by_method[name][k].link for name in names], k
        centred[:, test] = [by_method[name][k].centred_link for name in names]
    baselines = tuple(p.cox.baseline for name in names for p in by_method[name] if p.cox)
    held_out = HeldOutRows(rows.y, rows.weights, splits.units, fold_ids, links, baselines)

    scored = held_out.scored
    covariates = np.flatnonzero((problem.factors == 0) & problem.movable)
    # Each fold's Cox predictor has an origin of its own, unless it is centred.
    comparable: Floats = (centred if family.shift_invariant else links)[:, scored]
    tested = rows.with_columns(covariates).take(scored)
    in_folds = [outcome.choices for outcome in outcomes if outcome.fold is not None]
    limits = [choice.max_features for choices in in_folds for choice in choices.values()]
    scores = score_methods(family, rows, splits, [*by_method.values()], [*final.values()])
    score = score_statistic(family, tested, comparable, fold_ids[scored], splits.units[scored])
    findings = Findings(
        score=score / np.sqrt(2),  # each row also trains the others' predictors
        chose_lasso=all(choices[lead].is_lasso for choices in in_folds if lead in choices)
        or _equals_lasso(scores, names, lead),
        max_features=min((limit for limit in limits if limit is not None), default=None),
    )
    return Evaluation(
        models={name: models[name] for name in names},
        folds=splits.outer,
        level=level,
        _names=tuple(names),
        _rows=held_out,
        _scores=scores,
        _findings=findings,
        _has_covariates=bool(len(covariates)),
        _has_subjects=splits.subjects is not None,
        _n_inner_folds=len(splits.training(len(splits.outer), chosen.source).folds),
        _converged=not any(w.cause == "convergence" for o in outcomes for w in o.warnings),
        _notes=tuple(notes),
    )


def _equals_lasso(scores: PairedScores, names: Sequence[str], lead: str) -> bool:
    """Return whether pcLasso has exactly the lasso's deviance, as when both select nothing."""
    if lead != "pclasso" or "lasso" not in names:
        return False
    return not scores.differences("deviance", names.index("lasso"), 0.5).estimate[names.index(lead)]
