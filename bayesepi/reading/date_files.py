"""Holidays and exclusions that are listed in a file."""

import re
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.errors import InputError
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.files.sources import load_table
from bayesepi.reading.values.cells import label
from bayesepi.reading.values.dates import DateOptions, looks_like_date, parse_dates


def with_files_read(
    given: Any, read: Callable[[Path, str | None], list[Any]], date_order: str | None
) -> Any:
    """With each path replaced by what it lists. The rest are left for `Counts.with_facts`."""
    if isinstance(given, Mapping):
        return given
    is_single = isinstance(given, str | PathLike) or not hasattr(given, "__iter__")
    items: list[Any] = []
    for item in [given] if is_single else given:
        is_path = isinstance(item, str) and re.search(r"\.[a-z]{2,7}$", item, re.IGNORECASE)
        if (
            isinstance(item, PathLike)
            or is_path
            or (isinstance(item, str) and Path(item[:200]).is_file())
        ):
            items += read(Path(item), date_order)
        else:
            items.append(item)
    return items


def exclusions_in(path: Path, date_order: str | None) -> list[Any]:
    """Lines of [PLACE:]DATE[..DATE], or a table of one or two dates and perhaps a place."""
    if path.is_file() and path.suffix.lower() not in (".xlsx", ".xls", ".parquet", ".json", ".gz"):
        text = path.read_text(encoding="utf-8-sig", errors="replace")
        lines = [line.split("#")[0].strip() for line in text.splitlines()]
        lines = [line for line in lines if line.strip(",;")]
        # A header has no digit, and only a table has a header with a separator.
        has_header = bool(lines) and not re.search(r"\d", lines[0])
        if not (has_header and re.search("[,;\t]", lines[0])):
            return [_as_entry(line) for line in lines[has_header:]]
    cells = load_table(path).cells
    dated = [name for name in cells if any(map(looks_like_date, cells[name]))][:2]
    if not dated:
        raise InputError(f"{path} holds no dates. List one on each line, like 2024-12-25.")
    both = pd.concat([cells[dated[0]], cells[dated[-1]]]).rename(path.name)
    firsts, lasts = parse_dates(both, DateOptions(date_order), Findings())[0].reshape(2, -1)
    for row in cells.index[np.isnat(firsts)]:
        raise InputError(f"Row {row} of {path} has no date like 2024-12-25. Correct it.")
    named = [name for name in cells if name not in dated and headers.place_rank(name)]
    places = cells[named[0]].map(label) if named else [""] * len(cells)
    ranges = zip(places, firsts, np.where(np.isnat(lasts), firsts, lasts), strict=True)
    return [f"{place}:{first}..{last}" for place, first, last in ranges]


def _as_entry(line: str) -> str:
    """A row of a table with no header, such as 'North,2024-01-10,2024-01-15', as it is typed."""
    cells = [cell.strip('" ') for cell in re.split("[,;\t]", line) if cell.strip('" ')]
    dates = [cell for cell in cells if looks_like_date(cell)]
    if ":" in line or len(dates) not in (1, 2):
        return line.strip('"')
    return f"{'' if cells[0] in dates else cells[0]}:{'..'.join(dates)}"


def holidays_in(path: Path, date_order: str | None) -> list[Any]:
    """Every cell that is a date, so that a header and a column of names may be there or not."""
    if path.suffix.lower() in (".csv", ".tsv", ".txt", "") and path.is_file():
        text = path.read_text(encoding="utf-8-sig", errors="replace")
        cells = [cell.strip('" ') for cell in re.split(r"[,;\t\r\n]", text)]
    else:
        cells = list(load_table(path).cells.to_numpy().ravel())
    dated = pd.Series([cell for cell in cells if looks_like_date(cell)], name=path.name)
    if dated.empty:
        raise InputError(f"{path} holds no dates. List the holidays in it, like 2024-12-25.")
    dates = parse_dates(dated, DateOptions(date_order), Findings())[0]
    return list(dates[~np.isnat(dates)])
