"""The command line: arguments in, a view out."""

import argparse
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from causalcheck import __version__
from causalcheck.errors import CausalcheckError, ConvergenceError, InputError

SUCCESS, REFUTED, BAD_INPUT, UNKNOWN = 0, 1, 2, 3
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE

_COMMANDS = {
    "prove": "prove that a cost or a problem is causal, or refute it",
    "verify": "replay a saved certificate, and print the claim that was checked",
    "solve": "solve a problem file by the fastest method that is proven right",
}
_EPILOG = "exit status: 0 proved, verified or solved; 1 refuted or rejected; 2 bad input; 3 unknown"


def _parser(command: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="causalcheck",
        description="Prove that a stochastic shortest path problem is causal, and solve it.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"causalcheck {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in _COMMANDS.items():
        # With no abbreviations, a new option can never change what an old command line means.
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=_EPILOG, allow_abbrev=False
        )
        # Only the command that runs is loaded: verifying must not import SymPy.
        if name == command:
            module = import_module(f"causalcheck.cli.{name}")
            module.add_arguments(sub)
            sub.set_defaults(run=module.run)
    return parser


def _is_negative_expression(argument: str) -> bool:
    """Such as -p + 2, which argparse would take for an option."""
    return argument[:1] == "-" and argument[1:2] not in ("", "-") and not argument[1:].isalpha()


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Without the line of source, which means nothing to the user of a command."""
    print(f"warning: {message}", file=sys.stderr)


def entry_point() -> int:
    """The console script, in which collecting cycles often would only slow the start."""
    gc.set_threshold(200_000)
    return main()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    command = next((argument for argument in arguments if not argument.startswith("-")), None)
    if command == "prove":
        arguments = [f" {a}" if _is_negative_expression(a) else a for a in arguments]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        args = _parser(command).parse_args(arguments)
        with warnings.catch_warnings(action="default", category=RuntimeWarning):
            warnings.showwarning = _show_warning
            status = int(args.run(args))
        sys.stdout.flush()
        return status
    except CausalcheckError as error:
        print(f"causalcheck: error: {error}", file=sys.stderr)
        if isinstance(error, ConvergenceError):
            return UNKNOWN
        return BAD_INPUT if isinstance(error, InputError) else REFUTED
    except MemoryError:
        print("causalcheck: error: there is not enough memory for this input", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("causalcheck: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
