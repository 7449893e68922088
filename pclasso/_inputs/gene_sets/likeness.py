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
_SAMPLE = 50_000  # the distinct members whose spelling is examined
_MANY = 10  # with this many recurring members, it is no accident if descriptions do not recur


def _is_placeholder(cell: str) -> bool:
    """Return whether a cell is a usual filler for a description, such as "na", a URL or an ID."""
    return _PLACEHOLDER.fullmatch(cell) is not None


def _spelling_pattern(cell: str) -> tuple[object, ...]:
    """Return a summary of a cell's case and punctuation, under which BAX and HLA-A are alike."""
    is_word = len(cell) > 2 and cell.isalpha() and cell.islower()
    cases = cell != cell.upper(), cell != cell.lower()
    return cases, is_word, cell.isascii(), frozenset(_SIGNS.findall(cell))


def _member_counts(lines: Lines) -> Counter[str]:
    """Count how often each member occurs, from the third cell of each line on."""
    members = Counter(itertools.chain.from_iterable(line[2:] for line in lines))
    del members[""]
    return members


def _differ_from_members(cells: Sequence[str], members: Counter[str]) -> bool:
    """Return whether nearly all cells are placeholders or are spelled unlike any member."""
    styles = set(map(_spelling_pattern, itertools.islice(members, _SAMPLE)))
    count = sum(_is_placeholder(cell) or _spelling_pattern(cell) not in styles for cell in cells)
    return bool(members) and count > _NEARLY_ALL * len(cells)


def repeats_often(cells: Sequence[str]) -> bool:
    """Return whether values occur twice or more on average, as set names in a long table do."""
    return len(cells) > 2 and 2 * len(set(cells)) <= len(cells)


def first_is_like_the_rest(lines: Lines) -> bool:
    """Return whether the first line's cells are spelled like members, so that it is no header."""
    members = _member_counts(lines[1:])
    styles = set(map(_spelling_pattern, itertools.islice(members, _SAMPLE)))
    own = [_spelling_pattern(cell) in styles for cell in lines[0][2:] if cell]
    return 2 * sum(own) > len(own)


def start_with_labels(lines: Lines) -> bool:
    """Return whether the lines' first or second cells look like labels rather than members."""
    members = _member_counts(lines)
    names, seconds = ([cell for line in lines for cell in line[j : j + 1] if cell] for j in (0, 1))
    if members and min(map(len, names), default=0) > max(map(len, members)):
        return True
    return _differ_from_members(names, members) or _differ_from_members(seconds, members)


def have_descriptions(lines: Lines, by_format: bool) -> bool:
    """Return whether the lines' second cells are descriptions, as opposed to first members.

    Weaker evidence is accepted if `by_format` says that the file's format has descriptions.
    """
    members = _member_counts(lines)
    seconds = [line[1] for line in lines if len(line) > 1]
    if by_format and all(line[1] == line[0] for line in lines if len(line) > 1):
        return True
    filled = [second for second in seconds if second]
    if 2 * sum(map(_is_placeholder, filled)) > len(filled) or _differ_from_members(
        seconds, members
    ):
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
