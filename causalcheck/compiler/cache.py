"""Machine code kept on disk between processes.

An entry is named by a digest of everything it was compiled from, and starts with a checksum of its
contents. So an entry that is stale, truncated, altered or missing is compiled again, and a folder
that cannot be written to costs time only. Numba's own cache checks neither the functions that a
function calls nor the bytes that it loads.
"""

import contextlib
import hashlib
import os
import sys
import tempfile
from pathlib import Path

_CHECKSUM_BYTES = 32
_MOST_ENTRIES = 4096


def cache_folder() -> Path:
    """CAUSALCHECK_CACHE if it is set, or else a folder in the user's own cache."""
    if chosen := os.environ.get("CAUSALCHECK_CACHE"):
        return Path(chosen)
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    return Path(os.environ.get(variable) or Path.home() / ".cache") / "causalcheck"


def digest(*parts: object) -> str:
    """A name for the parts, the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:40]


def load(key: str) -> bytes | None:
    """The bytes stored under the key, or None unless they are intact."""
    try:
        stored = (cache_folder() / f"{key}.code").read_bytes()
    except (OSError, RuntimeError):  # RuntimeError: the user has no home folder
        return None
    contents = stored[_CHECKSUM_BYTES:]
    return contents if stored[:_CHECKSUM_BYTES] == _checksum(key, contents) else None


def store(key: str, contents: bytes) -> None:
    """Store the bytes if that is possible. Other processes see all of them or none."""
    with contextlib.suppress(OSError, RuntimeError):
        folder = cache_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, temporary = tempfile.mkstemp(dir=folder, suffix=".partial")
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_checksum(key, contents) + contents)
            os.replace(temporary, folder / f"{key}.code")
        finally:
            Path(temporary).unlink(missing_ok=True)
        _drop_oldest(folder)


def _checksum(key: str, contents: bytes) -> bytes:
    return hashlib.sha256(key.encode() + contents).digest()


def _drop_oldest(folder: Path) -> None:
    entries = list(folder.glob("?" * len(digest()) + ".code"))
    if len(entries) > _MOST_ENTRIES:
        entries.sort(key=lambda entry: entry.stat().st_mtime)
        for entry in entries[: _MOST_ENTRIES // 2]:
            entry.unlink(missing_ok=True)
