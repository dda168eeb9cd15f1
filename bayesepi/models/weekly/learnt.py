"""The fitted numbers, which benchmarks/train.py writes. docs/default.md gives their sources.

Saved fits forecast with them, so a change to either file needs a new `definition` for each model
that reads it, and the old file kept for the old one.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

SHIPPED = Path(__file__).parent
CONSTANTS, NETWORK = "constants.json", "network.npz"
_folders = [SHIPPED]


@contextmanager
def learnt_from(folder: Path) -> Iterator[None]:
    """Other numbers, such as those fitted without the disease that is being scored."""
    _folders.append(folder)
    try:
        yield
    finally:
        _folders.pop()


def forget() -> None:
    """So that files which have been written again are read again."""
    _constants.cache_clear()
    _network.cache_clear()


def constants() -> dict[str, Any]:
    return _constants(_folders[-1])


def network(name: str = NETWORK) -> dict[str, np.ndarray]:
    return _network(_folders[-1] / name)


@cache
def _constants(folder: Path) -> dict[str, Any]:
    return json.loads((folder / CONSTANTS).read_text(encoding="utf-8"))


@cache
def _network(path: Path) -> dict[str, np.ndarray]:
    with np.load(path) as file:
        return dict(file)
