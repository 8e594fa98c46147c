"""The forms in which the command line gives a certificate."""

import argparse
import io
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from causalcheck.errors import InputError
from causalcheck.proofs.certificate import BaseCertificate
from causalcheck.views.blocks import Block
from causalcheck.views.pages.by_kind import page_of
from causalcheck.views.writers import text

_FORMS = {
    "json": "print the certificate file",
    "explain": "print the derivation, step by step",
    "latex": "print the derivation as a LaTeX document",
    "markdown": "print the derivation as Markdown",
}
_PICTURES = (".png", ".svg", ".pdf")
_NARROWEST, _WIDEST = 40, 100


def add_formats(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    for name, summary in _FORMS.items():
        group.add_argument(f"--{name}", action="store_true", help=summary)
    parser.add_argument("--full", action="store_true", help="derive every criterion, and every box")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it (.png, .svg, .pdf)")


def plotter(path: Path | None) -> Callable[..., None]:
    """Draws a result in the file. A bad path or a missing extra is refused before the work."""
    if path is None:
        return lambda result, **options: None
    from causalcheck.files.access import replacing, require_writable
    from causalcheck.views.plots.canvas import detached_figure

    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"cannot draw {path}: its name must end in {' or '.join(_PICTURES)}")
    require_writable(path)
    figure = detached_figure()

    def save(result: Any, **options: Any) -> None:
        result.plot(ax=figure, **options)
        # In memory first: after a failed write, Matplotlib's PDF writer raises another error.
        picture = io.BytesIO()
        figure.savefig(picture, format=path.suffix[1:].lower(), dpi=150)
        with replacing(path) as temporary:
            temporary.write_bytes(picture.getvalue())

    return save


def print_certificate(certificate: BaseCertificate, args: argparse.Namespace) -> None:
    if args.json:
        print(certificate.to_json())
    elif args.latex:
        print(certificate.derivation(full=args.full).to_latex())
    elif args.markdown:
        # Markdown has entities for whatever standard output cannot encode.
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        written = certificate.derivation(full=args.full).to_markdown()
        print(written.encode(encoding, "xmlcharrefreplace").decode(encoding))
    else:
        derived = args.explain or args.full
        print_page(
            certificate.derivation(full=args.full)._page if derived else page_of(certificate)
        )


def print_page(page: Sequence[Block]) -> None:
    """In colour, and to its width, on a terminal. Anywhere else it is plain."""
    if not sys.stdout.isatty():
        print(text.write(page))
        return
    from rich.console import Console

    console = Console()
    for line, style in text.styled(page, max(_NARROWEST, min(console.width, _WIDEST))):
        console.out(line, style=style.strip() or None, highlight=False)
