"""Names of places and strata, where one name has been typed in several ways."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.errors import listed
from bayesepi.findings import Findings
from bayesepi.reading.values.cells import label

# Punctuation between digits is kept, since 1-14 is not 11-4.
_IGNORED = re.compile(r"[\u0300-\u036f]|(?<!\d)[\s.,;:*'’_-]+|[\s.,;:*'’_-]+(?![\s\d])")


def spelling_key(cell: str | float) -> str:
    """The same for names that differ only in case, width, accents, spaces and punctuation."""
    text = unicodedata.normalize("NFKD", label(cell)).casefold().replace("–", "-")
    return _IGNORED.sub("", text).replace(" ", "") or text


def tidy_names(cells: pd.Series, dates: np.ndarray, notes: Findings) -> pd.Categorical:
    """The cells as names in alphabetical order, each with its commonest spelling."""
    codes, distinct = pd.factorize(cells)
    names = np.array([" ".join(label(cell).split()) for cell in distinct], object)
    rows, merged = np.bincount(codes), []
    spellings: dict[str, list[Any]] = {}
    for code in np.argsort(-rows, kind="stable"):
        spellings.setdefault(spelling_key(names[code]), []).append(code)
    for usual, *others in spellings.values():
        for other in (code for code in others if names[code] != names[usual]):
            # Two spellings that each have a row on nearly every date are two places.
            shared = np.isin(np.unique(dates[codes == usual]), dates[codes == other]).mean()
            if shared < 0.8 or rows[other] < 0.8 * rows[usual]:
                merged.append(f"{names[other]!r} as {names[usual]!r}")
                names[other] = names[usual]
    if merged:
        notes.note(
            "merged-names", f"Names that differ only in spelling were merged: {listed(merged, 6)}."
        )
    return sorted_categorical(names, codes)


def sorted_categorical(names: Any, codes: np.ndarray) -> pd.Categorical:
    """`names[codes]`, where the names may repeat and be in any order."""
    ordered, positions = np.unique(np.array(names, object), return_inverse=True)
    return pd.Categorical.from_codes(positions[codes], pd.Index(ordered, dtype=object))
