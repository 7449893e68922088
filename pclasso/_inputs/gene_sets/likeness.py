"""Tell names and descriptions from members, by how they are written and whether they recur."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

Lines = Sequence[Sequence[str]]  # for each set: its name, perhaps a description, and its members

_PLACEHOLDER = re.compile(
    r"|n/?a|none|null|[-.?]|desc(ription)?\d*|https?://.*|R-[a-z]{3}-\d+", re.IGNORECASE
)
_SIGNS = re.compile(r"[ _:/(]")
_NEARLY_ALL = 0.8
_SAMPLE = 50_000  # distinct members; more show no new way of writing one
_MANY = 10  # with this many recurring members, it is no accident if descriptions do not recur


def _is_placeholder(cell: str) -> bool:
    """Whether it is what stands where a set has no description, such as Reactome's ID."""
    return _PLACEHOLDER.fullmatch(cell) is not None


def _style(cell: str) -> tuple[object, ...]:
    """Coarse enough that BAX, TP53 and HLA-A are alike."""
    is_word = len(cell) > 2 and cell.isalpha() and cell.islower()
    cases = cell != cell.upper(), cell != cell.lower()
    return cases, is_word, cell.isascii(), frozenset(_SIGNS.findall(cell))


def _members(lines: Lines) -> Counter[str]:
    members = Counter(itertools.chain.from_iterable(line[2:] for line in lines))
    del members[""]
    return members


def _stand_out(cells: Sequence[str], members: Counter[str]) -> bool:
    """Whether nearly all of the cells are written as no member is."""
    styles = set(map(_style, itertools.islice(members, _SAMPLE)))
    count = sum(_is_placeholder(cell) or _style(cell) not in styles for cell in cells)
    return bool(members) and count > _NEARLY_ALL * len(cells)


def repeats_often(cells: Sequence[str]) -> bool:
    """As the sets of a long table do, and the members of one set do not."""
    return len(cells) > 2 and 2 * len(set(cells)) <= len(cells)


def first_is_like_the_rest(lines: Lines) -> bool:
    """Whether the first line goes on with members, and so is no header."""
    members = _members(lines[1:])
    styles = set(map(_style, itertools.islice(members, _SAMPLE)))
    own = [_style(cell) in styles for cell in lines[0][2:] if cell]
    return 2 * sum(own) > len(own)


def start_with_labels(lines: Lines) -> bool:
    """Whether the first cells are plainly not members, or the second cells are."""
    members = _members(lines)
    names, seconds = ([cell for line in lines for cell in line[j : j + 1] if cell] for j in (0, 1))
    if members and min(map(len, names), default=0) > max(map(len, members)):
        return True
    return _stand_out(names, members) or _stand_out(seconds, members)


def are_described(lines: Lines, by_format: bool) -> bool:
    """Whether the second cells are descriptions, as opposed to first members.

    Weaker signs count only `by_format`: where the format says that there are descriptions.
    """
    members = _members(lines)
    seconds = [line[1] for line in lines if len(line) > 1]
    if by_format and all(line[1] == line[0] for line in lines if len(line) > 1):
        return True
    filled = [second for second in seconds if second]
    if 2 * sum(map(_is_placeholder, filled)) > len(filled) or _stand_out(seconds, members):
        return True
    if not by_format:
        return False
    counts = Counter(seconds)
    if len(seconds) > 2 and len(counts) == 1 and not seconds[0].isupper():
        return seconds[0] not in members
    # Sorted sets that share their first member have it nowhere else.
    recurring = sum(cell in members or (counts[cell] > 1 and cell.isupper()) for cell in seconds)
    expected = sum(members[line[2]] > 1 for line in lines if len(line) > 2)
    return expected >= _MANY and recurring < expected / _MANY
