"""The options with which a command takes a speed and a stencil, or a file."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from causalcheck.cli.places import read_field
from causalcheck.errors import InputError
from causalcheck.files.kinds import MESH_KINDS, PROBLEM_KINDS, is_a_file, is_array_file, kind_of

if TYPE_CHECKING:
    from causalcheck.files.problem_file import ProblemFile
    from causalcheck.problems.problem import Problem

_GRID_OPTIONS = ("stencil", "spacing", "min_delta")
_SPEED_OPTIONS = ("speed", "param", "angle", "per", "repair")
_OPTIONS = (*_SPEED_OPTIONS, *_GRID_OPTIONS)


def add_speed_arguments(group: Any) -> None:
    group.add_argument(
        "--speed",
        metavar="F",
        help='a speed in the direction (a1, a2, ...), such as "1 + a1/2"; for a mesh, or a file',
    )
    group.add_argument("--angle", metavar="NAME", help="the speed's symbol for the heading")
    group.add_argument(
        "--param",
        action="append",
        metavar="NAME=VALUE",
        help="a parameter of the speed; may be repeated",
    )
    group.add_argument("--per", choices=("vertex", "cell"), help="where a mesh's speeds are")
    group.add_argument("--repair", action="store_true", help="split a mesh's obtuse angles")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    note = "A parameter of the speed with no value is proven for all that --where allows."
    add_speed_arguments(group := parser.add_argument_group("grids and meshes", note))
    group.add_argument(
        "--stencil", help="4, 8, 6, 26, auto (the default), or modes such as [[[1,0],[1,1]], ...]"
    )
    group.add_argument("--spacing", metavar="H1,H2", help="the grid's spacing (default: 1)")
    group.add_argument("--min-delta", type=float, metavar="DELTA", help="split modes to reach this")


def file_to_solve(args: argparse.Namespace) -> "ProblemFile":
    from causalcheck.files.problem_file import ProblemFile, read_problem

    if kind_of(args.file) not in MESH_KINDS:
        _refuse(args, _SPEED_OPTIONS, "a problem file")
        return read_problem(args.file)
    speeds = [Path(args.speed)] if is_array_file(args.speed or "") else []
    return ProblemFile(_mesh(args.file, args), files=(args.file, *speeds))


def _mesh(path: str | Path, args: argparse.Namespace) -> "Problem":
    from causalcheck.problems.mesh.mesh import Mesh

    if is_array_file(args.speed or ""):
        _refuse(args, ("param", "angle", "vars", "where"), "a file of speeds")
        speed = read_field(Path(args.speed), 1)
    else:
        speed = _speed(args)
    return Mesh.read(path, speed, per=args.per or "vertex", repair=args.repair)


def problem_from(args: argparse.Namespace) -> "Problem | None":
    """None if the argument is a plain cost."""
    subject = (args.cost or "").strip()
    if kind_of(subject) in PROBLEM_KINDS:
        _refuse(args, (*_OPTIONS, "vars", "where", "tolerance"), "a problem file")
        from causalcheck.files.problem_file import read_problem

        read = read_problem(subject)
        return read.problem._reversed() if read.reverse else read.problem
    if kind_of(subject) in MESH_KINDS:
        _refuse(args, (*_GRID_OPTIONS, "tolerance"), "a mesh")
        return _mesh(subject, args)
    if is_a_file(subject):
        kinds = ", ".join(PROBLEM_KINDS + MESH_KINDS)
        raise InputError(f"{subject} is no problem or mesh file: those end in one of {kinds}")
    if args.cost is not None:
        _refuse(args, _OPTIONS, "a cost")
        return None
    if args.speed is None and args.stencil is None:
        raise InputError("give a cost, a mesh file, a problem file, or --speed and --stencil")
    _refuse(args, ("per", "repair", "tolerance"), "a grid")
    from causalcheck.problems.grid.grid import Grid

    spacing = [_number(part, "--spacing") for part in (args.spacing or "1").split(",")]
    return Grid(
        _speed(args),
        spacing if len(spacing) > 1 else spacing[0],
        _stencil(args.stencil or "auto"),
        min_delta=args.min_delta or 0.0,
    )


def _refuse(args: argparse.Namespace, options: tuple[str, ...], subject: str) -> None:
    for option in options:
        if getattr(args, option):
            raise InputError(f"--{option.replace('_', '-')} does not apply to {subject}")


def _speed(args: argparse.Namespace) -> Any:
    if args.speed is None:
        _refuse(args, ("param", "angle", "vars", "where"), "a grid or mesh with no --speed")
        return 1.0
    from causalcheck.problems.speed.speed import Speed

    params = {}
    for entry in args.param or ():
        name, equals, value = entry.partition("=")
        if not equals or name.strip() in params:
            raise InputError(f"--param takes NAME=VALUE, once for each name, not {entry!r}")
        params[name.strip()] = _number(value, f"--param {name.strip()}")
    return Speed(args.speed, args.vars, params, where=args.where, angle=args.angle)


def _number(text: str, option: str) -> float:
    from causalcheck.checker.floats import to_float
    from causalcheck.costs.text import read_expression
    from causalcheck.signs.evaluation import constant_value

    try:
        value = constant_value(read_expression(text))
    except InputError:
        value = None
    if value is None:
        raise InputError(f"{option} takes a number, such as 2.5 or pi/6, not {text!r}")
    return to_float(value)


def _stencil(text: str) -> Any:
    try:
        return json.loads(text.replace("(", "[").replace(")", "]"))
    except (ValueError, RecursionError):
        return text.strip().lower()
