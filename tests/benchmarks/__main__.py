"""The benchmark. It prints a Markdown table for each section; docs/evidence.md has the method."""

import argparse
import json
import pathlib
import time
import warnings

from . import ensembles, norms, panel, pathways, responses, rows, scale, speed

SECTIONS = {
    section.__name__: section
    for module in (speed, panel, norms, responses, scale, ensembles, pathways)
    for section in module.SECTIONS
}


def main():
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes only")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS, help="sections")
    parser.add_argument("--json", type=pathlib.Path, metavar="FILE", help="append JSON lines")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "The best|The two largest|Sending large")
    for name in options.only:
        start = time.perf_counter()
        print(f"\n## {name}\n\n{rows.HEADER}")
        try:
            for row in SECTIONS[name](options.quick):
                print(row.markdown(), flush=True)
                if options.json:
                    with options.json.open("a") as stream:
                        record = {"section": name, "quick": options.quick} | row.record()
                        print(json.dumps(record, allow_nan=False), file=stream)
        except FileNotFoundError as error:
            print(f"\nThe rest is skipped, as {error}.")
        print(f"\nThis section took {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
