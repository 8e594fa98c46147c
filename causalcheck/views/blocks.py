"""A page as plain data, which each of the writers turns into its own format.

Wording is written as a template, with mathematics between dollar signs and `{}` for a value. Only
templates are parsed. Values never are, so a user's text cannot become markup.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

from causalcheck.checker.expression import Expr


@dataclass(frozen=True)
class Math:
    """A formula in plain Unicode notation. A tuple among the values is written in brackets."""

    template: str
    values: tuple["Value", ...] = ()


@dataclass(frozen=True)
class Matrix:
    rows: Sequence[Sequence[Expr]]


@dataclass(frozen=True)
class Code:
    """A piece of Python or of a command line. It is our own wording, never a user's."""

    text: str


Value: TypeAlias = "Expr | Decimal | int | Math | Matrix | tuple[Value, ...]"
Line: TypeAlias = tuple[str | Math | Code, ...]


@dataclass(frozen=True)
class Banner:
    """The line that leads a page. `tone` is a verdict, or empty."""

    line: Line
    tone: str = ""


@dataclass(frozen=True)
class Heading:
    line: Line


@dataclass(frozen=True)
class Paragraph:
    line: Line


@dataclass(frozen=True)
class Display:
    """Formulas, each on a line of its own."""

    formulas: Sequence[Math]


@dataclass(frozen=True)
class Bullets:
    lines: Sequence[Line]


@dataclass(frozen=True)
class Table:
    """With no header, the first column holds the names of fields."""

    rows: Sequence[Sequence[Line]]
    header: Sequence[str] = ()


Block: TypeAlias = Banner | Heading | Paragraph | Display | Bullets | Table


def math(template: str, *values: Value) -> Math:
    return Math(template, values)


def joined(values: Iterable[Value], separator: str = ", ") -> Math:
    listed = tuple(values)
    return Math(separator.join(["{}"] * len(listed)), listed)


def say(template: str, *values: "Value | str | Code | Line") -> Line:
    """Outside dollar signs, a value is text, a count, a formula, code, or another line."""
    spans: list[str | Math | Code] = []
    pending = list(values)
    for place, piece in enumerate(template.split("$")):
        first, *rest = piece.split("{}")
        own, pending = pending[: len(rest)], pending[len(rest) :]
        if place % 2:
            spans.append(Math(piece, tuple(own)))  # type: ignore[arg-type]
            continue
        spans.append(first)
        for value, after in zip(own, rest, strict=True):
            inner = value if isinstance(value, tuple) else (value,)
            spans += [f"{span:,}" if isinstance(span, int) else span for span in inner]  # type: ignore[misc]
            spans.append(after)
    return tuple(span for span in spans if span != "")


def paragraph(template: str, *values: "Value | str | Code | Line") -> Paragraph:
    return Paragraph(say(template, *values))


def listing(lines: Iterable[Line], last: str = " and ") -> Line:
    """a, b and c."""
    listed = list(lines)
    gaps = [*[", "] * (len(listed) - 2), last][: len(listed) - 1]
    return tuple(
        s for line, gap in zip(listed, [*gaps, ""], strict=False) for s in (*line, gap) if s
    )


def fields(entries: Iterable[tuple[str, Line]]) -> Table:
    return Table([((name,), line) for name, line in entries if line])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
