"""Look up matrices, gene symbols and columns of `obs` in an AnnData."""

import dataclasses
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from .._runtime.notices import counted, listing, warn
from .._runtime.types import Name
from .containers import ChosenMatrix, as_name, is_anndata, is_missing
from .options import Arguments
from .values import read_flag


class Reading(NamedTuple):
    """Specifies which matrix of an AnnData to use, and which column of `var` names the genes."""

    gene_symbols: str | None = None
    layer: str | None = None
    use_raw: bool = False


DEFAULT_READING = Reading()


def read_reading(gene_symbols: Any = None, layer: Any = None, use_raw: Any = False) -> Reading:
    """Check the arguments `gene_symbols`, `layer` and `use_raw`, and return them together."""
    for argument, value in (("gene_symbols", gene_symbols), ("layer", layer)):
        if not isinstance(value, str | None):
            raise TypeError(
                f"{argument} must be one name, as text, but is a {type(value).__name__}."
                + (
                    ""
                    if argument == "layer"
                    else " To give the names themselves, use feature_names."
                )
            )
    use_raw = use_raw is not None and read_flag(use_raw, "use_raw")
    if use_raw and layer is not None:
        raise ValueError(f"Give layer={layer!r} or use_raw=True, not both: .raw has no layers.")
    return Reading(gene_symbols, layer, use_raw)


def resolve_arguments(X: Any, y: Any, given: Arguments) -> tuple[Any, Any, Arguments, Reading]:
    """Return X, y and the arguments with names looked up in an AnnData, and the `Reading` used."""
    reading = read_reading(given.gene_symbols, given.layer, given.use_raw)
    y, by_row = rows_from_obs(X, y, given.family, given.by_row)
    return choose_matrix(X, reading), y, dataclasses.replace(given, **by_row), reading


