"""`assess`: score finished models on new rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs.alignment import require_aligned
from .._inputs.annotated import from_obs, rows_from_obs
from .._inputs.arrays import read_weights
from .._inputs.containers import as_array
from .._inputs.folds import Folds
from .._inputs.responses import read_known_response, read_offset
from .._inputs.sources import RowsInMemory
from .._inputs.subjects import read_subjects
from .._inputs.survival import known_strata
from .._inputs.values import read_number
from .._maths.dataset import Dataset
from .._maths.families.cox import Cox
from .._maths.risk_sets import STRATUM
from .._results.conclusions import Findings
from .._results.ensemble import Ensemble
from .._results.evaluation import Evaluation
from .._results.held_out import HeldOutRows
from .._results.model import Model
from .._results.schema import Schema
from .._results.solutions import schema_of
from .._runtime.notices import listing, recorded_warnings, warn
from .._runtime.types import Floats
from .estimators import is_estimator, naming_errors, predict_link, require_suitable
from .predictions import CoxPrediction, Prediction
from .row_losses import cox_row_deviances
from .score_test import score_statistic
from .scores import score_models
from .splits import count_informative

_SHARED = ("family", "classes", "responses", "strata", "has_offset")  # by all the models


def assess(
    models: Any,
    X: Any,
    y: Any,
    *,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    subjects: Any = None,
    level: float = 0.95,
) -> Evaluation:
    """Score finished models on new rows, with confidence intervals and paired differences.

    The rows must have played no part in fitting or tuning. The models are fixed, so the intervals
    reflect only the sampling of these rows.

    Parameters
    ----------
    models : Model or mapping
        One model, which is then called "model", or a mapping from names to models, such as the
        `models` of an evaluation. A model named "baseline" is what the verdict compares with.
        Fitted scikit-learn estimators may stand beside the models, as in `evaluate`.
    X, offset, strata
        As for `Model.predict` and `Model.predict_survival`.
    y, sample_weight
        As for `fit`. Classes have the labels that the models were fitted with.
    subjects : array, optional
        A label for each row. The intervals then count subjects, not rows.
    level : float in (0, 1)
        The confidence level of the intervals.

    Returns
    -------
    Evaluation
        It has one held-out set. A Cox deviance is that of these rows' own risk sets, with Breslow's
        rule for ties.

    Examples
    --------
    >>> from pclasso import cross_validate, simulate
    >>> data = simulate(n_rows=60, n_groups=3, group_size=4, snr=4)
    >>> model = cross_validate(data.X, data.y, data.groups, ratios=0.9, folds=3).best()
    >>> assess(model, data.X_test, data.y_test).to_frame().measure.tolist()
    ['deviance', 'r2', 'rmse', 'calibration slope']
    """
    level = read_number(level, "level", "(0, 1)")
    models, schema = _read_models(models)
    family = schema.kind
    by_row = {"sample_weight": sample_weight, "offset": offset, "strata": strata}
    y, by_row = rows_from_obs(X, y, schema.family, by_row)
    subjects = from_obs(X, subjects, "subjects")
    require_aligned(X=X, y=y, **by_row)
    for name, value in (("strata", by_row["strata"]), ("subjects", subjects)):
        require_aligned(name, X=X, y=y, **{name: value})
    links = _predict_links(models, schema, X, by_row["offset"])
    rows, n = _read_rows(schema, y, links.shape[1], **by_row), links.shape[1]
    subjects = read_subjects(subjects, n)
    units, noun = (np.arange(n), "row") if subjects is None else (subjects, "subject")
    source = RowsInMemory(rows, family, schema.classes)
    n_informative = count_informative(source, units, rows.weights > 0, noun, "The data have")

    predictions = [
        _prediction(model, rows, link) for model, link in zip(models.values(), links, strict=True)
    ]
    baselines = tuple(p.cox.baseline for p in predictions if p.cox)
    held_out = HeldOutRows(rows.y, rows.weights, units, np.zeros(n, int), links, baselines)
    baseline, findings, has_covariates = models.get("baseline"), None, False
    if baseline is not None and len(models) > 1:
        scored = held_out.scored
        tested = replace(rows, X=_used_columns(baseline, X, links[0] - rows.offset)).take(scored)
        has_covariates = bool(np.ptp(as_array(tested.X, "X"), axis=0).any())
        score = score_statistic(family, tested, links[:, scored], 0 * scored, units[scored])
        findings = Findings(score, chose_lasso=False, max_features=None)
    return Evaluation(
        models=models,
        folds=Folds(None, ((np.arange(0), np.arange(n)),)),
        level=level,
        _names=tuple(models),
        _rows=held_out,
        _scores=score_models(family, rows, predictions, units, n_informative),
        _findings=findings,
        _has_covariates=has_covariates,
        _has_subjects=subjects is not None,
        _n_inner_folds=0,
        _converged=all(model.certified for model in models.values() if isinstance(model, Model)),
        _notes=(),
    )


def _read_models(given: Any) -> tuple[dict[str, Any], Schema]:
    """Return the models by name, with any baseline first, and the response that they share."""
    models = {}
    for name, value in (given if isinstance(given, Mapping) else {"model": given}).items():
        inner = value.model if isinstance(value, Ensemble) else getattr(value, "model_", None)
        models[name] = model = inner if isinstance(inner, Model) else value
        if not (isinstance(name, str) and name):
            raise TypeError(f"The names in models must be text, but one is {name!r}.")
        if not (isinstance(model, Model) or is_estimator(model)):
            raise TypeError(
                f"models must be a Model or a mapping from names to models, but {name!r} is a "
                f"{type(value).__name__}. Choose a model first, as with cv.best(), "
                "path.at(lam) or report.models."
            )
    schemas = {name: schema_of(model) for name, model in models.items() if isinstance(model, Model)}
    if not schemas:
        raise ValueError("models must hold at least one model of pclasso's, which says what y is.")
    first, schema = next(iter(schemas.items()))
    for name, model in models.items():
        if name not in schemas:
            require_suitable(name, model, schema.kind, schema.has_offset)
        elif differ := [
            key for key in _SHARED if getattr(schemas[name], key) != getattr(schema, key)
        ]:
            raise ValueError(
                f"The models {first!r} and {name!r} differ in {listing(differ)}, so they cannot "
                "be compared. Assess them one at a time."
            )
    return dict(sorted(models.items(), key=lambda pair: pair[0] != "baseline")), schema


def _predict_links(models: Mapping[str, Any], schema: Schema, X: Any, offset: Any) -> Floats:
    """Return the models' linear predictors, and give each kind of warning only once."""
    with recorded_warnings() as recorded:
        links = {
            name: model.predict(X, "link", offset=offset)
            for name, model in models.items()
            if isinstance(model, Model)
        }
    for notice in {notice.cause: notice for notice in reversed(recorded)}.values():
        warn(*notice)
    shape = next(iter(links.values())).shape
    for name in models.keys() - links.keys():
        with naming_errors(name, "the new rows"):
            links[name] = predict_link(models[name], X, schema.kind, schema.classes, shape)
    return np.array([links[name] for name in models])


