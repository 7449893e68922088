"""Write and read a fit's `Schema`: its columns, groups, covariates and response."""

from typing import Any

import numpy as np

from .._inputs.annotated import Reading, read_reading
from .._inputs.encoding import NO_COVARIATES, Covariate, Encoding
from .._inputs.values import read_count, read_number
from .._maths.families import FAMILIES
from .._maths.groups import Groups
from .._results.schema import Schema
from .._runtime.types import Name
from .archive import ArchiveContents, ArchiveReader


def write_schema(schema: Schema, contents: ArchiveContents) -> None:
    """Add a fit's description of its columns and response to `contents`."""
    write_names_and_groups(schema.feature_names, schema.groups, contents)
    contents.manifest |= {
        "family": schema.family,
        "classes": schema.classes,
        "strata": schema.strata,
        "has_offset": schema.has_offset,
        "responses": schema.responses,
        "relax": schema.relax,
        "l1_ratio": schema.l1_ratio,
        "covariates": [covariate._asdict() for covariate in schema.encoding.covariates],
        "named_columns": schema.encoding.is_named,
        "group_sparsity": schema.group_sparsity,
        "n_filled": schema.n_filled,
        **schema.reading._asdict(),
    }
    contents.arrays["deviation"] = schema.deviation
    for name in ("last_follow_up", "means"):
        if (values := getattr(schema, name)) is not None:
            contents.arrays[name] = values


def read_schema(archive: ArchiveReader) -> Schema:
    """Return the saved description of a fit's columns and response."""
    family = FAMILIES[archive.manifest["family"]].name
    deviation = archive.array("deviation", "f", None)
    feature_names, groups = read_names_and_groups(archive, len(deviation))
    classes = archive.names("classes", 2) if family == "binomial" else None
    if FAMILIES[family].by_class and len(classes := archive.names("classes")) < 2:
        raise ValueError("it has too few classes")
    sparsity = archive.manifest.get("group_sparsity")
    n_filled = archive.manifest.get("n_filled")
    strata = archive.names("strata") if archive.manifest.get("strata") else None
    return Schema(
        family=family,
        classes=classes,
        feature_names=feature_names,
        groups=groups,
        has_offset=bool(archive.manifest["has_offset"]),
        deviation=deviation,
        group_sparsity=None if sparsity is None else float(sparsity),
        responses=archive.names("responses")
        if family == "gaussian" and archive.manifest.get("responses")
        else None,
        relax=read_number(archive.manifest.get("relax", 1), "relax", "[0, 1]"),
        l1_ratio=read_number(archive.manifest.get("l1_ratio", 1), "l1_ratio", "(0, 1]"),
        encoding=_read_encoding(archive.manifest, groups),
        strata=strata,
        last_follow_up=archive.optional_floats("last_follow_up", len(strata or [0])),
        means=archive.optional_floats("means", len(deviation)),
        n_filled=None if n_filled is None else read_count(n_filled, "n_filled", 0),
        reading=read_reading(*map(archive.manifest.get, Reading._fields)),
    )


def _read_encoding(manifest: dict[str, Any], groups: Groups) -> Encoding:
    """Return the covariates and their factor levels. Formats 1 to 3 have no covariates."""
    entries = manifest.get("covariates", [])
    covariates = tuple(Covariate(e["name"], e["column"], tuple(e["levels"])) for e in entries)
    if not covariates:
        return NO_COVARIATES
    n_inputs = groups.n_columns - sum(len(covariate.added_names) for covariate in covariates)
    encoding = Encoding(covariates, n_inputs, bool(manifest["named_columns"]))
    for name, column, levels in covariates:
        is_placed = column is None or (type(column) is int and 0 <= column < n_inputs)
        are_names = all(isinstance(text, Name) for text in (name, *levels))
        if not (is_placed and are_names and len(set(levels)) == len(levels)):
            raise ValueError("a covariate is not valid")
    if n_inputs < 1 or np.isin(encoding.columns, groups.columns[: groups.starts[-1]]).any():
        raise ValueError("the covariates do not match the columns")
    return encoding


def write_names_and_groups(
    names: tuple[Name, ...] | None, groups: Groups, contents: ArchiveContents
) -> None:
    """Add the columns' names, and the groups' names and members, to `contents`."""
    contents.manifest |= {
        "feature_names": names,
        "group_names": groups.names,
        "n_columns": groups.n_columns,
    }
    contents.add_ragged("members", groups.members, int)


def read_names_and_groups(
    archive: ArchiveReader, n_columns: int
) -> tuple[tuple[Name, ...] | None, Groups]:
    """Return the saved names of the columns, or None if they had none, and the groups."""
    archive.indices("members", n_columns)
    group_names, named = archive.names("group_names"), archive.manifest["feature_names"] is not None
    groups = Groups(group_names, archive.ragged("members", "i", len(group_names)), n_columns)
    return archive.names("feature_names", n_columns) if named else None, groups
