"""A cache on disk that is damaged or cannot be written costs time only."""

import numpy as np
import pytest

from causalcheck.solvers import cache
from causalcheck.solvers.jit import entry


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
