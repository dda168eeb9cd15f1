"""Tables as CSV or Parquet files, written a part at a time."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Rows are joined a block at a time, so that a large table is never all Python strings at once.
_BLOCK_ROWS = 100_000


def as_csv(table: "pd.DataFrame", header: bool = True) -> str:
    """Each distinct value is formatted once, which is many times quicker than `to_csv`."""
    import numpy as np
    import pandas as pd

    columns = []
    for _, column in table.items():
        is_float = column.dtype.kind == "f"
        codes, distinct = pd.factorize(column + 0.0 if is_float else column)
        if is_float:
            texts = [f"{value:.12g}" for value in distinct.tolist()]
        elif column.dtype.kind == "M":
            texts = list(distinct.strftime("%Y-%m-%d"))
        else:
            texts = [_as_field(value) for value in distinct]
        columns.append(np.array([*texts, ""], object)[codes])
    pieces = [",".join(map(_quoted, map(str, table.columns))) + "\n"] * header
    for at in range(0, len(table), _BLOCK_ROWS):
        rows = zip(*(column[at : at + _BLOCK_ROWS].tolist() for column in columns), strict=True)
        pieces.append("\n".join(map(",".join, rows)) + "\n")
    return "".join(pieces)


def _as_field(value: object) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    is_risky = isinstance(value, str) and value.startswith(_FORMULA_STARTS)
    return _quoted("'" * is_risky + str(value))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[,"\r\n]', text) else text


# Date columns that may be all null in the first part, where their type cannot be inferred.
_DATES = ("lower_date", "median_date", "upper_date")


class CsvFile:
    def __init__(self, path: Path) -> None:
        self.file, self.is_new = path.open("w", encoding="utf-8", newline=""), True

    def add(self, table: "pd.DataFrame") -> None:
        self.file.write(as_csv(table, header=self.is_new))
        self.is_new = False

    def close(self) -> None:
        self.file.close()


class ParquetFile:
    """The first part sets each column's type."""

    def __init__(self, path: Path) -> None:
        # Arrow cannot open a path that is not UTF-8.
        self.path, self.file = path, path.open("wb")
        self.writer: Any = None

    def add(self, table: "pd.DataFrame") -> None:
        import pyarrow as pa
        from pyarrow import parquet

        columns = {}
        for name, column in table.items():
            values = pa.array(column, from_pandas=True)
            if pa.types.is_timestamp(values.type) or name in _DATES:
                is_empty = values.null_count == len(values)
                values = (pa.nulls(len(values)) if is_empty else values).cast(pa.date32())
            columns[name] = values.cast(pa.string()) if pa.types.is_null(values.type) else values
        part = pa.table(columns)
        if self.writer is None:
            self.writer = parquet.ParquetWriter(self.file, part.schema, compression="zstd")
        self.writer.write_table(part.cast(self.writer.schema))

    def close(self) -> None:
        with self.file:
            if self.writer is not None:
                self.writer.close()


FORMATS: dict[str, type[CsvFile | ParquetFile]] = {"csv": CsvFile, "parquet": ParquetFile}
