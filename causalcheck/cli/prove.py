"""`causalcheck prove`."""

import argparse

from causalcheck.api import prove
from causalcheck.cli import REFUTED, SUCCESS, UNKNOWN, formats, problem_options
from causalcheck.errors import InputError
from causalcheck.proofs.certificate import BaseCertificate

_STATUS = {"delta-causal": SUCCESS, "causal": SUCCESS, "not-causal": REFUTED, "unknown": UNKNOWN}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cost", nargs="?", help='a cost, such as "4 + (p - 0.5)^3"; a mesh file; or a problem file'
    )
    parser.add_argument("--vars", metavar="X1,X2", help="the probabilities (default: x1..xn, or p)")
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help='a condition on the parameters, such as "1 <= f <= 2"; may be repeated',
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        help="the gap allowed between delta and its upper bound, relative to the least vertex cost",
    )
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="when to stop searching")
    formats.add_formats(parser)
    problem_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    certificate: BaseCertificate
    draw = formats.plotter(args.plot)
    if (problem := problem_options.problem_from(args)) is not None:
        if args.plot and not hasattr(problem, "plot"):
            raise InputError("a graph's nodes have no places to draw: plot its solution or a cost")
        certificate = prove(problem, timeout=args.timeout)
    else:
        certificate = prove(
            args.cost, args.vars, args.where, tolerance=args.tolerance, timeout=args.timeout
        )
    formats.print_certificate(certificate, args)
    draw(certificate if problem is None else problem)
    return _STATUS[certificate.verdict]
