"""Writing files so that a failed or interrupted run leaves nothing half written."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from bayesepi.errors import InputError

_STAGING, _SET_ASIDE = ".writing-", ".earlier-"
# The random end of those names, which tells them from a user's own `.writing-notes`.
_SUFFIX_LENGTH = 8


def cause_of(error: OSError) -> str:
    """The system's own words, which HDF5 and Arrow bury in long messages."""
    return os.strerror(error.errno) if error.errno else str(error)


def same_file(first: str | PathLike[str], second: str | PathLike[str]) -> bool:
    """Whether both exist and are one file or folder, by any path or link."""
    return os.path.exists(first) and os.path.exists(second) and os.path.samefile(first, second)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path beside `path`, which takes its place if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def writing_file(path: str | PathLike[str]) -> Iterator[Path]:
    """As `replacing`, for a path that a user gave: a failure says what to check."""
    try:
        with replacing(Path(path)) as scratch:
            yield scratch
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({cause_of(error)}). Check that its folder exists and has room, "
            "and that the file is not open in another program."
        ) from None


def _hidden_path(folder: Path, prefix: str) -> Path:
    """For a plain `mkdir`. On Windows, files from a `tempfile` folder stay private once moved."""
    return folder / f"{prefix}{uuid.uuid4().hex[:_SUFFIX_LENGTH]}"


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A scratch folder inside `folder`. The lock beside it tells other runs that it is in use."""
    from filelock import FileLock

    scratch = _hidden_path(folder, _STAGING)
    lock = FileLock(f"{scratch}.lock")
    try:
        with suppress(NotImplementedError):  # Some network file systems have no locks.
            lock.acquire()
        scratch.mkdir()
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()
        with suppress(OSError):
            os.unlink(lock.lock_file)


def clear_abandoned_staging(folder: Path, inputs: Iterable[Path]) -> None:
    """Removes the scratch folders of killed runs, unless one of the `inputs` is inside."""
    from filelock import FileLock

    needed = {parent for path in inputs for parent in path.resolve().parents}
    for scratch in folder.glob(_STAGING + "?" * _SUFFIX_LENGTH):
        if not scratch.is_dir() or scratch.resolve() in needed:
            continue
        lock_file = Path(f"{scratch}.lock")
        # A lock that is held raises a Timeout, which is an OSError.
        with suppress(OSError, NotImplementedError):
            if lock_file.exists():
                with FileLock(lock_file, timeout=0):
                    pass
            shutil.rmtree(scratch)
            lock_file.unlink(missing_ok=True)


def stranded_folders(folder: Path) -> list[Path]:
    """Left by a run killed inside `replace_together`, perhaps with the only copy of a file."""
    return sorted({path.parent for path in folder.glob(f"{_SET_ASIDE}*/*")})


def replace_together(
    new: Path, folder: Path, names: Sequence[str], stale: Iterable[str] = ()
) -> None:
    """Moves `names` from `new` into `folder` and removes the `stale` files, or changes nothing.

    Earlier files are first set aside, which is what fails if one is open on Windows. The first
    name is the last to leave and the first to arrive, so that it can be an index of the others.
    """
    aside = _hidden_path(folder, _SET_ASIDE)
    aside.mkdir()
    leaving = [name for name in (*stale, *reversed(names)) if os.path.lexists(folder / name)]
    moves = [(folder / name, aside / name) for name in leaving]
    moves += [(new / name, folder / name) for name in names]
    begun: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            if source.is_dir():
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
            begun.append((source, target))
            os.replace(source, target)
    except OSError as error:
        _undo(begun, aside)
        raise InputError(
            f"Cannot replace {folder / source.name} ({error.strerror}), so nothing in {folder} was "
            "changed. Close it if it is open, move it away, or change `output`."
        ) from None
    except KeyboardInterrupt:
        _undo(begun, aside)
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _undo(moves: list[tuple[Path, Path]], aside: Path) -> None:
    try:
        for source, target in reversed(moves):
            if not os.path.lexists(source):
                os.replace(target, source)
        aside.rmdir()
    except OSError as error:
        raise InputError(
            f"Writing failed, and so did putting the earlier files back ({error.strerror}). "
            f"Those that are missing are in {aside}."
        ) from None
