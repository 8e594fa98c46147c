"""The targets and the receivers of `causalcheck solve`, as its options give them."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from causalcheck.errors import InputError
from causalcheck.files.kinds import is_array_file

if TYPE_CHECKING:
    from causalcheck.files.problem_file import ProblemFile
    from causalcheck.problems.places import Points


def add_arguments(parser: argparse.ArgumentParser) -> None:
    targets = parser.add_argument_group("targets, in place of the file's")
    add = targets.add_mutually_exclusive_group().add_argument
    add(
        "--target",
        action="append",
        metavar="NODE",
        help="a node, such as 7, depot or 0,425; may be repeated",
    )
    add(
        "--point",
        action="append",
        metavar="X,Y",
        help="a place in coordinates, or a file with a row for each; may be repeated",
    )
    add("--contour", type=Path, metavar="FILE", help="where this field on the grid crosses --level")
    targets.add_argument("--level", type=float, help="the level of --contour (default: 0)")


def read_field(path: Path, dimension: int) -> Any:
    """An array with so many axes. In a text file, one of one axis is a row or a column."""
    from causalcheck.files.array_files import as_list, read_array

    array = read_array(path, field=True)
    return as_list(array) if dimension == 1 else array


def _numbers(text: str, what: str) -> list[Any]:
    from causalcheck.files.table_cells import number

    numbers = [number(part) for part in text.strip("()[] ").split(",")]
    if None in numbers:
        raise InputError(f"{what} {text.strip()!r} must be numbers with commas between, like 0,425")
    return numbers


def read_points(given: list[str], what: str) -> "Points":
    import numpy as np

    from causalcheck.files.array_files import read_array
    from causalcheck.problems.places import Points

    parts = [
        np.atleast_2d(read_array(Path(text)) if is_array_file(text) else _numbers(text, what))
        for text in given
    ]
    if len({part.shape[1:] for part in parts}) > 1:
        raise InputError(f"{what} must have the same number of coordinates each time")
    return Points(np.concatenate(parts))


def read_targets(read: "ProblemFile", args: argparse.Namespace) -> tuple[Any, Any]:
    """With their exit costs."""
    import numpy as np

    from causalcheck.files.table_cells import node_name
    from causalcheck.problems.graph.graph import Graph
    from causalcheck.problems.places import Contour

    if args.level is not None and not args.contour:
        raise InputError("--level needs --contour")
    option = next((name for name in ("target", "point", "contour") if getattr(args, name)), None)
    if not option:
        if read.targets is None:
            raise InputError(
                f"{read.files[0]} names no target: give --target NODE, or put targets = [...] "
                "at the top of a problem file"
            )
        return read.targets, read.exit_costs
    if np.ndim(read.exit_costs):
        raise InputError(
            f"the file's exit_costs are for its own targets, so --{option} is not allowed"
        )
    if args.point:
        return read_points(args.point, "the point"), read.exit_costs
    if args.contour:
        phi = read_field(args.contour, len(read.problem._shape))
        return Contour(np.ma.masked_invalid(phi), args.level or 0.0), read.exit_costs
    if isinstance(read.problem, Graph):
        return list(map(node_name, args.target)), read.exit_costs
    places = [_numbers(text, "the target") for text in args.target]
    return [place[0] if len(place) == 1 else place for place in places], read.exit_costs
