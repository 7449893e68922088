"""Recognise the columns of sets and of members by their headings."""

import re
from collections.abc import Sequence

from ..._runtime.types import Name

# As decoupler, msigdbr, OmniPath and CORUM write them, among columns that could be taken for them.
HEADING_PAIRS = (
    ("source", "target"),
    ("gsname", "genesymbol"),
    ("geneset", "genesymbol"),
    ("complexname", "subunitsgenename"),
)
_SET = (
    "(gs|(gene)?set|pathway|(go)?term|signature|regulon|tf|group|module|cluster|complex|celltype)"
)
# Of each two patterns the second counts only where the first finds nothing: names before IDs.
_SETS = (f"{_SET}s?(name)?|standardname", f"{_SET}id|name|source|goid")
_MEMBERS = (
    "(gene|member|target|targetgene|feature|protein|marker|column)s?(name|symbol|list)?s?"
    "|(hgnc|mgi)?symbols?",
    "(gene|member|feature|protein)ids?|(entrez|ensembl|ncbi|uniprot)(gene)?(id)?",
)


def normalize_heading(heading: Name) -> str:
    """Return a heading in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", str(heading)).lower()


def set_and_member_candidates(headings: Sequence[Name]) -> tuple[list[int], list[int]]:
    """Return the positions of the headings that suggest sets, and of those that suggest members."""
    words = [normalize_heading(heading) for heading in headings]
    for first, second in HEADING_PAIRS:
        if first in words and second in words:
            return [words.index(first)], [words.index(second)]

    def places(patterns: Sequence[str]) -> list[int]:
        found = ([j for j, w in enumerate(words) if re.fullmatch(p, w)] for p in patterns)
        return next(filter(None, found), [])

    return places(_SETS), places(_MEMBERS)


def set_and_member(headings: Sequence[Name]) -> tuple[int, int] | None:
    """Return the positions of the set column and the member column, or None if unclear."""
    sets, members = set_and_member_candidates(headings)
    return (sets[0], members[0]) if len(sets) == len(members) == 1 else None


def set_ids(headings: Sequence[Name], names: int) -> list[int]:
    """Return, in a list of at most one, the position of the column of IDs for column `names`."""
    wanted = normalize_heading(headings[names]).removesuffix("name") + "id"
    return [j for j, heading in enumerate(headings) if normalize_heading(heading) == wanted][:1]


def repeating_column(first: Sequence[object], second: Sequence[object]) -> int | None:
    """Return which column (0 or 1) often repeats values while the other never does, or None.

    That column holds the sets, since the other reading gives every set a single member.
    """
    columns = [[value for value in column if value not in (None, "")] for column in (first, second)]
    for j, (own, other) in enumerate((columns, columns[::-1])):
        if 0 < 3 * len(set(own)) <= 2 * len(own) and len(set(other)) == len(other):
            return j
    return None
