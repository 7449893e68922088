"""What the scikit-learn estimators share: checks of input, fitted attributes and prediction."""

import inspect
from collections.abc import Mapping
from typing import Any, Self, SupportsIndex

import numpy as np
from scipy.special import log_expit, log_softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, d2_tweedie_score, r2_score
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._fitting.fit import fit
from .._inputs.alignment import pairing_by_position, require_aligned
from .._inputs.annotated import from_obs, rows_from_obs
from .._inputs.arrays import read_vector, read_weights, require_present
from .._inputs.containers import (
    as_array,
    as_name,
    as_table,
    is_anndata,
    is_dask,
    is_frame,
    is_sparse,
    require_unmasked,
)
from .._inputs.labels import warn_if_reordered
from .._inputs.missing import count_missing
from .._inputs.names import column_names
from .._inputs.responses import family_for_response, read_columns, read_offset
from .._inputs.rows import require_memory_for_X
from .._inputs.survival import read_strata, read_survival
from .._inputs.values import read_choice, read_number
from .._maths.families import FAMILIES
from .._maths.families.gaussian import Gaussian
from .._maths.risk_sets import STRATUM
from .._measures.concordance import Pairs
from .._old_names import new_estimator
from .._results.model import Model
from .._results.schema import Kind
from .._runtime.notices import each_warning_once, listing
from .._runtime.types import Floats, Mask
from .parameters import declared_parameters, generate_init, generate_positional_init

# Missing values are left to pclasso's own checks, which know the `missing` option.
_VALIDATION_OPTIONS = {
    "accept_sparse": ("csc", "csr"),
    "dtype": np.float64,
    "ensure_all_finite": "allow-nan",
}
_FILL_OR_IGNORE = (
    "Fit with missing='mean', or predict with model_, which ignores the columns it does not use."
)
# An estimator passes on those of its parameters that `fit` has too, but chooses each `tol` itself.
_FIT_KEYWORDS = inspect.signature(fit).parameters.keys() - {"tol"}


def _check_rows(**arguments: Any) -> None:
    """Warn of misaligned row labels and refuse masked values, which scikit-learn would accept."""
    with pairing_by_position():
        require_aligned(**arguments)
    require_unmasked(**arguments)


def _in_memory(X: Any) -> Any:
    """Return a Dask frame as a pandas one, since scikit-learn would drop its column names."""
    return X.compute() if is_dask(X) and is_frame(X) else X


def _checked_labels(y: Any) -> Any:
    """Return y in a form that scikit-learn's checks can read, and refuse missing labels.

    Those checks take some nulls for labels, and fail on other nulls and on some containers.
    """
    values = as_array(y, "y")
    if values.dtype == object and values.ndim and values.shape[1:] in ((), (1,)):
        require_present(values.ravel(), "y has a missing value", "Drop the row.")
    return values if values.dtype.kind in "biuf" and values.ndim else y


def _class_weight_per_row(class_weight: Any, y: Any, weights: Floats) -> Floats:
    """Return, for each row, the weight that `class_weight` gives to the row's class."""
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


def _deviance_explained(
    model: Model, y: Any, predicted: Floats, sample_weight: Any, offset: Any
) -> float:
    """Return the fraction of Gaussian or Poisson deviance that the predictions explain.

    scikit-learn's null model is a constant, so the offset is first removed from y and from the
    predictions.
    """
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


@generate_positional_init
class _ColumnGroups:
    """Declares the only positional parameter of every estimator: the groups of columns."""

    groups: Any = None


