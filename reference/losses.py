"""Each family's loss at the linear predictor eta, with weights w that sum to 1.

A multinomial y holds the classes 0, 1, 2, ..., and eta has a column for each. So has a Gaussian y
of several responses, whose losses are summed. A Cox y has the columns (stop, event) or (start,
stop, event). Only Cox uses `ties` and `strata`.
"""

import numpy as np
from numpy import ndarray
from scipy.special import softmax


def loss(
    family: str,
    y: ndarray,
    w: ndarray,
    eta: ndarray,
    ties: str = "breslow",
    strata: ndarray | None = None,
) -> float:
    if family == "gaussian":
        return float(np.sum(w @ (y - eta) ** 2)) / 2
    if family == "binomial":
        return w @ (np.logaddexp(0, eta) - y * eta)
    if family == "poisson":
        return w @ (np.exp(eta) - y * eta)
    if family == "multinomial":
        return w @ (np.logaddexp.reduce(eta, axis=1) - eta[np.arange(len(y)), y.astype(int)])
    weights, log_shares = risk_sets(y, w, ties, strata)
    return weights @ np.logaddexp.reduce(log_shares + eta, axis=1) - (w * y[:, -1]) @ eta


def derivatives(
    family: str,
    y: ndarray,
    w: ndarray,
    eta: ndarray,
    ties: str = "breslow",
    strata: ndarray | None = None,
) -> tuple[ndarray, ndarray]:
    """The gradient in eta, and the diagonal of the Hessian (for Cox, an upper bound on it)."""
    if family == "gaussian":
        return (w * (eta - y).T).T, (w * np.ones(y.T.shape)).T
    if family == "binomial":
        one, zero = np.exp(-np.logaddexp(0, -eta)), np.exp(-np.logaddexp(0, eta))
        return w * ((1 - y) * one - y * zero), w * one * zero
    if family == "poisson":
        return w * (np.exp(eta) - y), w * np.exp(eta)
    if family == "multinomial":
        chance, seen = softmax(eta, axis=1), y[:, None] == np.arange(eta.shape[1])
        return w[:, None] * (chance - seen), w[:, None] * chance * (1 - chance)
    weights, log_shares = risk_sets(y, w, ties, strata)
    risks = log_shares + eta
    expected = weights @ np.exp(risks - np.logaddexp.reduce(risks, axis=1)[:, None])
    return expected - w * y[:, -1], expected


def penalty_scale(family: str, y: ndarray, w: ndarray) -> float:
    """The constant c of the objective."""
    if family == "cox":
        return w @ y[:, -1]
    if family == "multinomial":
        return 1 / (y.max() + 1)
    return {"gaussian": 1.0, "binomial": 0.25, "poisson": w @ y}[family]


def hazard_steps(
    y: ndarray, w: ndarray, eta: ndarray, ties: str = "breslow", strata: ndarray | None = None
) -> ndarray:
    """What each row's death adds to its stratum's cumulative hazard at eta = 0, at its stop."""
    weights, log_shares = risk_sets(y, w, ties, strata)
    steps = np.zeros(len(y))
    steps[w * y[:, -1] > 0] = weights / np.exp(log_shares + eta).sum(axis=1)
    return steps


def risk_sets(y: ndarray, w: ndarray, ties: str, strata: ndarray | None) -> tuple[ndarray, ndarray]:
    """Each death's weight, and the log of the weight that each row has in that death's risk set.

    A row is at risk in its own stratum, on (start, stop]. By Efron's rule, d tied deaths each get
    their mean weight, and they count 1, 1 - 1/d, ..., 1/d times in their d risk sets.
    """
    start = y[:, 0] if y.shape[1] == 3 else np.full(len(y), -np.inf)
    stop, dies = y[:, -2], w * y[:, -1] > 0
    deaths = np.flatnonzero(dies)[:, None]
    together = True if strata is None else strata == strata[deaths]
    weights, shares = w[dies], w * (together & (start < stop[deaths]) & (stop[deaths] <= stop))
    if ties == "efron":
        tied = together & dies & (stop == stop[deaths])
        d, earlier = tied.sum(axis=1), (tied & (np.arange(len(y)) < deaths)).sum(axis=1)
        weights, shares = tied @ w / d, shares * (1 - tied * (earlier / d)[:, None])
    elif ties != "breslow":
        raise ValueError(f"Unknown ties: {ties!r}.")
    return weights, np.log(shares, out=np.full(shares.shape, -np.inf), where=shares > 0)
