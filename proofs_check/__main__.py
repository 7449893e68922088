"""Check the paper's statements numerically. docs/theory.md explains the table."""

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
    row = "| {:28} | {:>9} | {:>16} | {:>7} | {:19} | {} |".format
    print(row("Statement", "Instances", "Quantity / bound", "Ceiling", "Verdict", "Controls"))
    print(row("-" * 28, "-" * 8 + ":", "-" * 15 + ":", "-" * 6 + ":", "-" * 19, "-" * 8))
    passed = True
    for name in [options.statement] if options.statement else STATEMENTS:
        finding = check(STATEMENTS[name], options.instances, options.seed)
        ceiling = finding.statement.ceiling
        figures = finding.met, f"{finding.largest:.3g}", f"{ceiling:g}" if ceiling else ""
        controls = "; ".join(f"{label}: {ratio:.3g}" for label, ratio in finding.controls.items())
        print(row(name, *figures, finding.verdict, controls), flush=True)
        passed &= finding.passed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
