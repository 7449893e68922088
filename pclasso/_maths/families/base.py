"""The response families: each one's checks of y, loss, gradient and curvature.

Weights sum to 1. Methods take the linear predictor `eta` with rows on its last axis, so one call
serves one solution or a stack of them.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.special import expit, xlogy

from ..._inputs.arrays import (
    as_array,
    as_floats,
    as_name,
    is_missing,
    one_per_row,
    read_vector,
    require_non_negative,
    require_rows,
)
from ..._runtime.notices import listing
from ..._runtime.types import Floats, Name

Classes = tuple[Name, ...] | None
_LARGEST_EXPONENT = 300.0


class Family:
    """A loss on one data set."""

    name: ClassVar[str]
    measures: ClassVar[tuple[str, ...]] = ("deviance", "mse", "mae")
    # One Newton step solves a quadratic loss, so it needs no safeguard.
    quadratic: ClassVar[bool] = False
    # Whether adding a constant to eta leaves the loss unchanged.
    shift_invariant: ClassVar[bool] = False

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.y = y
        self.weights = weights
        self.residual_unit = 1.0  # the usual size of y minus its mean
        self.link_unit = 1.0  # the usual size of eta

    @classmethod
    def read(cls, y: Any, n_rows: int) -> tuple[Floats, Classes]:
        """The user's y as numbers, with its class labels if it has any."""
        return read_vector(y, "y", n_rows), None

    @classmethod
    def require_fittable(cls, y: Floats) -> None:
        """Raise ValueError if these rows admit no finite solution."""

    @classmethod
    def strata(cls, y: Floats) -> Floats | None:
        """What random folds should balance."""
        return None

    @staticmethod
    def mean(eta: Floats) -> Floats:
        """The inverse link."""
        raise NotImplementedError

    def penalty_scale(self) -> float:
        """The constant c of the objective."""
        raise NotImplementedError

    def unit_deviance(self, y: Floats, eta: Floats) -> Floats:
        """Twice each row's loss, measured from a perfect fit."""
        raise NotImplementedError

    def curvature(self, eta: Floats) -> Floats:
        """The diagonal of the loss's Hessian in eta, or a diagonal bound on that Hessian."""
        raise NotImplementedError

    def best_shift(self, eta: Floats) -> Floats:
        """The constant whose addition to eta minimises the loss."""
        raise NotImplementedError

    def deviance(self, eta: Floats) -> Floats:
        return self.unit_deviance(self.y, eta) @ self.weights

    def residual(self, eta: Floats) -> Floats:
        """Minus the loss's gradient in eta."""
        return self.weights * (self.y - self.mean(eta))

    def coupling(self, eta: Floats, combine_rows: Callable[[Any], Floats]) -> Floats:
        """C such that X' diag(curvature) X - C'C is the Hessian once the shift is minimised out.

        `combine_rows(M)` is M @ X.
        """
        curvature = self.curvature(eta)
        return combine_rows(curvature[None, :] / np.sqrt(max(curvature.sum(), 1e-300)))

    def dual_slack(self, eta: Floats, shrink: Floats) -> Floats:
        """The loss's share of the duality gap, at the dual point `shrink * residual`."""
        response = self.y + shrink[:, None] * (self.mean(eta) - self.y)
        return self.unit_deviance(response, eta) @ self.weights / 2


class Gaussian(Family):
    name = "gaussian"
    quadratic = True

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self.residual_unit = self.link_unit = float(np.sqrt(weights @ y**2)) or 1.0

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return eta

    def penalty_scale(self) -> float:
        return 1.0

    def unit_deviance(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) ** 2

    def curvature(self, eta: Floats) -> Floats:
        return self.weights

    def best_shift(self, eta: Floats) -> Floats:
        return (self.y - eta) @ self.weights


