"""Fit a user's scikit-learn estimator as a method, and turn its predictions into links."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.special import logit

from .._inputs.containers import as_array, as_name, take_rows
from .._inputs.options import Arguments
from .._inputs.sources import RowsInMemory
from .._maths.families.base import Family
from .._runtime.notices import listing
from .._runtime.types import Classes, Floats, Indices

_SMALLEST = float(np.finfo(float).eps)  # probability or mean; 0 would have an infinite deviance


def is_estimator(value: Any) -> bool:
    """Return whether `value` is an instance with scikit-learn's interface."""
    return hasattr(value, "fit") and hasattr(value, "get_params") and not isinstance(value, type)


def require_suitable(name: str, estimator: Any, family: type[Family], has_offset: bool) -> None:
    """Refuse an estimator whose predictions could not be scored beside pclasso's."""
    from sklearn.base import is_classifier

    subject = f"The method {name!r} is a scikit-learn estimator"
    if family.shift_invariant or has_offset:
        case = "with an offset" if has_offset else "for family='cox'"
        raise ValueError(f"{subject}, which cannot be compared {case}. Leave it out.")
    has_classes = family.name in ("binomial", "multinomial")
    if has_classes and not hasattr(estimator, "predict_proba"):
        raise TypeError(
            f"{subject} without predict_proba, but classes are scored by their probabilities. Use "
            "a classifier that has it, or wrap this one in CalibratedClassifierCV."
        )
    if not has_classes and (is_classifier(estimator) or not hasattr(estimator, "predict")):
        raise TypeError(f"{subject} but no regressor, which family={family.name!r} needs.")


def require_fittable(name: str, estimator: Any, source: RowsInMemory, given: Arguments) -> None:
    """Refuse an estimator that could not be fitted to the same rows as the other methods."""
    require_suitable(name, estimator, source.family, given.offset is not None)
    if given.trials is not None:
        raise ValueError(
            f"The method {name!r} is a scikit-learn estimator, which takes no trials. Give each "
            "trial a row of its own, or leave the method out."
        )
    if _are_unequal(source.rows.weights) and _weight_keyword(estimator) is None:
        raise TypeError(
            f"The method {name!r} takes no sample_weight, so it would ignore the weights. Use "
            "another estimator, or leave the weights out."
        )


def _are_unequal(weights: Floats) -> bool:
    return bool(np.ptp(weights[weights > 0]))


def _weight_keyword(estimator: Any) -> str | None:
    """Return the keyword by which the estimator's `fit` takes weights, or None if it has none."""
    from sklearn import get_config
    from sklearn.pipeline import Pipeline
    from sklearn.utils.validation import has_fit_parameter

    if get_config()["enable_metadata_routing"] or has_fit_parameter(estimator, "sample_weight"):
        return "sample_weight"
    if isinstance(estimator, Pipeline):
        step, last = estimator.steps[-1]
        return (keyword := _weight_keyword(last)) and f"{step}__{keyword}"
    is_search = hasattr(estimator, "estimator") and hasattr(estimator, "refit")
    return _weight_keyword(estimator.estimator) if is_search else None


@contextmanager
def naming_errors(name: str, where: str) -> Iterator[None]:
    """Raise any error again, with the method and the rows that it came from."""
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"The method {name!r} failed on {where}, with {type(error).__name__}: {error}"
        ) from error


def fit_clone(estimator: Any, X: Any, source: RowsInMemory, training: Indices) -> Any:
    """Return a clone of the estimator, fitted to those of these rows of X that have a weight."""
    from sklearn.base import clone

    rows, classes = source.rows, source.classes
    training = training[rows.weights[training] > 0]
    y, weights = rows.y[training], rows.weights[training]
    if classes is not None:
        y = np.array(classes)[y.argmax(axis=1) if y.ndim > 1 else y.astype(int)]
    keywords = {str(_weight_keyword(estimator)): weights} if _are_unequal(weights) else {}
    fitted = clone(estimator)
    fitted.fit(take_rows(X, training), y, **keywords)
    return fitted


def predict_link(
    fitted: Any, X: Any, family: type[Family], classes: Classes, shape: tuple[int, ...]
) -> Floats:
    """Return the fitted estimator's predictions for X on the scale of the link, in this shape."""
    if classes is None:
        means = as_array(fitted.predict(X), "The prediction").astype(float).reshape(shape)
    else:
        own = [*map(as_name, fitted.classes_)]
        if not set(own) <= set(classes):
            raise ValueError(f"its classes are {listing(own)}, and not {listing(classes)}.")
        means = np.zeros((shape[0], len(classes)))
        means[:, [classes.index(label) for label in own]] = fitted.predict_proba(X)
    if not np.isfinite(means).all():
        raise ValueError("it predicts NaN or infinity.")
    if family.quadratic:
        return means
    if (means < 0).any():
        raise ValueError(
            f"it predicts {means.min():g}, but a {family.name} mean is never negative."
        )
    if family.name == "binomial":
        return logit(np.clip(means[:, 1], _SMALLEST, 1 - _SMALLEST))
    return np.log(np.maximum(means, _SMALLEST))
