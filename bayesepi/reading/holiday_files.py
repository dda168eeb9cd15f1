"""Holidays that are listed in a file."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.errors import InputError
from bayesepi.findings import Findings
from bayesepi.reading.files.sources import load_table
from bayesepi.reading.values.dates import DateOptions, looks_like_date, parse_dates


def read_holidays(given: Any, date_order: str | None) -> list[Any]:
    """With each path replaced by its dates. The rest are left for `Counts.with_facts`."""
    is_single = isinstance(given, str | PathLike) or not hasattr(given, "__iter__")
    holidays: list[Any] = []
    for item in [given] if is_single else given:
        is_path = isinstance(item, str) and re.search(r"\.[a-z]{2,7}$", item, re.IGNORECASE)
        if (
            isinstance(item, PathLike)
            or is_path
            or (isinstance(item, str) and Path(item[:200]).is_file())
        ):
            holidays += _dates_in(Path(item), date_order)
        else:
            holidays.append(item)
    return holidays


def _dates_in(path: Path, date_order: str | None) -> list[Any]:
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
