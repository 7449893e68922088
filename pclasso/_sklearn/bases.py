"""What the scikit-learn estimators share: checks of input, fitted attributes and prediction."""

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import log_expit, log_softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, d2_tweedie_score, r2_score
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._inputs.annotated import from_obs, rows_from_obs
from .._inputs.arrays import read_vector, read_weights, require_aligned, require_present
from .._inputs.containers import as_array, as_table, is_anndata, require_unmasked
from .._inputs.labels import warn_if_reordered
from .._inputs.names import column_names
from .._inputs.responses import read_columns, read_offset, with_responses
from .._inputs.rows import require_room
from .._inputs.survival import read_strata, read_survival
from .._inputs.values import read_choice, read_number
from .._maths.concordance import Pairs
from .._maths.families import FAMILIES
from .._maths.families.gaussian import Gaussian
from .._maths.risk_sets import STRATUM
from .._results.model import Model
from .._results.schema import Kind
from .._runtime.notices import each_warning_once, listing
from .._runtime.types import Floats

_CHECKS = {"accept_sparse": ("csc", "csr"), "dtype": np.float64}
# The attributes that an estimator of one pcLasso model passes on to `fit`.
_FIT_OPTIONS = (
    "family",
    "groups",
    "group_sparsity",
    "l1_ratio",
    "max_features",
    "relax",
    "covariates",
    "ungrouped",
    "feature_names",
    "standardize",
    "fit_intercept",
    "penalty_factor",
    "bounds",
    "null_space",
    "rank",
    "group_weights",
    "quadratic_penalty",
    "spectrum",
    "max_iter",
)


def _check_rows(**arguments: Any) -> None:
    """What scikit-learn's own checks would pass over in silence."""
    require_aligned(**arguments)
    require_unmasked(**arguments)


def _checked_labels(y: Any) -> Any:
    """scikit-learn takes some nulls for labels, and stumbles over others and over some types."""
    values = as_array(y, "y")
    if values.dtype == object and values.ndim and values.shape[1:] in ((), (1,)):
        require_present(values.ravel(), "y has a missing value", "Drop the row.")
    return values if values.dtype.kind in "biuf" and values.ndim else y


def _row_weights(class_weight: Any, y: Any, weights: Floats) -> Floats:
    """The weight of each row's class."""
    classes, codes = np.unique(y, return_inverse=True)
    if isinstance(class_weight, Mapping):
        class_weight = {
            label: read_number(weight, f"class_weight[{label!r}]", "[0, inf)")
            for label, weight in class_weight.items()
        }
        labels = classes.tolist()
        unknown = [label for label in class_weight if label not in labels]
        if unknown and not set(labels) <= class_weight.keys():  # else y may just lack a rare class
            raise ValueError(
                f"class_weight names {listing(unknown)}, but the classes of y are "
                f"{listing(labels)}."
            )
        return np.array([class_weight.get(label, 1.0) for label in labels])[codes]
    if not (isinstance(class_weight, str) and class_weight == "balanced"):
        raise ValueError(
            f"class_weight must be 'balanced', a dict by class or None, not {class_weight!r}."
        )
    totals = np.bincount(codes, weights)  # weights count only in proportion to each other
    return (1 / np.where(totals > 0, totals, 1))[codes]


def _share_explained(
    model: Model, y: Any, predicted: Floats, sample_weight: Any, offset: Any
) -> float:
    """scikit-learn's null model is a constant, so the offset is first taken out of both sides."""
    n = len(predicted)
    weights, names = read_weights(sample_weight, n), model.responses
    y = (
        read_vector(y, "y", n)
        if names is None
        else read_columns(y, "y", model._schema.kind, names, n)
    )
    shift = read_offset(offset, model._schema.kind, names, n)
    if model.family == "gaussian":
        return r2_score(y - shift, predicted - shift, sample_weight=weights)
    # A count's deviance is that of its rate, weighted by its exposure.
    exposure = np.exp(shift - (shift.min() + shift.max()) / 2)
    rates = y / exposure, predicted / exposure
    return d2_tweedie_score(*rates, sample_weight=weights * exposure, power=1)


