"""The principal components lasso: fast, certified regularisation paths for grouped features."""

from typing import TYPE_CHECKING, Any

from ._ensemble.ensemble import ensemble
from ._evaluation.assess import assess
from ._evaluation.evaluate import evaluate
from ._fitting.clustering import cluster_groups
from ._fitting.decompose import decompose
from ._fitting.fit import fit
from ._fitting.simulation import simulate
from ._inputs.gene_sets.files import read_gene_sets, read_gmt
from ._inputs.matching import match_groups
from ._old_names import install_old_names
from ._old_names import new_estimator as _new_estimator  # noqa: F401  (pickles name it)
from ._resampling.cross_validate import cross_validate
from ._resampling.find_groups import find_groups
from ._resampling.stability import stability_selection
from ._results.cross_validation import CrossValidation
from ._results.ensemble import Ensemble
from ._results.evaluation import Evaluation
from ._results.found_groups import FoundGroups
from ._results.model import Model
from ._results.path import Path
from ._results.spectrum import Spectrum
from ._results.stability import Stability
from ._storage.files import load

if TYPE_CHECKING:
    from ._sklearn.classifiers import PCLassoClassifier, PCLassoClassifierCV
    from ._sklearn.ensembles import PCLassoEnsembleClassifier, PCLassoEnsembleRegressor
    from ._sklearn.regressors import PCLassoRegressor, PCLassoRegressorCV

__version__ = "0.5.0"
__all__ = [
    "CrossValidation",
    "Ensemble",
    "Evaluation",
    "FoundGroups",
    "Model",
    "PCLassoClassifier",
    "PCLassoClassifierCV",
    "PCLassoEnsembleClassifier",
    "PCLassoEnsembleRegressor",
    "PCLassoRegressor",
    "PCLassoRegressorCV",
    "Path",
    "Spectrum",
    "Stability",
    "assess",
    "cluster_groups",
    "cross_validate",
    "decompose",
    "ensemble",
    "evaluate",
    "find_groups",
    "fit",
    "load",
    "match_groups",
    "read_gene_sets",
    "read_gmt",
    "simulate",
    "stability_selection",
]

install_old_names()

if not TYPE_CHECKING:  # a type checker would take every misspelt name for an estimator

    def __getattr__(name: str) -> Any:
        """Return an estimator class. scikit-learn is slow to import, so only this imports it."""
        if name not in __all__:
            raise AttributeError(f"module 'pclasso' has no attribute {name!r}")
        from ._sklearn import classifiers, ensembles, regressors

        if "Ensemble" in name:
            return getattr(ensembles, name)
        return getattr(classifiers if "Classifier" in name else regressors, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