class Estimator(_ColumnGroups, BaseEstimator):
    """The base of all estimators, which checks the input and sets the fitted attributes.

    A public estimator combines `Regressor` or `Classifier`, which reads y, with a subclass that
    implements `_fit_model`. Its `__init__` lists the parameters of its last base first.
    """

    family: Any
    covariates: Any
    missing: str
    tol: float
    model_: Model

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """Fit the model. The arguments are those of `pclasso.fit`."""
        return self._fit_or_restore(X, y, sample_weight=sample_weight, offset=offset)

    def _fit_or_restore(self, X: Any, y: Any, groups: Any = None, **by_row: Any) -> Self:
        """Fit the model, and restore every attribute if the fit raises or is interrupted."""
        before = vars(self).copy()
        try:
            with each_warning_once(), pairing_by_position():
                self._fit(X, y, groups, by_row)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _fit(self, X: Any, y: Any, row_groups: Any, by_row: dict[str, Any]) -> None:
        """Check the data, call `_fit_model`, and set the fitted attributes."""
        row_groups = from_obs(X, row_groups, "groups")
        y, by_row = rows_from_obs(X, y, self.family, by_row)
        X = self._masked_as_missing(X)
        _check_rows(X=X, y=y, **by_row, groups=row_groups)
        require_aligned(X=X, y=y, **by_row, cv=getattr(self, "cv", None))
        given = X, y
        X, y = as_table(_in_memory(X)), self._checked_y(y)
        X = as_array(X, "X") if self._may_hold_factors(X) else X
        if (names := column_names(X)) is None and not self._may_hold_factors(X):
            require_memory_for_X(X, FAMILIES[self.family])
            X = validate_data(self, X, **_VALIDATION_OPTIONS)
        else:  # pclasso's own errors name the column at fault
            validate_data(self, X, skip_check_array=True)
        if is_anndata(X):
            self.feature_names_in_ = np.asarray(names, dtype=object)
        passed_on = [name for name in declared_parameters(type(self)) if name in _FIT_KEYWORDS]
        options = {name: getattr(self, name) for name in passed_on}
        y, by_row = self._rows_to_fit(y, by_row)
        options |= by_row | {"family": self.family, "progress": False}
        folds = self._folds(*given, row_groups, X.shape[0])
        self.model_, self.n_iter_ = self._fit_model(X, y, folds, options)
        self.coef_, self.intercept_ = self._coefficients()

    def _masked_as_missing(self, X: Any) -> Any:
        """Return a masked X with missing values in place of its mask, if those are filled in."""
        return as_array(X, "X") if self.missing == "mean" and np.ma.isMaskedArray(X) else X

    def _may_hold_factors(self, X: Any) -> bool:
        """Return whether X is an array or list whose text scikit-learn's checks would refuse."""
        is_array = self.covariates is not None and isinstance(X, np.ndarray | list | tuple)
        return is_array and as_array(X, "X").dtype == object

    def _checked_y(self, y: Any) -> Any:
        """Return y after validating it for this kind of estimator."""
        return validate_data(self, y=_checked_labels(y))

    def _rows_to_fit(self, y: Any, by_row: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Return y, and the keywords of `fit` that have a value for each row."""
        return y, by_row

    def _folds(self, X: Any, y: Any, row_groups: Any, n_rows: int) -> Any:
        """Return the `folds` for `_fit_model`, which are None for an estimator without `cv`."""

    def _fit_model(self, X: Any, y: Any, folds: Any, options: dict[str, Any]) -> tuple[Model, int]:
        """Return the fitted model and its iteration count. `options` are keywords of `fit`."""
        raise NotImplementedError

    def _coefficients(self) -> tuple[Floats, Any]:
        """Return `coef_` and `intercept_` in the shapes that scikit-learn expects."""
        return self.model_.coef.copy(), self.model_.intercept

    def _checked_new_X(self, X: Any, offset: Any) -> Any:
        """Return X for prediction, validated here unless the model matches its columns by name."""
        check_is_fitted(self)
        require_aligned(X=X, offset=offset)
        X = self._masked_as_missing(X)
        require_unmasked(X=X)
        X = _in_memory(X)
        is_named = self.model_._schema.input_names is not None and column_names(X) is not None
        if is_named or any(self.model_.covariates.values()):
            return X
        require_memory_for_X(X)
        X = validate_data(self, as_table(X), reset=False, **_VALIDATION_OPTIONS)
        if self.missing == "error":  # scikit-learn requires this of an array, in every column
            count_missing(X.tocsc() if is_sparse(X) else X, None, {}, _FILL_OR_IGNORE)
        return X

    def _predict(self, X: Any, kind: Kind, offset: Any) -> Any:
        """Check X, and return the model's prediction of the given kind."""
        X = self._checked_new_X(X, offset)
        return self.model_.predict(X, kind, offset=offset)

    def _read_score_arguments(self, X: Any, y: Any, **by_row: Any) -> tuple[Any, ...]:
        """Return y and the `by_row` values, checked, with names looked up in an AnnData's obs."""
        y, by_row = rows_from_obs(X, y, self.family, by_row)
        _check_rows(X=self._masked_as_missing(X), y=y, **by_row)
        return y, *by_row.values()

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickle a public class by its public name, so that the pickle names no private module."""
        reduced = super().__reduce_ex__(max(int(protocol), 2))
        if type(self).__module__.startswith("pclasso."):
            return new_estimator, (type(self).__name__,), *reduced[2:]
        return reduced

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing == "mean"
        return tags


@generate_init
class Regressor(RegressorMixin, Estimator):
    """Reads, predicts and scores a Gaussian, Poisson or Cox response."""

    family: str = "gaussian"
    ties: str = "breslow"

    def _checked_y(self, y: Any) -> Any:
        read_choice(self.family, "family", ("gaussian", "poisson", "cox"))
        if self.family == "gaussian" and y is not None and family_for_response(Gaussian, y).several:
            return y  # pclasso's own reader keeps the responses' names
        return y if self.family == "cox" else super()._checked_y(y)

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """Return the expected response, or a Cox model's risk score."""
        check_is_fitted(self)
        return self._predict(X, "link" if self.model_.family == "cox" else "response", offset)

    @available_if(lambda self: self.family == "cox")
    def predict_survival(
        self, X: Any, times: Any = None, offset: Any = None, *, strata: Any = None
    ) -> Floats:
        """Return a Cox model's survival curves. See `Model.predict_survival`."""
        require_aligned(X=X, strata=strata)
        X = self._checked_new_X(X, offset)
        return self.model_.predict_survival(X, times, offset=offset, strata=strata)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, *, strata: Any = None
    ) -> float:
        """Return R squared, the fraction of Poisson deviance explained, or Cox concordance.

        The first two compare the model with one that has only an intercept and the `offset`.
        A model that was fitted with `strata` needs them here, to compare rows within each.
        """
        y, sample_weight, offset, strata = self._read_score_arguments(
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
            return _deviance_explained(self.model_, y, predicted, sample_weight, offset)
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


@generate_init
class Classifier(ClassifierMixin, Estimator):
    """Reads, predicts and scores class labels."""

    class_weight: Any = None

    @property
    def family(self) -> str:
        """The family is "multinomial" after a fit to over two classes, and otherwise "binomial"."""
        return "multinomial" if len(getattr(self, "classes_", ())) > 2 else "binomial"

    def _checked_y(self, y: Any) -> Any:
        """Return the validated class labels, and set `classes_`."""
        labels = super()._checked_y(y)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        warn_if_reordered(y, self.classes_.tolist())
        return labels

    def _rows_to_fit(self, y: Any, by_row: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Apply the class weights, and leave out of a multinomial model the classes with none."""
        weights = read_weights(by_row["sample_weight"], len(y))
        if self.class_weight is not None:
            weights = weights * _class_weight_per_row(self.class_weight, y, weights)
            by_row = by_row | {"sample_weight": weights}
        is_weighted = np.isin(self.classes_, y[weights > 0])
        if is_weighted.all() or is_weighted.sum() < 2:
            return y, by_row
        if by_row["offset"] is not None:
            names = tuple(map(as_name, self.classes_))
            offset = read_offset(by_row["offset"], FAMILIES["multinomial"], names, len(y))
            by_row = by_row | {"offset": offset[:, is_weighted]}
        return np.where(weights > 0, y, y[weights.argmax()]), by_row

    @property
    def _is_modelled(self) -> Mask:
        """Whether `model_` has each of `classes_`. It lacks those that had no weight."""
        return np.array([as_name(name) in (self.model_.classes or ()) for name in self.classes_])

    def _for_all_classes(self, values: Floats, otherwise: float) -> Floats:
        """Return an array whose first axis has the model's classes, with one for each of ours."""
        if self.family == "binomial":
            return values
        result = np.full((len(self.classes_), *values.shape[1:]), otherwise)
        result[self._is_modelled] = values
        return result

    def _coefficients(self) -> tuple[Floats, Any]:
        coef, intercept = (
            np.array(self.model_.coef, ndmin=2),
            np.array(self.model_.intercept, ndmin=1),
        )
        return self._for_all_classes(coef, 0.0), self._for_all_classes(intercept, -np.inf)

    def decision_function(self, X: Any, offset: Any = None) -> Floats:
        """Return the log-odds of the second of two classes, or each class's linear predictor.

        That is minus infinity for a class that had no weight.
        """
        check_is_fitted(self)
        if offset is not None and not self._is_modelled.all():
            names, n = tuple(map(as_name, self.classes_)), len(as_array(offset, "offset"))
            offset = read_offset(offset, FAMILIES["multinomial"], names, n)[:, self._is_modelled]
        return self._for_all_classes(self._predict(X, "link", offset).T, -np.inf).T

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the most likely class of each row."""
        link = self.decision_function(X, offset)
        return self.classes_[FAMILIES[self.family].predicted_class(link.T)]

    def predict_log_proba(self, X: Any, offset: Any = None) -> Floats:
        """Return the logarithm of `predict_proba`."""
        link = self.decision_function(X, offset)
        return log_softmax(link, axis=1) if link.ndim == 2 else log_expit(np.outer(link, [-1, 1]))

    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """Return each class's probability, as rows x `classes_`."""
        return np.exp(self.predict_log_proba(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the weighted fraction of rows that are classified correctly."""
        y, sample_weight, offset = self._read_score_arguments(
            X, y, sample_weight=sample_weight, offset=offset
        )
        labels, predicted = _checked_labels(y), self.predict(X, offset)
        weights = read_weights(sample_weight, len(predicted))
        return accuracy_score(labels, predicted, sample_weight=weights)
