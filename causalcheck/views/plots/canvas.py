"""Axes to draw on, and text that stays text."""

from typing import Any

from causalcheck.errors import InputError, import_extra, printable

# Of Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, GREEN, RED, ORANGE, GREY = "#0072b2", "#009e73", "#d55e00", "#e69f00", "#777777"
LITERAL = {"parse_math": False, "usetex": False}

_SIZE = (6.4, 4.4)
_LONGEST_LABEL = 64


def matplotlib(module: str) -> Any:
    return import_extra(f"matplotlib.{module}", "plot")


def axes(ax: Any, *, solid: bool = False) -> Any:
    """New axes unless some are given, or a figure to put them on. `solid` ones have three axes."""
    if ax is None:
        ax = matplotlib("pyplot").figure(figsize=_SIZE, layout="compressed")
    if isinstance(ax, matplotlib("figure").FigureBase):
        return ax.add_subplot(projection="3d" if solid else None)
    if not isinstance(ax, matplotlib("axes").Axes):
        raise InputError(f"ax must be Matplotlib axes, not {type(ax).__name__}")
    if solid != (ax.name == "3d"):
        raise InputError(f"this plot needs axes with{'out' * (not solid)} projection='3d'")
    return ax


def label(text: str) -> str:
    text = printable(text)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"


def describe(ax: Any, *title: str, x: str = "", y: str = "") -> None:
    ax.set_title("\n".join(map(label, filter(None, title))), fontsize="medium", **LITERAL)
    ax.set_xlabel(label(x), **LITERAL)
    ax.set_ylabel(label(y), **LITERAL)


def legend(ax: Any, *, below: bool = False) -> None:
    """Below the axes if every part of them matters."""
    if not ax.get_legend_handles_labels()[0]:
        return
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "ncols": 2, "frameon": False}
    for text in ax.legend(fontsize="small", **(place if below else {})).get_texts():
        text.set(**LITERAL)


def swatch(ax: Any, name: str, **style: Any) -> None:
    """An entry in the legend for a filled area."""
    ax.fill([], [], label=name, **style)


def detached_figure() -> Any:
    """One that no window shows, for a file."""
    return matplotlib("figure").Figure(figsize=_SIZE, layout="compressed")
