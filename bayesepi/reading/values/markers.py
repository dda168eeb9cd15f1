"""A column of counts, some of whose cells are codes: withheld counts, dashes and -99."""

import re

import numpy as np
import pandas as pd

from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.values.cells import label, map_cells
from bayesepi.reading.values.numbers import DASHES, parse_numbers, withheld_range

_CODES = (-9, -88, -99, -888, -999, -9999, -99999)
_DASH_IS_ZERO = re.compile(
    r"""^\W{0,3}[-–—]+['"’”)]?\s*(:|=|means|denotes|indicates)?\s*"""
    r"(no (reported )?cases|nil|zero|0\b)",
    re.IGNORECASE,
)
# A column that goes as low as this would have a 0 somewhere, unless its dashes are those.
_SMALL = 3


def explains_dashes(cells: pd.DataFrame) -> bool:
    """Whether a footnote in these rows says that a dash is no cases."""
    return any(_DASH_IS_ZERO.search(label(cell)) for cell in cells.to_numpy().ravel())


def with_flags(cells: pd.DataFrame, name: str) -> pd.Series:
    """The column, with a dash in each blank cell that has one in a column such as 'NAME, flag'."""
    flags = [other for other in cells if headers.plain(other) == f"{headers.plain(name)} flag"]
    if not flags:
        return cells[name]
    return cells[name].mask((cells[name] == "") & cells[flags[0]].isin(DASHES), "-")


def parse_counts(
    cells: pd.Series, notes: Findings, decimal: str | None, dash_is_zero: bool | None
) -> tuple[np.ndarray, np.ndarray]:
    """The counts, and the variance of each that was withheld and so is its interval's middle.

    Where `dash_is_zero` is None, the column's other counts decide.
    """
    name, (codes, distinct) = str(cells.name), pd.factorize(cells)
    for cell in [cell for cell in distinct if label(cell).endswith("%")][:1]:
        raise InputError(
            f"Row {(cells == cell).idxmax()} of {name!r} holds {cell!r}, which is not a count. "
            "Correct it, or give `measure='percent'` if all are percents."
        )
    ranges = np.array([withheld_range(cell) or (np.nan, np.nan) for cell in distinct])
    is_withheld, variances = ~np.isnan(ranges[:, 0]), np.zeros(len(cells))
    if is_withheld.any():
        cells = cells.astype(object).mask(is_withheld[codes], "")
    values = parse_numbers(cells, notes, decimal)
    if is_withheld.any():
        low, high = ranges[codes].T
        values = np.where(is_withheld[codes], np.round((low + high) / 2), values)
        variances = np.nan_to_num(((high - low + 1) ** 2 - 1) / 12)
        notes.note(
            "withheld",
            f"In {name!r}, {is_withheld[codes].sum():,} count(s) are withheld, as "
            f"{listed(map(repr, distinct[is_withheld]), 4)}. Each was taken as the middle of its "
            "interval.",
        )
    values = without_codes(values, name, notes)
    if DASHES & set(distinct):
        _read_dashes(values, map_cells(cells, DASHES.__contains__, bool), name, dash_is_zero, notes)
    return values, variances


def without_codes(values: np.ndarray, name: str, notes: Findings) -> np.ndarray:
    negative = values[values < 0]
    for code in (code for code in _CODES if (negative == code).sum() > len(negative) / 2):
        if code < -9 or len(negative) > 2:  # A correction of 9 is common enough.
            values = np.where(values == code, np.nan, values)
            notes.note("marker", f"In {name!r}, {code} was taken as a code for a missing count.")
    return values


def _read_dashes(
    values: np.ndarray, is_dash: np.ndarray, name: str, is_zero: bool | None, notes: Findings
) -> None:
    if is_zero is None:
        is_zero = bool((values <= _SMALL).any() and not (values == 0).any())
        if not is_zero:
            message = f"A dash in {name!r} was taken as missing. If it is no cases, add "
            notes.note("dashes", f"{message}`absent='zero'`.", remedy="`absent='zero'`")
    if is_zero:
        values[is_dash] = 0
        notes.note("dashes", f"A dash in {name!r} was taken as no cases (`absent=` sets it).")