class Binomial(Family):
    name = "binomial"
    measures = (*Family.measures, "misclassification", "auc")

    @classmethod
    def read(cls, y: Any, n_rows: int) -> tuple[Floats, Classes]:
        labels = one_per_row(y, "y", n_rows)
        if labels.dtype.kind in "biufc":
            read_vector(labels, "y", n_rows)
        plain = [as_name(label) for label in labels.tolist()]
        if labels.dtype.kind == "O":
            for row, label in enumerate(labels):
                if is_missing(label):
                    raise ValueError(f"y has a missing value at row {row}. Drop the row.")
        classes = sorted(set(plain), key=lambda label: (isinstance(label, str), label))
        if len(classes) != 2:
            count = "one class" if len(classes) == 1 else f"{len(classes):,} classes"
            raise ValueError(
                f"family='binomial' needs exactly two classes, but y has {count}: "
                f"{listing(classes)}. Recode y, or choose another family."
            )
        return np.array([label == classes[1] for label in plain], dtype=float), tuple(classes)

    @classmethod
    def require_fittable(cls, y: Floats) -> None:
        if y.min() == y.max():
            raise ValueError("y has only one class in the rows with positive weight.")

    @classmethod
    def strata(cls, y: Floats) -> Floats:
        return y

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return expit(eta)

    def penalty_scale(self) -> float:
        return 0.25

    def unit_deviance(self, y: Floats, eta: Floats) -> Floats:
        loss = np.log1p(np.exp(-np.abs(eta))) + np.where(eta > 0, 1 - y, -y) * eta
        if y is self.y:  # zeros and ones have no entropy
            return 2 * loss
        y = np.clip(y, 0, 1)
        return 2 * (loss + xlogy(y, y) + xlogy(1 - y, 1 - y))

    def residual(self, eta: Floats) -> Floats:
        sign = 2 * self.y - 1  # this form keeps its digits when the classes separate
        return self.weights * sign * expit(-sign * eta)

    def curvature(self, eta: Floats) -> Floats:
        smaller = expit(-np.abs(eta))
        return self.weights * smaller * (1 - smaller)

    def best_shift(self, eta: Floats) -> Floats:
        shift = np.zeros(eta.shape[:-1])
        for _ in range(200):
            moved = eta + shift[..., None]
            step = self.residual(moved).sum(-1) / (self.curvature(moved).sum(-1) + 1e-300)
            # The curvature changes by at most exp(|move|), so this damped step cannot overshoot.
            shift = shift + np.sign(step) * np.log1p(np.abs(step))
            if np.abs(step).max() < 1e-8:
                break
        return shift


class Poisson(Family):
    name = "poisson"

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self.residual_unit = float(np.sqrt(weights @ y**2))

    @classmethod
    def read(cls, y: Any, n_rows: int) -> tuple[Floats, Classes]:
        counts = read_vector(y, "y", n_rows)
        require_non_negative(counts, "With family='poisson', y")
        return counts, None

    @classmethod
    def require_fittable(cls, y: Floats) -> None:
        if not y.any():
            raise ValueError("y has no count above zero in the rows with positive weight.")

    @classmethod
    def strata(cls, y: Floats) -> Floats:
        return (y > 0).astype(float)

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, _LARGEST_EXPONENT))

    def penalty_scale(self) -> float:
        return float(self.weights @ self.y)

    def unit_deviance(self, y: Floats, eta: Floats) -> Floats:
        return 2 * (xlogy(y, np.maximum(y, 0)) - y * eta - y + self.mean(eta))

    def curvature(self, eta: Floats) -> Floats:
        return self.weights * self.mean(eta)

    def best_shift(self, eta: Floats) -> Floats:
        top = eta.max(-1)
        return np.log(self.penalty_scale() / (np.exp(eta - top[..., None]) @ self.weights)) - top


