"""One result of the benchmark, as a line of Markdown or of JSON."""

import dataclasses
import math

_COLUMNS = "Work", "pclasso (s)", "KKT", "MB beyond X", "Peer", "Peer (s)", "Peer's KKT", "Ratio"
HEADER = f"| {' | '.join(_COLUMNS)} | Target |\n" + "|---" * (len(_COLUMNS) + 1) + "|"


@dataclasses.dataclass(frozen=True)
class Row:
    work: str
    seconds: float
    kkt: float | None = None
    megabytes: float | None = None
    real: bool = False
    peer: str = ""
    peer_seconds: float | None = None
    peer_kkt: float | None = None
    target: float | None = None  # for seconds / peer_seconds
    target_seconds: float | None = None
    target_megabytes: float | None = None

    @property
    def ratio(self):
        return self.seconds / self.peer_seconds if self.peer_seconds else None

    def _targets(self):
        """Each target in words, and whether it was missed."""
        for value, limit, unit in (
            (self.ratio, self.target, ""),
            (self.seconds, self.target_seconds, " s"),
            (self.megabytes, self.target_megabytes, " MB"),
        ):
            if limit is not None:
                yield f"{limit:g}{unit}", value is not None and value > limit

    def markdown(self):
        cells = (
            (self.work, ""),
            (self.seconds, ".3g"),
            (self.kkt, ".1e"),
            (self.megabytes, ".0f"),
            (self.peer, ""),
            (self.peer_seconds, ".3g"),
            (self.peer_kkt, ".1e"),
            (self.ratio, ".2f"),
            ("; ".join(text + ", **missed**" * missed for text, missed in self._targets()), ""),
        )
        texts = ("" if value is None else format(value, spec) for value, spec in cells)
        return f"| {' | '.join(texts)} |"

    def record(self):
        """JSON has no infinity, which is the violation of a path that stopped early."""
        fields = dataclasses.asdict(self)
        fields |= {key: str(fields[key]) for key in fields if _is_unbounded(fields[key])}
        return fields | {"ratio": self.ratio, "missed": any(no for _, no in self._targets())}


def _is_unbounded(value):
    return isinstance(value, float) and not math.isfinite(value)
