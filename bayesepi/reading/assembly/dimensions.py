"""The columns that tell apart rows of one date and place, and what each of them is."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.errors import listed
from bayesepi.reading import headers
from bayesepi.reading.layouts.columns import is_row_number
from bayesepi.reading.values import strata
from bayesepi.reading.values.cells import (
    count_repeats,
    group_numbers,
    label,
    sample_cells,
    share_passing,
)
from bayesepi.reading.values.dates import looks_like_date
from bayesepi.reading.values.numbers import looks_like_number

# In the order in which columns are tried. The first four are parts that add up.
_DIMENSIONS = (
    "age",
    "sex",
    "group",
    "place",
    "measure",
    "dates",
    "version",
    "tier",
    "class",
    "unknown",
)
ADDITIVE = _DIMENSIONS[:4]
_CLASS = re.compile(
    r"(lab\w* |clinically )?(confirmed|probable|suspect\w*|possible|discarded)( cases?)?"
)
# A column of numbers may be codes for strata if it has no more values than there are ages.
_MOST_CODES = 120


@dataclass(frozen=True)
class Dimension:
    """`kind` is one of `_DIMENSIONS`.

    A 'class' is a case status or a disease. A 'tier' is a level of geography, such as region.
    """

    name: str
    kind: str


def find_dimensions(cells: pd.DataFrame, names: list[str], groups: np.ndarray) -> list[Dimension]:
    """The fewest of the named columns that split the `groups` as far as they can be split."""
    if not count_repeats(groups):
        return []
    # Strata repeat most dates, and a slip repeats only a few.
    is_systematic = count_repeats(groups) > 0.3 * len(groups)
    kinds = {name: _dimension_of(cells[name], is_systematic) for name in names}
    codes = {name: pd.factorize(cells[name])[0] for name in names if kinds[name]}

    def preference(name: str) -> tuple[bool, int, bool, int]:
        kind = str(kinds[name])
        is_code = headers.is_place_code(name) or share_passing(cells[name], looks_like_number) > 0.5
        return kind != "measure", _DIMENSIONS.index(kind), is_code, codes[name].max()

    chosen, split = list[str](), groups
    ordered = sorted(codes, key=preference)
    for name in (name for name in ordered if kinds[name] != "unknown"):
        if count_repeats(split) and count_repeats(
            finer := group_numbers(split, codes[name])
        ) < count_repeats(split):
            chosen, split = [*chosen, name], finer
    # Free text splits rows too. So an unrecognised column must have few values and remove a fifth
    # of the repeats, and together such columns must remove nearly all.
    others = [name for name in ordered if kinds[name] == "unknown"]
    others = [name for name in others if codes[name].max() < max(len(groups) / 3, 2)]
    extra, finest = list[str](), split
    while others and count_repeats(finest):
        left = {name: count_repeats(group_numbers(finest, codes[name])) for name in others}
        best = min(others, key=left.__getitem__)
        if left[best] > 0.8 * count_repeats(finest):
            break
        extra, finest = [*extra, best], group_numbers(finest, codes[best])
    if count_repeats(finest) <= 0.05 * count_repeats(split):
        chosen, split = chosen + extra, finest
    # Drop any that a later choice has made redundant, as a county does its state.
    for name in [name for name in reversed(chosen) if kinds[name] in ("place", "unknown")]:
        rest = [other for other in chosen if other != name]
        if rest and count_repeats(group_numbers(groups, *map(codes.get, rest))) == count_repeats(
            split
        ):
            chosen = rest
    return [Dimension(name, str(kinds[name])) for name in chosen]


def holds_dates(cells: pd.Series) -> bool:
    """As dates, or under a name that says so, as day numbers or a spreadsheet's serials."""
    name = str(cells.name)
    is_named = headers.is_as_of(name) or (headers.date_rank(name) > 1 and not headers.role(name))
    return share_passing(cells, looks_like_date) > 0.5 or (
        is_named and share_passing(cells, looks_like_number) > 0.5
    )


def _dimension_of(cells: pd.Series, is_systematic: bool) -> str | None:
    """None for a column of figures, which labels nothing."""
    name = str(cells.name)
    named, is_numeric = headers.dimension(name), share_passing(cells, looks_like_number) > 0.5
    if holds_dates(cells):
        return "version" if headers.date_role(name) == "version" else "dates"
    if is_row_number(cells) or headers.is_population(name):
        return None
    if is_numeric and (
        headers.role(name) or any("." in label(cell) for cell in sample_cells(cells))
    ):
        return "version" if headers.plain(name) == "version" else None
    if headers.plain(name) in ("version", "revision", "release", "vintage"):
        return "version"
    if named == "tier":
        return named
    is_place = headers.is_only_a_place(name) if is_numeric else headers.place_rank(name)
    if is_place and not named and headers.plain(name) != "name":
        return "place"
    labels = [label(cell) for cell in cells.unique()[: _MOST_CODES + 1]]
    if demographic := strata.age_or_sex(labels):
        return demographic
    if named in ADDITIVE:
        return named
    if is_numeric and not named:
        return "unknown" if is_systematic and len(labels) <= _MOST_CODES else None
    parts = [text for text in labels if not strata.names_total(text)]
    if all(_CLASS.fullmatch(headers.plain(text)) for text in parts):
        return "class"
    measures = [
        (headers.role(text), headers.indicator(text), headers.kind(text)) for text in labels
    ]
    known = [measure for measure, text in zip(measures, labels, strict=True) if is_measure(text)]
    is_vague = headers.plain(name) in ("variable", "series", "unit")
    if (named == "measure" and (known or not is_vague)) or (
        len(known) == len(parts) or (len(set(known)) > 1 and len(known) >= len(labels) / 2)
    ):
        return "measure"
    return "class" if named in ("status", "disease") else "unknown"


def is_measure(text: str) -> bool:
    return headers.is_only_a_measure(text) and not strata.names_total(text)


def describe_labels(name: str, labels: "pd.Series | pd.Categorical") -> str:
    """A column's name and its labels, for a message."""
    return f"{name!r} ({listed((repr(label(cell)) for cell in pd.unique(labels)), 15)})"
