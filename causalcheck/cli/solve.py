"""`causalcheck solve`: a problem file in; the certificate, the method and the values out."""

import argparse
import math
import os
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from causalcheck.cli import REFUTED, SUCCESS
from causalcheck.cli.formats import plotter, print_page
from causalcheck.errors import InputError, printable
from causalcheck.solvers.methods.names import METHODS
from causalcheck.views.pages.by_kind import page_of

if TYPE_CHECKING:
    from causalcheck.files.problem_file import ProblemFile
    from causalcheck.solvers.solution import Solution

_OPTIONS = ("assume_causal", "max_value", "threads", "tolerance", "max_iterations", "timeout")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="a .toml problem file, or a DIMACS .gr graph")
    add(
        "--target",
        action="append",
        metavar="NODE",
        help="a target, such as 7, depot or 0,425, in place of the file's; may be repeated",
    )
    add("--method", choices=METHODS, help="in place of the file's; auto by default")
    add(
        "--out",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="write the values (.npy, .vtu, .vtk), or values and policy (.csv, .json, .npz); "
        "may be repeated",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the values (.png, .svg, .pdf)")
    add("--json", action="store_true", help="print the certificate file, and nothing else")
    add(
        "--assume-causal",
        action="store_true",
        help="run dial or dijkstra without a proof, then test the result",
    )
    add("--max-value", type=float, metavar="VALUE", help="stop there, and leave larger ones at inf")
    add("--threads", type=int, metavar="N", help="the threads of Dial's method on a grid")
    add("--tolerance", type=float, help="the relative error that an iteration may leave")
    add("--max-iterations", type=int, metavar="N", help="the most sweeps of an iteration")
    add("--timeout", type=float, metavar="SECONDS", help="the prover's budget")


def run(args: argparse.Namespace) -> int:
    """0 if the problem is solved, and 1 if an assumed method's result fails its test."""
    from causalcheck.files.problem_file import read_problem
    from causalcheck.files.solutions import write_solution, writer_for
    from causalcheck.solvers.solve import solve

    draw, outputs = plotter(args.plot), [*args.out, *filter(None, [args.plot])]
    read = read_problem(args.file)
    _keep_inputs(read, outputs)
    for path in args.out:
        writer_for(path, read.problem)
    options = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    targets, exit_costs = _targets(read, args.target)
    solution = solve(read.problem, targets, exit_costs, args.method or read.method, **options)
    # The files come first, so that a closed pipe does not lose them.
    for path in args.out:
        write_solution(solution, path)
    draw(solution)
    if args.json:
        print(solution.certificate.to_json())
    else:
        _report(solution, outputs)
    return REFUTED if solution.error_bound == math.inf else SUCCESS


def _keep_inputs(read: "ProblemFile", outputs: list[Path]) -> None:
    for path in filter(os.path.exists, outputs):
        if any(path.samefile(source) for source in read.files):
            raise InputError(f"{path} is part of the problem: choose another name for the output")


def _targets(read: "ProblemFile", given: list[str] | None) -> tuple[Any, Any]:
    import numpy as np

    from causalcheck.files.table_cells import node_name, number
    from causalcheck.problems.graph.graph import Graph

    if not given:
        if read.targets is None:
            raise InputError(
                f"{read.files[0]} names no target: give --target NODE, or put targets = [...] "
                "at the top of a problem file"
            )
        return read.targets, read.exit_costs
    if np.ndim(read.exit_costs):
        raise InputError(
            "the file's exit_costs are for its own targets, so --target is not allowed"
        )
    if isinstance(read.problem, Graph):
        return list(map(node_name, given)), read.exit_costs
    places = [[number(part) for part in text.strip("()[] ").split(",")] for text in given]
    for text, place in zip(given, places, strict=True):
        if None in place:
            raise InputError(f"the target {text!r} must be numbers with commas between, like 0,425")
    return [place[0] if len(place) == 1 else place for place in places], read.exit_costs


def _report(solution: "Solution", written: list[Path]) -> None:
    from causalcheck.views.pages.cost_summary import ADVICE_HEADING
    from causalcheck.views.pages.overview import MOST_NODES_LISTED

    page = page_of(solution.certificate)
    # The advice is on how to solve, which has just been done.
    print_page([*takewhile(lambda block: block != ADVICE_HEADING, page), *page_of(solution)])
    if written:
        print(f"\nWrote {printable(', '.join(map(str, written)))}.")
    elif solution.values.size > MOST_NODES_LISTED:
        print("\nUse --out FILE to save the values and the policy.")
