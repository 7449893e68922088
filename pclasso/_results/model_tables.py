"""A model's groups and features, as columns for a data frame and as tables to print."""

from collections import defaultdict
from typing import Any

import numpy as np

from .._output.summaries import SHOWN_ROWS, Table, remainder
from .._output.wording import label, percent
from .._runtime.types import Floats, Indices
from .effects import Effects, ranked

_LISTED, _PRINTED = 5, 3  # how many of a group's columns a frame names, and a summary
# What the exponential of a coefficient is. A multinomial one means nothing by itself.
_RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}


def group_columns(
    effects: Effects, by: Floats, most: int | None = None, named: int = _LISTED
) -> dict[str, Any]:
    """The `most` cells that are largest `by` some value. Each names `named` columns."""
    owners, classes = (indices[:most] for indices in effects.ranked_cells(by))
    sizes, net = effects.sizes[owners, classes], (effects.rising - effects.falling)[owners, classes]
    leaders = [
        effects.columns[effects.entries(k, c)[:named]] for k, c in zip(owners, classes, strict=True)
    ]
    return {
        "group": [effects.group_names[k] for k in owners],
        **_class_column(effects, classes),
        "size": np.array([len(effects.members(k)) for k in owners], dtype=int),
        "n_selected": effects.counts[owners, classes],
        "contribution": sizes,
        "share": sizes / effects.total,
        "direction": net / np.where(sizes > 0, sizes, 1),
        "top_features": [", ".join(str(effects.column_names[j]) for j in row) for row in leaders],
        "importance": effects.weights[owners, classes] * (1 if effects.measured else np.nan),
    }


def feature_columns(effects: Effects, coef: Floats) -> dict[str, Any]:
    classes, columns = _ranked_features(effects, coef)
    values, carriers = np.atleast_2d(coef)[classes, columns], defaultdict(list)
    places = zip(effects.classes.tolist(), effects.columns.tolist(), strict=True)
    for place, k in zip(places, effects.owners.tolist(), strict=True):
        carriers[place].append(str(effects.group_names[k]))
    return {
        "feature": [effects.column_names[j] for j in columns],
        **_class_column(effects, classes),
        "coef": values,
        "standardized_coef": values * effects.schema.deviation[columns],
        # Gene Ontology's names hold commas.
        "groups": ["; ".join(carriers[place]) for place in zip(classes, columns, strict=True)],
        "covariate": effects.is_covariate[columns],
        **{
            name.replace(" ", "_"): ratios
            for name, ratios in _ratio_column(effects, values).items()
        },
    }


def _ratio_column(effects: Effects, coef: Floats) -> dict[str, Floats]:
    """Return the odds, rate or hazard ratios for one unit of each column, if the family has any."""
    name = _RATIOS.get(effects.schema.family)
    with np.errstate(over="ignore"):
        return {name: np.exp(coef)} if name else {}


def _ranked_features(effects: Effects, coef: Floats) -> tuple[Indices, Indices]:
    """The classes and columns of the non-zero coefficients, largest standardised effect first."""
    order = ranked(np.abs(coef * effects.schema.deviation).ravel(), coef.ravel() != 0)
    return np.divmod(order, coef.shape[-1])


def _class_column(effects: Effects, classes: Indices) -> dict[str, Any]:
    names = effects.schema.response_names
    return {effects.schema.response_noun: [names[c] for c in classes]} if names else {}


def group_table(effects: Effects) -> Table:
    found = group_columns(effects, effects.weights, SHOWN_ROWS, _PRINTED)
    counts = zip(found["n_selected"], found["size"], strict=True)
    cells: dict[str, list[str]] = {
        **{
            key: list(map(label, found[key]))
            for key in ("group", "class", "response")
            if key in found
        },
        **({"importance": list(map(percent, found["importance"]))} if effects.measured else {}),
        "selected": [f"{count:,}/{size:,}" for count, size in counts],
        "share": list(map(percent, found["share"])),
        "direction": [f"{value:+z.2f}" for value in found["direction"]],
        "top features": list(map(label, found["top_features"])),
    }
    owners = effects.ranked_cells(effects.weights)[0][:SHOWN_ROWS]
    for i in np.flatnonzero(np.isin(owners, effects.covariate_groups) & effects.measured):
        cells["share"][i] = cells["direction"][i] = ""  # both depend on the reference levels
    return _table(cells, remainder(int(np.count_nonzero(effects.counts)), '.to_frame("groups")'))


def feature_table(effects: Effects, coef: Floats) -> Table:
    classes, columns = (indices[:SHOWN_ROWS] for indices in _ranked_features(effects, coef))
    values = np.atleast_2d(coef)[classes, columns]
    cells = {
        "feature": [
            label(effects.column_names[j]) + " (covariate)" * bool(effects.is_covariate[j])
            for j in columns
        ],
        **{key: list(map(label, names)) for key, names in _class_column(effects, classes).items()},
        "coefficient": [f"{value:#.4g}" for value in values],
        "standardised": [f"{value:#.4g}" for value in values * effects.schema.deviation[columns]],
        **{
            name: [f"{ratio:#.4g}" for ratio in ratios]
            for name, ratios in _ratio_column(effects, values).items()
        },
    }
    return _table(cells, remainder(int(np.count_nonzero(coef)), '.to_frame("features")'))


def _table(cells: dict[str, list[str]], footer: str) -> Table:
    words = [
        i for i, key in enumerate(cells) if not i or key in ("class", "response", "top features")
    ]
    return Table(list(cells), list(zip(*cells.values(), strict=True)), footer, words)