class Cox(Family):
    """The partial likelihood with Breslow's ties. y holds a time and an event flag in each row."""

    name = "cox"
    measures = ("deviance", "concordance")
    shift_invariant = True

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        time = y[:, 0]
        self.events = weights * y[:, 1]
        self.times = np.unique(time[self.events > 0])
        # A row is at risk at the first `exposure` event times.
        self.exposure = np.searchsorted(self.times, time, side="right")
        self.deaths = np.bincount(self.exposure, self.events, len(self.times) + 1)[1:]
        self.latest_first = np.argsort(-time, kind="stable")
        self.n_at_risk = np.searchsorted(-time[self.latest_first], -self.times, side="right")
        self.log_weights = np.log(weights)

    @classmethod
    def read(cls, y: Any, n_rows: int) -> tuple[Floats, Classes]:
        table = as_array(y, "y")
        fields = table.dtype.names
        if fields and len(fields) == 2:  # scikit-survival puts the boolean event first
            first, second = (
                4 * (table.dtype[name].kind == "b")
                + any(word in name.lower() for word in ("event", "status"))
                - 2 * ("time" in name.lower())
                for name in fields
            )
            event_first = first > second
            table = np.column_stack([table[f] for f in (fields[::-1] if event_first else fields)])
        if table.ndim != 2 or table.shape[1] != 2:
            raise ValueError(
                "family='cox' needs y as two columns (time, event), or as a structured array of "
                f"events and times, but y has shape {table.shape}."
            )
        require_rows(len(table), "y", n_rows)
        table = as_floats(table, "y", "column {1}, row {0}".format)
        require_non_negative(table[:, 0], "The time in y")
        odd = np.flatnonzero((table[:, 1] != 0) & (table[:, 1] != 1))
        if len(odd):
            raise ValueError(
                "The second column of y must be 1 for an event and 0 for a censored time, but is "
                f"{table[odd[0], 1]:g} at row {odd[0]}. The order is (time, event), and R's "
                "status of 1 and 2 needs 1 subtracted."
            )
        return table, None

    @classmethod
    def require_fittable(cls, y: Floats) -> None:
        if not y[:, 1].any():
            raise ValueError("y has no event in the rows with positive weight.")

    @classmethod
    def strata(cls, y: Floats) -> Floats:
        return y[:, 1]

    @staticmethod
    def mean(eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def penalty_scale(self) -> float:
        return float(self.events.sum())

    def _log_risk(self, eta: Floats) -> Floats:
        """The log of the total risk at each event time."""
        terms = (eta + self.log_weights)[..., self.latest_first]
        return np.logaddexp.accumulate(terms, axis=-1)[..., self.n_at_risk - 1]

    def log_baseline(self, eta: Floats) -> Floats:
        """The log of Breslow's cumulative hazard at each event time, for eta = 0."""
        return np.logaddexp.accumulate(np.log(self.deaths) - self._log_risk(eta), axis=-1)

    def deviance(self, eta: Floats) -> Floats:
        return 2 * ((self._log_risk(eta) - np.log(self.deaths)) @ self.deaths - eta @ self.events)

    def curvature(self, eta: Floats) -> Floats:
        """Each row's expected events, which bound the Hessian from above."""
        hazard = self.log_baseline(eta)[..., self.exposure - 1]
        return np.exp(np.where(self.exposure > 0, eta + self.log_weights + hazard, -np.inf))

    def residual(self, eta: Floats) -> Floats:
        return self.events - self.curvature(eta)

    def best_shift(self, eta: Floats) -> Floats:
        return np.zeros(eta.shape[:-1])

    def coupling(self, eta: Floats, combine_rows: Callable[[Any], Floats]) -> Floats:
        """The risk-weighted mean of X in each risk set, built from the last set backwards."""
        log_risk = self._log_risk(eta)
        rows = np.flatnonzero(self.exposure)
        last = self.exposure[rows] - 1
        shares = np.exp(eta[rows] + self.log_weights[rows] - log_risk[last])
        means = combine_rows(sparse.csr_array((shares, (last, rows)), (len(log_risk), len(eta))))
        carried = np.exp(np.diff(log_risk))
        for t in reversed(range(len(carried))):
            means[t] += carried[t] * means[t + 1]
        return np.sqrt(self.deaths)[:, None] * means

    def dual_slack(self, eta: Floats, shrink: Floats) -> Floats:
        """The conjugate has no closed form; its convexity gives this upper bound."""
        return (1 - shrink) * self.deviance(eta) / 2


FAMILIES: dict[str, type[Family]] = {f.name: f for f in (Gaussian, Binomial, Poisson, Cox)}