class Estimator(BaseEstimator):
    """One subclass says what y is, and another how lambda and `ratio` are chosen."""

    family: Any
    covariates: Any
    model_: Model
    _fit_options: ClassVar[tuple[str, ...]] = _FIT_OPTIONS

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """Fit the model. The arguments are those of `pclasso.fit`."""
        return self._fit_or_restore(X, y, sample_weight=sample_weight, offset=offset)

    def _fit_or_restore(self, X: Any, y: Any, groups: Any = None, **by_row: Any) -> Self:
        """A fit that raises or is interrupted leaves every attribute as it was."""
        before = vars(self).copy()
        try:
            with each_warning_once():
                self._fit(X, y, groups, by_row)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _fit(self, X: Any, y: Any, row_groups: Any, by_row: dict[str, Any]) -> None:
        self._complete_parameters()
        cv, row_groups = getattr(self, "cv", None), from_obs(X, row_groups, "groups")
        y, by_row = rows_from_obs(X, y, self.family, by_row)
        _check_rows(X=X, y=y, **by_row, groups=row_groups)
        require_aligned(X=X, y=y, **by_row, cv=cv)
        X, y = as_table(X), self._checked_y(y)
        X = as_array(X, "X") if self._may_hold_factors(X) else X
        if (names := column_names(X)) is None and not self._may_hold_factors(X):
            require_room(X, FAMILIES[self.family])
            X = validate_data(self, X, **_CHECKS)
        else:  # pclasso's own errors name the column at fault
            validate_data(self, X, skip_check_array=True)
        if is_anndata(X):
            self.feature_names_in_ = np.asarray(names, dtype=object)
        options = {name: getattr(self, name) for name in self._fit_options}
        options |= self._response_options(y, by_row) | {"progress": False}
        self.model_, self.n_iter_ = self._fit_model(X, y, row_groups, options)
        self.coef_, self.intercept_ = self._coefficients()

    def _may_hold_factors(self, X: Any) -> bool:
        """Return whether X is an array or list whose text scikit-learn's checks would refuse."""
        is_array = self.covariates is not None and isinstance(X, np.ndarray | list | tuple)
        return is_array and as_array(X, "X").dtype == object

    def _checked_y(self, y: Any) -> Any:
        return validate_data(self, y=_checked_labels(y))

    def _response_options(self, y: Any, by_row: dict[str, Any]) -> dict[str, Any]:
        """The keywords of `fit` that say more about y."""
        raise NotImplementedError

    def _fit_model(
        self, X: Any, y: Any, row_groups: Any, options: dict[str, Any]
    ) -> tuple[Model, int]:
        """The model, and the iterations that it took."""
        raise NotImplementedError

    def _coefficients(self) -> tuple[Floats, Any]:
        return self.model_.coef.copy(), self.model_.intercept

    def _features(self, X: Any, offset: Any) -> Any:
        check_is_fitted(self)
        require_aligned(X=X, offset=offset)
        require_unmasked(X=X)
        is_named = self.model_._schema.input_names is not None and column_names(X) is not None
        if is_named or any(self.model_.covariates.values()):
            return X
        require_room(X)
        return validate_data(self, as_table(X), reset=False, **_CHECKS)

    def _predict(self, X: Any, kind: Kind, offset: Any) -> Any:
        X = self._features(X, offset)
        return self.model_.predict(X, kind, offset=offset)

    def _scored_rows(self, X: Any, y: Any, **by_row: Any) -> tuple[Any, ...]:
        """y and then the others, looked up in an AnnData and checked."""
        y, by_row = rows_from_obs(X, y, self.family, by_row)
        _check_rows(X=X, y=y, **by_row)
        return y, *by_row.values()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._complete_parameters()

    def _complete_parameters(self) -> None:
        """One that is newer than a pickle, or that a subclass does not set, takes its default."""
        for kind in type(self).__mro__:
            if kind.__module__ == "pclasso":
                for name, parameter in inspect.signature(kind).parameters.items():
                    if not hasattr(self, name):
                        setattr(self, name, parameter.default)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class Regressor(RegressorMixin, Estimator):
    ties: str

    def _response_options(self, y: Any, by_row: dict[str, Any]) -> dict[str, Any]:
        return by_row | {"ties": self.ties}

    def _checked_y(self, y: Any) -> Any:
        read_choice(self.family, "family", ("gaussian", "poisson", "cox"))
        if self.family == "gaussian" and y is not None and with_responses(Gaussian, y).several:
            return y  # pclasso's own reader keeps the responses' names
        return y if self.family == "cox" else super()._checked_y(y)

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """The expected response, or a Cox model's risk score."""
        check_is_fitted(self)
        return self._predict(X, "link" if self.model_.family == "cox" else "response", offset)

    @available_if(lambda self: self.family == "cox")
    def predict_survival(
        self, X: Any, times: Any = None, offset: Any = None, *, strata: Any = None
    ) -> Floats:
        """A Cox model's survival curves. See `Model.predict_survival`."""
        require_aligned(X=X, strata=strata)
        X = self._features(X, offset)
        return self.model_.predict_survival(X, times, offset=offset, strata=strata)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, *, strata: Any = None
    ) -> float:
        """R squared; the share of Poisson deviance explained; or a Cox model's concordance.

        The first two compare the model with one that has only an intercept and the `offset`.
        A model that was fitted with `strata` needs them here, to compare rows within each.
        """
        y, sample_weight, offset, strata = self._scored_rows(
            X, y, sample_weight=sample_weight, offset=offset, strata=strata
        )
        predicted = self.predict(X, offset)
        if strata is None and self.model_.strata is not None:
            raise ValueError(
                "This model's risk scores compare only within a stratum, so pass strata. In a "
                "search, enable metadata routing and call set_score_request(strata=True)."
            )
        if strata is not None and self.model_.family != "cox":
            raise ValueError(f"strata needs family='cox', but this is {self.model_.family}.")
        if self.model_.family != "cox":
            return _share_explained(self.model_, y, predicted, sample_weight, offset)
        n = len(predicted)
        spans, weights = read_survival(y, n), read_weights(sample_weight, n)
        if strata is not None:
            spans[:, STRATUM] = read_strata(strata, weights)[0]
        pairs = Pairs(spans, weights)
        if not pairs.total:
            raise ValueError("y has no event that another row outlasts, so it has no concordance.")
        return float(pairs.concordance(predicted))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family == "poisson"
        tags.target_tags.multi_output = self.family == "gaussian"
        return tags


