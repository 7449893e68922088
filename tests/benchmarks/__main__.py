"""The benchmark. It prints Markdown tables; docs/speed.md explains them."""

import argparse

from . import scale, speed


def main():
    names = [section.__name__ for module in (speed, scale) for section in module.SECTIONS]
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes only")
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="these sections")
    options = parser.parse_args()
    for module in (speed, scale):
        sections = [section for section in module.SECTIONS if section.__name__ in options.only]
        if sections:
            print("\n|", " | ".join(module.HEADER), "|\n" + "|---" * len(module.HEADER) + "|")
        for section in sections:
            try:
                for row in section(options.quick):
                    print("|", " | ".join(row), "|", flush=True)
            except FileNotFoundError as error:
                print(f"| {section.__name__}: skipped, as {error} |")


if __name__ == "__main__":
    main()
