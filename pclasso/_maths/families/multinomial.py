"""Several classes, in the symmetric form: each class has its own linear predictor."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from ..._runtime.notices import listing
from ..._runtime.types import Classes, Floats, Indices
from ..design import Design
from .base import LAST_INTERCEPT_STEP, MAX_INTERCEPT_STEPS, Family

_RIDGE = 1e-14  # of the intercepts' curvature, for a class whose own has vanished
MIN_TERM_SIZE = (
    0.01  # residuals keep their digits as they dual_scale, but separation must end somewhere
)


class Multinomial(Family):
    """The softmax loss. y is rows x classes, with a 1 in each row's class."""

    name = "multinomial"
    measures = (*Family.measures, "misclassification", "auc", "brier")
    several = by_class = True

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self.n_responses, self._chosen = y.shape[1], np.ascontiguousarray(y.T)
        self._others = 1 - np.eye(self.n_responses)

    @classmethod
    def require_fittable(cls, y: Floats, classes: Classes) -> None:
        absent = [name for k, name in enumerate(classes or ()) if not y[:, k].any()]
        if absent:
            raise ValueError(f"y has no row of class {listing(absent)} with positive weight.")

    @classmethod
    def fold_strata(cls, y: Floats) -> Floats:
        return y.argmax(axis=1).astype(float)

    @staticmethod
    def mean(eta: Floats) -> Floats:
        """Return the probabilities, for an eta that has the classes on its last axis but one."""
        probabilities = np.exp(eta - eta.max(axis=-2, keepdims=True))
        return probabilities / probabilities.sum(axis=-2, keepdims=True)

    @staticmethod
    def predicted_class(eta: Floats) -> Indices:
        return eta.argmax(axis=-2)

    def penalty_scale(self) -> float:
        return 1 / self.n_responses

    def _split(self, eta: Floats) -> Floats:
        """Reshape eta's last axis to classes x rows."""
        return eta.reshape(*eta.shape[:-1], *self._chosen.shape)

    def probabilities(self, eta: Floats) -> Floats:
        return self.mean(self._split(eta))

    def _log_probabilities(self, eta: Floats) -> Floats:
        gaps = self._split(eta)
        gaps = gaps - gaps.max(axis=-2, keepdims=True)
        # Apart from the largest term, which is 1, the sum keeps its digits when classes separate.
        rest = np.where(gaps < 0, np.exp(gaps), 0).sum(axis=-2) + ((gaps == 0).sum(axis=-2) - 1)
        return gaps - np.log1p(rest)[..., None, :]

    def deviance(self, eta: Floats) -> Floats:
        return -2 * (self._log_probabilities(eta) * self._chosen).sum(axis=-2) @ self.weights

    def residual(self, eta: Floats) -> Floats:
        return self._residual(self.probabilities(eta)).reshape(eta.shape)

    def _residual(self, probabilities: Floats) -> Floats:
        """Return the weighted residuals, from the classes' probabilities."""
        wrong = probabilities * (1 - self._chosen)  # their sum is 1 - p without cancellation
        return self.weights * (self._chosen * wrong.sum(axis=-2, keepdims=True) - wrong)

    def term_size(self, residual: Floats) -> Floats:
        squares = (self._split(residual) ** 2 / self.weights).sum(axis=(-2, -1))
        return np.clip(np.sqrt(squares), MIN_TERM_SIZE, 1)[..., None]

    def curvature(self, eta: Floats) -> Floats:
        probabilities = self.probabilities(eta)
        return (self.weights * probabilities * (self._others @ probabilities)).reshape(eta.shape)

    def _intercept_hessian(self, probabilities: Floats) -> Floats:
        """Return the intercepts' Hessian, made definite along their common shift."""
        pairs = (probabilities * self.weights) @ np.swapaxes(probabilities, -1, -2) * self._others
        total = pairs.sum(axis=(-1, -2), keepdims=True) + 1e-100
        own = pairs.sum(axis=-1, keepdims=True) + _RIDGE * total
        return own * np.eye(self.n_responses) - pairs + total / self.n_responses**2

    def best_shift(self, eta: Floats) -> Floats:
        eta = self._split(eta)
        shift = np.zeros((*eta.shape[:-1], 1))
        for _ in range(MAX_INTERCEPT_STEPS):
            probabilities = self.mean(eta + shift)
            slope = self._residual(probabilities).sum(axis=-1, keepdims=True)
            step = np.linalg.solve(self._intercept_hessian(probabilities), slope)
            # The curvature changes by at most exp(range), so this damped step cannot overshoot.
            size = np.ptp(step, axis=-2, keepdims=True) + 1e-300
            shift += step * (np.log1p(size) / size)
            if size.max() < LAST_INTERCEPT_STEP:
                break
        return shift[..., 0]

    def hessian(
        self, eta: Floats, design: Design, columns: Sequence[Indices], has_shift: bool
    ) -> tuple[Floats, Floats]:
        probabilities, curvature = self.probabilities(eta), self._split(self.curvature(eta))
        ends = np.cumsum([len(some) for some in columns])
        spans = [slice(end - len(some), end) for some, end in zip(columns, ends, strict=True)]
        roots = [sparse.diags_array(np.sqrt(self.weights) * p, format="csr") for p in probabilities]
        coupling = np.hstack(list(map(design.left_multiply, roots, columns)))
        hessian, with_intercepts = -coupling.T @ coupling, np.empty((self.n_responses, ends[-1]))
        for c, span in enumerate(spans):
            hessian[span, span] = design.gram(columns[c], curvature[c])
            mix = -self.weights * probabilities[c] * probabilities
            mix[c] = curvature[c]
            with_intercepts[:, span] = design.left_multiply(mix, columns[c])
        gross = hessian.diagonal().copy()
        if has_shift:
            hessian -= with_intercepts.T @ np.linalg.solve(
                self._intercept_hessian(probabilities), with_intercepts
            )
        return hessian, gross

    def curvature_operator(self, eta: Floats, has_shift: bool) -> Callable[[Floats], Floats]:
        probabilities, count = self.probabilities(eta)[..., None], self.n_responses

        def plain(matrix: Floats) -> Floats:
            parts = matrix.reshape(*self._chosen.shape, matrix.shape[1])
            changes = (
                self.weights[:, None]
                * probabilities
                * (parts - (probabilities * parts).sum(axis=0))
            )
            return changes.reshape(matrix.shape)

        if not has_shift:
            return plain
        shifts = plain(np.eye(count).repeat(len(self.weights), axis=0))
        absorbed = np.linalg.solve(self._intercept_hessian(probabilities[..., 0]), shifts.T)
        return lambda matrix: plain(matrix) - shifts @ (absorbed @ matrix)

    def dual_slack(self, eta: Floats, dual_scale: Floats) -> Floats:
        logs = self._log_probabilities(eta)
        response = self._chosen + dual_scale[:, None, None] * (np.exp(logs) - self._chosen)
        return (xlogy(response, response) - response * logs).sum(axis=-2) @ self.weights
