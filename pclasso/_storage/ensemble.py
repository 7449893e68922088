"""Write and read an `Ensemble`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._results.ensemble import COMPARISON_MODELS, Ensemble
from .._results.schema import Schema
from .._results.solutions import schema_of
from .archive import ArchiveContents, ArchiveReader
from .model import read_model, read_model_entry, write_model, write_model_entry


def write_ensemble(ensemble: Ensemble, contents: ArchiveContents) -> None:
    """Add an ensemble's mean model, members, weights and held-out deviances to `contents`."""
    write_model(ensemble.model, contents)
    contents.manifest |= {
        "member_names": list(ensemble.members),
        "members": [
            write_model_entry(member, f"{m}/", contents) | {"group_sparsity": member.group_sparsity}
            for m, member in enumerate(ensemble.members.values())
        ],
        "passes": ensemble._passes,
        "converged": ensemble._converged,
    }
    contents.arrays |= {
        "weights": np.array(list(ensemble.weights.values())),
        "deviance": ensemble._deviance,
        "fold_weights": ensemble._fold_weights,
    }


def read_ensemble(archive: ArchiveReader) -> Ensemble:
    """Return a saved ensemble."""
    model, manifest = read_model(archive), archive.manifest
    names = list(map(str, archive.names("member_names", len(manifest["members"]))))

    def schema(sparsity: Any) -> Schema:
        sparsity = None if sparsity is None else float(sparsity)
        return replace(schema_of(model), group_sparsity=sparsity)

    members = {
        names[m]: read_model_entry(archive, f"{m}/", entry, schema(entry["group_sparsity"]))
        for m, entry in enumerate(manifest["members"])
    }
    deviance = archive.array("deviance", "f", None, 1 + len(members) + len(COMPARISON_MODELS))
    fold_weights = archive.array("fold_weights", "f", len(deviance))
    if not fold_weights.sum() > 0:
        raise ValueError("no fold has a weight")
    return Ensemble(
        model=model,
        members=members,
        weights=dict(zip(names, archive.array("weights", "f", None).tolist(), strict=True)),
        _deviance=deviance,
        _fold_weights=fold_weights,
        _passes=float(manifest["passes"]),
        _converged=bool(manifest["converged"]),
    )
