"""`causalcheck verify`."""

import argparse
import sys
from pathlib import Path

from causalcheck.checker.certificates import MAX_BYTES, verify
from causalcheck.cli import SUCCESS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a certificate from `prove --json`, or - for standard input")


def run(args: argparse.Namespace) -> int:
    claim = verify(sys.stdin.buffer.read(MAX_BYTES + 1) if args.file == "-" else Path(args.file))
    print("Verified:", *(f"  {line}" for line in claim.lines), sep="\n")
    return SUCCESS
