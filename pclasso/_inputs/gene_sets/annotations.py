"""Rows of an annotation table that are not plain memberships: negated rows and lists of terms."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from ..._runtime.notices import warn
from ..._runtime.types import Name
from .headings import normalize_heading

_QUALIFIER_HEADING = re.compile(r"(go|annotation)?(qualifiers?|relation|negation)")
_NOT = re.compile(r"(?<![a-z])not(?![a-z])", re.IGNORECASE)
# Terms are listed between these marks, and identifiers such as GO:0006915 between spaces too.
_BETWEEN_TERMS = re.compile(r"\s*(?:[,;|]|//+)\s*|(?<=\d)\s+(?=[A-Z]+:\d)")
_NEARLY_ALL = 0.95  # a table with a row for each gene may still repeat a few genes


def qualifier_columns(headings: Sequence[Name]) -> list[int]:
    """Return the positions of the columns that can negate a row, as in gene2go and QuickGO."""
    return [
        j
        for j, heading in enumerate(headings)
        if _QUALIFIER_HEADING.fullmatch(normalize_heading(heading))
    ]


def is_negated(qualifiers: Iterable[Any]) -> bool:
    """Return whether a row's qualifiers say that its gene is NOT in its set."""
    return any(_NOT.search(str(qualifier)) for qualifier in qualifiers)


def lists_of_terms(names: Iterable[Any]) -> list[str]:
    """Return the set names that look like lists, since a part of each occurs in another name."""
    parts = {
        name: set(filter(None, _BETWEEN_TERMS.split(name)))
        for name in dict.fromkeys(names)
        if isinstance(name, str)
    }
    counts = Counter(part for own in parts.values() for part in own)
    shared = {part for part, count in counts.items() if count > 1}
    return [name for name, own in parts.items() if len(own) > 1 and own & shared]


def require_one_set_per_cell(pairs: Iterable[tuple[Name, Name]], label: str) -> None:
    """If nearly every member has one row, look for set names that resemble lists of sets.

    One gives a warning, and several an error. Names of terms contain commas too, so only the user
    can tell which is meant.
    """
    distinct = dict.fromkeys(pairs)
    if len({member for _, member in distinct}) < _NEARLY_ALL * len(distinct):
        return
    if not (lists := lists_of_terms(name for name, _ in distinct)):
        return
    message = (
        f"{label} has a row for each member, and {lists[0][:80]!r} could be one set or a list of "
        "sets. Take the table as a data frame, with the columns 'set' and 'member'. If such cells "
        "are lists, split them at their separator, and pass "
        "table.assign(set=table['set'].str.split(r'\\s*,\\s*')) as groups. If they are names, pass "
        "table.groupby('set')['member'].agg(list).to_dict()."
    )
    if len(lists) > 1:
        raise ValueError(message)
    warn(f"{message} It was read as one set.")
