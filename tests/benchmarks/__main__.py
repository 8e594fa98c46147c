"""`python -m tests.benchmarks [PART ...]` prints the benchmarks as Markdown tables."""

import argparse
import os
import platform
from importlib import import_module

from tests.benchmarks.harness import HEADINGS, measure, print_table

TIMED = ("grids", "meshes", "graphs")
TABLES = ("profiles", "accuracy", "rates", "orders", "scaling", "components")


def rows(part, args):
    module = import_module(f"tests.benchmarks.{part}")
    if part in TABLES:
        return module.HEADINGS, module.rows()
    return HEADINGS, (measure(c, args.rounds) for c in module.cases() if args.only in c.work)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(TIMED + TABLES)} (default: all)"
    )
    parser.add_argument("--rounds", type=int, default=5, help="the best of so many is reported")
    parser.add_argument("--only", default="", metavar="TEXT", help="time only work with this text")
    args = parser.parse_args()
    if unknown := set(args.parts).difference(TIMED + TABLES):
        parser.error(f"there is no part {unknown.pop()!r}")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n")
    for part in args.parts or TIMED + TABLES:
        print(f"## {part.capitalize()}\n")
        print_table(*rows(part, args))


if __name__ == "__main__":
    main()
