"""Keeps compiled code between processes. A cache that cannot be trusted is not used."""

import hashlib
import os
import platform
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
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


def _path(key: str) -> Path | None:
    folder = _folder()
    return folder and folder / hashlib.sha256((key + _environment()).encode()).hexdigest()


def is_missing(key: str) -> bool:
    """Whether it is yet to be stored, in a cache that can store it."""
    return (path := _path(key)) is not None and not path.exists()


def _stored(path: Path) -> bytes | None:
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(path.name.encode() + stored[32:]).digest():
            return stored[32:]
    return None


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    """The stored bytes for `key` and these library versions, made anew if absent or damaged."""
    if (path := _path(key)) is None:
        return make()
    if (content := _stored(path)) is not None:
        return content
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError):  # Waits for another process that is making it, but not for ever.
            stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=60))
        if (content := _stored(path)) is None:
            content = make()
            with suppress(OSError), replacing(path) as scratch:
                scratch.write_bytes(hashlib.sha256(path.name.encode() + content).digest() + content)
    return content
