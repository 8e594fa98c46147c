"""Draws the pictures of the README and the tutorial: `python docs/pictures/draw.py [FOLDER]`."""

import contextlib
import re
import sys
from pathlib import Path

import matplotlib
import numpy as np

import causalcheck as cc

HERE = Path(__file__).resolve().parent


def draw_overview():
    from matplotlib import pyplot

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10.5, 3.9), layout="compressed")
    cc.prove("4 + (p - 0.5)^3").plot("cost", ax=left)
    x, y = np.indices((161, 121)) / 50
    grid = cc.Grid(1 + 0.6 * np.sin(4 * x) * np.sin(4 * y), spacing=1 / 50)
    cc.solve(grid, [(140, 100)]).plot([(10, 10), (10, 110), (100, 5)], ax=right)
    figure.savefig("overview.png")


def draw_tutorial():
    """Its own code saves its pictures, so the two cannot differ."""
    page = (HERE.parent / "tutorial.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)), {})


if __name__ == "__main__":
    matplotlib.use("agg")
    with contextlib.chdir(sys.argv[1] if sys.argv[1:] else HERE):
        draw_overview()
        draw_tutorial()
