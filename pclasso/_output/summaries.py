"""Results as short tables, in text and in HTML."""

import html
from collections.abc import Collection, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from .._runtime.types import Mask
from .wording import wrapped

SHOWN_ROWS = 10  # a summary then fits on one screen
_LINE_WIDTH = 100
_MIN_COLUMN_WIDTH = 12  # a column of names is not wrapped to fewer characters
_GAP, _INDENT = "  ", " "


class PrintedTable(NamedTuple):
    """A table of a printout, which can be rendered as plain text or as HTML."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    footer: str = ""
    text_columns: Collection[int] = ()  # the columns that are aligned left, and wrapped if need be

    def text(self) -> str:
        """Return the table as aligned plain text."""
        widths, lines = self._widths(), []
        for row in (self.header, *self.rows):
            for line in zip_longest(*map(_cell_lines, row, widths), fillvalue=""):
                cells = [
                    cell.ljust(width) if i in self.text_columns else cell.rjust(width)
                    for i, (cell, width) in enumerate(zip(line, widths, strict=True))
                ]
                lines.append(_GAP.join(cells).rstrip())
        return "\n".join(filter(None, [*lines, self.footer]))

    def _widths(self) -> list[int]:
        """Return each column's width, with text columns narrowed until the table fits a line."""
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        while self.text_columns and sum(widths) + len(_GAP) * (len(widths) - 1) > _LINE_WIDTH:
            # The first column names the row, so it may be twice as wide as the others.
            widest = max(
                self.text_columns, key=lambda i: (widths[i] - _MIN_COLUMN_WIDTH) * (2 if i else 1)
            )
            if widths[widest] <= _MIN_COLUMN_WIDTH:
                break
            widths[widest] -= 1
        return widths

    def html(self) -> str:
        """Return the table as HTML, with its cells escaped."""

        def row(cells: Sequence[str], tag: str) -> str:
            sides = ["left" if i in self.text_columns else "right" for i in range(len(cells))]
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
    """The printout of a result: some lines of text, and then some tables."""

    lines: Sequence[str]
    tables: Sequence[PrintedTable]

    def text(self) -> str:
        return "\n\n".join(["\n".join(self.lines), *(table.text() for table in self.tables)])

    def html(self) -> str:
        heading = "<br>".join(map(_escaped, self.lines))
        tables = "".join(table.html() for table in self.tables)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{heading}</p>{tables}</div>'


def _escaped(text: str) -> str:
    """Return text escaped for HTML. Each $ gets a tag, so notebooks do not read it as TeX."""
    return html.escape(text).replace("$", "<span>$</span>")


def _cell_lines(cell: str, width: int) -> list[str]:
    """Return a table cell wrapped to `width` characters, with its later lines indented."""
    if len(cell) <= width:
        return [cell]
    first, *rest = wrapped(cell, width - len(_INDENT))
    return [first, *(_INDENT + line for line in rest)]


def convergence_phrase(converged: Mask, old_certificate: bool) -> str:
    """Return the phrase that says whether all the solutions converged."""
    if failed := np.count_nonzero(~converged):
        return f"{failed:,} solutions did NOT converge"
    if old_certificate:
        return "Every solution passed an older, weaker certificate"
    return "Every solution is certified"


def more_rows_footer(count: int, where: str) -> str:
    """Return a footer such as "... and 5 more in `where`", or "" if all `count` rows are shown."""
    return f"... and {count - SHOWN_ROWS:,} more in {where}" if count > SHOWN_ROWS else ""
