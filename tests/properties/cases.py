"""Strategies for whole pcLasso problems."""

import dataclasses
import warnings

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st
from scipy import sparse

import pclasso
from reference.problem import make_problem
from tests.oracle import ALL_FAMILIES

from .routes import DRAWN, forced

TIGHT = 1e-8
# From about ten times this theta, rounding hides conditions as tight as that; see docs/limits.md.
_STRONGEST = 1e5
BY_ROW = ("sample_weight", "offset", "strata", "trials")


@dataclasses.dataclass
class Case:
    X: np.ndarray
    y: np.ndarray
    groups: list
    options: dict
    is_sparse: bool
    seed: int
    routes: tuple = ()

    def fit(self, **more):
        if [sorted(group) for group in self.groups or ()] == [[0, 1]] * max(self.X.shape[1], 3):
            reject()  # it could be a matrix of flags, and so is refused
        X = sparse.csr_array(self.X) if self.is_sparse else self.X
        options = {"n_lambdas": 6, "lambda_min_ratio": 0.02} | self.options | more
        with warnings.catch_warnings(), forced(*self.routes):
            warnings.filterwarnings(
                "ignore",
                "The two largest eigenvalues|.*in no group|.*no effect|Response|With l1_ratio",
            )
            warnings.filterwarnings("ignore", "With relax=0|.*extreme outlier|penalty_factor")
            if (rows := options.pop("spectrum_rows", None)) is not None:
                options["spectrum"] = pclasso.decompose(
                    rows,
                    self.groups,
                    standardize=options["standardize"],
                    fit_intercept=options["fit_intercept"] or options["family"] == "cox",
                )
            return pclasso.fit(X, self.y, self.groups, **options)

    def problem(self):
        return make_problem(self.X, self.y, self.groups, **self.options)

    def but(self, *, options=None, **fields):
        return dataclasses.replace(self, options=self.options | (options or {}), **fields)

    def take_rows(self, rows):
        by_row = {k: v[rows] for k, v in self.options.items() if k in BY_ROW}
        return self.but(X=self.X[rows], y=self.y[rows], options=by_row)

    def rng(self):
        return np.random.default_rng(self.seed + 1)


def _one_hot(rng, n, p):
    """The indicators of a factor whose levels are equally common, as far as n allows."""
    return np.eye(p)[rng.permutation(n) % p]


