"""Delimited text to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np

from bayesepi.counts import limits
from bayesepi.errors import InputError

# The size of Arrow's blocks. A file smaller than one is not worth importing Arrow for.
_BLOCK_BYTES = 2**22


class Rows:
    """The rows of UTF-8 text, one at a time or, for a large and regular file, in blocks."""

    def __init__(self, content: bytes) -> None:
        head = content[:200_000].decode(errors="ignore")
        # Excel lets a first line such as "sep=;" name the delimiter.
        declared = re.match(r'"?sep=(.)"?[\r\n]', head)
        self._content = content[len(declared[0].encode()) - 1 :] if declared else content
        with _csv_errors():
            self._delimiter = declared[1] if declared else _delimiter(head)
        if len(content) > limits.TABLE_CELLS and self._delimiter != " ":
            lines = content.count(b"\n") or content.count(b"\r")
            limits.check_cells(content.count(self._delimiter.encode()) + lines)
        self._rows = _reader(io.TextIOWrapper(io.BytesIO(self._content), "utf-8"), self._delimiter)
        self._rest = self._checked_rows()

    def _checked_rows(self) -> Iterator[list[str]]:
        with _csv_errors():
            yield from self._rows

    def __iter__(self) -> Iterator[list[str]]:
        return self._rest

    def blocks(self, width: int) -> Iterator[tuple[list[str], np.ndarray]]:
        """The next rows as distinct cells and a grid of their positions, while rows are regular.

        Arrow is some five times as quick as `csv`, but stricter. Iterate for what it leaves.
        """
        delimiter, content = self._delimiter, self._content
        is_plain = (
            delimiter.isascii() and delimiter != " " and f'{delimiter} "'.encode() not in content
        )
        if len(content) < _BLOCK_BYTES or not is_plain:
            return
        import pyarrow as pa
        from pyarrow import csv as arrow

        *_, last = islice(re.finditer(rb"\r\n?|\n|\Z", content), self._rows.line_num)
        names, done = list(map(str, range(width))), 0
        try:
            for batch in arrow.open_csv(
                pa.py_buffer(content)[last.end() :],
                arrow.ReadOptions(column_names=names, block_size=_BLOCK_BYTES, use_threads=False),
                arrow.ParseOptions(
                    delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
                ),
                arrow.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            ):
                cells = pa.concat_arrays(batch.columns).dictionary_encode()
                distinct = cells.dictionary.to_numpy(zero_copy_only=False).tolist()
                yield distinct, cells.indices.to_numpy().reshape(width, -1).T
                done += len(batch)
        except pa.ArrowInvalid:
            self._rest = islice(self._rest, done, None)
        else:
            self._rest = iter([])


@contextmanager
def _csv_errors() -> Iterator[None]:
    try:
        yield
    except csv.Error as error:
        raise InputError(f"The file is not valid CSV ({error}). Check its quote marks.") from None


def _reader(lines: io.TextIOBase, delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(sample: str) -> str:
    """The delimiter that splits the most lines into the same number of cells."""

    def agreeing_lines(delimiter: str) -> int:
        rows = islice(_reader(io.StringIO(sample, newline=None), delimiter), 300)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    best = max("\t;|,，", key=agreeing_lines)
    if agreeing_lines(best) > 1:
        return best
    every_line = sum(bool(line.strip()) for line in sample.splitlines()[:300])
    return " " if agreeing_lines(" ") == every_line else best
