"""`where`: keeps the rows that hold given values."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesepi.errors import InputError, listed, unknown
from bayesepi.reading.values.cells import Table, as_cell, label, map_cells
from bayesepi.reading.values.names import spelling_key

Where: TypeAlias = Mapping[str, Any] | str | Iterable[str]


def conditions(where: Where | None) -> dict[str, list[str]]:
    """The values to keep for each column."""
    if isinstance(where, Mapping):
        return {
            str(column): [
                label(as_cell(value)).removesuffix("T00:00:00")
                for value in (kept if pd.api.types.is_list_like(kept) else [kept])
            ]
            for column, kept in where.items()
        }
    values_by_column: dict[str, list[str]] = {}
    for item in [where] if isinstance(where, str) else where or []:
        column, equals, value = str(item).partition("=")
        if not equals or not column.strip():
            raise InputError(f"`where=` takes COLUMN=VALUE, such as sex=female, not {item!r}.")
        values_by_column.setdefault(column.strip(), []).append(value.strip())
    return values_by_column


def by_column(table: Table, where: dict[str, list[str]]) -> dict[str, list[str]]:
    """The conditions under the table's own names."""
    renamed: dict[str, list[str]] = {}
    for column, values in where.items():
        renamed.setdefault(table.column(column), []).extend(values)
    return renamed


def select(cells: pd.DataFrame, where: dict[str, list[str]]) -> pd.DataFrame:
    if not where:
        return cells
    kept = np.ones(len(cells), bool)
    for column, values in where.items():
        held = [label(cell) for cell in cells[column].unique()]
        keys = {_key(cell) for cell in held}
        for value in values:
            if _key(value) not in keys:
                raise unknown(f"{column!r} with the value", value, map(repr, held))
        wanted = set(map(_key, values))
        kept &= map_cells(cells[column], lambda cell: _key(cell) in wanted, bool)  # noqa: B023
    if not kept.any():
        raise InputError(f"No row meets `where=` for all of {listed(where)}. Leave one out.")
    return cells[kept]


def _key(cell: str | float) -> str:
    return spelling_key(label(cell).removesuffix("T00:00:00"))
