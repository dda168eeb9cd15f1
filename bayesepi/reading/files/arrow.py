"""Parquet files and Arrow's tables, as pandas frames."""

import io
from typing import Any

import pandas as pd

from bayesepi.counts import limits
from bayesepi.errors import InputError


def from_arrow(source: Any) -> pd.DataFrame:
    import pyarrow as pa

    try:
        table = pa.table(source)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"The {type(source).__name__} is not a table ({error}).") from None
    # As text, since a database's date of infinity is beyond Python's.
    for position, column in enumerate(table.schema):
        if pa.types.is_date(column.type) or (
            pa.types.is_timestamp(column.type) and not column.type.tz
        ):
            table = table.set_column(position, column.name, table[position].cast(pa.string()))
    return table.to_pandas()


def from_parquet(content: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        limits.check_cells(file.metadata.num_rows * file.metadata.num_columns)
        return from_arrow(file.read())
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"The Parquet file is damaged ({error}). Export it again.") from None
