"""What people and programs call the columns of a table of sets."""

import re
from collections.abc import Sequence

from ..._runtime.types import Name

# As decoupler, msigdbr, OmniPath and CORUM write them, among columns that could be taken for them.
PAIRS = (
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


def word(heading: Name) -> str:
    return re.sub(r"[\W_]", "", str(heading)).lower()


def candidates(headings: Sequence[Name]) -> tuple[list[int], list[int]]:
    """The places of the columns that are headed as sets, and of those headed as members."""
    words = [word(heading) for heading in headings]
    for first, second in PAIRS:
        if first in words and second in words:
            return [words.index(first)], [words.index(second)]

    def places(patterns: Sequence[str]) -> list[int]:
        found = ([j for j, w in enumerate(words) if re.fullmatch(p, w)] for p in patterns)
        return next(filter(None, found), [])

    return places(_SETS), places(_MEMBERS)


def set_and_member(headings: Sequence[Name]) -> tuple[int, int] | None:
    """The places of the two columns of a long table, if its headings leave no doubt."""
    sets, members = candidates(headings)
    return (sets[0], members[0]) if len(sets) == len(members) == 1 else None


def set_ids(headings: Sequence[Name], names: int) -> list[int]:
    """The place of any column that has the IDs of the sets named in column `names`."""
    wanted = word(headings[names]).removesuffix("name") + "id"
    return [j for j, heading in enumerate(headings) if word(heading) == wanted][:1]


def only_repeating(first: Sequence[object], second: Sequence[object]) -> int | None:
    """Which of two columns often repeats a value, while the other never does.

    That one holds the sets, since the other reading gives every set a single member.
    """
    columns = [[value for value in column if value not in (None, "")] for column in (first, second)]
    for j, (own, other) in enumerate((columns, columns[::-1])):
        if 0 < 3 * len(set(own)) <= 2 * len(own) and len(set(other)) == len(other):
            return j
    return None
