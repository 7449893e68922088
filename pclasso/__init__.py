"""The principal components lasso: fast, certified regularisation paths for grouped features."""

from typing import TYPE_CHECKING, Any

from ._clustering import cluster_groups
from ._cross_validate import cross_validate
from ._files import load
from ._fit import fit
from ._gmt import read_gmt
from ._model import Model
from ._path import Path
from ._selection import CrossValidation
from ._simulation import simulate
from ._spectrum import Spectrum, decompose

if TYPE_CHECKING:
    from ._estimators import (
        PCLassoClassifier,
        PCLassoClassifierCV,
        PCLassoRegressor,
        PCLassoRegressorCV,
    )

__version__ = "0.1.0"
__all__ = [
    "CrossValidation",
    "Model",
    "PCLassoClassifier",
    "PCLassoClassifierCV",
    "PCLassoRegressor",
    "PCLassoRegressorCV",
    "Path",
    "Spectrum",
    "cluster_groups",
    "cross_validate",
    "decompose",
    "fit",
    "load",
    "read_gmt",
    "simulate",
]


def __getattr__(name: str) -> Any:
    """Import scikit-learn, which is slow, only when an estimator is asked for."""
    if name not in __all__:
        raise AttributeError(f"module 'pclasso' has no attribute {name!r}")
    from . import _estimators

    return getattr(_estimators, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
