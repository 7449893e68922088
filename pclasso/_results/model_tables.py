"""A model's groups and features, as columns for a data frame and as tables to print."""

from collections import defaultdict
from typing import Any

import numpy as np

from .._output.summaries import SHOWN_ROWS, PrintedTable, more_rows_footer
from .._output.wording import label, percent
from .._runtime.types import Floats, Indices
from .effects import Effects, ranked

_N_NAMED_IN_FRAME, _N_NAMED_IN_PRINTOUT = 5, 3  # of a group's columns
# What the exponential of a coefficient is. A multinomial one means nothing by itself.
_RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}


def group_columns(
    effects: Effects, by: Floats, max_rows: int | None = None, n_named: int = _N_NAMED_IN_FRAME
) -> dict[str, Any]:
    """Return the columns of the data frame of selected groups, in decreasing order of `by`.

    There is a row for each group and class, up to `max_rows`. Each row names `n_named` features.
    """
    owners, classes = (indices[:max_rows] for indices in effects.ranked_cells(by))
    sizes = effects.sizes[owners, classes]
    net = (effects.positive_sums - effects.negative_sums)[owners, classes]
    leaders = [
        effects.columns[effects.entries(k, c)[:n_named]]
        for k, c in zip(owners, classes, strict=True)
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
        "importance": effects.weights[owners, classes] * (1 if effects.has_importance else np.nan),
    }


def feature_columns(effects: Effects, coef: Floats) -> dict[str, Any]:
    """Return the columns of the data frame of selected features, largest effect first."""
    classes, columns = _ranked_features(effects, coef)
    values, group_names_of = np.atleast_2d(coef)[classes, columns], defaultdict(list)
    places = zip(effects.classes.tolist(), effects.columns.tolist(), strict=True)
    for place, k in zip(places, effects.owners.tolist(), strict=True):
        group_names_of[place].append(str(effects.group_names[k]))
    return {
        "feature": [effects.column_names[j] for j in columns],
        **_class_column(effects, classes),
        "coef": values,
        "standardized_coef": values * effects.schema.deviation[columns],
        # Gene Ontology's names hold commas.
        "groups": [
            "; ".join(group_names_of[place]) for place in zip(classes, columns, strict=True)
        ],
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
    """Return the class and column of each non-zero coefficient, largest standardised first."""
    order = ranked(np.abs(coef * effects.schema.deviation).ravel(), coef.ravel() != 0)
    return np.divmod(order, coef.shape[-1])


def _class_column(effects: Effects, classes: Indices) -> dict[str, Any]:
    """Return a table's "class" or "response" column, or {} if the model has only one response."""
    names = effects.schema.response_names
    return {effects.schema.response_noun: [names[c] for c in classes]} if names else {}


def group_table(effects: Effects) -> PrintedTable:
    """Return the printed table of the max_rows important groups."""
    found = group_columns(effects, effects.weights, SHOWN_ROWS, _N_NAMED_IN_PRINTOUT)
    counts = zip(found["n_selected"], found["size"], strict=True)
    cells: dict[str, list[str]] = {
        **{
            key: list(map(label, found[key]))
            for key in ("group", "class", "response")
            if key in found
        },
        **(
            {"importance": list(map(percent, found["importance"]))}
            if effects.has_importance
            else {}
        ),
        "selected": [f"{count:,}/{size:,}" for count, size in counts],
        "share": list(map(percent, found["share"])),
        "direction": [f"{value:+z.2f}" for value in found["direction"]],
        "top features": list(map(label, found["top_features"])),
    }
    owners = effects.ranked_cells(effects.weights)[0][:SHOWN_ROWS]
    for i in np.flatnonzero(np.isin(owners, effects.covariate_groups) & effects.has_importance):
        cells["share"][i] = cells["direction"][i] = ""  # both depend on the reference levels
    return _table(
        cells, more_rows_footer(int(np.count_nonzero(effects.counts)), '.to_frame("groups")')
    )


def feature_table(effects: Effects, coef: Floats) -> PrintedTable:
    """Return the printed table of the features with the largest standardised coefficients."""
    classes, columns = (indices[:SHOWN_ROWS] for indices in _ranked_features(effects, coef))
    values = np.atleast_2d(coef)[classes, columns]
    cells = {
        "feature": [
            label(effects.column_names[j]) + (" (covariate)" if effects.is_covariate[j] else "")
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
    return _table(cells, more_rows_footer(int(np.count_nonzero(coef)), '.to_frame("features")'))


def _table(cells: dict[str, list[str]], footer: str) -> PrintedTable:
    """Return a table to print from its columns of text, with the names aligned left."""
    text_columns = [
        i for i, key in enumerate(cells) if not i or key in ("class", "response", "top features")
    ]
    return PrintedTable(list(cells), list(zip(*cells.values(), strict=True)), footer, text_columns)
