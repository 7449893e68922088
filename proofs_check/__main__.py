"""Check the paper's statements numerically. docs/theory.md explains the table."""

import argparse
import sys
from collections.abc import Sequence

from .search import check
from .statements import STATEMENTS


def main(arguments: Sequence[str] | None = None) -> int:
    """Print a row of the table for each statement, and return 0 if all of them pass."""
    parser = argparse.ArgumentParser("python -m proofs_check", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--instances",
        type=int,
        default=150,
        help="the number of random instances; the search adds twice as many perturbed ones",
    )
    parser.add_argument(
        "--statement", choices=STATEMENTS, metavar="NAME", help="check only this statement"
    )
    options = parser.parse_args(arguments)
    if options.seed < 0 or options.instances < 0:
        parser.error("--seed and --instances must not be negative")
    row = "| {:28} | {:>9} | {:>16} | {:>7} | {:19} | {} |".format
    print(row("Statement", "Instances", "Quantity / bound", "Ceiling", "Verdict", "Controls"))
    print(row("-" * 28, "-" * 8 + ":", "-" * 15 + ":", "-" * 6 + ":", "-" * 19, "-" * 8))
    passed = True
    for name in [options.statement] if options.statement else STATEMENTS:
        result = check(STATEMENTS[name], options.instances, options.seed)
        ceiling = result.statement.ceiling
        figures = result.n_tested, f"{result.largest:.3g}", f"{ceiling:g}" if ceiling else ""
        controls = "; ".join(f"{label}: {ratio:.3g}" for label, ratio in result.controls.items())
        print(row(name, *figures, result.verdict, controls), flush=True)
        passed &= result.passed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
