"""How an estimator comes by its lambda: as given to `fit`, or from `cross_validate`."""

import numbers
from typing import Any, cast

import numpy as np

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
from .splitting import Splitting

# scikit-learn's checks compare the predictions of equivalent fits to seven digits.
TOL = 1e-9
# On the unstructured data of those checks, `fit`'s ratio of 0.9 shrinks too much to pass them.
_RATIO = 0.95
# The loss fixes only the differences between classes. Their own predictors settle last.
_FOR_CLASSES = 0.01
_PATH_LENGTH, _LOWEST = 100, 1e-4  # as in a default path of `fit`


def final_tolerance(tol: Any, family: str) -> float:
    return read_number(tol, "tol", "(0, 1)") * (_FOR_CLASSES if family == "multinomial" else 1)


def _fit_one(X: Any, y: Any, tol: float, **options: Any) -> tuple[Model, int]:
    path = fit(X, y, tol=final_tolerance(tol, options["family"]), **options)
    return path.at(path.lambdas[-1]), max(int(path.n_iter.sum()), 1)


def _lambdas_down_to(alpha: float, X: Any, y: Any, options: dict[str, Any]) -> Floats:
    """Return a path that ends at `alpha`, along which `max_features` can stop the fit."""
    top = fit(X, y, n_lambdas=1, **options).lambda_max
    if top <= alpha:
        return np.array([alpha])
    return np.append(np.geomspace(top, alpha or _LOWEST * top, _PATH_LENGTH)[:-1], alpha)


class AtAlpha(Estimator):
    def __init__(
        self,
        groups: Any = None,
        *,
        alpha: float = 0.01,
        ratio: float | None = None,
        theta: float | None = None,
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
        self.groups = groups
        self.alpha = alpha
        self.ratio = ratio
        self.theta = theta
        self.group_sparsity = group_sparsity
        self.l1_ratio = l1_ratio
        self.max_features = max_features
        self.relax = relax
        self.covariates = covariates
        self.ungrouped = ungrouped
        self.feature_names = feature_names
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.null_space = null_space
        self.rank = rank
        self.group_weights = group_weights
        self.quadratic_penalty = quadratic_penalty
        self.spectrum = spectrum
        self.tol = tol
        self.max_iter = max_iter

    def _fit_model(
        self, X: Any, y: Any, row_groups: Any, options: dict[str, Any]
    ) -> tuple[Model, int]:
        alpha = read_number(self.alpha, "alpha", "[0, inf)")
        unset = self.ratio is None and self.theta is None and self.group_sparsity is None
        ratio = _RATIO if unset else self.ratio
        options = options | {"ratio": ratio, "theta": self.theta}
        lambdas = alpha if self.max_features is None else _lambdas_down_to(alpha, X, y, options)
        return _fit_one(X, y, self.tol, lambdas=lambdas, **options)


class CrossValidated(Splitting):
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
        self.groups = groups
        self.ratios = ratios
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.measure = measure
        self.rule = rule
        self.share_spectrum = share_spectrum
        self.cv_tol = cv_tol
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.group_sparsity = group_sparsity
        self.l1_ratio = l1_ratio
        self.max_features = max_features
        self.relax = relax
        self.covariates = covariates
        self.ungrouped = ungrouped
        self.feature_names = feature_names
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.null_space = null_space
        self.rank = rank
        self.group_weights = group_weights
        self.quadratic_penalty = quadratic_penalty
        self.spectrum = spectrum
        self.tol = tol
        self.max_iter = max_iter

    def _fit_model(
        self, X: Any, y: Any, row_groups: Any, options: dict[str, Any]
    ) -> tuple[Model, int]:
        folds = self._folds(row_groups, X.shape[0])
        tol, rule = read_number(self.tol, "tol", "(0, 1)"), read_choice(self.rule, "rule", RULES)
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
            **self._grid(),
            **options,
        )
        best = cv.best(rule)
        self.alphas_ = np.array([path.lambdas for path in cv.paths])
        lambdas = np.array([best.lam])
        if self.max_features is not None:  # a more exact solution can select one more column
            tried = self.alphas_[cv.ratios == best.ratio]
            lambdas = np.unique(tried[tried >= best.lam])
        with single_threaded_blas():  # within any n_jobs
            model, n_iter = _fit_one(X, y, tol, lambdas=lambdas, ratio=best.ratio, **options)
        self.alpha_, self.ratio_ = model.lam, best.ratio
        return model, n_iter

    def _grid(self) -> dict[str, Any]:
        """The keywords of `fit` that set the lambdas."""
        lowest = read_lowest(self.eps, "eps")
        if isinstance(self.alphas, numbers.Integral):
            return {"n_lambdas": read_count(self.alphas, "alphas"), "lambda_min_ratio": lowest}
        return {"lambdas": read_lambdas(self.alphas, "alphas")}
