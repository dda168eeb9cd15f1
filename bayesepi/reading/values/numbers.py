"""Cells to numbers, whatever the thousands and decimal marks."""

import re
import unicodedata

import numpy as np
import pandas as pd

from bayesepi.errors import InputError
from bayesepi.findings import Findings
from bayesepi.reading.questions import Question

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "missing"}
DASHES = {"-", "--", "–", "—"}
_MISSING |= {*DASHES, ".", "..", "...", "…", "?", "无", "\\n", "n.d.", "n/d", "nd", "n.r.", "nr"}
# These say that a count was withheld, but not between what bounds.
_MISSING |= {"*", "**", "***", "suppressed", "withheld", "redacted", "[c]", "[x]", "[z]", "n.p."}
# A count that is given only as an interval: below a number, at most one, or between two.
_WITHHELD = re.compile(r"(?:(<=|≤)|<|less than|under|(\d+) ?(?:-|–|to)) ?(\d+)", re.IGNORECASE)
# A range of whole numbers that ends higher than this is more likely a date or an age.
_HIGHEST_RANGE = 30
_GROUPS = r"[1-9]\d{0,2}(?:%s\d{2,3})*%s\d{3}"  # Pairs of digits are the Indian style.
_STYLES = {
    mark: re.compile(
        rf"[+-]?(?:\d+|{_GROUPS % (group, group)}|(?=\{mark}\d))(?:\{mark}\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, group in ((".", "[, ']"), (",", "[. ']"))
}


def is_missing(cell: str | float) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def withheld_range(cell: str | float) -> tuple[int, int] | None:
    """The least and most that a cell such as '<5' or '1-4' may stand for."""
    if not isinstance(cell, str) or not (match := _WITHHELD.fullmatch(cell)):
        return None
    if match[2] is None:
        return min(1, most := int(match[3]) - (not match[1])), most
    is_low = match[2] in ("0", "1") and int(match[2]) < int(match[3]) <= _HIGHEST_RANGE
    return (int(match[2]), int(match[3])) if is_low else None


def _number(cell: str | float, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    if cell.isascii() and cell.isdigit():
        return float(cell)
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    text = re.sub(r"^\((.*)\)$", r"-\1", text.strip("'").removesuffix("%").rstrip())
    if not _STYLES[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(decimal, "."))


def looks_like_number(cell: str | float) -> bool:
    return _number(cell, ".") is not None or _number(cell, ",") is not None


def parse_numbers(
    cells: pd.Series, notes: Findings, decimal: str | None = None, are_counts: bool = True
) -> np.ndarray:
    """One column's numbers, NaN where missing. The whole column shares one style."""
    codes, distinct = pd.factorize(cells)
    readings = {
        mark: [np.nan if is_missing(cell) else _number(cell, mark) for cell in distinct]
        for mark in decimal or ".,"
    }
    complete = {
        mark: np.array(numbers) for mark, numbers in readings.items() if None not in numbers
    }
    if not complete:
        closest = min(readings.values(), key=lambda numbers: numbers.count(None))
        bad = closest.index(None)
        raise InputError(
            f"Row {cells.index[np.argmax(codes == bad)]} of {cells.name!r} holds "
            f"{distinct[bad]!r}, which is not a number like the others. "
            "Correct it, or leave the cell empty if the count is missing."
        )
    values = next(iter(complete.values()))
    if len(complete) == 2 and not np.array_equal(complete["."], complete[","], equal_nan=True):
        settle = _settle_thousands if are_counts else _settle_decimals
        values = settle(complete["."], complete[","], distinct, str(cells.name), notes)
    if np.isinf(values).any():
        raise InputError(f"{cells.name!r} holds an infinite value. Correct it, or leave it empty.")
    return values[codes].astype(float)


def numbers_or_nan(cells: pd.Series) -> np.ndarray:
    """For weighing up a column that may not be used: all NaN if it cannot be read."""
    try:
        return parse_numbers(cells, Findings())
    except InputError:
        return np.full(len(cells), np.nan)


def _settle_thousands(
    with_point: np.ndarray, with_comma: np.ndarray, cells: pd.Index, name: str, notes: Findings
) -> np.ndarray:
    """For cells such as '1,234', which fit both styles. Counts are whole, so it is 1234."""
    differs = np.abs(with_point - with_comma) > 0
    first = int(np.argmax(differs))
    larger, smaller = (with_point, with_comma)
    if abs(with_comma[first]) > abs(with_point[first]):
        larger, smaller = smaller, larger
    mixed = (np.abs(larger) < np.abs(smaller)).any()
    if mixed or (smaller[differs] % 1 == 0).all():
        raise Question(
            f"In {name!r}, {cells[first]!r} may be {larger[first]:g} or {smaller[first]:g}. "
            "Name the decimal mark with `decimal=` '.' or `decimal=` ','.",
            {"decimal": "." if larger is with_comma else ","},
            decimal="," if larger is with_comma else ".",
        )
    notes.note(
        "decimal-mark", f"Read {cells[first]!r} as {larger[first]:.0f} (`decimal=` sets the mark)."
    )
    return larger


def _settle_decimals(
    with_point: np.ndarray, with_comma: np.ndarray, cells: pd.Index, name: str, notes: Findings
) -> np.ndarray:
    """The same for values that need not be whole. Where all are like '1.234', so they are."""
    differs = np.abs(with_point - with_comma) > 0
    first = cells[int(differs.argmax())]
    if (with_point < with_comma)[differs].all() and not with_point[
        ~differs & (with_point > 0)
    ].size:
        notes.note("decimal-mark", f"Read {first!r} with decimals (`decimal=` sets the mark).")
        return with_point
    raise Question(
        f"In {name!r}, {first!r} may have decimals or thousands. Name the decimal mark with "
        "`decimal=` '.' or `decimal=` ','.",
        {"decimal": ","},
        decimal=".",
    )
