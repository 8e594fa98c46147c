"""The walk over a page that every format shares."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from causalcheck.errors import printable
from causalcheck.views import blocks
from causalcheck.views.blocks import Block, Code, Line, Math


class Writer(ABC):
    """A format sets the patterns, which take their contents at `%s`, and fills in four methods."""

    BANNER = HEADING = PARAGRAPH = LIST = "%s"
    ITEM = "- %s"
    BETWEEN_ITEMS = BETWEEN_FORMULAS = "\n"

    def block(self, block: Block) -> str:
        match block:
            case blocks.Banner(line):
                return self.fill(self.BANNER, line)
            case blocks.Heading(line):
                return self.fill(self.HEADING, line)
            case blocks.Paragraph(line):
                return self.fill(self.PARAGRAPH, line)
            case blocks.Display(formulas):
                return self.BETWEEN_FORMULAS.join(map(self.display, formulas))
            case blocks.Bullets(lines):
                return self.LIST % self.BETWEEN_ITEMS.join(self.fill(self.ITEM, x) for x in lines)
            case blocks.Table(rows, header):
                names = [[(name,) for name in header]] if header else []
                return self.table([*names, *rows], bool(header))

    def fill(self, pattern: str, line: Line) -> str:
        return pattern % self.line(line)

    def line(self, line: Line) -> str:
        return "".join(
            self.text(printable(s)) if isinstance(s, str) else self.span(s) for s in line
        )

    @abstractmethod
    def text(self, text: str) -> str:
        """Escaped, so that none of it is markup."""

    @abstractmethod
    def span(self, span: Math | Code) -> str:
        """A formula or a piece of code within a line."""

    @abstractmethod
    def display(self, formula: Math) -> str:
        """A formula on a line of its own."""

    @abstractmethod
    def table(self, rows: Sequence[Sequence[Line]], headed: bool) -> str:
        """If it is `headed`, the first row is the header."""


def narrowed(widths: list[int], total: int) -> list[int]:
    """The widths of columns, with the widest cut down until they add up to `total`."""
    while sum(widths) > total and max(widths) > 1:
        widths[widths.index(max(widths))] -= 1
    return widths
