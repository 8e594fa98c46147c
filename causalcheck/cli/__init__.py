"""The command line: arguments in, a view out."""

import argparse
import gc
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn, TextIO

from causalcheck import __version__
from causalcheck.errors import CausalcheckError, ConvergenceError, InputError, printable

SUCCESS, REFUTED, BAD_INPUT, UNKNOWN = 0, 1, 2, 3
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE

_COMMANDS = {
    "prove": "prove that a cost or a problem is causal, or refute it",
    "verify": "replay a saved certificate, and print the claim that was checked",
    "solve": "solve a problem file or a mesh by the fastest method that is proven right",
}
_EPILOG = "exit status: 0 proved, verified or solved; 1 refuted or rejected; 2 bad input; 3 unknown"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _report(f"{self.format_usage()}{self.prog}: error: {printable(message)}")
        self.exit(BAD_INPUT)

    def _print_message(self, message: str, file: Any = None) -> None:
        # argparse would hide a failure to write the help or the version.
        print(message, end="", file=file)


def _parser(command: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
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
    _report(f"warning: {printable(str(message))}")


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
    else:  # coordinates such as -1,2
        arguments = [f" {a}" if re.fullmatch(r"-[\d.][^,]*,.*", a) else a for a in arguments]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        return _run(command, arguments)
    except CausalcheckError as error:
        _report(f"causalcheck: error: {error}")
        if isinstance(error, ConvergenceError):
            return UNKNOWN
        return BAD_INPUT if isinstance(error, InputError) else REFUTED
    except MemoryError:
        _report("causalcheck: error: there is not enough memory for this input")
        return BAD_INPUT
    except KeyboardInterrupt:
        _report("causalcheck: interrupted")
        return _INTERRUPTED
    except BrokenPipeError:  # the reader has had enough, as `head` does
        _discard_unwritten(sys.stdout)
        return _PIPE_CLOSED
    except OSError as error:
        place = error.filename or "cannot write the output"
        _report(printable(f"causalcheck: error: {place}: {error.strerror or error}"))
        _discard_unwritten(sys.stdout)
        return BAD_INPUT


def _run(command: str | None, arguments: list[str]) -> int:
    if sys.stdout is None:
        raise InputError("cannot write the output: standard output is closed")
    try:
        args = _parser(command).parse_args(arguments)
        with warnings.catch_warnings(action="default", category=RuntimeWarning):
            warnings.showwarning = _show_warning
            return int(args.run(args))
    finally:
        sys.stdout.flush()


def _report(text: str) -> None:
    """If standard error cannot take it, the exit status must still be right."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(text, file=sys.stderr)
        _discard_unwritten(sys.stderr)


def _discard_unwritten(stream: TextIO) -> None:
    """Python would try again as it exits, complain, and change the exit status."""
    try:
        stream.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
