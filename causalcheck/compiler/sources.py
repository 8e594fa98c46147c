"""Names the source that a module was imported from, which an upgrade may since have replaced.

The package's files are noted before any module with compiled code is imported. A file that is read
later, and is still as it was noted, must be the one that was imported in between.
"""

import contextlib
import os
import secrets
import sys
from pathlib import Path

from causalcheck.compiler import cache


def _version(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _versions(folder: str) -> dict[str, tuple[int, ...]]:
    found = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = (name for name in folders if name != "__pycache__")
        for path in (os.path.join(parent, name) for name in names):
            with contextlib.suppress(OSError):
                found[path] = _version(path)
    return found


_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_NOTED = _versions(_PACKAGE)
_DIGESTS: dict[str, tuple[object, str]] = {}


def source_digest(module: str) -> str:
    """It stays the same until the module is reloaded."""
    spec = getattr(sys.modules.get(module), "__spec__", None)
    if module not in _DIGESTS or _DIGESTS[module][0] is not spec:
        # Where the source is not known, no other process may trust what this one compiles.
        _DIGESTS[module] = spec, _read_digest(module) or secrets.token_hex()
    return _DIGESTS[module][1]


def _read_digest(module: str) -> str | None:
    try:
        path = sys.modules[module].__file__ or ""
        source, version = Path(path).read_bytes(), _version(path)
    except (OSError, KeyError, AttributeError):
        return None
    noted = _NOTED.get(path) if path.startswith(_PACKAGE) else version
    return cache.digest(source) if version == noted else None
