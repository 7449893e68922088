"""Decode a text file, and notice when it is in a code page that was not named."""

import codecs
import contextlib
import re

_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# Bytes that are not UTF-8 are read as Windows-1252, so a file that mixes the two is read right.
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_STRAY_RUN = re.compile("[\udc80-\udcff]+")
_WORD = re.compile(r"(?<![^\s,;])[^\s,;]*?[\udc80-\udcff][^\s,;]*", re.ASCII)  # with stray bytes
# Quotes, dashes and the like, which Western text puts beside anything.
_TYPOGRAPHY = frozenset(
    b"\x84\x85\x91\x92\x93\x94\x95\x96\x97\x99\xa0\xa9\xab\xae\xb0\xb1\xbb".decode("cp1252")
)
# Bytes that Windows-1252 lacks, the first byte of Japanese katakana, and signs inside a word,
# which are letters in the Central European, Macintosh and DOS code pages.
_NEVER_WESTERN = re.compile(
    "[\udc81\udc83\udc8d\udc8f\udc90\udc9d]|[a-z][\udc82\udc88\udc8a\udc8e\udc9f]"
    "|[a-z][\udc84\udc87\udca3\udcb3\udcb9\udcbe\udcbf][a-z]"
)
_MAX_NULS = 0.05  # in UTF-16 every tab, line end and plain letter has one
_MAX_ACCENTS = 3  # in a row, in a Western word


def decoded(content: bytes, label: str, encoding: str | None) -> str:
    """Return the bytes as text. Without `encoding`, non-UTF-8 bytes are kept for `as_western`."""
    if encoding is not None:
        try:
            return content.decode(encoding)
        except LookupError as error:
            raise ValueError(f"encoding={encoding!r} is not a text encoding.") from error
        except UnicodeError as error:
            raise ValueError(f"{label} is not in encoding={encoding!r}: {error}.") from error
    encodings = [name for name, marks in _BYTE_ORDER_MARKS.items() if content.startswith(marks)][:1]
    start = content[:1000]
    if not encodings and start.count(0) > _MAX_NULS * len(start):  # UTF-16 with no mark
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    with contextlib.suppress(UnicodeDecodeError):
        text = content.decode(*encodings or ["utf-8", "surrogateescape"])
        if "\0" not in text:
            return _WORD.sub(_undo_accidental_utf8, text) if has_undecoded_bytes(text) else text
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{label} is damaged, or not text: line {line} has a NUL character.")
    raise ValueError(f"{label} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def _undo_accidental_utf8(word: re.Match[str]) -> str:
    """Return a Windows-1252 word with the bytes that were valid UTF-8 by chance undecoded again."""
    return "".join(
        sign
        if sign.encode("cp1252", "ignore")
        else sign.encode("utf-8", "surrogateescape").decode("ascii", "surrogateescape")
        for sign in word[0]
    )


def has_undecoded_bytes(text: str) -> bool:
    """Return whether the text holds bytes that were not valid UTF-8, as surrogate escapes."""
    return not text.isascii() and _STRAY_RUN.search(text) is not None


def as_western(text: str) -> str:
    """Return the text with its undecoded bytes read as Windows-1252."""
    return text if text.isascii() else text.translate(_WESTERN)


def looks_western(text: str) -> bool:
    """Return whether the undecoded bytes look like Windows-1252: a few accents in Latin words."""
    for run in _STRAY_RUN.finditer(text):
        signs = [sign for sign in as_western(run[0]) if sign not in _TYPOGRAPHY]
        beside = text[max(run.start() - 1, 0) : run.start()] + text[run.end() : run.end() + 1]
        in_word = any(letter.isascii() and letter.isalpha() for letter in beside)
        accents = in_word and len(signs) <= _MAX_ACCENTS and all(map(str.isalpha, signs))
        if len(signs) > 1 and not accents:
            return False
    return _NEVER_WESTERN.search(text) is None
