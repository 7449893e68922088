"""The regressors."""

from typing import Any, Self

from .._fitting.fit import MAX_ITER
from .._maths.penalties.base import WeightFunction
from .._resampling.cross_validate import DEFAULT_RATIOS
from .._results.spectrum import Spectrum
from .bases import Regressor
from .lambdas import TOL, AtAlpha, CrossValidated


class PCLassoRegressor(AtAlpha, Regressor):
    """pcLasso for a number, a count or a survival time, at one lambda.

    Parameters
    ----------
    alpha : float
        Lambda, on the scale of scikit-learn's `Lasso`.
    family : {"gaussian", "poisson", "cox"}
    ratio, theta : float, optional
        Give at most one. The default is ratio 0.95, which is milder than that of `fit`. With
        `group_sparsity` it is that of `fit`.
    max_features : int, optional
        Follow a path of 100 lambdas down to `alpha`, and stop before it selects more columns than
        this. `model_.lam` is the lambda that was reached.
    groups, and the rest
        As for `fit`. `tol` is tighter by default, since there is only one solution to find.

    Attributes
    ----------
    model_ : Model
        It has the selected groups, and can be plotted and saved.
    coef_ : array
        With factors among the `covariates`, it has an entry for each of `model_.feature_names`.
    intercept_, n_iter_, n_features_in_, feature_names_in_

    Examples
    --------
    >>> X, y = [[0, 0], [1, 1], [2, 2]], [0, 1, 2]
    >>> PCLassoRegressor(alpha=0.1).fit(X, y).predict([[3, 3]]).round(2)
    array([2.7])
    """

    def __init__(
        self,
        groups: Any = None,
        *,
        alpha: float = 0.01,
        ratio: float | None = None,
        theta: float | None = None,
        family: str = "gaussian",
        ties: str = "breslow",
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
        self.family = family
        self.ties = ties

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, *, strata: Any = None
    ) -> Self:
        """Fit the model. The arguments are those of `pclasso.fit`."""
        return self._fit_or_restore(X, y, sample_weight=sample_weight, offset=offset, strata=strata)


class PCLassoRegressorCV(CrossValidated, Regressor):
    """`PCLassoRegressor` with `alpha` and `ratio` chosen by `cross_validate`.

    Parameters
    ----------
    alphas : int or sequence
        The number of lambdas, or their values.
    eps : float or "auto", optional
        `fit`'s `lambda_min_ratio`.
    cv : int, array, splitter or sequence of pairs
        `cross_validate`'s `folds`. One such as `GroupKFold` gets the `groups` of `fit`.
    rule : {"min", "1se"}
        See `CrossValidation.best`.
    cv_tol : float
        The tolerance of the paths that are compared. The chosen model is solved again to `tol`.
    groups, ratios, measure, and the rest
        As for `cross_validate`.

    Attributes
    ----------
    alpha_, ratio_ : float
        The chosen values.
    alphas_ : array, ratios x lambdas
    cross_validation_ : CrossValidation
    model_, coef_, intercept_, n_iter_, n_features_in_, feature_names_in_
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
        family: str = "gaussian",
        ties: str = "breslow",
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
        """Fit the model. The arguments are those of `pclasso.fit`, but for `groups`.

        Here, as everywhere in scikit-learn, `groups` labels each *row*, for a `cv` such as
        `GroupKFold`. That keeps a subject's rows together. The groups of columns are given to the
        constructor.
        """
        by_row = {"sample_weight": sample_weight, "offset": offset, "strata": strata}
        return self._fit_or_restore(X, y, groups, **by_row)


# Pickles hold these public names. Doctest then no longer finds the example by itself.
PCLassoRegressor.__module__ = PCLassoRegressorCV.__module__ = "pclasso"
__test__ = {"PCLassoRegressor": PCLassoRegressor.__doc__}
