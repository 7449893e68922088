"""The lambdas of a path, and when an open-ended one goes on."""

import math
from collections.abc import Sequence

import numpy as np

from .._inputs.options import Options
from .._results.path import Path
from .._runtime.types import Floats

# By default a path ends at these shares of lambda_max, as glmnet's does.
_LOWEST_IF_WIDE, _LOWEST_IF_TALL = 1e-2, 1e-4
# An open-ended path goes on in legs, each of which divides lambda by `LEG`. Small lambdas cost the
# most and the fit changes slowly among them, so a leg has only this share of `n_lambdas`.
LEG, _LEG_SHARE = 10, 0.06
_PADDING_FACTOR = 1.05  # replaces `LEG` once a path has passed its best, so that few sweeps suffice
_LOWEST_OF_ALL = 1e-6
_STRETCH = 1.5  # a trend is read over at least this factor in lambda, as one step can be noise
_LEAST_GAIN = 1e-3  # of the empty model's deviance: what one more leg must be able to explain


def default_lambdas(options: Options, lambda_max: float, wide: bool) -> Floats:
    lowest = options.lambda_min_ratio or (_LOWEST_IF_WIDE if wide else _LOWEST_IF_TALL)
    # When nothing can enter, every lambda gives the same model and any grid will do.
    return (lambda_max or 1.0) * lowest ** np.linspace(0, 1, options.n_lambdas)


def next_leg(options: Options, lambdas: Floats) -> Floats:
    """The lambdas that may follow these. There are none at the end, or if the grid is fixed."""
    if not options.open_ended or lambdas[-1] < 2 * _LOWEST_OF_ALL * lambdas[0]:
        return lambdas[:0]
    count = math.ceil(_LEG_SHARE * options.n_lambdas)
    return lambdas[-1] * float(LEG) ** -np.linspace(1 / count, 1, count)


def next_legs(options: Options, grids: Sequence[Floats], improving: Sequence[bool]) -> Floats:
    """Return the next lambdas as ratios x lambdas, or nothing if no `improving` grid can go on.

    All grids keep one length. A ratio that has passed its best score gets closely spaced lambdas,
    because small lambdas are slow to solve and would not change its result.
    """
    legs = [
        next_leg(options, grid) if goes_on else grid[:0]
        for grid, goes_on in zip(grids, improving, strict=True)
    ]
    count = max(map(len, legs))
    padding = _PADDING_FACTOR ** -(np.arange(1, count + 1) / max(count, 1))
    return np.array(
        [leg if len(leg) else grid[-1] * padding for grid, leg in zip(grids, legs, strict=True)]
    )


def gain_per_leg(lambdas: Floats, losses: Floats) -> float:
    """What the loss would lose in one more leg, at the pace of the last positive lambdas."""
    if len(lambdas) < 2 or not 0 < lambdas[-1] < lambdas[0]:
        return 0.0
    i = max(int(np.count_nonzero(lambdas >= _STRETCH * lambdas[-1])) - 1, 0)
    return float(losses[i] - losses[-1]) / math.log(lambdas[i] / lambdas[-1], LEG)


def fit_improves(path: Path) -> bool:
    left = 1 - path.deviance_ratio
    gain = gain_per_leg(path.lambdas, left) if len(left) > 1 else np.inf
    can_go_on = path.lambda_max > 0 and not path._at_max_features
    return bool(can_go_on and min(gain, left[-1]) > _LEAST_GAIN)
