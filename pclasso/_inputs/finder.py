"""Look columns up by index or by name."""

import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from .._runtime.notices import counted
from .._runtime.types import Name

_WHOLE_NUMBER = re.compile(r"\s*(\d{1,18})(?:\.0*)?\s*")

_PUNCTUATION = re.compile(r"[\W_]")
_ADDED_X = re.compile(r"^x(?=[\d.])")


def _composed(name: str) -> str:
    """macOS stores an accent apart from its letter, and most other systems do not."""
    return unicodedata.normalize("NFC", name)


def _loose(names: Iterable[Name]) -> Iterator[str]:
    return map("".join, map(str.split, map(str.casefold, map(str, names))))


def _as_in_r(name: str) -> str:
    """Return a form that is the same before and after R or Seurat has rewritten a name.

    R's make.names turns punctuation into dots and puts X before a digit. Seurat turns underscores
    and bars into hyphens.
    """
    name = name.casefold()
    if name.isalnum() and name[0] != "x":  # most names, which need no search
        return name
    return _ADDED_X.sub("", _PUNCTUATION.sub(".", name))


class ColumnFinder:
    """Looks columns up by 0-based index or by name, and never guesses between the two."""

    def __init__(self, n_columns: int, names: Sequence[Name] | None) -> None:
        self.n_columns = n_columns
        self.names = names
        self.position = {name: j for j, name in enumerate(names or ())}
        self.numeric_names = bool(set(map(type, self.position)) - {str})

    @cached_property
    def accented(self) -> dict[str, int]:
        return {
            _composed(name): j
            for name, j in self.position.items()
            if isinstance(name, str) and not name.isascii()
        }

    @cached_property
    def misleading(self) -> dict[int, str]:
        """The numbers that are, as text, the name of a column in another place."""
        return {
            int(match[1]): name
            for name, j in self.position.items()
            if isinstance(name, str)
            and (match := _WHOLE_NUMBER.fullmatch(name))
            and int(match[1]) != j
        }

    def find(self, key: Name, where: str) -> int | None:
        """The column's index, or None for a name that X does not have."""
        if isinstance(key, str):
            if self.names is None:
                raise ValueError(
                    f"{where} names the column {key!r}, but X has no column names. Pass a data "
                    "frame, or use 0-based indices. After a ColumnTransformer or another "
                    'scikit-learn step, call set_output(transform="pandas") on the pipeline, '
                    "because such a step can reorder the columns. Give feature_names only for an "
                    "array whose order of columns you know."
                )
            return self.position.get(key, self.accented.get(_composed(key)))
        if self.numeric_names and self.position.get(key) != key:
            raise ValueError(
                f"{where} has the number {key!r}, which is ambiguous: X's column names are "
                "numbers too, and it could be a name or a position (indices start at 0). Make "
                "names and members text, as with X.rename(columns=str), or pass X as an array."
            )
        if key in self.misleading:
            raise ValueError(
                f"{where} has the number {key!r}, which is ambiguous: it could be a position "
                f"(indices start at 0) or the column {self.misleading[int(key)]!r}, from which it "
                "differs only by integer against text. Give names as text, or positions as "
                "X.columns[positions]."
            )
        whole = isinstance(key, numbers.Real) and not isinstance(key, bool) and key % 1 == 0
        if not (whole and 0 <= key < self.n_columns):
            raise ValueError(
                f"{where} has the index {key!r}, but indices start at 0 and are whole numbers up "
                f"to {self.n_columns - 1}. Subtract 1 from R's indices.{self.hint([key])}"
            )
        return int(key)

    def name(self, column: int) -> Name:
        return int(column) if self.names is None else self.names[column]

    def are_indices(self, keys: Sequence[Any]) -> bool:
        """Whether `find` would return every key unchanged."""
        whole = not self.numeric_names and set(map(type, keys)) == {int}
        in_range = whole and min(keys) >= 0 and max(keys) < self.n_columns
        return in_range and self.misleading.keys().isdisjoint(keys)

    def near_misses(self, keys: Iterable[Name]) -> list[tuple[Name, Name]]:
        """Each key that matches a column's name but for case, spaces or type, with that name."""
        similar = dict(zip(_loose(self.position), self.position, strict=True))
        keys = list(dict.fromkeys(keys))
        pairs = zip(keys, _loose(keys), strict=True)
        return [(key, similar[form]) for key, form in pairs if form in similar]

    def hint(self, keys: Iterable[Name]) -> str:
        """Return sentences that show the columns whose names nearly match some of the keys."""
        keys = list(keys)
        return self._case_hint(keys) + self.rewriting_hint(keys) + self._prefix_hint(keys)

    def rewriting_hint(self, keys: Iterable[Name]) -> str:
        """Return a sentence that shows the keys that R or Seurat would spell as a column."""
        columns = {_as_in_r(name): name for name in self.position if isinstance(name, str)}
        pairs = sorted(
            (key, name)
            for key in keys
            if isinstance(key, str)
            and (name := columns.get(_as_in_r(key))) is not None
            and len(set(_loose([key, name]))) == 2
        )
        if not pairs:
            return ""
        examples = ", ".join(f"{key!r} and the column {name!r}" for key, name in pairs[:3])
        return (
            f" For {counted(len(pairs), 'name')}, X has another spelling, as when R or Seurat "
            f"rewrites names: {examples}. Spell them alike. In R, check.names=FALSE keeps names."
        )

    def _prefix_hint(self, keys: Iterable[Name]) -> str:
        prefixed = {
            name.partition("__")[2]: name
            for name in self.position
            if isinstance(name, str) and "__" in name
        }
        for key in sorted(prefixed.keys() & keys)[:1]:
            return (
                f" X has {prefixed[key]!r} for {key!r}. A ColumnTransformer adds such prefixes "
                "unless it is given verbose_feature_names_out=False."
            )
        return ""

    def _case_hint(self, keys: Iterable[Name]) -> str:
        if not (found := self.near_misses(keys)):
            return ""
        key, name = min(found, key=lambda pair: str(pair[0]))
        reason = "case or spaces" if type(name) is type(key) else "integer against text"
        others = f" {len(found):,} names miss as narrowly: spell them as X does." * (len(found) > 1)
        return f" {key!r} and the column {name!r} differ only by {reason}.{others}"
