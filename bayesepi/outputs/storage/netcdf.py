"""Arrays, JSON and small tables in a NetCDF 4 group. Checksums make damage an error."""

import json
import zlib
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np
import pandas as pd
from h5netcdf import Group

from bayesepi.outputs.storage.keys import to_record

_DAYS = "days since 1970-01-01"


def write_array(
    group: Group, name: str, dims: Sequence[str], values: Any, compress: bool = True
) -> None:
    """Dates and booleans are encoded as xarray reads them."""
    values = np.asarray(values)
    for dim, size in zip(dims, values.shape, strict=True):
        group.dimensions.setdefault(dim, size)
    if values.dtype.kind in "OUT":
        group.create_variable(name, tuple(dims), h5py.string_dtype(), values.astype(object))
        return
    attributes = {}
    if values.dtype.kind == "M":
        values, attributes = values.astype("datetime64[D]").astype(np.int32), {"units": _DAYS}
    elif values.dtype == bool:
        values, attributes = values.astype(np.int8), {"dtype": "bool"}
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if compress else {}
    variable = group.create_variable(
        name, tuple(dims), data=values, fletcher32=True, chunks=_chunks(values), **packing
    )
    variable.attrs.update(attributes)


def _chunks(values: np.ndarray) -> tuple[int, ...]:
    """Whole rows, and about a million numbers at most."""
    rows = np.clip(2**20 * len(values) // values.size, 1, len(values))
    return int(rows), *values.shape[1:]


def read_array(variable: Any) -> np.ndarray:
    values, attributes = variable[...], dict(variable.attrs)
    if values.dtype.kind == "O":
        return np.array(
            [item.decode() if isinstance(item, bytes) else item for item in values], object
        )
    if attributes.get("units") == _DAYS:
        return values.astype("datetime64[D]")
    if attributes.get("dtype") == "bool":
        return values.astype(bool)
    return values.astype(float) if values.dtype.kind == "f" else values


def write_json(group: Group, name: str, value: Any) -> None:
    text = json.dumps(value, default=to_record)
    group.attrs[name], group.attrs[f"{name}_crc32"] = text, zlib.crc32(text.encode())


def read_json(group: Any, name: str) -> Any:
    text = group.attrs[name]
    if zlib.crc32(text.encode()) != group.attrs[f"{name}_crc32"]:
        raise ValueError(f"The checksum of {name} does not match.")
    return json.loads(text)


def encode_table(table: pd.DataFrame) -> dict[str, Any]:
    """Each column as its type and its values."""
    return {
        name: [
            str(column.dtype),
            (column.map(str) if column.dtype.kind == "M" else column).tolist(),
        ]
        for name, column in table.items()
    }


def decode_table(columns: dict[str, Any]) -> pd.DataFrame:
    # pandas 2 and 3 differ in their type for text, so that is left to them.
    return pd.DataFrame(
        {
            name: pd.Series(values, dtype=None if dtype == "str" else dtype)
            for name, (dtype, values) in columns.items()
        }
    )
