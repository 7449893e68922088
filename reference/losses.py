"""Each family's loss at the linear predictor eta, with weights w that sum to 1.

A multinomial y holds the classes 0, 1, 2, ..., and eta has a column for each class. With several
Gaussian responses, y and eta have a column for each, and the losses are summed. A Cox y has the
columns (stop, event) or (start, stop, event). Only Cox uses `ties` and `strata`.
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
    """Return the weighted mean of half the squared error, or of the negative log likelihood."""
    if family == "gaussian":
        return float(np.sum(w @ (y - eta) ** 2)) / 2
    if family == "binomial":
        return w @ (np.logaddexp(0, eta) - y * eta)
    if family == "poisson":
        return w @ (np.exp(eta) - y * eta)
    if family == "multinomial":
        return w @ (np.logaddexp.reduce(eta, axis=1) - eta[np.arange(len(y)), y.astype(int)])
    weights, log_risk_weights = risk_sets(y, w, ties, strata)
    return weights @ np.logaddexp.reduce(log_risk_weights + eta, axis=1) - (w * y[:, -1]) @ eta


def derivatives(
    family: str,
    y: ndarray,
    w: ndarray,
    eta: ndarray,
    ties: str = "breslow",
    strata: ndarray | None = None,
) -> tuple[ndarray, ndarray]:
    """Return the loss's gradient in eta, and its Hessian's diagonal (for Cox, an upper bound)."""
    if family == "gaussian":
        return (w * (eta - y).T).T, (w * np.ones(y.T.shape)).T
    if family == "binomial":
        p_one = np.exp(-np.logaddexp(0, -eta))
        p_zero = np.exp(-np.logaddexp(0, eta))  # 1 - p_one, without cancellation
        return w * ((1 - y) * p_one - y * p_zero), w * p_one * p_zero
    if family == "poisson":
        return w * (np.exp(eta) - y), w * np.exp(eta)
    if family == "multinomial":
        prob = softmax(eta, axis=1)
        one_hot = y[:, None] == np.arange(eta.shape[1])
        return w[:, None] * (prob - one_hot), w[:, None] * prob * (1 - prob)
    weights, log_risk_weights = risk_sets(y, w, ties, strata)
    risks = log_risk_weights + eta
    expected = weights @ np.exp(risks - np.logaddexp.reduce(risks, axis=1)[:, None])
    return expected - w * y[:, -1], expected


def penalty_scale(family: str, y: ndarray, w: ndarray) -> float:
    """Return the loss's typical curvature c, which multiplies the quadratic penalty."""
    if family == "cox":
        return w @ y[:, -1]
    if family == "multinomial":
        return 1 / (y.max() + 1)
    return {"gaussian": 1.0, "binomial": 0.25, "poisson": w @ y}[family]


def hazard_steps(
    y: ndarray, w: ndarray, eta: ndarray, ties: str = "breslow", strata: ndarray | None = None
) -> ndarray:
    """Return the jump in the baseline cumulative hazard that each row's death causes, or 0."""
    weights, log_risk_weights = risk_sets(y, w, ties, strata)
    steps = np.zeros(len(y))
    steps[w * y[:, -1] > 0] = weights / np.exp(log_risk_weights + eta).sum(axis=1)
    return steps


def risk_sets(y: ndarray, w: ndarray, ties: str, strata: ndarray | None) -> tuple[ndarray, ndarray]:
    """Return each death's weight, and the log weight of each row in that death's risk set.

    A row is at risk in its own stratum, on (start, stop]. By Efron's rule, d tied deaths each get
    their mean weight, and they count 1, 1 - 1/d, ..., 1/d times in their d risk sets.
    """
    start = y[:, 0] if y.shape[1] == 3 else np.full(len(y), -np.inf)
    stop = y[:, -2]
    dies = w * y[:, -1] > 0
    deaths = np.flatnonzero(dies)[:, None]
    same_stratum = True if strata is None else strata == strata[deaths]
    at_risk = same_stratum & (start < stop[deaths]) & (stop[deaths] <= stop)
    weights = w[dies]
    risk_weights = w * at_risk
    if ties == "efron":
        tied = same_stratum & dies & (stop == stop[deaths])
        d = tied.sum(axis=1)
        earlier = (tied & (np.arange(len(y)) < deaths)).sum(axis=1)
        weights = tied @ w / d
        risk_weights = risk_weights * (1 - tied * (earlier / d)[:, None])
    elif ties != "breslow":
        raise ValueError(f"Unknown ties: {ties!r}.")
    return weights, np.log(
        risk_weights, out=np.full(risk_weights.shape, -np.inf), where=risk_weights > 0
    )
