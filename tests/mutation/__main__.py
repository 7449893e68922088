"""Plant each bug of `table.py` in a copy of the tree, and see whether the tests notice.

Verdicts are kept in build/mutation, and stand until the package, the tests or the mutant change.
"""

import argparse
import collections
import json
import signal
import sys
import time

from .copies import ROOT, STATE, digest
from .table import MUTANTS, Mutant
from .trial import Verdict, judge, suite, unmutated

_STATUSES = ("killed", "timeout", "equivalent", "survived", "undecided", "broken")


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m tests.mutation", description=__doc__)
    parser.add_argument(
        "--only", nargs="+", metavar="TEXT", help="mutants with any of these in area, file or name"
    )
    parser.add_argument(
        "--likely-only", action="store_true", help="leave undecided what the likely tests miss"
    )
    parser.add_argument("--again", action="store_true", help="ignore the kept verdicts")
    parser.add_argument("--timeout", type=float, default=1200, help="seconds for each mutant")
    return parser.parse_args()


class Record:
    """The verdicts, and the tests that pass without a mutant."""

    def __init__(self, again: bool) -> None:
        self._file = STATE / "verdicts.json"
        self._entries = json.loads(self._file.read_text()) if self._file.exists() else {}
        folders = (ROOT / name for name in ("pclasso", "reference", "proofs_check", "tests"))
        files = (file for folder in folders for file in folder.rglob("*.py"))
        self._tree = digest(file for file in files if file.parent.name != "mutation")
        if again:
            for entry in self._entries.values():
                entry["tree"] = None

    def current(self, key: str) -> Verdict | None:
        entry = self._entries.get(key)
        return Verdict(*entry["verdict"]) if entry and entry["tree"] == self._tree else None

    def last_killer(self, key: str) -> str:
        return Verdict(*self._entries[key]["verdict"]).test if key in self._entries else ""

    def keep(self, key: str, verdict: Verdict) -> None:
        self._entries[key] = {"tree": self._tree, "verdict": verdict}
        STATE.mkdir(parents=True, exist_ok=True)
        temporary = self._file.with_suffix(".tmp")
        temporary.write_text(json.dumps(self._entries, indent=1))
        temporary.replace(self._file)

    def require_passing(self, test: str, timeout: float) -> None:
        """No `test` stands for the whole suite."""
        if self.current("unmutated ") or self.current(f"unmutated {test}"):
            return
        verdict = unmutated([test] if test else suite(), timeout)
        if verdict.status != "survived":
            sys.exit(f"The unmutated copy does not pass: {' '.join(verdict)}")
        self.keep(f"unmutated {test}", verdict)


def decide(mutant: Mutant, record: Record, options: argparse.Namespace) -> Verdict:
    key = repr((mutant.file, mutant.old, mutant.new))
    verdict = record.current(key)
    if verdict is None or (verdict.status == "undecided" and not options.likely_only):
        verdict = judge(mutant, record.last_killer(key), options.likely_only, options.timeout)
        if verdict.status in ("killed", "timeout"):
            record.require_passing(verdict.test, options.timeout)
        record.keep(key, verdict)
    if mutant.equivalent and verdict.status == "survived":
        return Verdict("equivalent", error=mutant.equivalent)
    return verdict


def main() -> int:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped."))  # so that the tests stop too
    options = read_arguments()
    wanted = options.only or [""]
    chosen = [m for m in MUTANTS if any(text in " ".join(m[:3]) for text in wanted)]
    if not chosen:
        sys.exit("No mutant matches --only.")
    record, counts = Record(options.again), collections.defaultdict(collections.Counter)
    if not (options.only or options.likely_only):
        print("Testing the unmutated copy.", flush=True)
        record.require_passing("", options.timeout)
    for mutant in chosen:
        start = time.monotonic()
        status, test, error = decide(mutant, record, options)
        counts[mutant.area][status] += 1
        print(f"{status:10} {time.monotonic() - start:4.0f} s  {mutant.name}", flush=True)
        if test or error:
            print(f"{'':19}{test} ({error})", flush=True)
    counts["all"] = total = sum(counts.values(), collections.Counter())
    print(f"\n{'':12}", *(f"{name:>10}" for name in ("mutants", *_STATUSES)))
    for area, count in counts.items():
        print(
            f"{area:12}", *(f"{n:10}" for n in (count.total(), *map(count.__getitem__, _STATUSES)))
        )
    return int(any(total[status] for status in ("survived", "undecided", "broken")))


if __name__ == "__main__":
    sys.exit(main())
