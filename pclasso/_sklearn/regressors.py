"""The regressors."""

from typing import Any, Self

from .bases import Regressor
from .lambdas import CrossValidatedEstimator, FixedAlphaEstimator, SingleModelOptions
from .parameters import generate_init


@generate_init
class PCLassoRegressor(SingleModelOptions, Regressor, FixedAlphaEstimator):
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

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, *, strata: Any = None
    ) -> Self:
        """Fit the model. The arguments are those of `pclasso.fit`."""
        return self._fit_or_restore(X, y, sample_weight=sample_weight, offset=offset, strata=strata)


@generate_init
class PCLassoRegressorCV(SingleModelOptions, Regressor, CrossValidatedEstimator):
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
