"""A cache on disk that is damaged or cannot be written costs time only, and is never stale."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import causalcheck
from causalcheck.compiler import cache
from causalcheck.compiler.jit import entry


def total(numbers):
    result = 0.0
    for number in numbers:
        result += number
    return result


def compile_afresh():
    """The result, and whether the machine code came from disk."""
    compiled = entry(total)
    return compiled(np.arange(5.0)), bool(compiled.stats.cache_hits)


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + bytes([b[900] ^ 1]) + b[901:]],
)
def test_a_damaged_entry_is_compiled_again(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("CAUSALCHECK_CACHE", str(tmp_path))
    assert (compile_afresh(), compile_afresh()) == ((10, False), (10, True))
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(damage(stored.read_bytes()))
    assert (compile_afresh(), compile_afresh()) == ((10, False), (10, True))


def test_a_folder_that_cannot_be_made(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CAUSALCHECK_CACHE", str(tmp_path / "file" / "cache"))
    assert (compile_afresh(), compile_afresh()) == ((10, False), (10, False))


def test_an_entry_under_another_name_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.setenv("CAUSALCHECK_CACHE", str(tmp_path))
    cache.store("one", b"code")
    (tmp_path / "two.code").write_bytes((tmp_path / "one.code").read_bytes())
    assert (cache.load("one"), cache.load("two")) == (b"code", None)


KERNELS = {
    "early": "@entry\ndef kernel():\n    return VERSION\n",
    "late": "@entry\ndef kernel():\n    return VERSION\n",
    "factory": "def make():\n    def kernel():\n        return VERSION\n    return entry(kernel)\n",
    "part": "@inline\ndef part():\n    return VERSION\n",
    "caller": "from .part import part\n@entry\ndef kernel():\n    return 10 * VERSION + part()\n",
}
UPGRADE = """
import pathlib, sys
from causalcheck.solvers import early, factory, part
for name in sys.argv[1:]:
    path = pathlib.Path(f"causalcheck/solvers/{name}.py")
    path.write_text(path.read_text().replace("111", "222"))
from causalcheck.solvers import caller, late
kernels = early.kernel, late.kernel, factory.make(), caller.kernel
print(*(kernel() for kernel in kernels), sum(bool(kernel.stats.cache_hits) for kernel in kernels))
"""


def test_a_process_that_outlives_an_upgrade_leaves_no_stale_code(tmp_path):
    shutil.copytree(Path(causalcheck.__file__).parent, tmp_path / "causalcheck")
    for name, source in KERNELS.items():
        text = f"# {name}\nfrom causalcheck.compiler.jit import entry, inline\n" + source.replace(
            "VERSION", "111"
        )
        (tmp_path / "causalcheck" / "solvers" / f"{name}.py").write_text(text)

    def run(*upgraded):
        env = {**os.environ, "CAUSALCHECK_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", UPGRADE, *upgraded]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    assert run(*KERNELS) == ["111", "222", "111", "2331", "0"]
    assert run() == ["222", "222", "222", "2442", "0"]
    assert run() == ["222", "222", "222", "2442", "4"]
