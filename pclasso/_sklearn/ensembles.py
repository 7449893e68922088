"""The estimators around `ensemble`."""

from typing import Any, Self

from .._ensemble.ensemble import fit_ensemble
from .._fitting.fit import MAX_ITER
from .._inputs.values import read_number
from .._results.model import Model
from .bases import Classifier, Regressor
from .lambdas import TOL, final_tolerance
from .parameters import generate_init
from .splitting import FoldEstimator


@generate_init
class EnsembleEstimator(FoldEstimator):
    """Declares the parameters of the ensemble estimators, and fits their model."""

    cv: Any = 10
    cv_tol: float = 1e-3
    n_jobs: int | None = None
    random_state: Any = 0
    covariates: Any = None
    missing: str = "error"
    ungrouped: str | None = None
    feature_names: Any = None
    standardize: bool = True
    fit_intercept: bool = True
    penalty_factor: Any = None
    group_weights: Any = None
    tol: float = TOL
    max_iter: int = MAX_ITER

    def _fit_model(self, X: Any, y: Any, folds: Any, options: dict[str, Any]) -> tuple[Model, int]:
        groups = options.pop("groups")
        options["tol"] = read_number(self.cv_tol, "cv_tol", "(0, 1)")
        tol = final_tolerance(self.tol, options["family"])
        self.ensemble_ = fit_ensemble(
            X, y, groups, options, folds, None, self.n_jobs, self.random_state, tol
        )
        return self.ensemble_.model, 1


@generate_init
class PCLassoEnsembleRegressor(EnsembleEstimator, Regressor):
    """`ensemble` for a number, a count or a survival time.

    Parameters
    ----------
    family : {"gaussian", "poisson", "cox"}
    cv : int, array, splitter or sequence of pairs
        `ensemble`'s `folds`. One such as `GroupKFold` gets the `groups` of `fit`.
    cv_tol : float
        The tolerance of the fits that are compared. The members are solved to `tol`.
    groups, and the rest
        As for `ensemble`.

    Attributes
    ----------
    ensemble_ : Ensemble
        It has the members and their weights, and says whether they beat the lasso.
    n_iter_ : int
        Always 1, because the members' solvers count iterations in different ways.
    model_, coef_, intercept_, n_features_in_, feature_names_in_
    """

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
        *,
        strata: Any = None,
    ) -> Self:
        """Fit the model. As in `PCLassoRegressorCV.fit`, `groups` labels each *row*."""
        by_row = {"sample_weight": sample_weight, "offset": offset, "strata": strata}
        return self._fit_or_restore(X, y, groups, **by_row)


@generate_init
class PCLassoEnsembleClassifier(EnsembleEstimator, Classifier):
    """`ensemble` for two classes or more.

    It has the parameters and attributes of `PCLassoEnsembleRegressor`, except `family` and `ties`,
    and `classes_`. `class_weight` is as in `PCLassoClassifier`, and weighs the held-out rows too.
    """
