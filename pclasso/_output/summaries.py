"""Results as short tables, in text and in HTML."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._results.cross_validation import CrossValidation
from .._results.model import Model
from .._results.path import Path
from .._runtime.notices import counted
from .._runtime.types import Flags, Name

_ROWS = 10
_NAME_WIDTH = 60


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    footer: str = ""
    named: bool = False  # whether the first column holds names, which are aligned left

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = [
            "  ".join(
                cell.ljust(width) if self.named and not i else cell.rjust(width)
                for i, (cell, width) in enumerate(zip(line, widths, strict=True))
            )
            for line in lines
        ]
        return "\n".join(filter(None, [*aligned, self.footer]))

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            sides = ["left" if self.named else "right", *["right"] * (len(cells) - 1)]
            return "<tr>{}</tr>".format(
                "".join(
                    f'<{tag} style="text-align: {side}">{_escaped(cell)}</{tag}>'
                    for cell, side in zip(cells, sides, strict=True)
                )
            )

        body = "".join(row(cells, "td") for cells in self.rows)
        footer = f"<p>{_escaped(self.footer)}</p>" if self.footer else ""
        return (
            f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>{footer}"
        )


class Summary(NamedTuple):
    lines: Sequence[str]
    tables: Sequence[Table]

    def text(self) -> str:
        return "\n\n".join(["\n".join(self.lines), *(table.text() for table in self.tables)])

    def html(self) -> str:
        heading = "<br>".join(map(_escaped, self.lines))
        tables = "".join(table.html() for table in self.tables)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{heading}</p>{tables}</div>'


def _escaped(text: str) -> str:
    """Notebooks read $...$ as mathematics, unless a tag comes between the two."""
    return html.escape(text).replace("$", "<span>$</span>")


def label(name: Name, width: int = _NAME_WIDTH) -> str:
    """A user's name on one line of at most `width` characters, without control codes."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(name))
    tail = (width - 3) // 3
    return text if len(text) <= width else f"{text[: width - 3 - tail]}...{text[-tail:]}"


def strength(result: Path | Model) -> str:
    theta = f"theta={result.theta:.4g}"
    return theta if result.ratio is None else f"ratio={result.ratio:g}, {theta}"


def summarise(result: Any) -> Summary:
    if isinstance(result, Path):
        return _of_path(result)
    return _of_model(result) if isinstance(result, Model) else _of_cross_validation(result)


def _size(path: Path) -> str:
    groups = path._schema.groups
    return f"{counted(groups.n_columns, 'column')}, {counted(len(groups.names), 'group')}"


def _certificate(converged: Flags) -> str:
    failed = np.count_nonzero(~converged)
    return f"{failed:,} solutions did NOT converge" if failed else "Every solution is certified"


def _of_path(path: Path) -> Summary:
    count = len(path.lambdas)
    rows = [
        [
            str(i),
            f"{path.lambdas[i]:#.4g}",
            f"{path.n_nonzero[i]:,}",
            f"{path.n_groups_selected[i]:,}",
            f"{path.deviance_ratio[i]:z.1%}",
        ]
        for i in np.linspace(0, count - 1, min(count, _ROWS)).round().astype(int)
    ]
    title = f"Path: {path.family}, {strength(path)}, {counted(count, 'lambda')}, {_size(path)}"
    worst = f"the largest KKT violation is {path.kkt_violation.max():.2g} of lambda"
    verdict = f"{_certificate(path.converged)}: {worst}."
    header = ["", "lambda", "non-zeros", "groups", "deviance explained"]
    return Summary([title, verdict], [Table(header, rows)])


def _of_model(model: Model) -> Summary:
    groups, features = model.selected_groups, model.selected_features
    lines = [
        f"Model: {model.family}, lambda={model.lam:.4g}, {strength(model)}",
        f"Selected: {len(features):,} of {counted(len(model.coef), 'column')} and {len(groups):,} "
        f"of {counted(len(model.group_names), 'group')}."
        + f" The intercept is {model.intercept:.4g}."
        * (model.family != "cox"),
    ]
    if model.classes is not None:
        lines.append(
            "It predicts the probability of {1} against {0}.".format(*map(label, model.classes))
        )
    tables = [
        _leading(["group", "contribution"], groups, "selected_groups"),
        _leading(["feature", "coefficient"], features, "selected_features"),
    ]
    return Summary(lines, [table for table in tables if table.rows])


def _leading(header: list[str], values: Mapping[Name, float], attribute: str) -> Table:
    rows = [[label(name), f"{value:#.4g}"] for name, value in list(values.items())[:_ROWS]]
    hidden = len(values) - len(rows)
    return Table(header, rows, f"... and {hidden:,} more in .{attribute}" if hidden else "", True)


def _of_cross_validation(cv: CrossValidation) -> Summary:
    rows = []
    for rule in ("min", "1se") if np.isfinite(cv.standard_errors).any() else ("min",):
        winner, chosen = cv._choices(rule)  # type: ignore[arg-type]
        rows += [
            [
                f"{rule} *" if r == winner else rule,
                f"{cv.ratios[r]:g}",
                f"{path.lambdas[i]:#.4g}",
                f"{cv.scores[r, i]:#.4g}",
                f"{cv.standard_errors[r, i]:#.3g}",
                f"{path.n_nonzero[i]:,}",
                f"{path.n_groups_selected[i]:,}",
            ]
            for r, (path, i) in enumerate(zip(cv.paths, chosen, strict=True))
        ]
    first = cv.paths[0]
    title = f"CrossValidation: {first.family}, {counted(len(cv.folds), 'fold')}, {_size(first)}"
    header = ["rule", "ratio", "lambda", cv.measure, "standard error", "non-zeros", "groups"]
    footer, (winner, chosen) = "* is the model that best(rule) returns.", cv._choices("min")
    if 0 < chosen[winner] == len(first.lambdas) - 1:
        footer += " The best lambda is the smallest tried: a lower one may do better."
    table = Table(header, rows, footer, named=True)
    return Summary([title, f"{_certificate(cv.converged)}, folds included."], [table])
