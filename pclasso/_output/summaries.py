"""Results as short tables, in text and in HTML."""

import html
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.types import Flags, Name

SHOWN_ROWS = 10  # a summary then fits on one screen
_NAME_WIDTH = 60  # a table then fits in 80 characters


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


def verdict(converged: Flags) -> str:
    failed = np.count_nonzero(~converged)
    return f"{failed:,} solutions did NOT converge" if failed else "Every solution is certified"


def leading(header: list[str], values: Mapping[Name, float], attribute: str) -> Table:
    rows = [[label(name), f"{value:#.4g}"] for name, value in list(values.items())[:SHOWN_ROWS]]
    hidden = len(values) - len(rows)
    return Table(header, rows, f"... and {hidden:,} more in .{attribute}" if hidden else "", True)
