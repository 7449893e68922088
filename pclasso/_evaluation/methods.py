"""Read the `methods` of `evaluate`, and give each one the options that apply to it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from .._ensemble.problems import read_problems, without_groups
from .._fitting.fit import read_fit_keywords
from .._fitting.problem import Problem, read_problem
from .._inputs.options import Arguments
from .._inputs.sources import RowsInMemory
from .._inputs.values import read_choice, read_flag
from .._resampling.cross_validate import DEFAULT_RATIOS, cross_validate, read_ratios
from .._runtime.notices import listing
from .estimators import is_estimator, require_fittable
from .tuners import BaselineTuner, EnsembleTuner, PathTuner, RidgeTuner, Tuner, with_shuffled_groups

_DEFAULT = ("baseline", "lasso", "ridge", "pclasso", "ensemble")
_BUILT_IN = (*_DEFAULT, "elastic net", "shuffled")
_GUIDED = ("pclasso", "shuffled")
_ON_A_PATH = ("lasso", "elastic net", *_GUIDED)
# The built-in methods that use each option. An option that is not listed applies to all of them.
_USED_BY = {
    **dict.fromkeys(("ratios", "group_sparsity", "group_weights", "null_space", "rank"), _GUIDED),
    **dict.fromkeys(("quadratic_penalty", "spectrum", "share_spectrum"), _GUIDED),
    **dict.fromkeys(("lambdas", "lambda_min_ratio", "max_features"), _ON_A_PATH),
    **dict.fromkeys(("relax", "measure"), _ON_A_PATH),
    "l1_ratio": ("elastic net", *_GUIDED),
}
_OF_TUNING = ("groups", "ratios", "measure", "share_spectrum")  # not keywords of `fit`
# These define the data, the folds or the run, so one method cannot have its own.
_SHARED = (
    *("X", "y", "family", "ties", "strata", "trials", "sample_weight", "offset", "covariates"),
    *("missing", "feature_names", "gene_symbols", "layer", "use_raw"),
    *("folds", "subjects", "n_jobs", "random_state", "progress"),
)
Keywords = dict[str, Any]


class Methods(NamedTuple):
    """The checked methods of one call, and the data that they share."""

    names: list[str]
    tuners: list[Tuner]  # each fits one or more of the methods
    estimators: dict[str, Any]  # the user's own from scikit-learn, by name
    problem: Problem  # with the options that apply to every method
    source: RowsInMemory
    arguments: Arguments
    notes: list[str]  # which methods use the options that do not apply to all


def read_methods(
    caller: Callable[..., object],
    methods: Any,
    X: Any,
    y: Any,
    groups: Any,
    options: Keywords,
    seed: int,
) -> Methods:
    """Check every method's options against the data, and return the tuners that fit them."""
    every = _read_names(methods)
    estimators = {name: its for name, its in every.items() if is_estimator(its)}
    own = {name: its for name, its in every.items() if name not in estimators}
    _refuse_fixed_strength(options, "evaluate")
    read_fit_keywords(caller, _fit_keywords(options))
    notes = _check_use_of_options(own, options)
    groups = list(groups) if isinstance(groups, Iterator) else groups  # it is read several times
    common = {key: value for key, value in options.items() if key not in _USED_BY}
    arguments = read_fit_keywords(caller, common)
    # Columns in no group are worth a warning only for the methods that use the groups.
    plain = replace(arguments, ungrouped=arguments.ungrouped or "lasso")
    problem, source = read_problem(X, y, groups, plain, guided=False)
    assert isinstance(source, RowsInMemory)
    for name, estimator in estimators.items():
        require_fittable(name, estimator, source, arguments)
    if problem.to_cluster is not None:  # so that all rows are clustered only once
        groups = problem.groups
    by_column = without_groups(problem.with_options(progress=False))
    count = problem.options.n_lambdas if "n_lambdas" in options else None
    tuners: list[Tuner] = [*_path_tuners(own, X, y, options | {"groups": groups}, seed)]
    if "ensemble" in own:
        problems, _ = read_problems(X, y, groups, replace(arguments, progress=False))
        tuners.append(EnsembleTuner(problems, count))
    if "ridge" in own:
        tuners.append(RidgeTuner(by_column, problem.groups, count))
    tuners.append(BaselineTuner(by_column, problem.groups))
    return Methods(list(every), tuners, estimators, problem, source, arguments, notes)


def _read_names(methods: Any) -> dict[str, Any]:
    """Return each method's own options or estimator, or None for a built-in method."""
    if methods is None:
        methods = _DEFAULT
    elif isinstance(methods, Mapping):
        methods = [*_DEFAULT, methods]
    elif isinstance(methods, str) or is_estimator(methods):
        methods = [methods]
    elif isinstance(methods, set | frozenset) or not isinstance(methods, Iterable):
        raise TypeError(
            "methods must be a list of names, or a mapping from new names to keywords of "
            f"cross_validate, not {methods!r}."
        )
    found: dict[str, Any] = {}
    for entry in methods:
        if is_estimator(entry):
            raise TypeError(f"An estimator in methods needs a name, as in [{{'mine': {entry!r}}}].")
        if isinstance(entry, Mapping):
            named = {name: _read_own_method(name, options) for name, options in entry.items()}
        else:
            named = {read_choice(entry, "Each name in methods", _BUILT_IN): None}
        for name in named.keys() & found.keys():
            raise ValueError(f"methods lists {name!r} twice. Give each method one name.")
        found |= named
    if not found.keys() - {"baseline"}:
        raise ValueError(
            "methods has nothing to compare with the baseline. Add one of "
            f"{listing(_BUILT_IN[1:])}."
        )
    return {"baseline": None} | found


