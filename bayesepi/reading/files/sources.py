"""Any supported file or frame to a table of cells, with the header found and titles dropped."""

import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from statistics import median_low
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesepi.counts import limits
from bayesepi.errors import InputError, listed, unknown
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.files import delimited
from bayesepi.reading.files.archives import ZIP, unpacked
from bayesepi.reading.files.arrow import from_arrow, from_parquet
from bayesepi.reading.files.encodings import as_utf8
from bayesepi.reading.questions import Question
from bayesepi.reading.values.cells import Table, as_cell, label, map_cells
from bayesepi.reading.values.dates import looks_like_date
from bayesepi.reading.values.numbers import looks_like_number

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | pd.Series
Watch: TypeAlias = Callable[[pd.DataFrame], None]
# The first bytes of each format.
_XLS, _PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
# Cells are tidied a block at a time, which bounds the memory that their raw text takes.
_BLOCK_CELLS = 300_000
# The header, and whether a sheet holds a table, are judged from this many rows.
_OPENING_ROWS = 200


def load_table(
    source: Source,
    encoding: str | None = None,
    sheet: str | None = None,
    watch: Watch | None = None,
) -> Table:
    """`watch` sees each block of rows as it is read, so that it can refuse a table early."""
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
        source = source.rename_axis("day") if _is_unlabelled(source.index) else source
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, watch)
    if hasattr(source, "__arrow_c_stream__"):  # As the frames of Polars, Arrow and DuckDB have.
        return _from_frame(from_arrow(source), watch)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"Cannot read counts from a {type(source).__name__}. "
            "Give a file's path, a Series, or a frame of pandas, Polars or Arrow."
        )
    notes = Findings()
    content, sheet = unpacked(Path(source), sheet, notes)
    if content.startswith(_PARQUET):
        return _from_frame(from_parquet(content), watch)
    if content.startswith((ZIP, _XLS)):
        return _from_rows(_workbook(content, sheet, notes), notes, watch)
    content = as_utf8(content, encoding, notes)
    head = content[:10_000].lstrip()
    if head[:1] in (b"[", b"{") and b'":' in head.replace(b'" :', b'":'):
        return Table(_from_frame(_json(content.decode()), watch).cells, notes)
    return _from_rows(delimited.Rows(content), notes, watch)


def _workbook(content: bytes, sheet: str | None, notes: Findings) -> list[list[Any]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names)
        names = book.sheet_names if sheet is None else [sheet]
        sheets = {
            name: book.get_sheet_by_name(name, load_merged_cells=False).to_python(
                skip_empty_area=False
            )
            for name in names
        }
    except CalamineError as error:
        raise InputError(f"Cannot open the workbook ({error}). Save it again, or as CSV.") from None
    tables = [
        name for name, rows in sheets.items() if sum(map(_holds_data, rows[:_OPENING_ROWS])) > 2
    ]
    if len(tables) > 1:
        raise Question(
            f"Several sheets hold tables: {listed(tables)}. Choose one with `sheet=`.",
            sheet=tables[0],
        )
    chosen = (tables or names)[0]
    if len(names) > 1:
        notes.note("sheet", f"Read the sheet {chosen!r}.")
    return sheets[chosen]


def _json(content: str) -> pd.DataFrame:
    try:
        try:
            records = json.loads(content)
        except json.JSONDecodeError:
            records = [json.loads(line) for line in content.splitlines() if line.strip()]
        if isinstance(records, dict):
            if {"columns", "data"} <= records.keys():
                return pd.DataFrame(records["data"], columns=records["columns"], dtype=object)
            nested = [v for v in records.values() if isinstance(v, list) and v]
            nested = [value for value in nested if isinstance(value[0], dict)]
            records = nested[0] if len(nested) == 1 else records
        return pd.DataFrame(records, dtype=object).reset_index(drop=True)
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f'Cannot read the JSON ({error}). Give records like [{{"date": ..., "cases": ...}}].'
        ) from None


def _is_unlabelled(index: pd.Index) -> bool:
    return index.names == [None] and pd.api.types.is_integer_dtype(index)


def _from_frame(frame: pd.DataFrame, watch: Watch | None) -> Table:
    limits.check_cells(frame.size)
    if not _is_unlabelled(frame.index):
        repeated = any(name in frame.columns for name in frame.index.names if name is not None)
        frame = frame.reset_index(drop=repeated)

    def cells_of(column: pd.Series) -> np.ndarray:
        if column.dtype == object:  # It may hold lists, which cannot be hashed.
            return np.array([as_cell(value) for value in column], object)
        return map_cells(column, as_cell)

    def blocks() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        size = 10 * _BLOCK_CELLS // frame.shape[1] + 1
        for at in range(0, len(frame), size):
            block = frame.iloc[at : at + size]
            cells = np.column_stack([cells_of(column) for _, column in block.items()])
            filled = (cells != "").any(axis=1)
            yield cells[filled], at + 1 + np.flatnonzero(filled)

    return _build(list(frame.columns), blocks() if frame.size else [], Findings(), watch)


def _holds_data(row: Sequence[Any]) -> bool:
    return any(looks_like_number(cell) or looks_like_date(cell) for cell in map(as_cell, row))


