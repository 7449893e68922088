"""The base of the estimators that have a `cv` parameter."""

import numbers
from typing import Any, Self

from sklearn.utils.metadata_routing import get_routing_for_object

from .._inputs.arrays import one_per_row, require_present
from .._inputs.folds import is_splitter, with_data
from .._inputs.values import read_count
from .bases import Estimator


class FoldEstimator(Estimator):
    """An estimator with a `cv`, whose `fit` accepts scikit-learn's `groups` of rows."""

    cv: Any

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """Fit the model. The arguments are those of `pclasso.fit`, but for `groups`.

        Here, as everywhere in scikit-learn, `groups` labels each *row*, for a `cv` such as
        `GroupKFold`. The groups of columns are given to the constructor.
        """
        return self._fit_or_restore(X, y, groups, sample_weight=sample_weight, offset=offset)

    def get_metadata_routing(self) -> Any:
        """Return the routing, in which `fit` by default requests `groups` whenever `cv` does."""
        routing = get_routing_for_object(super().get_metadata_routing())
        if routing.fit.requests.get("groups", False) is None:
            split = getattr(get_routing_for_object(self.cv), "split", None)
            wanted = split is not None and split.requests.get("groups")
            routing.fit.add_request(param="groups", alias=wanted or False)
        return routing

    def _folds(self, X: Any, y: Any, row_groups: Any, n_rows: int) -> Any:
        """Return `cv` as the `folds` of `cross_validate`, with the data that a splitter gets."""
        if isinstance(self.cv, numbers.Number):
            read_count(self.cv, "cv", 2)
        if row_groups is None:
            return 10 if self.cv is None else with_data(self.cv, X, y)
        if not is_splitter(self.cv):
            raise ValueError(
                "The groups of fit are groups of rows, which need a splitter such as "
                "cv=GroupKFold(5). Groups of columns are given to the constructor."
            )
        labels = one_per_row(row_groups, "groups (of rows, in fit)", n_rows)
        require_present(labels, "groups has a missing label", "Give each row one.")
        return with_data(self.cv, X, y, labels)
