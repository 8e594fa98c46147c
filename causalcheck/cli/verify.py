"""`causalcheck verify`."""

import argparse
import sys
from pathlib import Path

from causalcheck.checker.certificates import MAX_BYTES, verify
from causalcheck.cli import SUCCESS
from causalcheck.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a certificate from `prove --json`, or - for standard input")


def run(args: argparse.Namespace) -> int:
    claim = verify(_standard_input() if args.file == "-" else Path(args.file))
    print("Verified:", *(f"  {line}" for line in claim.lines), sep="\n")
    return SUCCESS


def _standard_input() -> bytes:
    if sys.stdin is None:
        raise InputError("cannot read standard input: it is closed")
    try:
        return sys.stdin.buffer.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read standard input: {error.strerror}") from None
