"""The classifiers."""

from typing import Any

from .._fitting.fit import MAX_ITER
from .._maths.penalties.base import WeightFunction
from .._resampling.cross_validate import DEFAULT_RATIOS
from .._results.spectrum import Spectrum
from .bases import Classifier
from .lambdas import TOL, AtAlpha, CrossValidated


class PCLassoClassifier(AtAlpha, Classifier):
    """Logistic pcLasso for two classes or more, at one lambda.

    It has the parameters and attributes of `PCLassoRegressor`, except `family` and `ties`, and
    `classes_`. As in `LogisticRegression`, `coef_` has one row for two classes, and otherwise one
    for each.

    Parameters
    ----------
    class_weight : dict or "balanced", optional
        Multiplies the `sample_weight` of each class's rows. "balanced" gives all classes the same
        total weight.
    """

    def __init__(
        self,
        groups: Any = None,
        *,
        alpha: float = 0.01,
        ratio: float | None = None,
        theta: float | None = None,
        class_weight: Any = None,
        group_sparsity: float | None = None,
        l1_ratio: float = 1.0,
        max_features: int | None = None,
        relax: float = 1.0,
        covariates: Any = None,
        ungrouped: str | None = None,
        feature_names: Any = None,
        standardize: bool = False,
        fit_intercept: bool = True,
        penalty_factor: Any = None,
        bounds: Any = None,
        null_space: str = "free",
        rank: int | None = None,
        group_weights: Any = None,
        quadratic_penalty: WeightFunction | None = None,
        spectrum: Spectrum | None = None,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        super().__init__(
            groups,
            alpha=alpha,
            ratio=ratio,
            theta=theta,
            group_sparsity=group_sparsity,
            l1_ratio=l1_ratio,
            max_features=max_features,
            relax=relax,
            covariates=covariates,
            ungrouped=ungrouped,
            feature_names=feature_names,
            standardize=standardize,
            fit_intercept=fit_intercept,
            penalty_factor=penalty_factor,
            bounds=bounds,
            null_space=null_space,
            rank=rank,
            group_weights=group_weights,
            quadratic_penalty=quadratic_penalty,
            spectrum=spectrum,
            tol=tol,
            max_iter=max_iter,
        )
        self.class_weight = class_weight


class PCLassoClassifierCV(CrossValidated, Classifier):
    """`PCLassoClassifier` with `alpha` and `ratio` chosen by `cross_validate`.

    It has the parameters and attributes of `PCLassoRegressorCV`, except `family` and `ties`, and
    `classes_`. `class_weight` is as in `PCLassoClassifier`, and weighs the held-out scores too.
    """

    def __init__(
        self,
        groups: Any = None,
        *,
        ratios: Any = DEFAULT_RATIOS,
        alphas: Any = 100,
        eps: float | str | None = None,
        cv: Any = 10,
        measure: str = "deviance",
        rule: str = "min",
        share_spectrum: bool = False,
        cv_tol: float = 1e-3,
        n_jobs: int | None = None,
        random_state: Any = 0,
        class_weight: Any = None,
        group_sparsity: float | None = None,
        l1_ratio: float = 1.0,
        max_features: int | None = None,
        relax: float = 1.0,
        covariates: Any = None,
        ungrouped: str | None = None,
        feature_names: Any = None,
        standardize: bool = False,
        fit_intercept: bool = True,
        penalty_factor: Any = None,
        bounds: Any = None,
        null_space: str = "free",
        rank: int | None = None,
        group_weights: Any = None,
        quadratic_penalty: WeightFunction | None = None,
        spectrum: Spectrum | None = None,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        super().__init__(
            groups,
            ratios=ratios,
            alphas=alphas,
            eps=eps,
            cv=cv,
            measure=measure,
            rule=rule,
            share_spectrum=share_spectrum,
            cv_tol=cv_tol,
            n_jobs=n_jobs,
            random_state=random_state,
            group_sparsity=group_sparsity,
            l1_ratio=l1_ratio,
            max_features=max_features,
            relax=relax,
            covariates=covariates,
            ungrouped=ungrouped,
            feature_names=feature_names,
            standardize=standardize,
            fit_intercept=fit_intercept,
            penalty_factor=penalty_factor,
            bounds=bounds,
            null_space=null_space,
            rank=rank,
            group_weights=group_weights,
            quadratic_penalty=quadratic_penalty,
            spectrum=spectrum,
            tol=tol,
            max_iter=max_iter,
        )
        self.class_weight = class_weight


# Pickles hold these public names.
PCLassoClassifier.__module__ = PCLassoClassifierCV.__module__ = "pclasso"
