"""Read gene sets from JSON."""

import json
import re
from typing import Any

from .annotations import is_negated, qualifier_columns
from .headings import candidates, set_and_member
from .long_layout import listed, long_sets
from .table import Entries

# A GMT file can start with a bracket too, as in "[2Fe-2S] cluster assembly".
_START = re.compile(r'\s*(?:(?:#|//|```).*\n\s*+){0,9}(\{\s*["\'}]|\[\s*[\[{"\]])')


class _Object(tuple[tuple[str, Any], ...]):
    """An object's pairs, of which a dict would keep only the last for each key."""


def is_json(text: str) -> bool:
    return _START.match(text) is not None


def sets_in_json(text: str, label: str) -> Entries:
    try:
        content = json.loads(
            text,
            object_pairs_hook=_Object,
            parse_int=str,
            parse_float=lambda number: number.removesuffix(".0"),  # an ID beside a missing one
            parse_constant=lambda _: None,
        )
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{label} is not valid JSON: {error}.") from error
    if isinstance(content, list):
        return _from_records(content, label)
    entries = [(name.strip(), _members(value, f"{label}, at {name!r},")) for name, value in content]
    if places := set_and_member([name for name, _ in entries]):  # a long table, by columns
        names, members = (entries[j][1] for j in places)
        if len(names) == len(members):
            qualifiers = [entries[j][1] for j in qualifier_columns([name for name, _ in entries])]
            if any(len(column) != len(names) for column in qualifiers):
                raise ValueError(f"{label} lacks the qualifier of some rows. Give each row one.")
            rows = zip(names, members, *qualifiers, strict=True)
            return long_sets([row[:2] for row in rows if not is_negated(row[2:])], label)
    if entries and all(isinstance(value, str) for _, value in content):
        names, cells = [name for name, _ in entries], [members[0] for _, members in entries]
        return list(zip(names, listed(cells), strict=True))
    return entries


def _members(value: Any, where: str) -> list[str]:
    if isinstance(value, _Object):
        keys = [key for key, _ in value]
        if len(places := candidates(keys)[1]) == 1:  # as MSigDB's geneSymbols
            value = value[places[0]][1]
        elif keys == [str(row) for row in range(len(keys))]:  # as pandas writes a column
            value = [member for _, member in value]
    members = value if isinstance(value, list) else [value]
    if not all(member is None or isinstance(member, str) for member in members):
        raise ValueError(
            f'{where} has no list of members. Write {{"set": ["member", ...]}}, or as MSigDB '
            'does, {"set": {"geneSymbols": ["member", ...]}}.'
        )
    return [(member or "").strip() for member in members]


def _from_records(records: list[Any], label: str) -> Entries:
    """Each record has a set's name, and a member or a list of them."""
    entries: Entries = []
    pairs: list[tuple[str, str]] = []
    for number, record in enumerate(records, 1):
        keys = [key for key, _ in record] if isinstance(record, _Object) else []
        sets, members = candidates(keys)
        if len(sets) == 1 and not members and pairs:  # R leaves out a missing value
            continue
        if len(sets) != 1 or len(members) != 1 or not isinstance(record[sets[0]][1], str | None):
            raise ValueError(
                f"{label}, at item {number} of its list, does not name one set and its members. "
                'Write {"set": "name", "members": ["member", ...]}.'
            )
        if is_negated(record[j][1] for j in qualifier_columns(keys)):
            continue
        name, value = (record[sets[0]][1] or "").strip(), record[members[0]][1]
        found = _members(value, f"{label}, at item {number},")
        if isinstance(value, list) and name:
            entries.append((name, found))
        else:
            pairs += [(name, member) for member in found]
    return entries + (long_sets(pairs, label) if pairs else [])
