"""The options of `fit`: as they were given, and as checked without a look at the data."""

from dataclasses import dataclass
from typing import Any, Literal

from .._maths.families import FAMILIES
from .._maths.families.base import Family
from .._maths.families.cox import TIES
from .._maths.penalties import penalty_kind
from .._maths.penalties.base import Penalty, WeightFunction
from .._runtime.types import Floats
from .missing import FILL_THEM, MISSING
from .values import read_choice, read_count, read_flag, read_lambdas, read_number

_MAX_ITERATIONS = 2**62  # the kernels count in 64 bits
_UNGROUPED = ("lasso", "drop", "group")
_PROGRESS: tuple[bool | str, ...] = ("auto", True, False)


@dataclass(frozen=True, eq=False, kw_only=True)
class _CommonOptions:
    """The keywords of `fit` that have the same type before and after they are checked."""

    missing: str
    ungrouped: str | None
    group_sparsity: float | None
    l1_ratio: float
    max_features: int | None
    relax: float
    standardize: bool
    n_lambdas: int
    null_space: str
    rank: int | None
    quadratic_penalty: WeightFunction | None
    tol: float
    max_iter: int
    progress: bool | str


@dataclass(frozen=True, eq=False, kw_only=True)
class Arguments(_CommonOptions):
    """The keywords of `fit` as the user gave them, except `ratio` and `theta`."""

    family: str
    ties: str
    strata: Any
    trials: Any
    covariates: Any
    feature_names: Any
    gene_symbols: str | None
    layer: str | None
    use_raw: bool
    sample_weight: Any
    offset: Any
    fit_intercept: bool
    lambdas: Any
    lambda_min_ratio: float | str | None
    penalty_factor: Any
    bounds: Any
    group_weights: Any
    spectrum: object

    @property
    def by_row(self) -> dict[str, Any]:
        """The arguments that have a value for each row of X, by name."""
        names = ("sample_weight", "offset", "strata", "trials")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, eq=False, kw_only=True)
class Options(_CommonOptions):
    """The checked keywords of `fit` that do not refer to particular rows or columns."""

    family: type[Family]
    centred: bool  # whether the columns are centred, as they are with an intercept and for Cox
    lambdas: Floats | None
    lambda_min_ratio: float | None
    open_ended: bool  # lambda_min_ratio="auto": the path is extended while the fit improves

    @property
    def remedy_for_missing(self) -> str | None:
        """The advice of the error for a missing value, or None if such values are filled in."""
        return FILL_THEM if self.missing == "error" else None

    @property
    def penalty(self) -> type[Penalty]:
        """The class of the penalty: quadratic, or a group norm if `group_sparsity` is set."""
        return penalty_kind(self.group_sparsity)


def read_options(given: Arguments) -> Options:
    """Check the keywords that can be checked without the data, and return them."""
    family = _read_family(given)
    lambdas = None if given.lambdas is None else read_lambdas(given.lambdas)
    n_lambdas = read_count(given.n_lambdas, "n_lambdas")
    lowest = read_lowest(given.lambda_min_ratio, "lambda_min_ratio")
    function = given.quadratic_penalty
    if function is not None and not callable(function):
        raise TypeError(f"quadratic_penalty must be a function of eigenvalues, not {function!r}.")
    return Options(
        family=family,
        missing=read_choice(given.missing, "missing", MISSING),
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
        max_iter=min(read_count(given.max_iter, "max_iter"), _MAX_ITERATIONS),
        progress=read_choice(given.progress, "progress", _PROGRESS),
    )


def _read_family(given: Arguments) -> type[Family]:
    """Return the family's class, and refuse the options that belong to another family."""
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
    """Check `lambda_min_ratio`, or an estimator's `eps`, and return it."""
    if not isinstance(value, str):
        return None if value is None else read_number(value, argument, "(0, 1)")
    if value != "auto":
        raise TypeError(f"{argument} must be a number in (0, 1) or 'auto', not {value!r}.")
    return "auto"


def _read_group_sparsity(given: Arguments) -> float | None:
    """Check `group_sparsity`, and refuse the options that conflict with it."""
    if given.group_sparsity is None:
        return None
    if given.quadratic_penalty is not None:
        raise group_sparsity_conflict("quadratic_penalty")
    if isinstance(given.group_weights, str) and given.group_weights == "equal_ratio":
        raise group_sparsity_conflict("group_weights='equal_ratio'")
    return read_number(given.group_sparsity, "group_sparsity", "[0, 1]")


def _read_l1_ratio(given: Arguments) -> float:
    """Check `l1_ratio`, which must be positive, and 1 if `group_sparsity` is set."""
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


def group_sparsity_conflict(option: str) -> ValueError:
    """Return the error for an option that cannot be combined with `group_sparsity`."""
    return ValueError(
        f"{option} belongs to the quadratic penalty, and group_sparsity replaces that with a norm, "
        "in which ratio holds in every group. Leave one of the two out."
    )