def _is_comment(row: Sequence[Any]) -> bool:
    return bool(row) and str(row[0]).startswith("# ")


def _from_rows(rows: Iterable[list[Any]], notes: Findings, watch: Watch | None) -> Table:
    rows = rows if isinstance(rows, delimited.Rows) else iter(rows)
    filled = (
        (number, row)
        for number, row in enumerate(rows, 1)
        if any(as_cell(cell) != "" for cell in row) and not _is_comment(row)
    )
    opening = list(islice(filled, _OPENING_ROWS))
    if len(opening) < 2:
        raise InputError("The file has no rows of data. Give a table with a header and counts.")
    header_row = _header_position([[as_cell(cell) for cell in row] for _, row in opening])
    if header_row is None:
        header = [f"column {n}" for n in range(1, max(len(row) for _, row in opening) + 1)]
        notes.note(
            "no-header", "The table has no header, so its columns are named 'column 1' and so on."
        )
    else:
        header, opening = opening[header_row][1], opening[header_row + 1 :]
        if header_row:
            notes.note("title-rows", f"Skipped {header_row} title row(s) above the header.")

    def blocks() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        row_numbers = np.array([number for number, _ in opening])
        yield _data_rows(
            *_factorize_rows([row for _, row in opening], row_numbers, len(header)),
            row_numbers,
            header,
        )
        for distinct, codes in rows.blocks(len(header)) if isinstance(rows, delimited.Rows) else ():
            row_numbers = row_numbers[-1] + 1 + np.arange(len(codes))
            yield _data_rows(distinct, codes, row_numbers, header)
        while block := list(islice(rows, _BLOCK_CELLS // len(header) + 1)):
            row_numbers = row_numbers[-1] + 1 + np.arange(len(block))
            yield _data_rows(*_factorize_rows(block, row_numbers, len(header)), row_numbers, header)

    return _build(header, blocks(), notes, watch)


def _factorize_rows(
    rows: list[list[Any]], numbers: np.ndarray, width: int
) -> tuple[list[Any], np.ndarray]:
    """The distinct cells, and a grid of their positions that is as wide as the header."""
    for at in np.flatnonzero(np.fromiter(map(len, rows), int) != width):
        row = rows[at]
        if any(map(as_cell, row[width:])) and _holds_data(row[:width]) and not _is_comment(row):
            raise InputError(
                f"Row {numbers[at]} has {len(row)} cells, but the header has {width}. "
                "Put quotes around any name or number that holds the separator."
            )
        rows[at] = row[:width] + [""] * (width - len(row))
    written = np.fromiter(chain.from_iterable(rows), object, len(rows) * width)
    codes, distinct = pd.factorize(written, use_na_sentinel=False)
    return list(distinct), codes.reshape(-1, width)


def _data_rows(
    distinct: list[Any], codes: np.ndarray, numbers: np.ndarray, header: list[Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The cells and their row numbers, less blank rows, comments and copies of the header."""
    # Equal cells share one object, which is what keeps a large table small.
    cells = np.array([as_cell(cell) for cell in distinct], object)
    kept = (cells != "")[codes].any(axis=1)
    kept &= ~map_cells(codes[:, 0], lambda code: _is_comment([distinct[code]]), bool)
    names = [as_cell(cell) for cell in header]
    for at in np.flatnonzero((cells == names[0])[codes[:, 0]]):
        kept[at] &= list(cells[codes[at]]) != names
    return cells[codes[kept]], numbers[kept]


def _header_position(rows: list[list[str | float]]) -> int | None:
    """The first full row of names that has data under it."""
    filled = [sum(cell != "" for cell in row) for row in rows]
    # Footnotes do not count, which matters in a table of few rows.
    widths = [width for width, row in zip(filled, rows, strict=True) if _holds_data(row)] or filled
    usual_width = median_low(widths[len(widths) // 2 :])
    for position, row in enumerate(rows[:-1]):
        if filled[position] + (row[0] == "") < usual_width or not _holds_data(rows[position + 1]):
            continue
        dates = sum(map(looks_like_date, row))
        names_a_date = any(isinstance(cell, str) and headers.date_rank(cell) for cell in row)
        names_a_place = any(isinstance(cell, str) and headers.place_rank(cell) for cell in row)
        if not _holds_data(row) or dates >= 3 or ((names_a_date or names_a_place) and not dates):
            return position
    return None if _holds_data(rows[0]) else 0


def _build(
    header: list[Any],
    blocks: Iterable[tuple[np.ndarray, np.ndarray]],
    notes: Findings,
    watch: Watch | None,
) -> Table:
    """Each block is its cells and their row numbers."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = " ".join(label(as_cell(cell)).split()) or f"column {position}"
        if name in names and looks_like_date(name):
            raise InputError(f"The date {name} heads two columns. Remove one of them.")
        names[f"{name} (column {position})" if name in names else name] = None
    frames, size = [], 0
    for cells, numbers in blocks:
        size += cells.size
        limits.check_cells(size)
        if cells.size:
            frames.append(pd.DataFrame(cells, numbers, list(names), dtype=object))
            if watch is not None:
                watch(frames[-1])
    if not frames:
        raise InputError("The table has no rows of data. Give one with dates and counts.")
    return Table(pd.concat(frames), notes)
