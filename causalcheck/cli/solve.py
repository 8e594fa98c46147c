"""`causalcheck solve`: a problem file in; the certificate, the method and the values out."""

import argparse
import math
import os
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from causalcheck.cli import REFUTED, SUCCESS, places, problem_options
from causalcheck.cli.formats import plotter, print_page
from causalcheck.errors import InputError, printable
from causalcheck.files.access import require_writable
from causalcheck.problems.places import Points
from causalcheck.solvers.methods.names import METHODS
from causalcheck.views.pages.by_kind import page_of

if TYPE_CHECKING:
    from causalcheck.files.problem_file import ProblemFile
    from causalcheck.solvers.solution import Solution

_OPTIONS = (
    "order",
    "reverse",
    "assume_causal",
    "max_value",
    "threads",
    "tolerance",
    "max_iterations",
    "timeout",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="a .toml problem file, a DIMACS .gr graph, or a mesh file")
    places.add_arguments(parser)
    add("--order", type=int, help="the order of accuracy on a grid: 1, 2 or 3")
    add(
        "--reverse",
        action=argparse.BooleanOptionalAction,
        help="the targets are sources: give the cost from them",
    )
    add(
        "--at",
        action="append",
        metavar="X,Y",
        help="print the value at these coordinates, or at each row of a file; may be repeated",
    )
    add(
        "--extend",
        nargs=2,
        default=[],
        type=Path,
        metavar=("FILE", "OUT"),
        help="carry a quantity from the targets to every node, and write it as .npy",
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
    add("--plot-speed", action="store_true", help="draw the speed under the level sets")
    add("--plot-image", action="store_true", help="draw a grid with its first axis running down")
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
    problem_options.add_speed_arguments(parser.add_argument_group("a mesh file"))
    parser.set_defaults(vars=None, where=[])


def run(args: argparse.Namespace) -> int:
    """0 if the problem is solved, and 1 if an assumed method's result fails its test."""
    from causalcheck.files.solutions import write_array, write_solution, writer_for
    from causalcheck.solvers.solve import solve

    draw, outputs = plotter(args.plot), [*args.out, *args.extend[1:], *filter(None, [args.plot])]
    read = problem_options.file_to_solve(args)
    _keep_inputs(read, args, outputs)
    for path in args.out:
        writer_for(path, read.problem)
    receivers, style = _receivers(args, read), _plot_style(args, read)
    quantity = _quantity(*args.extend) if args.extend else None
    options: dict[str, Any] = {"order": read.order, "reverse": read.reverse}
    options |= {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    targets, exit_costs = places.read_targets(read, args)
    solution = solve(read.problem, targets, exit_costs, args.method or read.method, **options)
    # The files come first, so that a closed pipe does not lose them.
    if args.extend:
        write_array(solution.extend(quantity), args.extend[1])
    for path in args.out:
        write_solution(solution, path)
    rows: Any = [] if receivers is None else receivers.coordinates
    values = [] if receivers is None else solution.at(rows).tolist()
    rays = [Points(row) for row, value in zip(rows, values, strict=True) if value < math.inf]
    draw(solution, paths=rays, **style)
    if args.json:
        print(solution.certificate.to_json())
    else:
        _report(solution, outputs, zip(rows, values, strict=True))
    return REFUTED if solution.error_bound == math.inf else SUCCESS


def _keep_inputs(read: "ProblemFile", args: argparse.Namespace, outputs: list[Path]) -> None:
    named = filter(None, [*(args.point or ()), *(args.at or ()), args.contour, *args.extend[:1]])
    inputs = [*read.files, *filter(os.path.exists, named)]
    for path in filter(os.path.exists, outputs):
        if any(path.samefile(source) for source in inputs):
            raise InputError(f"{path} is part of the problem: choose another name for the output")


def _receivers(args: argparse.Namespace, read: "ProblemFile") -> Points | None:
    if not args.at:
        return None
    if args.json:
        raise InputError("--json prints nothing but the certificate, so --at is not allowed")
    receivers = places.read_points(args.at, "the point of --at")
    read.problem._weights(receivers, "a point of --at")  # a fault is found before the work
    return receivers


def _plot_style(args: argparse.Namespace, read: "ProblemFile") -> dict[str, bool]:
    style = {"speed": args.plot_speed, "image": args.plot_image}
    if args.plot:
        from causalcheck.views.plots.solutions import check_plot

        check_plot(read.problem, **style)
    elif any(style.values()):
        raise InputError(f"--plot-{'speed' if args.plot_speed else 'image'} needs --plot FILE")
    return style


def _quantity(path: Path, out: Path) -> Any:
    if out.suffix.lower() != ".npy":
        raise InputError(f"cannot write {out}: the output of --extend must end in .npy")
    require_writable(out)
    return places.read_field(path, 1)


def _report(solution: "Solution", written: list[Path], at: Iterable[tuple[Any, float]]) -> None:
    from causalcheck.views.pages.cost_summary import ADVICE_HEADING
    from causalcheck.views.pages.overview import MOST_NODES_LISTED

    page = page_of(solution.certificate)
    # The advice is on how to solve, which has just been done.
    print_page([*takewhile(lambda block: block != ADVICE_HEADING, page), *page_of(solution)])
    if lines := [f"at {tuple(point.tolist())}: {value!r}" for point, value in at]:
        print("", *lines, sep="\n")
    if written:
        print(f"\nWrote {printable(', '.join(map(str, written)))}.")
    elif solution.values.size > MOST_NODES_LISTED:
        print("\nUse --out FILE to save the values and the policy.")
