"""The estimators around `ensemble`."""

from typing import Any, ClassVar, Self

from .._ensemble.ensemble import fit_ensemble
from .._fitting.fit import MAX_ITER
from .._inputs.values import read_number
from .._results.model import Model
from .bases import Classifier, Regressor
from .lambdas import TOL, final_tolerance
from .splitting import Splitting


class Ensembled(Splitting):
    _fit_options: ClassVar[tuple[str, ...]] = (
        "family",
        "groups",
        "covariates",
        "ungrouped",
        "feature_names",
        "standardize",
        "fit_intercept",
        "penalty_factor",
        "group_weights",
        "max_iter",
    )

    def __init__(
        self,
        groups: Any = None,
        *,
        cv: Any = 10,
        cv_tol: float = 1e-3,
        n_jobs: int | None = None,
        random_state: Any = 0,
        covariates: Any = None,
        ungrouped: str | None = None,
        feature_names: Any = None,
        standardize: bool = True,
        fit_intercept: bool = True,
        penalty_factor: Any = None,
        group_weights: Any = None,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        self.groups = groups
        self.cv = cv
        self.cv_tol = cv_tol
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.covariates = covariates
        self.ungrouped = ungrouped
        self.feature_names = feature_names
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.penalty_factor = penalty_factor
        self.group_weights = group_weights
        self.tol = tol
        self.max_iter = max_iter

    def _fit_model(
        self, X: Any, y: Any, row_groups: Any, options: dict[str, Any]
    ) -> tuple[Model, int]:
        folds, groups = self._folds(row_groups, X.shape[0]), options.pop("groups")
        options["tol"] = read_number(self.cv_tol, "cv_tol", "(0, 1)")
        tol = final_tolerance(self.tol, self.family)
        self.ensemble_ = fit_ensemble(
            X, y, groups, options, folds, None, self.n_jobs, self.random_state, tol
        )
        return self.ensemble_.model, 1


class PCLassoEnsembleRegressor(Ensembled, Regressor):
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
        Always 1, for one mean. The members' solvers count in different ways.
    model_, coef_, intercept_, n_features_in_, feature_names_in_
    """

    def __init__(
        self,
        groups: Any = None,
        *,
        family: str = "gaussian",
        ties: str = "breslow",
        cv: Any = 10,
        cv_tol: float = 1e-3,
        n_jobs: int | None = None,
        random_state: Any = 0,
        covariates: Any = None,
        ungrouped: str | None = None,
        feature_names: Any = None,
        standardize: bool = True,
        fit_intercept: bool = True,
        penalty_factor: Any = None,
        group_weights: Any = None,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        super().__init__(
            groups,
            cv=cv,
            cv_tol=cv_tol,
            n_jobs=n_jobs,
            random_state=random_state,
            covariates=covariates,
            ungrouped=ungrouped,
            feature_names=feature_names,
            standardize=standardize,
            fit_intercept=fit_intercept,
            penalty_factor=penalty_factor,
            group_weights=group_weights,
            tol=tol,
            max_iter=max_iter,
        )
        self.family = family
        self.ties = ties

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


class PCLassoEnsembleClassifier(Ensembled, Classifier):
    """`ensemble` for two classes or more.

    It has the parameters and attributes of `PCLassoEnsembleRegressor`, except `family` and `ties`,
    and `classes_`. `class_weight` is as in `PCLassoClassifier`, and weighs the held-out rows too.
    """

    def __init__(
        self,
        groups: Any = None,
        *,
        class_weight: Any = None,
        cv: Any = 10,
        cv_tol: float = 1e-3,
        n_jobs: int | None = None,
        random_state: Any = 0,
        covariates: Any = None,
        ungrouped: str | None = None,
        feature_names: Any = None,
        standardize: bool = True,
        fit_intercept: bool = True,
        penalty_factor: Any = None,
        group_weights: Any = None,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        super().__init__(
            groups,
            cv=cv,
            cv_tol=cv_tol,
            n_jobs=n_jobs,
            random_state=random_state,
            covariates=covariates,
            ungrouped=ungrouped,
            feature_names=feature_names,
            standardize=standardize,
            fit_intercept=fit_intercept,
            penalty_factor=penalty_factor,
            group_weights=group_weights,
            tol=tol,
            max_iter=max_iter,
        )
        self.class_weight = class_weight


# Pickles hold these public names.
PCLassoEnsembleRegressor.__module__ = PCLassoEnsembleClassifier.__module__ = "pclasso"
