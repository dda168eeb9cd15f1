"""Whether a column holds counts, rates, shares or concentrations, and its values if not counts."""

import re

import numpy as np
import pandas as pd

from bayesepi.arguments import argument
from bayesepi.counts.measures import COUNT, RATE, WHOLES
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.questions import Question
from bayesepi.reading.values.cells import label, map_cells, share_passing
from bayesepi.reading.values.markers import without_codes
from bayesepi.reading.values.numbers import parse_numbers

_BELOW = re.compile(r"^(<=?|≤|less than|under) ?(?=[\d.,])", re.IGNORECASE)
_UNDETECTED = re.compile(r"n\.?d\.?|(<|below) ?l[od]+q?|bdl|no[nt].?detect\w*", re.IGNORECASE)
_PLURALS = {RATE: "rates", "percent": "percents", "proportion": "proportions"}
# A share of up to this may be a proportion with a slip in it.
_SURELY_PERCENT = 2
_ASK = "Say what they are with `measure=`: count, rate, percent, proportion or concentration."


def has_percent_signs(cells: pd.Series) -> bool:
    return share_passing(cells, lambda cell: label(cell).endswith(("%", "％"))) > 0.5


def named_measure(name: str, cells: pd.Series) -> str | None:
    """As `headers.quantity`, but the cells' own percent signs come first."""
    return "percent" if has_percent_signs(cells) else headers.quantity(name)


def _limit(cell: str | float, measure: str) -> str | float:
    if not isinstance(cell, str):
        return cell
    return (
        "0" if measure == "concentration" and _UNDETECTED.fullmatch(cell) else _BELOW.sub("", cell)
    )


def are_below_a_limit(cells: pd.Series) -> np.ndarray:
    return map_cells(cells, lambda cell: bool(_BELOW.match(label(cell))), bool)


def parse_values(
    cells: pd.Series, measure: str, notes: Findings, decimal: str | None
) -> np.ndarray:
    """With their decimals. A cell such as '<0.1' is taken as half of that."""
    name, (codes, distinct) = str(cells.name), pd.factorize(cells)
    limits = np.array([_limit(cell, measure) for cell in distinct], object)
    is_below = limits != np.asarray(distinct, object)
    values = parse_numbers(pd.Series(limits[codes], cells.index, name=name), notes, decimal, False)
    if is_below.any():
        notes.note(
            "withheld",
            f"In {name!r}, {is_below[codes].sum():,} value(s) are given only as "
            f"{listed(map(repr, distinct[is_below]), 4)}. Each was taken as half of its limit, "
            "or as 0 where it has none.",
        )
    return without_codes(values / (1 + is_below[codes]), name, notes)


def measure_of_unnamed(name: str, values: np.ndarray, are_counts: bool, notes: Findings) -> str:
    """For a column whose name gives no measure: counts, unless it is mostly fractions.

    Fractions are rounded where the name, or the user, says that they `are_counts`.
    """
    known = np.abs(values[np.isfinite(values) & (values != 0)])
    is_fraction = np.abs(known - np.round(known)) > 1e-6
    is_small = is_fraction.any() and known.max() < 5
    are_counts = are_counts or headers.names_count(name) or 2 * is_fraction.sum() <= len(known)
    if are_counts and not is_small:
        return COUNT
    if "incidence" in headers.plain(name):
        return inferred(name, RATE, values, notes)
    likeliest = "proportion" if known.max() <= 1 else RATE
    raise Question(
        f"{name!r} holds fractions, such as {known[is_fraction][0]:g}, so it may not be counts. "
        + _ASK
        + " A spreadsheet's 5% is the proportion 0.05." * (likeliest == "proportion"),
        measure=likeliest,
    )


def inferred(name: str, named: str, values: np.ndarray, notes: Findings) -> str:
    """The measure of a column that is named as `headers.quantity` says."""
    largest, measure, remark = np.nanmax(values), named, ""
    if named in ("share", "proportion") and largest > _SURELY_PERCENT:
        measure = "percent"
    elif named == "share" or (named == "proportion" and largest > 1):
        cause = f"{name!r} reaches {largest:g}, so it may be proportions or percents. {_ASK}"
        raise Question(cause, measure="percent" if largest > 1 else "proportion")
    elif named == "percent" and largest <= 1:
        remark = f" None is over 1: if 1 means all, give {argument('measure', 'proportion')}."
    if re.search(r"\b(log\d*|ln)\b", headers.plain(name)):
        raise InputError(f"{name!r} holds logarithms. Give the values themselves.")
    # A few values that are too high are slips, which `check_bounds` names.
    if measure == "percent" and np.nanquantile(values, 0.9) > WHOLES[measure]:
        cause = f"{name!r} is named as a share, but reaches {largest:g}. {_ASK}"
        raise Question(cause, measure=RATE)
    plural = _PLURALS.get(measure, "concentrations")
    notes.note("inferred-measure", f"{name!r} was read as {plural} (`measure=` sets it).{remark}")
    return measure


def check_bounds(name: str, measure: str, values: np.ndarray, rows: pd.Index) -> None:
    """A negative rate may be a correction, and so is only left out."""
    is_outside = (values > WHOLES.get(measure, np.inf)) | ((values < 0) & (measure != RATE))
    for row in np.flatnonzero(is_outside)[:1]:
        bounds = f"from 0 to {WHOLES[measure]:g}" if measure in WHOLES else "0 or more"
        raise InputError(
            f"Row {rows[row]} of {name!r} holds {values[row]:g}, but a {measure} is {bounds}. "
            "Correct it, or give another `measure=`."
        )
