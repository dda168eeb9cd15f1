"""Keeps compiled code between processes. A cache that cannot be trusted is not used."""

import hashlib
import os
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from bayesepi.files import replacing

_LIBRARIES = ("numba", "llvmlite", "numpy", "pymc", "pytensor")


def _folder() -> Path | None:
    """The cache folder, if it is this user's alone: its contents are run as code."""
    folder = Path(os.environ.get("BAYESEPI_CACHE") or user_cache_path("bayesepi")) / "compiled"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else folder


@cache
def _environment() -> str:
    return repr((sys.version, platform.machine(), [version(name) for name in _LIBRARIES]))


@cache
def source_digest(*paths: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    """The stored bytes for `key` and these library versions, made anew if absent or damaged."""
    folder = _folder()
    if folder is None:
        return make()
    name = hashlib.sha256((key + _environment()).encode()).hexdigest()
    with suppress(OSError):
        stored = (folder / name).read_bytes()
        if stored[:32] == hashlib.sha256(name.encode() + stored[32:]).digest():
            return stored[32:]
    content = make()
    with suppress(OSError), replacing(folder / name) as scratch:
        scratch.write_bytes(hashlib.sha256(name.encode() + content).digest() + content)
    return content
