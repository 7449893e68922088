"""The grid of lambdas, and its extensions under ``lambda_min_ratio="auto"``."""

import math
from collections.abc import Sequence

import numpy as np

from .._inputs.options import Options
from .._results.path import Path
from .._runtime.types import Floats

# By default a path ends at these shares of lambda_max, as glmnet's does.
_LOWEST_IF_WIDE, _LOWEST_IF_TALL = 1e-2, 1e-4
# With lambda_min_ratio="auto", a path gets extensions, each of which divides lambda by this factor.
_EXTENSION_FACTOR = 10
# An extension has only this share of `n_lambdas`, since small lambdas are slow and change little.
_EXTENSION_SHARE = 0.06
_PADDING_FACTOR = 1.05  # the factor for a path that has passed its best, so that it is cheap
_SMALLEST_LAMBDA_RATIO = 1e-6  # no extension goes below this share of the first lambda
_TREND_SPAN = 1.5  # a trend is read over at least this factor in lambda, as one step can be noise
_MIN_GAIN = 1e-3  # the share of the null deviance that an extension must be able to explain


def log_spaced_lambdas(lambda_max: float, lambda_min_ratio: float, count: int) -> Floats:
    """Return `count` lambdas from `lambda_max` down, evenly spaced in log."""
    # When nothing can enter, every lambda gives the same model and any grid will do.
    return (lambda_max or 1.0) * lambda_min_ratio ** np.linspace(0, 1, count)


def default_lambdas(options: Options, lambda_max: float, wide: bool, ridge_excess: float) -> Floats:
    """Return glmnet's grid of lambdas. `wide` means that there are fewer rows than columns.

    An "auto" grid goes lower by the `ridge_excess`. Until then the fit hardly changes, so no trend
    would lead an extension there.
    """
    lowest = options.lambda_min_ratio or (_LOWEST_IF_WIDE if wide else _LOWEST_IF_TALL)
    lowest /= ridge_excess if options.open_ended else 1
    return log_spaced_lambdas(lambda_max, lowest, options.n_lambdas)


def extension_lambdas(options: Options, lambdas: Floats) -> Floats:
    """Return the lambdas that extend this grid downwards, or none if it cannot be extended."""
    if not options.open_ended or lambdas[-1] < 2 * _SMALLEST_LAMBDA_RATIO * lambdas[0]:
        return lambdas[:0]
    count = math.ceil(_EXTENSION_SHARE * options.n_lambdas)
    return lambdas[-1] * float(_EXTENSION_FACTOR) ** -np.linspace(1 / count, 1, count)


def extension_lambdas_by_ratio(
    options: Options, grids: Sequence[Floats], improving: Sequence[bool]
) -> Floats:
    """Return the next lambdas as ratios x lambdas, or nothing if no `improving` grid can go on.

    All grids keep one length. A ratio that has passed its best score gets closely spaced lambdas,
    because small lambdas are slow to solve and would not change its result.
    """
    extensions = [
        extension_lambdas(options, grid) if goes_on else grid[:0]
        for grid, goes_on in zip(grids, improving, strict=True)
    ]
    count = max(map(len, extensions))
    padding = _PADDING_FACTOR ** -(np.arange(1, count + 1) / max(count, 1))
    return np.array(
        [
            lower if len(lower) else grid[-1] * padding
            for grid, lower in zip(grids, extensions, strict=True)
        ]
    )


def loss_drop_per_decade(lambdas: Floats, losses: Floats) -> float:
    """Return how much the loss falls per tenfold decrease of lambda, at the end of the path."""
    if len(lambdas) < 2 or not 0 < lambdas[-1] < lambdas[0]:
        return 0.0
    i = max(int(np.count_nonzero(lambdas >= _TREND_SPAN * lambdas[-1])) - 1, 0)
    return float(losses[i] - losses[-1]) / math.log(lambdas[i] / lambdas[-1], _EXTENSION_FACTOR)


def is_worth_extending(path: Path) -> bool:
    """Return whether lower lambdas are likely to explain noticeably more of the deviance."""
    unexplained = 1 - path.deviance_ratio
    gain = loss_drop_per_decade(path.lambdas, unexplained) if len(unexplained) > 1 else np.inf
    can_go_on = path.lambda_max > 0 and not path._at_max_features
    return bool(can_go_on and min(gain, unexplained[-1]) > _MIN_GAIN)