def _read_rows(
    schema: Schema, y: Any, n_rows: int, sample_weight: Any, offset: Any, strata: Any
) -> Dataset:
    """Return the new rows' outcomes, weights and offset, with no columns."""
    family = schema.kind
    values = read_known_response(y, family, schema.responses or schema.classes, n_rows)
    codes = known_strata(strata, schema.strata, n_rows)
    if family.shift_invariant:
        values[:, STRATUM] = codes
    shift = read_offset(offset, family, schema.response_names, n_rows)
    return Dataset(np.empty((n_rows, 0)), values, read_weights(sample_weight, n_rows), shift)


def _prediction(model: Any, rows: Dataset, link: Floats) -> Prediction:
    """Return what the measures need of one model's linear predictor."""
    is_empty = isinstance(model, Model) and not model.coef.any()
    centred = rows.offset if is_empty else link
    if not (isinstance(model, Model) and model._baseline):
        return Prediction(link, centred)
    counted, by_row, weighted = rows.weights > 0, np.zeros(len(link)), rows.weighted()
    cox = Cox(weighted.y, weighted.weights)
    by_row[counted], deviance = (
        cox_row_deviances(cox, link[counted]),
        cox.deviance(link[None, counted]),
    )
    return Prediction(link, centred, CoxPrediction(model._baseline, deviance.item(), by_row))


def _used_columns(baseline: Any, X: Any, predictor: Floats) -> Any:
    """Return the columns that the baseline uses, or an estimator's linear predictor instead."""
    if not isinstance(baseline, Model):
        return predictor.reshape(len(predictor), -1)
    used = np.flatnonzero(np.atleast_2d(baseline.coef).any(axis=0))
    values, present = schema_of(baseline).features(X, used)
    return values[:, np.flatnonzero(np.isin(present, used))]