def _equal_blocks(rng, n, p):
    """Copies of one block along the diagonal, in which every eigenvalue is repeated."""
    copies = rng.integers(2, 5)
    block = rng.normal(size=(-(-n // copies), -(-p // copies)))
    return np.kron(np.eye(copies), block - block.mean(axis=0) * rng.integers(2))[:n, :p]


def _tied_eigenvalues(rng, n, p):
    """Centred columns whose covariance has at most three different eigenvalues besides 0."""
    rank, scores = min(n - 1, p), rng.normal(size=(n, n))
    left = np.linalg.qr(scores - scores.mean(axis=0))[0][:, :rank]
    right = np.linalg.qr(rng.normal(size=(p, rank)))[0]
    return left * np.sqrt(n * rng.choice([0.3, 1, 2], rank)) @ right.T


TIED_DESIGNS = {"one-hot": _one_hot, "blocks": _equal_blocks, "tied": _tied_eigenvalues}


def _features(draw, rng, n, p, wild):
    rho = draw(st.sampled_from([0, 0.5, 0.9, 0.999] if wild else [0, 0.5, 0.8]))
    shared = rng.normal(size=(n, 2))[:, rng.integers(2, size=p)]
    X = np.sqrt(1 - rho) * rng.normal(size=(n, p)) + np.sqrt(rho) * shared
    if design := draw(st.sampled_from([None, None, None, *TIED_DESIGNS])):
        X = TIED_DESIGNS[design](rng, n, p)
    flaws = draw(st.sets(st.sampled_from(["zeros", "mean", "copy", "sum", "constant"]), max_size=3))
    j = rng.integers(p, size=6)
    if "zeros" in flaws:
        X *= rng.random((n, p)) < 0.4
    if "mean" in flaws:
        X[:, j[0]] += 300 if wild else 3
    if "copy" in flaws:
        X[:, j[1]] = X[:, j[2]]
    if "sum" in flaws:
        X[:, j[3]] = X[:, j[4]] - X[:, j[1]]
    if "constant" in flaws:
        X[:, j[5]] = rng.choice([0, 0.1, 2])
    return X


def _response(rng, X, family):
    n = len(X)
    eta = (X - X.mean(axis=0)) @ rng.normal(size=X.shape[1])
    eta /= eta.std() + 1e-6
    if family == "gaussian":
        return eta + rng.normal(size=n) + rng.choice([0, 5])
    if family == "multinomial":
        count = min(n, rng.integers(2, 5))
        y = np.argmax(np.outer(eta, np.arange(count)) + rng.gumbel(size=(n, count)), axis=1)
        y[:count] = np.arange(count)
        return y
    if family == "cox":
        y = np.column_stack([np.ceil(4 * rng.exponential(np.exp(-eta))), rng.random(n) < 0.7])
        y[0] = 0.5, 1
        return y
    y = eta + rng.logistic(size=n) / 2 > 0 if family == "binomial" else rng.poisson(np.exp(eta))
    y[:2] = 0, 1
    return y.astype(float)


def _as_recorded(draw, rng, y, options):
    """Draw what is special to a family into `options`, and return the y that goes with that."""
    n = len(y)
    if options["family"] == "binomial" and draw(st.booleans()):
        options["trials"] = trials = whole_weights(rng, n)
        return np.minimum(y + rng.binomial(np.maximum(trials - 1, 0), 0.2 + 0.6 * y), trials)
    if options["family"] == "cox":
        options["ties"] = draw(st.sampled_from(["breslow", "efron"]))
        if draw(st.booleans()):
            options["strata"] = rng.choice([7, 2, 5], n, p=[0.6, 0.3, 0.1])
        if draw(st.booleans()):
            return np.column_stack([np.floor(y[:, 0] * rng.uniform(-0.2, 1, n)), y])
    return y


def _groups(draw, rng, p):
    kind = draw(st.sampled_from(["one", "partition", "overlapping", "nested"]))
    if kind == "nested":  # with two identical sets, and one of a single column
        order = rng.permutation(p).tolist()
        return [order[: p // 2 + 1], order[:1], order[: p // 2 + 1][::-1], order[: p - p // 4]]
    if kind == "partition":
        labels = rng.integers(1 + p // 3, size=p)
        return [rng.permutation(np.flatnonzero(labels == k)).tolist() for k in np.unique(labels)]
    if kind == "overlapping":
        return [
            rng.permutation(p)[: rng.integers(p) + 1].tolist() for _ in range(rng.integers(3) + 1)
        ]
    return [list(range(p))]


EXTRAS = (
    *("sample_weight", "offset", "penalty_factor", "bounds", "rank", "group_weights"),
    *("quadratic_penalty", "spectrum_rows", "l1_ratio"),
)


@st.composite
def cases(
    draw, families=(*ALL_FAMILIES, "responses"), extras=EXTRAS, wild=True, largest=24, norm=None
):
    """`wild` adds near collinearity, huge theta and units over many orders of magnitude.

    `norm` says whether to use `group_sparsity`; by default both objectives are drawn.
    """
    seed = draw(st.integers(0, 2**32))
    rng, family = np.random.default_rng(seed), draw(st.sampled_from(families))
    count = int(rng.integers(2, 4)) * (family == "responses")
    family = "gaussian" if count else family
    n, p = draw(st.integers(2, 3 * largest)), draw(st.integers(1, largest))
    if draw(st.booleans()):
        n = 2 + n // 6
    X = _features(draw, rng, n, p, wild)
    y, groups = _response(rng, X, family), _groups(draw, rng, p)
    if count:
        y = np.column_stack([y, *(_response(rng, X, family) * 2**k for k in range(1, count))])
    units = np.ones(p)
    if wild:
        units *= 10.0 ** draw(st.sampled_from([0, 0, -6, 6]))
        units *= 10 ** (rng.uniform(-2, 2, p) * draw(st.booleans()))
        y = y * 10.0 ** draw(st.sampled_from([0, -8, 8])) if family == "gaussian" else y
    options = {
        "family": family,
        "standardize": draw(st.booleans()),
        "fit_intercept": draw(st.sampled_from([True, True, False])),
        "null_space": draw(st.sampled_from(["free", "penalized"])),
    }
    norm = draw(st.booleans()) if norm is None else norm
    if norm:
        options["group_sparsity"] = draw(st.sampled_from([1, 0.5, 1, 0.95, 0.1]))
        options["ratio"] = draw(st.sampled_from([0.25, 1, 0.03, *([1e-3] * wild)]))
    elif draw(st.booleans()):
        options["ratio"] = draw(st.sampled_from([0.9, 0.5, 1, 0.1]))
    else:
        options["theta"] = draw(st.sampled_from([0.3, 0, 1e-3, 1, 5, *([1000] * wild)]))
    chosen = draw(st.sets(st.sampled_from(extras), max_size=4)) if extras else ()

    def magnitudes(count, apart=3):
        """Over many orders: all together, and each entry apart."""
        if not wild:
            return np.ones(count)
        together = 10.0 ** draw(st.sampled_from([0, -7, 7]))
        return together * 10 ** (rng.uniform(-apart, apart, count) * draw(st.booleans()))

    y_unit = np.abs(y).max() / 3 if family == "gaussian" else 1
    if "sample_weight" in chosen:
        options["sample_weight"] = whole_weights(rng, n) * magnitudes(n, 2)
    if "offset" in chosen:
        shape = (n, y.max() + 1) if family == "multinomial" else y.shape if count else n
        most = 4 if family == "gaussian" else 0.7  # other families take its exponential
        sizes = 10 ** (rng.uniform(-4, most, shape) * (wild and draw(st.booleans())))
        options["offset"] = y_unit * sizes * rng.normal(size=shape) / 2
    if "penalty_factor" in chosen:
        options["penalty_factor"] = rng.choice([0.3, 1, 4], size=p)
        # With no penalty, another family's optimum can be at infinity.
        options["penalty_factor"][rng.integers(p)] = 0 if family == "gaussian" else 0.01
        options["penalty_factor"] *= magnitudes(p)
    if "bounds" in chosen:
        limits = rng.choice([0, 0.1, np.inf], size=(2, p)) * y_unit / units
        shared = np.bincount(np.concatenate(groups), minlength=p) > 1
        limits[(limits > 0) & shared] = np.inf
        options["bounds"] = (-limits[0], limits[1])
    if "rank" in chosen:
        options["rank"] = int(rng.integers(1, 4))
    if "group_weights" in chosen:
        # With no penalty, another family's optimum can be at infinity.
        given = rng.choice([0.02 * (norm and family != "gaussian"), 0.5, 3], size=len(groups))
        given = given * magnitudes(len(groups))
        if (strongest := options.get("theta", 0) * given.max()) > _STRONGEST:
            given = given * _STRONGEST / strongest
        rules = ["sqrt_size", *["equal_ratio"] * (not norm)]
        options["group_weights"] = draw(st.sampled_from([given, *rules]))
    if "quadratic_penalty" in chosen and "rank" not in chosen and not norm:
        options["quadratic_penalty"] = draw(st.sampled_from([_flat, _concave]))
    if "spectrum_rows" in chosen:
        options["spectrum_rows"] = _features(draw, rng, rng.integers(2, 40), p, False) * units
    if "l1_ratio" in chosen and not norm:
        options["l1_ratio"] = draw(st.sampled_from([0.5, 0.9, 0.05, *([1e-3] * wild)]))
    y = _as_recorded(draw, rng, y, options)
    if "rank" in options and _splits_a_tie(X * units, groups, options):
        del options["rank"]
    routes = tuple(name for name in DRAWN if rng.random() < 0.3)
    return Case(X * units, y, groups, options, draw(st.booleans()), seed, routes)


@st.composite
def limited_cases(draw, **keywords):
    """Cases with `max_features`, whose paths can be shorter than `n_lambdas`."""
    case = draw(cases(**keywords))
    return case.but(options={"max_features": draw(st.integers(1, case.X.shape[1]))})


def _splits_a_tie(X, groups, options):
    """Whether `rank` keeps one of two equal eigenvalues, so that rounding chooses the component."""
    weights = np.ones(len(X)) * options.get("sample_weight", 1) * options.get("trials", 1)
    if "spectrum_rows" in options:
        X, weights = options["spectrum_rows"], np.ones(len(options["spectrum_rows"]))
    weights = weights / weights.sum()
    centred = X - weights @ X
    Z = centred if options["fit_intercept"] or options["family"] == "cox" else X
    if options["standardize"]:
        varies = np.ptp(X[weights > 0], axis=0) > 0
        Z = Z / np.where(varies, np.sqrt(weights @ centred**2), np.inf)
    for group in groups:
        values = np.linalg.svd(np.sqrt(weights)[:, None] * Z[:, group], compute_uv=False)
        last, following = np.append(values, np.zeros(4))[options["rank"] - 1 :][:2]
        if following > max((1 - 1e-6) * last, 1e-12 * values[0]):
            return True
    return False


def whole_weights(rng, n):
    """The first rows, which hold every class and an event, are never dropped."""
    return np.append([1, 2, 1, 3], rng.integers(4, size=n))[:n]


def _flat(e):
    return np.full(len(e), e[0])


def _concave(e):
    return e[0] - e**2 / e[0]
