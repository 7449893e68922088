"""Check the paper's statements numerically. docs/verification.md explains the table."""

import argparse
import sys
from collections.abc import Sequence

from .search import check
from .statements import STATEMENTS


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m proofs_check", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--instances", type=int, default=150, help="random ones; the search tries twice as many"
    )
    parser.add_argument("--statement", choices=STATEMENTS, metavar="NAME", help="only this one")
    options = parser.parse_args(arguments)
    if options.seed < 0 or options.instances < 0:
        parser.error("--seed and --instances must not be negative")
    row = "| {:26} | {:>9} | {:>16} | {:19} |".format
    print(row("Statement", "Instances", "Quantity / bound", "Verdict"))
    print(row("-" * 26, "-" * 8 + ":", "-" * 15 + ":", "-" * 19))
    passed = True
    for name in [options.statement] if options.statement else STATEMENTS:
        finding = check(STATEMENTS[name], options.instances, options.seed)
        print(row(name, finding.met, f"{finding.largest:.3g}", finding.verdict), flush=True)
        passed &= finding.passed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
