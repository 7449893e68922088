"""A model's groups and features, as columns for a data frame and as tables to print."""

from collections import defaultdict
from itertools import islice
from typing import Any

import numpy as np

from .._output.summaries import SHOWN_ROWS, PrintedTable, more_rows_footer
from .._output.wording import label, percent
from .._runtime.types import Floats, Indices
from .effects import Effects, ranked

_N_NAMED_IN_FRAME, _N_NAMED_IN_PRINTOUT = 5, 3  # of a group's columns
_MAX_COVARIATE_ROWS = 30  # of a printout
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
    standardised, ratios = values * effects.schema.deviation[columns], {}
    if name := _RATIOS.get(effects.schema.family, "").replace(" ", "_"):
        ratios = {name: _exp(values), f"{name}_per_sd": _exp(standardised)}
    return {
        "feature": [effects.column_names[j] for j in columns],
        **_class_column(effects, classes),
        "coef": values,
        "standardized_coef": standardised,
        # Gene Ontology's names hold commas.
        "groups": [
            "; ".join(group_names_of[place]) for place in zip(classes, columns, strict=True)
        ],
        "covariate": effects.is_covariate[columns],
        **ratios,
    }


def _exp(coef: Floats) -> Floats:
    """Return the ratios of these coefficients, with infinity where they overflow."""
    with np.errstate(over="ignore"):
        return np.exp(coef)


def _ranked_features(effects: Effects, coef: Floats) -> tuple[Indices, Indices]:
    """Return the class and column of each non-zero coefficient, largest standardised first."""
    order = ranked(np.abs(coef * effects.schema.deviation).ravel(), coef.ravel() != 0)
    return np.divmod(order, coef.shape[-1])


def _class_column(effects: Effects, classes: Indices) -> dict[str, Any]:
    """Return a table's "class" or "response" column, or {} if the model has only one response."""
    names = effects.schema.response_names
    return {effects.schema.response_noun: [names[c] for c in classes]} if names else {}


def group_table(effects: Effects) -> PrintedTable:
    """Return the printed table of the most important groups."""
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


def _covariate_rows(effects: Effects, coef: Floats) -> list[tuple[int, int, str]]:
    """Return the class, column and label of each covariate's row. A reference has the column -1."""
    encoding, names, rows = effects.schema.encoding, effects.column_names, []
    added = dict(encoding.added())
    by_covariate = [(c, added.get(c, np.array([c.column]))) for c in encoding.covariates]
    others = np.setdiff1d(np.flatnonzero(effects.is_covariate & coef.any(axis=0)), encoding.columns)
    for covariate, columns in [*by_covariate, *((None, [j]) for j in others)]:
        for c in range(len(coef)):
            if covariate and covariate.levels:
                rows.append((c, -1, f"{label(covariate.level_names[0])} (reference)"))
            rows += [(c, j, f"{label(names[j])} (covariate)") for j in columns]
    return rows


def feature_table(effects: Effects, coef: Floats) -> PrintedTable:
    """Return the printed table of the covariates, and then of the largest standardised effects."""
    coef, schema = np.atleast_2d(coef), effects.schema
    leading = zip(*_ranked_features(effects, coef * ~effects.is_covariate), strict=True)
    rows = _covariate_rows(effects, coef)[:_MAX_COVARIATE_ROWS]
    rows += [(c, j, label(effects.column_names[j])) for c, j in islice(leading, SHOWN_ROWS)]
    classes, columns = (np.array([row[i] for row in rows], dtype=int) for i in (0, 1))
    values = np.where(columns < 0, 0, coef[classes, columns])
    standardised = values * schema.deviation[columns]
    is_level = np.isin(columns, [-1, *(j for _, own in schema.encoding.factors for j in own)])
    cells = {
        "feature": [text for *_, text in rows],
        **{key: list(map(label, names)) for key, names in _class_column(effects, classes).items()},
        "coefficient": [f"{value:#.4g}" for value in values],
        "standardised": [
            "" if hide else f"{value:#.4g}"
            for value, hide in zip(standardised, is_level, strict=True)
        ],
    }
    hidden = int(np.count_nonzero(coef) - np.count_nonzero(values))
    notes = [more_rows_footer(SHOWN_ROWS + hidden, '.to_frame("features").')] if hidden else []
    if name := _RATIOS.get(schema.family):
        cells[name] = [f"{ratio:#.4g}" for ratio in _exp(np.where(is_level, values, standardised))]
        or_level = ", or for a level against its reference" if is_level.any() else ""
        notes.append(f"Each {name} is for one standard deviation{or_level}.")
    return _table(cells, " ".join(notes))


def _table(cells: dict[str, list[str]], footer: str) -> PrintedTable:
    """Return a table to print from its columns of text, with the names aligned left."""
    text_columns = [
        i for i, key in enumerate(cells) if not i or key in ("class", "response", "top features")
    ]
    return PrintedTable(list(cells), list(zip(*cells.values(), strict=True)), footer, text_columns)
