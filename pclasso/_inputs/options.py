"""The options of `fit`: as they were given, and as checked without a look at the data."""

from dataclasses import dataclass
from typing import Any, Literal

from .._maths.families import FAMILIES
from .._maths.families.base import Family
from .._maths.families.cox import TIES
from .._maths.penalties import penalty_kind
from .._maths.penalties.base import Penalty, WeightFunction
from .._runtime.types import Floats
from .values import read_choice, read_count, read_flag, read_lambdas, read_number

_MOST_ITERATIONS = 2**62  # the kernels count in 64 bits
_UNGROUPED = ("lasso", "drop", "group")
_PROGRESS: tuple[bool | str, ...] = ("auto", True, False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Arguments:
    """The keywords of `fit` but `ratio` and `theta`, unchecked."""

    family: str
    ties: str
    strata: Any
    trials: Any
    covariates: Any
    ungrouped: str | None
    feature_names: Any
    gene_symbols: str | None
    layer: str | None
    use_raw: bool
    group_sparsity: float | None
    l1_ratio: float
    max_features: int | None
    relax: float
    sample_weight: Any
    offset: Any
    standardize: bool
    fit_intercept: bool
    lambdas: Any
    n_lambdas: int
    lambda_min_ratio: float | str | None
    penalty_factor: Any
    bounds: Any
    null_space: str
    rank: int | None
    group_weights: Any
    quadratic_penalty: WeightFunction | None
    spectrum: object
    tol: float
    max_iter: int
    progress: bool | str

    @property
    def by_row(self) -> dict[str, Any]:
        """Those that have a value for each row of X."""
        names = ("sample_weight", "offset", "strata", "trials")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    family: type[Family]
    ungrouped: str | None
    group_sparsity: float | None
    l1_ratio: float
    max_features: int | None
    relax: float
    standardize: bool
    centred: bool
    lambdas: Floats | None
    n_lambdas: int
    lambda_min_ratio: float | None
    open_ended: bool  # whether the lambdas go on below the default ones for as long as that helps
    null_space: str
    rank: int | None
    quadratic_penalty: WeightFunction | None
    tol: float
    max_iter: int
    progress: bool | str

    @property
    def penalty(self) -> type[Penalty]:
        return penalty_kind(self.group_sparsity)


def read_options(given: Arguments) -> Options:
    family = _read_family(given)
    lambdas = None if given.lambdas is None else read_lambdas(given.lambdas)
    n_lambdas = read_count(given.n_lambdas, "n_lambdas")
    lowest = read_lowest(given.lambda_min_ratio, "lambda_min_ratio")
    function = given.quadratic_penalty
    if function is not None and not callable(function):
        raise TypeError(f"quadratic_penalty must be a function of eigenvalues, not {function!r}.")
    return Options(
        family=family,
        ungrouped=None
        if given.ungrouped is None
        else read_choice(given.ungrouped, "ungrouped", _UNGROUPED),
        group_sparsity=_read_group_sparsity(given),
        l1_ratio=_read_l1_ratio(given),
        max_features=None
        if given.max_features is None
        else read_count(given.max_features, "max_features"),
        relax=read_number(given.relax, "relax", "[0, 1]"),
        standardize=read_flag(given.standardize, "standardize"),
        centred=read_flag(given.fit_intercept, "fit_intercept") or family.shift_invariant,
        lambdas=lambdas,
        n_lambdas=n_lambdas if lambdas is None else len(lambdas),
        lambda_min_ratio=None if isinstance(lowest, str) else lowest,
        open_ended=lowest == "auto" and lambdas is None,
        null_space=read_choice(given.null_space, "null_space", ("free", "penalized")),
        rank=None if given.rank is None else read_count(given.rank, "rank"),
        quadratic_penalty=function,
        tol=read_number(given.tol, "tol", "(0, 1)"),
        max_iter=min(read_count(given.max_iter, "max_iter"), _MOST_ITERATIONS),
        progress=read_choice(given.progress, "progress", _PROGRESS),
    )


def _read_family(given: Arguments) -> type[Family]:
    name = read_choice(given.family, "family", tuple(FAMILIES))
    ties = read_choice(given.ties, "ties", tuple(TIES))
    for option, is_set, owner in (
        ("ties", ties != "breslow", "cox"),
        ("strata", given.strata is not None, "cox"),
        ("trials", given.trials is not None, "binomial"),
    ):
        if is_set and name != owner:
            raise ValueError(f"{option} needs family={owner!r}, but the family is {name!r}.")
    return TIES[ties] if name == "cox" else FAMILIES[name]


def read_lowest(value: Any, argument: str) -> float | Literal["auto"] | None:
    """The share of the largest lambda at which a path ends."""
    if not isinstance(value, str):
        return None if value is None else read_number(value, argument, "(0, 1)")
    if value != "auto":
        raise TypeError(f"{argument} must be a number in (0, 1) or 'auto', not {value!r}.")
    return "auto"


def _read_group_sparsity(given: Arguments) -> float | None:
    if given.group_sparsity is None:
        return None
    if given.quadratic_penalty is not None:
        raise without_meaning("quadratic_penalty")
    if isinstance(given.group_weights, str) and given.group_weights == "equal_ratio":
        raise without_meaning("group_weights='equal_ratio'")
    return read_number(given.group_sparsity, "group_sparsity", "[0, 1]")


def _read_l1_ratio(given: Arguments) -> float:
    if isinstance(given.l1_ratio, int | float) and given.l1_ratio == 0:
        raise ValueError(
            "l1_ratio must be in (0, 1], not 0: without an l1 term, no lambda selects nothing, so "
            "the path has no start. For a fit close to ridge, use a small value such as 0.001."
        )
    l1_ratio = read_number(given.l1_ratio, "l1_ratio", "(0, 1]")
    if l1_ratio < 1 and given.group_sparsity is not None:
        raise ValueError(
            f"l1_ratio={l1_ratio:g} adds a ridge term to the l1 penalty, and cannot be combined "
            f"with group_sparsity={given.group_sparsity!r}. Leave l1_ratio out, or pass "
            "group_sparsity=None."
        )
    return l1_ratio


def without_meaning(option: str) -> ValueError:
    return ValueError(
        f"{option} belongs to the quadratic penalty, and group_sparsity replaces that with a norm, "
        "in which ratio holds in every group. Leave one of the two out."
    )
