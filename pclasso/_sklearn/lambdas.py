"""The bases of the estimators of one model, whose lambda is either given or cross-validated."""

import numbers
from typing import Any, cast

import numpy as np

from .._fitting.clustering import asks_for_clusters
from .._fitting.fit import MAX_ITER, fit
from .._inputs.options import read_lowest
from .._inputs.values import read_choice, read_count, read_lambdas, read_number
from .._maths.penalties.base import WeightFunction
from .._resampling.cross_validate import DEFAULT_RATIOS, Measure, cross_validate
from .._results.cross_validation import RULES
from .._results.model import Model
from .._results.spectrum import Spectrum
from .._runtime.threads import single_threaded_blas
from .._runtime.types import Floats
from .bases import Estimator
from .parameters import generate_init
from .splitting import FoldEstimator

# scikit-learn's checks compare the predictions of equivalent fits to seven digits.
TOL = 1e-9
# On the unstructured data of those checks, `fit`'s ratio of 0.9 shrinks too much to pass them.
_DEFAULT_RATIO = 0.95
# The multinomial loss determines only the differences between the classes' linear predictors.
# The predictors themselves converge more slowly, so their tolerance is multiplied by this.
_MULTINOMIAL_TOL_FACTOR = 0.01
# The length and the lambda_min_ratio of a default path of `fit`.
_PATH_LENGTH = 100
_LAMBDA_MIN_RATIO = 1e-4


def final_tolerance(tol: Any, family: str) -> float:
    """Return the solver's tolerance for the final model: `tol`, tightened if multinomial."""
    factor = _MULTINOMIAL_TOL_FACTOR if family == "multinomial" else 1
    return factor * read_number(tol, "tol", "(0, 1)")


def _fit_last_lambda(X: Any, y: Any, tol: float, **options: Any) -> tuple[Model, int]:
    """Fit a path, and return the model at its last lambda with the total iteration count."""
    path = fit(X, y, tol=final_tolerance(tol, options["family"]), **options)
    return path.at(path.lambdas[-1]), max(int(path.n_iter.sum()), 1)


def _lambdas_down_to(alpha: float, X: Any, y: Any, options: dict[str, Any]) -> Floats:
    """Return a path that ends at `alpha`, along which `max_features` can stop the fit."""
    lambda_max = fit(X, y, n_lambdas=1, **options).lambda_max
    if lambda_max <= alpha:
        return np.array([alpha])
    smallest = alpha or _LAMBDA_MIN_RATIO * lambda_max
    return np.append(np.geomspace(lambda_max, smallest, _PATH_LENGTH)[:-1], alpha)


@generate_init
class SingleModelOptions(Estimator):
    """Declares the options of `fit` that the estimators of one pcLasso model share."""

    group_sparsity: float | None = None
    l1_ratio: float = 1.0
    max_features: int | None = None
    relax: float = 1.0
    covariates: Any = None
    missing: str = "error"
    ungrouped: str | None = None
    feature_names: Any = None
    standardize: bool = False
    fit_intercept: bool = True
    penalty_factor: Any = None
    bounds: Any = None
    null_space: str = "free"
    rank: int | None = None
    group_weights: Any = None
    quadratic_penalty: WeightFunction | None = None
    spectrum: Spectrum | None = None
    tol: float = TOL
    max_iter: int = MAX_ITER


@generate_init
class FixedAlphaEstimator(Estimator):
    """Fits one model at the given `alpha`, which is lambda."""

    alpha: float = 0.01
    ratio: float | None = None
    theta: float | None = None

    def _fit_model(self, X: Any, y: Any, folds: Any, options: dict[str, Any]) -> tuple[Model, int]:
        alpha = read_number(self.alpha, "alpha", "[0, inf)")
        if all(options[name] is None for name in ("ratio", "theta", "group_sparsity")):
            options = options | {"ratio": _DEFAULT_RATIO}
        needs_path = options["max_features"] is not None
        lambdas = _lambdas_down_to(alpha, X, y, options) if needs_path else alpha
        return _fit_last_lambda(X, y, self.tol, lambdas=lambdas, **options)


@generate_init
class CrossValidatedEstimator(FoldEstimator):
    """Chooses lambda and `ratio` with `cross_validate`, and refits the chosen model to `tol`."""

    ratios: Any = DEFAULT_RATIOS
    alphas: Any = 100
    eps: float | str | None = None
    cv: Any = 10
    measure: str = "deviance"
    rule: str = "min"
    share_spectrum: bool = False
    cv_tol: float = 1e-3
    n_jobs: int | None = None
    random_state: Any = 0

    def _fit_model(self, X: Any, y: Any, folds: Any, options: dict[str, Any]) -> tuple[Model, int]:
        tol = read_number(self.tol, "tol", "(0, 1)")
        rule = read_choice(self.rule, "rule", RULES)
        self.cross_validation_ = cv = cross_validate(
            X,
            y,
            ratios=self.ratios,
            folds=folds,
            measure=cast(Measure, self.measure),
            share_spectrum=self.share_spectrum,
            n_jobs=self.n_jobs,
            random_state=self.random_state,
            tol=read_number(self.cv_tol, "cv_tol", "(0, 1)"),
            **self._lambda_options(),
            **options,
        )
        best = cv.best(rule)
        if asks_for_clusters(options["groups"]):  # they need not be found again
            options = options | {"groups": best._schema.groups}
        self.alphas_ = np.array([path.lambdas for path in cv.paths])
        lambdas = np.array([best.lam])
        if options["max_features"] is not None:  # a more exact solution can select one more column
            tried = self.alphas_[cv.ratios == best.ratio]
            lambdas = np.unique(tried[tried >= best.lam])
        with single_threaded_blas():  # so that the refit never uses more threads than n_jobs
            model, n_iter = _fit_last_lambda(
                X, y, tol, lambdas=lambdas, ratio=best.ratio, **options
            )
        self.alpha_, self.ratio_ = model.lam, best.ratio
        return model, n_iter

    def _lambda_options(self) -> dict[str, Any]:
        """Translate `alphas` and `eps` into the keywords of `fit` that set the lambdas."""
        lowest = read_lowest(self.eps, "eps")
        if isinstance(self.alphas, numbers.Integral):
            return {"n_lambdas": read_count(self.alphas, "alphas"), "lambda_min_ratio": lowest}
        return {"lambdas": read_lambdas(self.alphas, "alphas")}
