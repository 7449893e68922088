"""The scikit-learn estimators, which are thin layers over `fit` and `cross_validate`."""

import numbers
from typing import Any

import numpy as np

from .._fitting.cross_validate import DEFAULT_RATIOS, cross_validate
from .._fitting.fit import MAX_ITER, fit
from .._inputs.values import read_choice, read_count, read_lambdas, read_number
from .._maths.penalty import WeightFunction
from .._results.path import Path
from .._results.spectrum import Spectrum
from .._runtime.threads import single_threaded_blas
from .bases import Classifier, Estimator, Regressor

# scikit-learn's checks compare the predictions of equivalent fits to seven digits.
_TOL = 1e-9
# On the unstructured data of those checks, `fit`'s ratio of 0.9 shrinks too much to pass them.
_RATIO = 0.95
_CV_OPTIONS = ("ratios", "measure", "share_spectrum", "n_jobs", "random_state")


def _store(arguments: dict[str, Any]) -> None:
    """Make each argument of `__init__` an attribute."""
    vars(arguments["self"]).update({k: v for k, v in arguments.items() if k != "self"})


class _AtAlpha(Estimator):
    def _solve(self, X: Any, y: Any, options: dict[str, Any]) -> Path:
        alpha = read_number(options.pop("alpha"), "alpha", "[0, inf)")
        if options["ratio"] is None and options["theta"] is None:
            options["ratio"] = _RATIO
        return fit(X, y, lambdas=alpha, **options)


class _CrossValidated(Estimator):
    def _solve(self, X: Any, y: Any, options: dict[str, Any]) -> Path:
        tuning = {name: options.pop(name) for name in _CV_OPTIONS}
        alphas, eps, folds = options.pop("alphas"), options.pop("eps"), options.pop("cv")
        if isinstance(alphas, numbers.Integral):
            tuning["n_lambdas"] = read_count(alphas, "alphas")
        else:
            tuning["lambdas"] = read_lambdas(alphas, "alphas")
        tuning["lambda_min_ratio"] = None if eps is None else read_number(eps, "eps", "(0, 1)")
        if isinstance(folds, numbers.Number):
            read_count(folds, "cv", 2)
        tuning["folds"] = 10 if folds is None else folds
        tuning["tol"] = read_number(options.pop("cv_tol"), "cv_tol", "(0, 1)")
        read_number(options["tol"], "tol", "(0, 1)")
        rule = read_choice(options.pop("rule"), "rule", ("min", "1se"))
        self.cross_validation_ = cv = cross_validate(X, y, **(options | tuning))
        best = cv.best(rule)
        self.alpha_, self.ratio_ = best.lam, best.ratio
        self.alphas_ = np.array([path.lambdas for path in cv.paths])
        with single_threaded_blas():  # within any n_jobs
            return fit(X, y, lambdas=best.lam, ratio=best.ratio, **options)


class PCLassoRegressor(_AtAlpha, Regressor):
    """pcLasso for a number, a count or a survival time, at one lambda.

    Parameters
    ----------
    alpha : float
        Lambda, on the scale of scikit-learn's `Lasso`.
    family : {"gaussian", "poisson", "cox"}
    ratio, theta : float, optional
        Give at most one. The default is ratio 0.95, which is milder than that of `fit`.
    groups, and the rest
        As for `fit`. `tol` is tighter by default, since there is only one solution to find.

    Attributes
    ----------
    model_ : Model
        It has the selected groups, and can be plotted and saved.
    coef_, intercept_, n_iter_, n_features_in_, feature_names_in_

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
        standardize: bool = False,
        fit_intercept: bool = True,
        penalty_factor: Any = None,
        bounds: Any = None,
        null_space: str = "free",
        rank: int | None = None,
        group_weights: Any = None,
        quadratic_penalty: WeightFunction | None = None,
        spectrum: Spectrum | None = None,
        tol: float = _TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        _store(locals())


class PCLassoClassifier(_AtAlpha, Classifier):
    """Logistic pcLasso for two classes, at one lambda.

    It has the parameters and attributes of `PCLassoRegressor`, except `family`, and `classes_`.
    As in `LogisticRegression`, `coef_` has one row.
    """

    def __init__(
        self,
        groups: Any = None,
        *,
        alpha: float = 0.01,
        ratio: float | None = None,
        theta: float | None = None,
        standardize: bool = False,
        fit_intercept: bool = True,
        penalty_factor: Any = None,
        bounds: Any = None,
        null_space: str = "free",
        rank: int | None = None,
        group_weights: Any = None,
        quadratic_penalty: WeightFunction | None = None,
        spectrum: Spectrum | None = None,
        tol: float = _TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        _store(locals())


class PCLassoRegressorCV(_CrossValidated, Regressor):
    """`PCLassoRegressor` with `alpha` and `ratio` chosen by `cross_validate`.

    Parameters
    ----------
    alphas : int or sequence
        The number of lambdas, or their values.
    eps : float, optional
        `fit`'s `lambda_min_ratio`.
    cv : int, array, splitter or sequence of pairs
        `cross_validate`'s `folds`.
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
        eps: float | None = None,
        cv: Any = 10,
        measure: str = "deviance",
        rule: str = "min",
        share_spectrum: bool = False,
        cv_tol: float = 1e-3,
        n_jobs: int | None = None,
        random_state: Any = 0,
        family: str = "gaussian",
        standardize: bool = False,
        fit_intercept: bool = True,
        penalty_factor: Any = None,
        bounds: Any = None,
        null_space: str = "free",
        rank: int | None = None,
        group_weights: Any = None,
        quadratic_penalty: WeightFunction | None = None,
        spectrum: Spectrum | None = None,
        tol: float = _TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        _store(locals())


class PCLassoClassifierCV(_CrossValidated, Classifier):
    """`PCLassoClassifier` with `alpha` and `ratio` chosen by `cross_validate`.

    It has the parameters and attributes of `PCLassoRegressorCV`, except `family`, and `classes_`.
    """

    def __init__(
        self,
        groups: Any = None,
        *,
        ratios: Any = DEFAULT_RATIOS,
        alphas: Any = 100,
        eps: float | None = None,
        cv: Any = 10,
        measure: str = "deviance",
        rule: str = "min",
        share_spectrum: bool = False,
        cv_tol: float = 1e-3,
        n_jobs: int | None = None,
        random_state: Any = 0,
        standardize: bool = False,
        fit_intercept: bool = True,
        penalty_factor: Any = None,
        bounds: Any = None,
        null_space: str = "free",
        rank: int | None = None,
        group_weights: Any = None,
        quadratic_penalty: WeightFunction | None = None,
        spectrum: Spectrum | None = None,
        tol: float = _TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        _store(locals())
