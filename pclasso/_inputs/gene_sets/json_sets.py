"""Read gene sets from JSON."""

import json
import re
from typing import Any

from .annotations import is_negated, qualifier_columns
from .headings import set_and_member, set_and_member_candidates
from .long_layout import sets_from_pairs, split_member_lists
from .table import NamedSets

# A GMT file can start with a bracket too, as in "[2Fe-2S] cluster assembly".
_START = re.compile(r'\s*(?:(?:#|//|```).*\n\s*+){0,9}(\{\s*["\'}]|\[\s*[\[{"\]])')


class _JsonObject(tuple[tuple[str, Any], ...]):
    """Holds a JSON object as (key, value) pairs, so that repeated keys are all kept."""


def is_json(text: str) -> bool:
    """Return whether the text starts like JSON."""
    return _START.match(text) is not None


def sets_in_json(text: str, label: str) -> NamedSets:
    """Return the gene sets in JSON text. `label` names the file in errors."""
    try:
        content = json.loads(
            text,
            object_pairs_hook=_JsonObject,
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
            return sets_from_pairs([row[:2] for row in rows if not is_negated(row[2:])], label)
    if entries and all(isinstance(value, str) for _, value in content):
        names, cells = [name for name, _ in entries], [members[0] for _, members in entries]
        return list(zip(names, split_member_lists(cells), strict=True))
    return entries


def _members(value: Any, where: str) -> list[str]:
    """Return the members in a JSON list, a single name, or an object of MSigDB or pandas."""
    if isinstance(value, _JsonObject):
        keys = [key for key, _ in value]
        if len(places := set_and_member_candidates(keys)[1]) == 1:  # as MSigDB's geneSymbols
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


def _from_records(records: list[Any], label: str) -> NamedSets:
    """Return the gene sets in JSON records, each with a set's name and one or more members."""
    entries: NamedSets = []
    pairs: list[tuple[str, str]] = []
    for number, record in enumerate(records, 1):
        keys = [key for key, _ in record] if isinstance(record, _JsonObject) else []
        sets, members = set_and_member_candidates(keys)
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
    return entries + (sets_from_pairs(pairs, label) if pairs else [])
