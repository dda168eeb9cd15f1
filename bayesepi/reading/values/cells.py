"""A table of cells, and work on its columns that touches each distinct cell once."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.errors import unknown
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.values.numbers import is_missing


@dataclass
class Table:
    """Cells as trimmed text, or as floats where the source typed them. The index is the row."""

    cells: pd.DataFrame
    notes: Findings = field(default_factory=Findings)

    def column(self, name: str) -> str:
        """The column that a user means by `name`, whatever its case and padding."""
        if name in self.cells:
            return name
        matches = [column for column in self.cells if headers.plain(column) == headers.plain(name)]
        if len(matches) != 1:
            raise unknown("column", name, self.cells.columns)
        return matches[0]


def as_cell(value: Any) -> str | float:
    if isinstance(value, str):
        return value.strip().strip("\u200b")
    if isinstance(value, pd.Period):
        value = value.end_time
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, int | float | np.number | Decimal) and not isinstance(value, bool):
        return "" if value != value else float(value)
    return str(value)


def label(cell: str | float) -> str:
    """A cell as a name: 6.0 is '6'."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def map_cells(cells: Any, function: Callable[[Any], Any], dtype: type = object) -> np.ndarray:
    """`function` of every cell, called once for each distinct one."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([function(cell) for cell in distinct], dtype)[codes]


def sample_cells(cells: pd.Series) -> list[str | float]:
    """About 200 filled cells, evenly spaced: enough to tell what a column holds."""
    values = cells.to_numpy()
    filled = values[:: len(values) // 5000 + 1]
    filled = filled[filled != ""]
    if len(filled) < 200:
        filled = values[values != ""]
    return [cell for cell in filled[:: len(filled) // 200 + 1] if not is_missing(cell)]


def share_passing(cells: pd.Series, test: Callable[[Any], Any]) -> float:
    """The share of a column's filled cells that pass a test."""
    return float(np.mean([bool(test(cell)) for cell in sample_cells(cells)] or [False]))


def varies(cells: pd.Series) -> bool:
    values = cells.to_numpy()
    return bool((values != values[0]).any())


def group_numbers(*columns: Any) -> np.ndarray:
    """Each row's group, from 0. Like `groupby(...).ngroup()`, but with no order promised."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        numbers = _renumbered(numbers * len(distinct) + codes) if numbers.any() else codes
    return numbers


def _renumbered(numbers: np.ndarray) -> np.ndarray:
    if numbers.max() > 8 * len(numbers):
        return pd.factorize(numbers)[0]
    # Much quicker than hashing, where most of the numbers are in use.
    used = np.zeros(numbers.max() + 1, bool)
    used[numbers] = True
    return (np.cumsum(used, dtype=np.int32) - 1)[numbers].astype(np.int64)


def count_repeats(groups: np.ndarray) -> int:
    """How many rows are not the first of their group."""
    return len(groups) - int(groups.max()) - 1
