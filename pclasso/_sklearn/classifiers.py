"""The classifiers."""

from .bases import Classifier
from .lambdas import CrossValidatedEstimator, FixedAlphaEstimator, SingleModelOptions
from .parameters import generate_init


@generate_init
class PCLassoClassifier(SingleModelOptions, Classifier, FixedAlphaEstimator):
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


@generate_init
class PCLassoClassifierCV(SingleModelOptions, Classifier, CrossValidatedEstimator):
    """`PCLassoClassifier` with `alpha` and `ratio` chosen by `cross_validate`.

    It has the parameters and attributes of `PCLassoRegressorCV`, except `family` and `ties`, and
    `classes_`. `class_weight` is as in `PCLassoClassifier`, and weighs the held-out scores too.
    """