class Classifier(ClassifierMixin, Estimator):
    class_weight: Any

    @property
    def family(self) -> str:
        """It is "binomial", or "multinomial" after a fit to more than two classes."""
        return "multinomial" if len(getattr(self, "classes_", ())) > 2 else "binomial"

    def _checked_y(self, y: Any) -> Any:
        labels = super()._checked_y(y)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        warn_if_reordered(y, self.classes_.tolist())
        return labels

    def _response_options(self, y: Any, by_row: dict[str, Any]) -> dict[str, Any]:
        if self.class_weight is None:
            return by_row
        weights = read_weights(by_row["sample_weight"], len(y))
        return by_row | {"sample_weight": weights * _row_weights(self.class_weight, y, weights)}

    def _coefficients(self) -> tuple[Floats, Any]:
        return np.atleast_2d(self.model_.coef).copy(), np.array(self.model_.intercept, ndmin=1)

    def decision_function(self, X: Any, offset: Any = None) -> Floats:
        """The log-odds of the second of two classes, or each class's linear predictor."""
        return self._predict(X, "link", offset)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """The most likely class."""
        link = self.decision_function(X, offset)
        return self.classes_[FAMILIES[self.family].likeliest(link.T)]

    def predict_log_proba(self, X: Any, offset: Any = None) -> Floats:
        """The log of `predict_proba`."""
        link = self.decision_function(X, offset)
        return log_softmax(link, axis=1) if link.ndim == 2 else log_expit(np.outer(link, [-1, 1]))

    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """Each class's probability, as rows x `classes_`."""
        return np.exp(self.predict_log_proba(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of rows that are classified correctly."""
        y, sample_weight, offset = self._scored_rows(
            X, y, sample_weight=sample_weight, offset=offset
        )
        labels, predicted = _checked_labels(y), self.predict(X, offset)
        weights = read_weights(sample_weight, len(predicted))
        return accuracy_score(labels, predicted, sample_weight=weights)
