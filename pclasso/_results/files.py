"""Save and load results. docs/files.md describes the format, and changes along with this."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._inputs.folds import Folds
from .._inputs.groups import Groups
from .._maths.eigen import Components, FullRank, GroupSpectrum
from .._maths.families.base import FAMILIES
from .._output.archive import Archive, reading_archive, write_archive
from .._runtime.types import Name
from .cross_validation import CrossValidation
from .model import Baseline, Model, Schema
from .path import Path, Setup
from .spectrum import Spectrum

_PER_LAMBDA = {
    "lambdas": "f",
    "intercept": "f",
    "deviance_ratio": "f",
    "kkt_violation": "f",
    "duality_gap": "f",
    "converged": "b",
    "n_iter": "i",
}
_PER_COLUMN = ("factors", "lower", "upper")


def save(result: Any, file: str | os.PathLike[str]) -> None:
    writer = _Writer()
    if isinstance(result, Model):
        writer.model(result)
    elif isinstance(result, Path):
        writer.paths([result])
    else:
        writer.cross_validation(result)
    write_archive(file, {"kind": type(result).__name__, **writer.manifest}, writer.arrays)


def load(file: str | os.PathLike[str]) -> Path | Model | CrossValidation:
    """Read a result that its `save` method wrote. Nothing in the file is ever run or unpickled.

    Raises
    ------
    ValueError
        If the file is damaged, of another kind, or from a newer format.
    """
    with reading_archive(file) as archive:
        reader, kind = _Reader(archive), archive.manifest["kind"]
        if kind == "Path":
            (path,) = reader.paths()
            return path
        return {"Model": reader.model, "CrossValidation": reader.cross_validation}[kind]()  # type: ignore[return-value]


class _Writer:
    def __init__(self) -> None:
        self.manifest: dict[str, Any] = {}
        self.arrays: dict[str, Any] = {}

    def ragged(self, name: str, pieces: Sequence[Any], dtype: type) -> None:
        self.arrays[name] = np.concatenate([np.empty(0, dtype), *map(np.ravel, pieces)])
        self.arrays[f"{name}_sizes"] = np.array([np.size(piece) for piece in pieces], dtype=int)

    def schema(self, schema: Schema) -> None:
        self.manifest |= {
            "family": schema.family,
            "classes": schema.classes,
            "has_offset": schema.has_offset,
            "feature_names": schema.feature_names,
            "group_names": schema.groups.names,
        }
        self.arrays["deviation"] = schema.deviation
        self.ragged("members", schema.groups.members, int)

    def solutions(self, prefix: str, result: Path | Model) -> None:
        for part in ("data", "indices", "indptr"):
            self.arrays[f"{prefix}coef_{part}"] = getattr(result._coef, part)
        if result._baseline is not None:
            self.arrays["event_times"], self.arrays[f"{prefix}log_hazard"] = result._baseline

    def model(self, model: Model) -> None:
        self.schema(model._schema)
        self.manifest |= {
            key: getattr(model, key) for key in ("lam", "intercept", "theta", "ratio")
        }
        self.solutions("", model)

    def paths(self, paths: Sequence[Path]) -> None:
        """Paths of one data set, which share all but their solutions."""
        first, setup = paths[0], paths[0]._setup
        self.schema(first._schema)
        self.manifest |= {
            "standardize": setup.standardize,
            "fit_intercept": setup.centred,
            "null_space": setup.null_space,
            "paths": [
                {"theta": p.theta, "ratio": p.ratio, "lambda_max": p.lambda_max} for p in paths
            ],
        }
        self.arrays |= {name: getattr(setup, name) for name in _PER_COLUMN}
        self.arrays["group_weights"] = first.group_weights
        if setup.sample_weight is not None:
            self.arrays["sample_weight"] = setup.sample_weight
        if setup.custom_weights is not None:
            self.ragged("component_weights", setup.custom_weights, float)
        if first.spectrum is not None:
            self.spectrum(first.spectrum)
        for r, path in enumerate(paths):
            self.arrays |= {f"{r}/{name}": getattr(path, name) for name in _PER_LAMBDA}
            self.solutions(f"{r}/", path)

    def spectrum(self, spectrum: Spectrum) -> None:
        parts = spectrum._parts
        self.manifest["rank"] = spectrum.rank
        self.arrays["top_eigenvalues"] = np.reshape([part.top for part in parts], (-1, 2))
        self.ragged(
            "eigenvalues", [[] if isinstance(p, FullRank) else p.values for p in parts], float
        )
        matrices = [p.covariance if isinstance(p, FullRank) else p.vectors for p in parts]
        self.ragged("matrices", matrices, float)

    def cross_validation(self, cv: Any) -> None:
        self.paths(cv.paths)
        self.manifest["measure"] = cv.measure
        self.arrays |= {
            name: getattr(cv, name) for name in ("scores", "standard_errors", "converged")
        }
        if cv.held_out_predictions is not None:
            self.arrays["held_out_predictions"] = cv.held_out_predictions
        if cv.folds._ids is not None:
            self.arrays["fold_ids"] = cv.folds._ids
        else:
            self.ragged("splits", [rows for split in cv.folds for rows in split], int)


class _Reader:
    """Checks every shape and index, so that a result that loads is safe to use."""

    def __init__(self, archive: Archive) -> None:
        self.archive, self.read, self.manifest = archive, archive.read, archive.manifest
        manifest, deviation = archive.manifest, archive.read("deviation", "f", None)
        self.n_columns, names = len(deviation), _names(manifest["group_names"])
        members = self.ragged("members", archive.indices("members", self.n_columns), len(names))
        self.groups = Groups(names, members, self.n_columns)
        family, features = FAMILIES[manifest["family"]].name, manifest["feature_names"]
        self.schema = Schema(
            family=family,
            classes=_names(manifest["classes"], 2) if family == "binomial" else None,
            feature_names=None if features is None else _names(features, self.n_columns),
            groups=self.groups,
            has_offset=bool(manifest["has_offset"]),
            deviation=deviation,
        )

    def ragged(self, name: str, values: Any, count: int | None) -> tuple[Any, ...]:
        sizes = self.archive.indices(f"{name}_sizes", len(values) + 1, count)
        if sizes.sum() != len(values):
            raise ValueError(f"{name} has the wrong length")
        return tuple(np.split(values, sizes.cumsum())[:-1])

    def by_group(self, name: str) -> tuple[Any, ...]:
        return self.ragged(name, self.read(name, "f", None), len(self.groups.names))

    def optional(self, name: str, *shape: int | None) -> Any:
        return self.read(name, "f", *shape) if name in self.archive else None

    def solutions(self, prefix: str, entry: dict[str, Any], count: int) -> dict[str, Any]:
        data, width = self.read(f"{prefix}coef_data", "f", None), len(self.groups.columns)
        indices = self.archive.indices(f"{prefix}coef_indices", width, len(data))
        starts = self.archive.indices(f"{prefix}coef_indptr", len(data) + 1, count + 1)
        if (np.diff(starts) < 0).any() or not np.isfinite(data).all():
            raise ValueError("the coefficients are not valid")
        baseline = None
        if self.schema.family == "cox":
            times = self.read("event_times", "f", None)
            baseline = Baseline(times, self.read(f"{prefix}log_hazard", "f", count, len(times)))
        return {
            "theta": float(entry["theta"]),
            "ratio": None if entry["ratio"] is None else float(entry["ratio"]),
            "_coef": sparse.csr_array((data, indices, starts), shape=(count, width), copy=True),
            "_baseline": baseline,
            "_schema": self.schema,
        }

    def model(self) -> Model:
        entry = self.manifest
        return Model(float(entry["lam"]), float(entry["intercept"]), **self.solutions("", entry, 1))

    def paths(self) -> tuple[Path, ...]:
        manifest, has_custom = self.manifest, "component_weights" in self.archive
        setup = Setup(
            standardize=bool(manifest["standardize"]),
            centred=bool(manifest["fit_intercept"]),
            null_space=str(manifest["null_space"]),
            custom_weights=self.by_group("component_weights") if has_custom else None,
            sample_weight=self.optional("sample_weight", None),
            **{name: self.read(name, "f", self.n_columns) for name in _PER_COLUMN},
        )
        shared = {
            "group_weights": self.read("group_weights", "f", len(self.groups.names)),
            "spectrum": self.spectrum(setup) if "rank" in manifest else None,
            "_setup": setup,
        }
        count = len(self.read("0/lambdas", "f", None)) or -1
        return tuple(
            Path(
                lambda_max=float(entry["lambda_max"]),
                **{
                    name: self.read(f"{r}/{name}", kind, count)
                    for name, kind in _PER_LAMBDA.items()
                },
                **self.solutions(f"{r}/", entry, count),
                **shared,
            )
            for r, entry in enumerate(manifest["paths"])
        )

    def spectrum(self, setup: Setup) -> Spectrum:
        tops = self.read("top_eigenvalues", "f", len(self.groups.names), 2).tolist()
        pieces = tops, self.by_group("eigenvalues"), self.by_group("matrices"), self.groups.members
        parts: list[GroupSpectrum] = [
            FullRank(tuple(top), matrix.reshape(len(members), len(members)))
            if len(matrix) and not len(values)
            else Components(tuple(top), values, matrix.reshape(len(members), len(values)))
            for top, values, matrix, members in zip(*pieces, strict=True)
        ]
        rank = None if self.manifest["rank"] is None else int(self.manifest["rank"])
        names = self.schema.feature_names
        return Spectrum(names, setup.standardize, setup.centred, rank, self.groups, tuple(parts))

    def cross_validation(self) -> CrossValidation:
        paths, measures = self.paths(), FAMILIES[self.schema.family].measures
        grid = len(paths), len(paths[0].lambdas)
        if "fold_ids" in self.archive:
            ids = self.read("fold_ids", "i", None)
            if not 0 <= ids.min() < ids.max() < len(ids):
                raise ValueError("fold_ids is out of range")
            folds = Folds(ids)
        else:
            rows = self.ragged("splits", self.read("splits", "i", None), None)
            folds = Folds(None, tuple(zip(rows[::2], rows[1::2], strict=True)))
        return CrossValidation(
            ratios=np.array([float(entry["ratio"]) for entry in self.manifest["paths"]]),
            paths=paths,
            measure=measures[measures.index(self.manifest["measure"])],
            scores=self.read("scores", "f", *grid),
            standard_errors=self.read("standard_errors", "f", *grid),
            converged=self.read("converged", "b", *grid),
            folds=folds,
            held_out_predictions=self.optional("held_out_predictions", grid[0], None, grid[1]),
        )


def _names(values: Any, count: int | None = None) -> tuple[Name, ...]:
    if not isinstance(values, list) or not all(isinstance(value, Name) for value in values):
        raise ValueError("a list of names holds something else")
    if count not in (None, len(values)):
        raise ValueError("a list of names has the wrong length")
    return tuple(values)
