"""Format users' names and percentages for printouts and plots."""

import re

from .._runtime.types import Name

NO_GROUP, COVARIATES = "(no group)", "(covariates)"
_MAX_NAME_LENGTH = 240  # Gene Ontology's longest names fit
# A word, with the spaces or marks after which a line may end. MSigDB joins words by underscores.
_WORD = re.compile(r"[^ _/-]*[ _/-]*")


def label(name: Name, width: int = _MAX_NAME_LENGTH) -> str:
    """Return a user's name as one printable line of at most `width` characters."""
    text = str(name)
    if not text.isprintable():
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    tail = (width - 3) // 3
    return text if len(text) <= width else f"{text[: width - 3 - tail]}...{text[-tail:]}"


def wrapped(text: str, width: int) -> list[str]:
    """Return text split into lines between words. Unlike textwrap, it breaks after underscores."""
    lines = [""]
    for word in _WORD.findall(text):
        for start in range(0, len(word), width):
            piece = word[start : start + width]
            if lines[-1] and piece.strip() and len(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def percent(share: float) -> str:
    """Return a share as a percentage. Only exactly 0 and 1 are shown as 0% and 100%."""
    if share in (0, 1):
        return f"{share:.0%}"
    if not 0 < share < 1:  # an importance can be
        return f"{share:z.1%}"
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"
