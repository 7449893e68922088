"""Each family's loss at the linear predictor eta, with weights w that sum to 1."""

import numpy as np
from numpy import ndarray


def loss(family: str, y: ndarray, w: ndarray, eta: ndarray) -> float:
    if family == "gaussian":
        return w @ (y - eta) ** 2 / 2
    if family == "binomial":
        return w @ (np.logaddexp(0, eta) - y * eta)
    if family == "poisson":
        return w @ (np.exp(eta) - y * eta)
    return (w * y[:, 1]) @ (np.logaddexp.reduce(_log_risks(y, w, eta), axis=1) - eta)


def derivatives(family: str, y: ndarray, w: ndarray, eta: ndarray) -> tuple[ndarray, ndarray]:
    """The gradient in eta, and the diagonal of the Hessian (for Cox, an upper bound on it)."""
    if family == "gaussian":
        return w * (eta - y), w
    if family == "binomial":
        one, zero = np.exp(-np.logaddexp(0, -eta)), np.exp(-np.logaddexp(0, eta))
        return w * ((1 - y) * one - y * zero), w * one * zero
    if family == "poisson":
        return w * (np.exp(eta) - y), w * np.exp(eta)
    risks = _log_risks(y, w, eta)
    expected = (w * y[:, 1]) @ np.exp(risks - np.logaddexp.reduce(risks, axis=1)[:, None])
    return expected - w * y[:, 1], expected


def penalty_scale(family: str, y: ndarray, w: ndarray) -> float:
    """The constant c of the objective."""
    if family == "cox":
        return w @ y[:, 1]
    return {"gaussian": 1.0, "binomial": 0.25, "poisson": w @ y}[family]


def _log_risks(y: ndarray, w: ndarray, eta: ndarray) -> ndarray:
    """Entry (i, j) is row j's log risk if j is at risk at row i's time. Ties are Breslow's."""
    time = y[:, 0]
    return np.where(time[None, :] >= time[:, None], np.log(w) + eta, -np.inf)
