"""The options of a fit that its path keeps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.rows import read_design
from .._maths.design import Design
from .._maths.penalties.lasso import FactorsAndBounds
from .._runtime.types import Floats
from .schema import Schema

_DEVIATION_RTOL = 1e-5  # the deviations of a float32 copy of the rows agree to this share


@dataclass(frozen=True, eq=False)
class Setup:
    """The options of a fit that are needed for its degrees of freedom and shrinkage factors."""

    standardize: bool
    centred: bool
    null_space: str
    custom_weights: tuple[Floats, ...] | None
    factors: Floats
    lower: Floats
    upper: Floats
    sample_weight: Floats | None
    null_deviance: float | None = None  # a Gaussian fit's; not in formats 1 and 2
    max_features: int | None = None

    @property
    def limits(self) -> FactorsAndBounds:
        """The penalty factor and the lower and upper bound of each column."""
        return FactorsAndBounds(self.factors, self.lower, self.upper)

    def training_design(self, X: Any, schema: Schema) -> Design:
        """Return the design matrix of the fit, rebuilt from X, which must be the training data."""
        counted = None if self.sample_weight is None else self.sample_weight > 0
        values, _ = schema.features(X, counted=counted)
        if self.sample_weight is None or len(self.sample_weight) == values.shape[0]:
            design, _ = read_design(
                values, self.sample_weight, centred=self.centred, standardize=self.standardize
            )
            same = np.isclose(design.deviation, schema.deviation, rtol=_DEVIATION_RTOL, atol=0)
            if (same | (self.lower == self.upper)).all():
                return design
        raise ValueError(
            "degrees_of_freedom and best need the X that the path was fitted to, but this X has "
            "other rows or values. Neither serves a weighted fit to a Dask array, whose weights "
            "are not kept."
        )
