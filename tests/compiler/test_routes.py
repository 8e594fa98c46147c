"""A release of Numba that was not tested gets the same values through its public interface."""

import ast
import os
import subprocess
import sys
import tomllib
from pathlib import Path

from causalcheck.compiler.jit import TESTED_RELEASES

ROOT = Path(__file__).parents[2]
PUBLIC = ("numba", "numba.types", "numba.extending", "numba.core.event")

UNTESTED = """
import sys, numba, numpy as np
numba.__version__ = "0.999.0"
import causalcheck as cc

# With 8 neighbours, the values along an axis and a diagonal are exact.
values = cc.solve(cc.Grid(np.full((90, 90), 2.0)), [(0, 0)], method="dial", threads=2).values
assert np.allclose(values[0], np.arange(90) / 2)
assert np.allclose(values.diagonal(), np.arange(90) / 2**0.5)

# The least of 4 + p^3 + 2 (1 - p) is at p = sqrt(2/3). The minimiser is called by its address.
graph = cc.Graph(3)
graph.add_modes(0, [1, 2], "4 + p^3")
solution = cc.solve(graph, [1, 2], [0, 2], method="dijkstra")
assert abs(solution.values[0] - (6 - 4 / 3 * (2 / 3) ** 0.5)) < 1e-12
print(*(name for name in sys.modules if name.startswith("causalcheck.compiler.numba_")))
"""


def test_an_untested_release_solves_without_the_private_interfaces():
    printed = subprocess.check_output([sys.executable, "-c", UNTESTED], text=True)
    assert printed.split() == ["causalcheck.compiler.numba_public"]


def test_one_file_imports_the_private_interfaces():
    found = set()
    for path in (ROOT / "causalcheck").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                home = getattr(node, "module", None) or alias.name
                private = home not in PUBLIC and f"{home}.{alias.name}" not in PUBLIC
                if home.startswith("numba") and private:
                    found.add(path.name)
    assert found == {"numba_private.py"}


def test_the_dependency_spans_the_tested_releases():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    after = int(TESTED_RELEASES[-1].split(".")[1]) + 1
    assert f"numba>={TESTED_RELEASES[0]},<0.{after}" in project["dependencies"]


SOLVE = """
import sys, causalcheck as cc
if sys.argv[1] == "terminal":
    sys.stderr = type("Terminal", (), {"isatty": lambda _: True, "write": sys.stdout.write,
                                       "flush": sys.stdout.flush})()
else:
    sys.stderr = sys.stdout
graph = cc.Graph(2)
graph.add_edges([0, 1], [1, 0], 1.0)
cc.solve(graph, [0], method="dijkstra", progress=False if sys.argv[2:] else lambda *_: None)
"""


def test_a_terminal_is_told_once_of_a_compile_and_nothing_else_is(tmp_path):
    def told(folder, *arguments):
        env = {**os.environ, "CAUSALCHECK_CACHE": str(tmp_path / folder)}
        printed = subprocess.check_output([sys.executable, "-c", SOLVE, *arguments], env=env)
        return printed.count(b"Compiling the solver")

    assert (told("a", "terminal"), told("a", "terminal")) == (1, 0)
    assert (told("b", "pipe"), told("c", "terminal", "without progress")) == (0, 0)
