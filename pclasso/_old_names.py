"""Map the names that pickles hold to the modules that hold those objects now."""

import importlib
import sys
import types
from typing import Any

_MOVED = {
    "_clustering": {"cluster_groups": "_fitting.clustering"},
    "_cross_validate": {"cross_validate": "_resampling.cross_validate"},
    "_eigen": {"Components": "_maths.eigen", "FullRank": "_maths.eigen"},
    "_estimators": {
        f"PCLasso{kind}{tuned}": f"_sklearn.{kind.lower()}s"
        for kind in ("Regressor", "Classifier")
        for tuned in ("", "CV")
    },
    "_files": {"load": "_storage.files"},
    "_fit": {"fit": "_fitting.fit"},
    "_fitting.cross_validate": {"cross_validate": "_resampling.cross_validate"},
    "_fitting.stability": {"stability_selection": "_resampling.stability"},
    "_folds": {"Folds": "_inputs.folds"},
    "_gmt": {"read_gmt": "_inputs.gene_sets.files"},
    "_inputs.gmt": {"read_gmt": "_inputs.gene_sets.files"},
    "_groups": {"Groups": "_maths.groups"},
    "_model": {
        "Model": "_results.model",
        "Schema": "_results.schema",
        "Baseline": "_maths.families.base",
    },
    "_path": {"Path": "_results.path", "Setup": "_results.setup"},
    "_selection": {"CrossValidation": "_results.cross_validation"},
    "_simulation": {"Simulation": "_fitting.simulation", "simulate": "_fitting.simulation"},
    "_spectrum": {"Spectrum": "_results.spectrum", "decompose": "_fitting.decompose"},
}


class _OldModule(types.ModuleType):
    """This stand-in for a removed module looks each name up in the module that has it now."""

    def __getattr__(self, name: str) -> object:
        home = _MOVED[self.__name__.removeprefix("pclasso.")].get(name)
        if home is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"pclasso.{home}"), name)


def install_old_names() -> None:
    """Register the removed modules in `sys.modules`, so that old pickles can import them.

    Pickle imports the parent package first, which runs this function, and then finds the old
    module.
    """
    sys.modules.update({f"pclasso.{old}": _OldModule(f"pclasso.{old}") for old in _MOVED})


def new_estimator(name: str) -> Any:
    """Return an estimator of the public class with this name, for pickle to fill in."""
    return object.__new__(getattr(sys.modules["pclasso"], name))


# Pickles hold this name, so it stays for ever.
new_estimator.__module__, new_estimator.__qualname__ = "pclasso", "_new_estimator"