def rows_from_obs(
    X: Any, y: Any, family: str, by_row: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """Return y and the per-row arguments, with names of `obs` columns replaced by their values.

    For classes and strata, a list of text holds the labels themselves, and never column names.
    """
    y = from_obs(X, y, "y", several=family not in ("binomial", "multinomial"))
    return y, {
        argument: from_obs(X, value, argument, several=argument == "offset")
        for argument, value in by_row.items()
    }


def from_obs(X: Any, value: Any, argument: str, *, several: bool = False) -> Any:
    """Return the column of `obs` that `value` names or, with `several`, the columns in a list.

    Any other value, and any value that comes with an X that is no AnnData, is returned as it is.
    """
    listed = several and isinstance(value, list | tuple) and len(value) > 0
    names = list(value) if listed else [value]
    if not (is_anndata(X) and all(isinstance(name, str) for name in names)):
        return value
    adata = X.adata if isinstance(X, ChosenMatrix) else X
    if _is_raw(adata):
        raise ValueError(
            f"{argument} names {listing(names)}, but X is an AnnData's .raw, which has no obs. "
            "Pass the AnnData itself, with use_raw=True."
        )
    for name in names:
        _require_among(adata.obs.columns, name, f"{argument} names", "X.obs")
    table = _columns_in_memory(adata.obs, names)
    return table if listed else table[value]


def _columns_in_memory(table: Any, names: list[str]) -> Any:
    """Return these columns of `obs` or `var` as a pandas frame, even if they are read lazily."""
    part = table[names]
    return part.to_memory()[names] if hasattr(type(part), "to_memory") else part


def obs_columns(X: Any) -> list[Any]:
    """Return the column names of an AnnData's `obs`, or [] if X has no `obs`."""
    adata = X.adata if isinstance(X, ChosenMatrix) else X
    return list(adata.obs.columns) if is_anndata(adata) and not _is_raw(adata) else []


def choose_matrix(X: Any, reading: Reading, fitted: Collection[Name] | None = None) -> Any:
    """Return the matrix of an AnnData that `reading` selects, or X itself by default.

    Every function that accepts an AnnData accepts the result. For prediction, pass the training
    columns' names as `fitted`. X may then be any table.
    """
    if reading == DEFAULT_READING or (fitted is not None and not is_anndata(X)):
        return X
    if not is_anndata(X):
        option = next(
            f"{key}={value!r}"
            for key, value in reading._asdict().items()
            if value not in (None, False)
        )
        raise TypeError(f"{option} needs an AnnData, but X is a {type(X).__name__}. Leave it out.")
    asks = "{} names" if fitted is None else "This model was fitted with the {}"
    use_raw = reading.use_raw and not _is_raw(X)
    if use_raw and X.raw is None:
        cause = "use_raw is True" if fitted is None else "This model was fitted with use_raw=True"
        raise ValueError(f"{cause}, but X has no .raw. If .X holds those values, set X.raw = X.")
    if reading.layer is not None:
        layers = [] if _is_raw(X) else list(X.layers)
        _require_among(layers, reading.layer, asks.format("layer"), "X.layers")
    var, where = (X.raw.var, "X.raw.var") if use_raw else (X.var, "X.var")
    names = var.index
    if (column := reading.gene_symbols) is not None:
        _require_among(var.columns, column, asks.format("gene_symbols"), where)
        symbols = _columns_in_memory(var, [column])[column]
        names = _unique_symbols(var.index, symbols, f"{where}[{column!r}]", fitted)
    return ChosenMatrix(X, reading.layer, use_raw, names)


def _is_raw(X: Any) -> bool:
    """Return whether an AnnData-like X is a `.raw`, which has no `obs`."""
    return not hasattr(type(X), "obs")


def _require_among(present: Iterable[Any], name: str, message_start: str, where: str) -> None:
    """Refuse a `name` that does not occur exactly once in `present`."""
    present = list(present)
    if present.count(name) > 1:
        raise ValueError(
            f"{message_start} {name!r}, which {where} has more than once. Rename the others."
        )
    if name not in present:
        has = f"It has {listing(present, 20)}" if present else "It has none"
        raise ValueError(
            f"{message_start} {name!r}, which is not in {where}. {has}: use one, or add it."
        )


def _unique_symbols(
    index: Iterable[Any], symbols: Iterable[Any], where: str, fitted: Collection[Name] | None
) -> list[Name]:
    """Return a unique name for each column from its gene symbol, whatever the columns' order.

    A column with no symbol is named by its id. If columns share a symbol, the one whose id sorts
    first keeps it, and the others become "symbol (id)". A column that has such a name among the
    `fitted` names keeps that name.
    """
    ids, known = [*map(as_name, index)], set(fitted or ())
    names = ["" if is_missing(symbol) else as_name(symbol) for symbol in symbols]
    unnamed = [j for j, name in enumerate(names) if not str(name).strip()]
    for j in unnamed:
        names[j] = ids[j]
    columns_by_symbol = defaultdict(list)
    for j, name in enumerate(names):
        if (qualified := f"{name} ({ids[j]})") in known:
            names[j] = qualified
        else:
            columns_by_symbol[name].append(j)
    shared = [name for name, columns in columns_by_symbol.items() if len(columns) > 1]
    for name in shared:
        for j in sorted(columns_by_symbol[name], key=lambda j: str(ids[j]))[1:]:
            names[j] = f"{name} ({ids[j]})"
    if fitted is not None:  # the fit has already warned of the other cases
        unnamed, shared = [], [name for name in shared if name in known]
    notes = []
    if unnamed:
        notes.append(
            f"no symbol for {counted(len(unnamed), 'column')} "
            f"({listing([ids[j] for j in unnamed], 3)}): the id in var_names serves instead"
        )
    if shared:
        notes.append(
            f"{counted(len(shared), 'symbol')} more than once ({listing(shared, 3)}): the column "
            "whose id sorts first keeps the symbol, and the others are named 'symbol (id)'"
        )
    if notes:
        warn(f"{where} has {'. It has '.join(notes)}.")
    return names
