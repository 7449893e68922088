"""KKT violations of any solver's path, computed without `pclasso`.

Unlike `reference.problem`, this copies no columns, keeps each group's matrix factored, and
decomposes only the groups that it must, so it scales. Rows have equal weights.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from reference import losses

from .cox import RiskSets

_BATCH = 4_000_000  # coefficients checked at once, which bounds the memory


class Checker:
    def __init__(self, data):
        X, n = data.X, len(data.y)
        self.data, self.w, self._spectra = data, np.full(n, 1 / n), {}
        self.mean, deviation = X.mean(axis=0), np.ones(X.shape[1])
        if data.standardize and sparse.issparse(X):
            deviation = np.sqrt(np.maximum(X.power(2).mean(axis=0) - self.mean**2, 0))
        elif data.standardize:
            deviation = X.std(axis=0)
        spread = X.max(axis=0) - X.min(axis=0)  # a constant column's deviation can be rounding
        spread = spread.toarray().ravel() if sparse.issparse(X) else spread
        self.scale = np.where(spread > 0, deviation, 1)
        self.groups = data.groups or [np.arange(X.shape[1])]
        self.sizes = np.array([len(group) for group in self.groups])
        self.varying = np.array([max((spread[group] > 0).sum(), 1) for group in self.groups])
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.risk_sets = RiskSets(data.y, data.strata, data.ties) if data.family == "cox" else None

    def of_path(self, path, *, ratio, group_sparsity=None, null_space="free", **_):
        solutions = path.lambdas, path.intercept, path.expanded_coef, self.data.memberships()
        return self.violation(*solutions, path.theta, null_space, group_sparsity, ratio)

    def violation(
        self,
        lambdas,
        intercept,
        coef,
        columns=None,
        theta=0,
        null_space="free",
        group_sparsity=None,
        ratio=1,
    ):
        """The largest on the path, relative to lambda. `coef`'s last axis runs along `columns`."""
        columns = np.arange(len(self.mean)) if columns is None else columns
        # Below, arrays are lambdas x classes x memberships, with one class in most families.
        coef = coef.reshape(len(lambdas), -1, len(columns))
        intercept, worst = intercept.reshape(len(lambdas), -1, 1), 0.0
        for batch in np.array_split(range(len(coef)), min(len(coef), 1 + coef.size // _BATCH)):
            lam, b = lambdas[batch, None, None], coef[batch] * self.scale[columns]
            total, gradient = self._gradient(intercept[batch], coef[batch], columns)
            worst = max(worst, np.abs(total / lam).max())
            if theta:
                c = losses.penalty_scale(self.data.family, self.data.y, self.w)
                self._add_pull(gradient, b, c * theta, null_space)
            if group_sparsity:
                worst = self._with_norms(gradient / lam, b, group_sparsity, ratio, worst)
            else:
                worst = max(worst, _excess(gradient / lam, b, 1))
        return float(worst)

    def _gradient(self, intercept, coef, columns):
        """Of the loss: in the intercept, and in the coefficients of standardised columns."""
        X, y, family = self.data.X, self.data.y, self.data.family
        flat = coef.reshape(-1, len(columns))
        summed = np.array([np.bincount(columns, row, X.shape[1]) for row in flat])
        etas = (summed @ X.T).reshape(*coef.shape[:2], -1) + intercept
        if self.risk_sets:
            slopes = [self.risk_sets.slope(eta) for (eta,) in etas]
        else:
            slopes = [losses.derivatives(family, y, self.w, eta.T.squeeze())[0].T for eta in etas]
        slope = np.reshape(slopes, (len(flat), -1))
        total = slope.sum(axis=1, keepdims=True)
        gradient = (slope @ X - total * self.mean) / self.scale
        return total.reshape(intercept.shape), gradient.take(columns, axis=1).reshape(coef.shape)

    def _spectrum(self, k):
        """Group k's positive eigenvalues, the last the largest, and their vectors."""
        if k not in self._spectra:
            columns, n = self.groups[k], len(self.w)
            block, mean, scale = self.data.X[:, columns], self.mean[columns], self.scale[columns]
            if sparse.issparse(block):
                gram = (block.T @ block).toarray() / n - np.outer(mean, mean)
                gram /= np.outer(scale, scale)
            else:
                block = (block - mean) / (scale * np.sqrt(n))
                gram = block @ block.T if n < len(columns) else block.T @ block
            e, V = np.linalg.eigh(gram)
            e, V = e[e > 1e-13 * e[-1]], V[:, e > 1e-13 * e[-1]]
            self._spectra[k] = e, V if len(V) == len(columns) else block.T @ V / np.sqrt(e)
        return self._spectra[k]

    def _members(self, k):
        return np.s_[..., self.starts[k] : self.starts[k] + self.sizes[k]]

    def _by_group(self, values):
        """Lambdas x groups: the sum over classes and members."""
        return np.add.reduceat(values[..., : self.sizes.sum()].sum(axis=1), self.starts, axis=1)

    def _add_pull(self, gradient, b, strength, null_space):
        for k in np.flatnonzero(self._by_group(b != 0).any(axis=0)):
            (e, V), members = self._spectrum(k), self._members(k)
            part, top = b[members].reshape(-1, len(V)), e.max(initial=0)
            if null_space == "free":
                pull = (part @ V * (top - e)) @ V.T
            else:
                pull = top * part - (part @ V * e) @ V.T
            gradient[members] += strength * pull.reshape(len(b), -1, len(V))

    def _shape(self, k, ratio):
        if ratio == 1:
            return _Shape(np.zeros(0), np.zeros((self.sizes[k], 0)), ratio, self.varying[k])
        return _Shape(*self._spectrum(k), ratio, self.varying[k])

    def _with_norms(self, gradient, b, share, ratio, worst):
        """The larger of `worst` and the violation. `gradient` is relative to lambda."""
        radii, rest = share * np.sqrt(self.varying * b.shape[1]), np.s_[..., self.sizes.sum() :]
        worst, active = max(worst, _excess(gradient[rest], b[rest], 1)), self._by_group(b != 0) > 0
        for k in np.flatnonzero(active.any(axis=0)):
            g, part = gradient[self._members(k)][active[:, k]], b[self._members(k)][active[:, k]]
            pull = self._shape(k, ratio).times(part)
            g += radii[k] * pull / np.sqrt(_inner(part, pull))[:, None, None]
            worst = max(worst, _excess(g, part, 1 - share))
        # R's eigenvalues are at least `ratio`, which clears most zero groups.
        beyond = self._by_group(np.maximum(np.abs(gradient) - (1 - share + worst), 0) ** 2)
        doubtful = ~active & (beyond > ratio * radii**2)
        for k in np.flatnonzero(doubtful.any(axis=0)):
            g, shape = gradient[self._members(k)][doubtful[:, k]], self._shape(k, ratio)
            for one in g[shape.reach(g, 1 - share + worst, radii[k]) > radii[k]]:
                worst = max(worst, shape.width(one, 1 - share + worst, radii[k]) - (1 - share))
        return worst


class _Shape:
    """A group's R, factored."""

    def __init__(self, e, V, ratio, size):
        self.V, self.ratio, self.cut = V, ratio, (1 - ratio) * e / e[-1:]
        self.scale = size / (size - self.cut.sum())

    def times(self, b, power=1):
        rows = b.reshape(-1, len(self.V))
        change = (rows @ self.V * ((1 - self.cut) ** power - 1)) @ self.V.T
        return self.scale**power * (b + change.reshape(b.shape))

    def reach(self, g, width, enough=0):
        """For each g, the least sqrt(s' R^-1 s) with s within `width` of g, or one below `enough`.

        Projected gradient with momentum gains a factor of e in 1 / sqrt(ratio) steps.
        """
        root = np.sqrt(self.ratio)
        s = ahead = np.clip(0, g - width, g + width)
        for _ in range(int(30 / root) if self.ratio < 1 else 0):
            if (_inner(s, self.times(s, -1)) <= enough**2).all():
                break
            step = self.scale * self.ratio * self.times(ahead, -1)
            before, s = s, np.clip(ahead - step, g - width, g + width)
            ahead = s + (1 - root) / (1 + root) * (s - before)
        return np.sqrt(_inner(s, self.times(s, -1)))

    def width(self, g, least, radius):
        """The smallest width, from `least` up, at which the reach is within the radius."""

        def excess(width):
            return self.reach(g[None], width)[0] - radius

        return brentq(excess, least, np.abs(g).max(), xtol=1e-9) if excess(least) > 0 else least


def _inner(one, other):
    return (one * other).sum(axis=(1, 2))


def _excess(gradient, b, threshold):
    """The lasso's violation."""
    return (np.abs(gradient + threshold * np.sign(b)) - threshold * (b == 0)).max(initial=0)
