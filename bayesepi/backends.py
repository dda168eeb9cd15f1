"""Sets up the numerical libraries: their caches, and their threads.

ArviZ, PyTensor and PyMC write to the home folder as they load. Where they cannot, they are given
a temporary folder, and only lose their caches.
"""

import atexit
import importlib
import os
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from platformdirs import user_cache_path

_IMPORTING = threading.RLock()
_BLAS_LOCK, _blas_limit, _blas_users = threading.Lock(), ExitStack(), 0


@cache
def _thread_pools() -> Any:
    """Finds the BLAS libraries that are loaded. SciPy has its own, apart from NumPy's."""
    from threadpoolctl import ThreadpoolController

    importlib.import_module("scipy.linalg")
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices here are small, and BLAS threads that spin as they wait take the chains' cores.

    The limit holds for the whole process, so the last caller to leave restores the user's setting.
    """
    global _blas_users
    with _BLAS_LOCK:
        if not _blas_users:
            _blas_limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _BLAS_LOCK:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


def _can_write(folder: Path) -> bool:
    """Whether files can be made in this folder, and in each folder inside it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in (folder, *filter(Path.is_dir, folder.iterdir())):
            tempfile.TemporaryFile(dir=path).close()
    except OSError:
        return False
    return True


@cache
def _temporary_folder() -> str:
    # New and private to this user, since PyTensor runs the code that it keeps there.
    folder, owner = tempfile.mkdtemp(prefix="bayesepi-"), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # And not a forked chain.
            shutil.rmtree(folder, ignore_errors=True)

    return folder


@contextmanager
def _environment(**settings: str) -> Iterator[None]:
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            del os.environ[name]
        os.environ.update(before)


def import_arviz() -> ModuleType:
    with _IMPORTING:
        if "arviz" not in sys.modules:
            # ArviZ 0.23 announces its successor on import, and keeps the date in its cache.
            has_cache = _can_write(user_cache_path("arviz", "arviz"))
            settings = {} if has_cache else {"XDG_CACHE_HOME": _temporary_folder()}
            with _environment(**settings), warnings.catch_warnings():
                warnings.simplefilter("ignore", FutureWarning)
                importlib.import_module("arviz")
        return importlib.import_module("arviz")


def import_pytensor() -> ModuleType:
    with _IMPORTING:
        if "pytensor" not in sys.modules and not _has_compile_folder():
            # Left in the environment, for the processes that PyMC starts.
            flags = [os.environ.get("PYTENSOR_FLAGS"), f"base_compiledir='{_temporary_folder()}'"]
            os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, flags))
        import pytensor

        return pytensor


def _has_compile_folder() -> bool:
    """Whether the user chose a folder for PyTensor, or its default one can be written."""
    if "compiledir" in os.environ.get("PYTENSOR_FLAGS", ""):
        return True
    home = Path(os.environ.get("HOME", os.path.expanduser("~")))
    for name in os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep):
        with suppress(OSError):
            if b"compiledir" in Path(os.path.expanduser(name)).read_bytes():
                return True
    local = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    return _can_write(Path(local, "PyTensor") if local else home / ".pytensor")


def import_pymc() -> ModuleType:
    import_arviz()
    import_pytensor()
    import pymc

    return pymc
