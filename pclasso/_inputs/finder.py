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


def _normalize_accents(name: str) -> str:
    """Return the name in Unicode form NFC, since macOS stores accents apart from their letters."""
    return unicodedata.normalize("NFC", name)


def _without_case_or_spaces(names: Iterable[Name]) -> Iterator[str]:
    """Yield each name as lower-case text without whitespace."""
    return ("".join(str(name).casefold().split()) for name in names)


def _r_invariant_form(name: str) -> str:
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
    def accented_positions(self) -> dict[str, int]:
        """Return the positions of the columns with non-ASCII names, by normalised name."""
        return {
            _normalize_accents(name): j
            for name, j in self.position.items()
            if isinstance(name, str) and not name.isascii()
        }

    @cached_property
    def ambiguous_numbers(self) -> dict[int, str]:
        """Return each integer that, as text, names a column at another position, with the name."""
        return {
            int(match[1]): name
            for name, j in self.position.items()
            if isinstance(name, str)
            and (match := _WHOLE_NUMBER.fullmatch(name))
            and int(match[1]) != j
        }

    def find(self, key: Name, where: str) -> int | None:
        """Return the index of the column with this name or index, or None for an unknown name.

        `where` names the argument in error messages.
        """
        if isinstance(key, str):
            if self.names is None:
                raise ValueError(
                    f"{where} names the column {key!r}, but X has no column names. Pass a data "
                    "frame, or use 0-based indices. After a ColumnTransformer or another "
                    'scikit-learn step, call set_output(transform="pandas") on the pipeline, '
                    "because such a step can reorder the columns. Give feature_names only for an "
                    "array whose order of columns you know."
                )
            return self.position.get(key, self.accented_positions.get(_normalize_accents(key)))
        if self.numeric_names and self.position.get(key) != key:
            raise ValueError(
                f"{where} has the number {key!r}, which is ambiguous: X's column names are "
                "numbers too, and it could be a name or a position (indices start at 0). Make "
                "names and members text, as with X.rename(columns=str), or pass X as an array."
            )
        if key in self.ambiguous_numbers:
            raise ValueError(
                f"{where} has the number {key!r}, which is ambiguous: it could be a position "
                f"(indices start at 0) or the column {self.ambiguous_numbers[int(key)]!r}, "
                "from which it "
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
        """Return a column's name, or its index if X has no names."""
        return int(column) if self.names is None else self.names[column]

    def are_indices(self, keys: Sequence[Any]) -> bool:
        """Return whether all keys are valid column indices that cannot be mistaken for names."""
        whole = not self.numeric_names and set(map(type, keys)) == {int}
        in_range = whole and min(keys) >= 0 and max(keys) < self.n_columns
        return in_range and self.ambiguous_numbers.keys().isdisjoint(keys)

    def near_misses(self, keys: Iterable[Name]) -> list[tuple[Name, Name]]:
        """Return the (key, column name) pairs that match apart from case, spaces or type."""
        similar = dict(zip(_without_case_or_spaces(self.position), self.position, strict=True))
        keys = list(dict.fromkeys(keys))
        pairs = zip(keys, _without_case_or_spaces(keys), strict=True)
        return [(key, similar[form]) for key, form in pairs if form in similar]

    def hint(self, keys: Iterable[Name]) -> str:
        """Return sentences that show the columns whose names nearly match some of the keys."""
        keys = list(keys)
        return self._case_hint(keys) + self.rewriting_hint(keys) + self._prefix_hint(keys)

    def rewriting_hint(self, keys: Iterable[Name]) -> str:
        """Return a sentence that shows the keys that R or Seurat would spell as a column."""
        columns = {_r_invariant_form(name): name for name in self.position if isinstance(name, str)}
        pairs = sorted(
            (key, name)
            for key in keys
            if isinstance(key, str)
            and (name := columns.get(_r_invariant_form(key))) is not None
            and len(set(_without_case_or_spaces([key, name]))) == 2
        )
        if not pairs:
            return ""
        examples = ", ".join(f"{key!r} and the column {name!r}" for key, name in pairs[:3])
        return (
            f" For {counted(len(pairs), 'name')}, X has another spelling, as when R or Seurat "
            f"rewrites names: {examples}. Spell them alike. In R, check.names=FALSE keeps names."
        )

    def _prefix_hint(self, keys: Iterable[Name]) -> str:
        """Return a sentence about a key that X has with a ColumnTransformer's prefix, or ""."""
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
        """Return a sentence about keys that differ from a column by case, spaces or type, or ""."""
        if not (found := self.near_misses(keys)):
            return ""
        key, name = min(found, key=lambda pair: str(pair[0]))
        reason = "case or spaces" if type(name) is type(key) else "integer against text"
        hint = f" {key!r} and the column {name!r} differ only by {reason}."
        if len(found) > 1:
            hint += f" {len(found):,} names miss as narrowly: spell them as X does."
        return hint
