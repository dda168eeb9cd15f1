"""Arrays, JSON and small tables in a NetCDF 4 group. Checksums make damage an error."""

import json
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from os import PathLike
from typing import Any

import h5py
import numpy as np
import pandas as pd

from bayesepi.outputs.storage.keys import to_record

_DAYS = "days since 1970-01-01"
# NetCDF's name for the scale of a dimension that has no values, before its length.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."


class Group:
    """A group to write to. h5netcdf, which reads the files, would take four times as long."""

    def __init__(self, group: h5py.Group, numbers: Iterator[int]) -> None:
        """`numbers` gives each dimension in the file its own."""
        self._group, self._numbers, self.attrs = group, numbers, group.attrs
        self.dimensions: dict[str, h5py.Dataset] = {}

    def create_group(self, name: str) -> "Group":
        return Group(self._group.create_group(name, track_order=True), self._numbers)

    def add(self, name: str, dims: Sequence[str], values: np.ndarray, **storage: Any) -> Any:
        """A dimension's own values must come before any other variable on it."""
        is_coordinate = list(dims) == [name]
        for dim, size in zip(dims, values.shape, strict=True):
            if dim not in self.dimensions and not is_coordinate:
                scale = self._group.create_dataset(dim, (size,), ">f4")
                self._make_dimension(dim, scale, f"{_BARE_DIMENSION}{size:10}")
        variable = self._group.create_dataset(name, data=values, track_order=True, **storage)
        if is_coordinate:
            self._make_dimension(name, variable, name)
        for axis, dim in enumerate(() if is_coordinate else dims):
            h5py.h5ds.attach_scale(variable.id, self.dimensions[dim].id, axis)
        return variable

    def _make_dimension(self, name: str, scale: h5py.Dataset, title: str) -> None:
        scale.make_scale(title)
        scale.attrs["_Netcdf4Dimid"] = np.int32(next(self._numbers))
        self.dimensions[name] = scale


@contextmanager
def new_file(path: str | PathLike[str]) -> Iterator[Group]:
    # On a full disk, HDF5 crashes if it has cached chunks left to write. With no cache and through
    # a Python file, the failure is an OSError.
    with open(path, "w+b") as raw, h5py.File(raw, "w", track_order=True, rdcc_nbytes=0) as file:
        yield Group(file, count())


def write_array(
    group: Group, name: str, dims: Sequence[str], values: Any, compress: bool = True
) -> None:
    """Dates and booleans are encoded as xarray reads them."""
    values = np.asarray(values)
    if values.dtype.kind in "OUT":
        group.add(name, dims, values.astype(object), dtype=h5py.string_dtype())
        return
    attributes = {}
    if values.dtype.kind == "M":
        values, attributes = values.astype("datetime64[D]").astype(np.int32), {"units": _DAYS}
    elif values.dtype == bool:
        values, attributes = values.astype(np.int8), {"dtype": "bool"}
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if compress else {}
    layout = {"fletcher32": True, "chunks": _chunks(values), **packing} if values.size else {}
    variable = group.add(name, dims, values, **layout)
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
