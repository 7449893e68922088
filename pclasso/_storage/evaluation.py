"""Write and read an `Evaluation`, with its held-out predictions and scores."""

from typing import Any

import numpy as np

from .._inputs.values import read_number
from .._maths.families.base import Baseline
from .._output.wording import label
from .._results.conclusions import MEASURE_NAMES, Findings
from .._results.evaluation import Evaluation
from .._results.held_out import HeldOutRows
from .._results.intervals import PairedScores
from .._results.schema import Schema
from .._results.solutions import schema_of
from .archive import ArchiveContents, ArchiveReader
from .cross_validation import read_folds, write_folds
from .model import read_model, write_model


def write_evaluation(evaluation: Evaluation, contents: ArchiveContents) -> None:
    """Add an evaluation's folds, predictions, scores and final models to `contents`."""
    write_folds(evaluation.folds, contents)
    _write_held_out_rows(evaluation._rows, contents)
    _write_paired_scores(evaluation._scores, contents)
    contents.manifest |= {
        "methods": evaluation._names,
        "estimators": [name for name in evaluation._names if name not in evaluation._own_models],
        "level": evaluation.level,
        "has_covariates": evaluation._has_covariates,
        "has_subjects": evaluation._has_subjects,
        "n_inner_folds": evaluation._n_inner_folds,
        "converged": evaluation._converged,
        "notes": evaluation._notes,
        "findings": evaluation._findings and evaluation._findings._asdict(),
    }
    for name, model in evaluation._own_models.items():
        part = ArchiveContents()
        write_model(model, part)
        contents.add_part(f"models/{evaluation._names.index(name)}", part)


def read_evaluation(archive: ArchiveReader) -> Evaluation:
    """Return a saved evaluation."""
    manifest, names = archive.manifest, list(map(str, archive.names("methods")))
    estimators = archive.names("estimators") if manifest.get("estimators") else ()
    if "baseline" in names[1:] or len(names) != len(set(names)) or set(names) <= set(estimators):
        raise ValueError("its list of methods is not valid")
    models = {
        name: read_model(archive.part(f"models/{m}"))
        for m, name in enumerate(names)
        if name not in estimators
    }
    folds = read_folds(archive)
    return Evaluation(
        models=models,
        folds=folds,
        level=read_number(manifest["level"], "level", "(0, 1)"),
        _names=tuple(names),
        _rows=_read_held_out_rows(
            archive, schema_of(next(iter(models.values()))), len(names), len(folds)
        ),
        _scores=_read_paired_scores(archive, len(names)),
        _findings=_read_findings(manifest.get("findings")),
        _has_covariates=bool(manifest["has_covariates"]),
        _has_subjects=bool(manifest["has_subjects"]),
        _n_inner_folds=int(manifest["n_inner_folds"]),
        _converged=bool(manifest["converged"]),
        _notes=tuple(label(note, 2000) for note in archive.names("notes")),
    )


def _read_findings(entry: dict[str, Any] | None) -> Findings | None:
    """Return the saved findings. Format 4 has none, and so keeps the verdict of its intervals."""
    if entry is None:
        return None
    limit = None if entry["max_features"] is None else int(entry["max_features"])
    return Findings(float(entry["score"]), bool(entry["chose_lasso"]), limit)


def _write_held_out_rows(rows: HeldOutRows, contents: ArchiveContents) -> None:
    """Add each row's outcome and held-out predictions to `contents`."""
    for name in ("y", "weights", "units", "fold_ids", "links"):
        contents.arrays[f"held_out/{name}"] = getattr(rows, name)
    for name, kind in (("times", float), ("log_hazard", float), ("stratum_of_each", int)):
        pieces = [getattr(baseline, name) for baseline in rows.baselines]
        contents.add_ragged(f"held_out/{name}", pieces, kind)


def _read_held_out_rows(
    archive: ArchiveReader, schema: Schema, n_methods: int, n_folds: int
) -> HeldOutRows:
    """Return each row's saved outcome and held-out predictions."""
    weights, is_cox = archive.array("held_out/weights", "f", None), schema.family == "cox"
    n, count = len(weights), n_methods * n_folds * is_cox
    parts = [
        archive.ragged(f"held_out/{name}", kind, count)
        for name, kind in (("times", "f"), ("log_hazard", "f"), ("stratum_of_each", "i"))
    ]
    baselines = []
    for times, log_hazard, strata in zip(*parts, strict=True):
        if not len(times) == len(log_hazard) == len(strata):
            raise ValueError("a baseline hazard has the wrong length")
        baselines.append(Baseline.of(times, log_hazard[None], strata))
    rows = HeldOutRows(
        y=archive.array("held_out/y", "f", n, *((4,) if is_cox else schema.response_axis)),
        weights=weights,
        units=archive.indices("held_out/units", n, n),
        fold_ids=archive.array("held_out/fold_ids", "i", n),
        links=archive.array("held_out/links", "f", n_methods, n, *schema.response_axis),
        baselines=tuple(baselines),
    )
    if not len(rows.scored):
        raise ValueError("no row is held out")
    return rows


def _write_paired_scores(scores: PairedScores, contents: ArchiveContents) -> None:
    """Add the methods' scores and standard errors to `contents`."""
    contents.manifest |= {"measures": scores.measures, "n_informative": scores.n_informative}
    for name in ("estimates", "errors", "paired_errors"):
        contents.arrays[name] = getattr(scores, name)
    if scores.brier_span:
        contents.arrays["brier_span"] = np.array(scores.brier_span)


def _read_paired_scores(archive: ArchiveReader, n_methods: int) -> PairedScores:
    """Return the methods' saved scores and standard errors."""
    measures = tuple(map(str, archive.names("measures")))
    if measures[0] != "deviance" or set(measures) - MEASURE_NAMES.keys():
        raise ValueError("it has an unknown measure")
    if (n_informative := int(archive.manifest["n_informative"])) < 2:
        raise ValueError("it has too few rows")
    shape, span = (len(measures), n_methods), archive.optional_floats("brier_span", 2)
    return PairedScores(
        measures,
        archive.array("estimates", "f", *shape),
        archive.array("errors", "f", *shape),
        archive.array("paired_errors", "f", *shape, n_methods),
        n_informative,
        None if span is None else (float(span[0]), float(span[1])),
    )