def _read_own_method(name: Any, options: Any) -> Any:
    """Check the name and the options or estimator of a method that the user defined."""
    is_method = isinstance(options, Mapping) or is_estimator(options)
    if not (isinstance(name, str) and name and is_method):
        raise TypeError(
            "A mapping in methods must lead from names to dicts of keywords of cross_validate, as "
            "in {'strong': {'ratios': 0.25}}, or to scikit-learn estimators, but it has "
            f"{name!r}: {options!r}."
        )
    if name in _BUILT_IN:
        raise ValueError(
            f"{name!r} is a built-in method, so give your own method another name. To choose among "
            "the built-in methods, pass a list of their names."
        )
    if is_estimator(options):
        return options
    for key in sorted(options.keys() & _SHARED):
        raise ValueError(
            f"The method {name!r} sets {key}, which all methods must share. Pass it to evaluate."
        )
    _refuse_fixed_strength(options, f"The method {name!r}")
    read_fit_keywords(cross_validate, _fit_keywords(options))
    return dict(options)


def _refuse_fixed_strength(options: Mapping[str, Any], subject: str) -> None:
    """Raise if the options fix `ratio` or `theta`, which are always tuned."""
    for key in sorted(options.keys() & {"ratio", "theta"}):
        raise TypeError(
            f"{subject} chooses among ratios, so it takes no {key}. To try only one, pass for "
            "instance ratios=[0.9]."
        )


def _fit_keywords(options: Mapping[str, Any]) -> Keywords:
    """Return the options that are keywords of `fit`, without those of tuning."""
    return {key: value for key, value in options.items() if key not in _OF_TUNING}


def _check_use_of_options(own: Mapping[str, Keywords | None], options: Keywords) -> list[str]:
    """Refuse options that no method can use, and return sentences on who uses the others."""
    dense = [name for name in ("ridge", "ensemble") if name in own]
    if options.get("bounds") is not None and dense:
        raise ValueError(
            f"bounds cannot be kept by {listing(dense)}, whose fits are solved on principal "
            "components. Choose other methods, such as methods=['lasso', 'pclasso']."
        )
    if options.get("spectrum") is not None and "shuffled" in own:
        raise ValueError(
            "spectrum holds the components of the given groups, and the method 'shuffled' has "
            "other groups. Leave one of the two out."
        )
    keys_by_users: dict[tuple[str, ...], list[str]] = {}
    for key in (key for key in _USED_BY if options.get(key) is not None):
        users = tuple(
            name
            for name, its in own.items()
            if (name in _USED_BY[key] if its is None else key not in its)
        )
        if not users:
            raise ValueError(
                f"None of the methods uses {key}, which is for {listing(_USED_BY[key])} and your "
                "own methods. Add one of them to methods, or leave the option out."
            )
        if len(users) < len(own) - 1:
            keys_by_users.setdefault(users, []).append(key)
    return [
        f"Used by {listing(users)} only: {', '.join(keys)}."
        for users, keys in keys_by_users.items()
    ]


def _path_tuners(
    own: Mapping[str, Keywords | None], X: Any, y: Any, options: Keywords, seed: int
) -> Iterator[PathTuner]:
    """Yield one tuner for each set of methods that differ only in their ratios."""
    runs: dict[object, tuple[Keywords, dict[str, list[float]]]] = {}
    for name, its in own.items():
        if its is None and name not in _ON_A_PATH:
            continue
        given = options | (its or {})
        if name in ("lasso", "elastic net"):
            given = _without_guidance(given, name)
        ratios = read_ratios(given.pop("ratios", DEFAULT_RATIOS), given.get("group_sparsity"))
        key = name if name in ("shuffled", "elastic net") else _options_key(given)
        runs.setdefault(key, (given, {}))[1][name] = ratios
    for given, ratios_of in runs.values():
        guided = min(map(min, ratios_of.values())) < 1
        arguments = replace(read_fit_keywords(cross_validate, _fit_keywords(given)), progress=False)
        if not guided and arguments.group_sparsity is None:
            arguments = replace(arguments, ungrouped=arguments.ungrouped or "lasso")
        problem, _ = read_problem(X, y, given["groups"], arguments, guided=guided)
        yield PathTuner(
            problem=with_shuffled_groups(problem, seed) if "shuffled" in ratios_of else problem,
            shuffle_seed=seed if "shuffled" in ratios_of else None,
            ratios=ratios_of,
            measure=given.get("measure", "deviance"),
            share_spectrum=read_flag(given.get("share_spectrum", False), "share_spectrum"),
            balances_l1_and_l2="elastic net" in ratios_of and "l1_ratio" not in given,
        )


def _without_guidance(options: Keywords, name: str) -> Keywords:
    """Return the options at ratio 1. Those without effect there stay, to share pcLasso's run."""
    dropped = {"group_sparsity", *(["l1_ratio"] if name == "lasso" else [])}
    if options.get("group_sparsity") is not None:
        dropped.add("group_weights")
    kept = {key: value for key, value in options.items() if key not in dropped}
    return kept | {"ratios": 1}


def _options_key(options: Keywords) -> frozenset[tuple[str, object]]:
    """Return a key that is equal only for equal options. Arrays are compared by identity."""
    return frozenset(
        (key, value if isinstance(value, str | int | float) else ("object", id(value)))
        for key, value in options.items()
        if value is not None
    )
