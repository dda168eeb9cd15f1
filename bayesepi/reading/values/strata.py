"""What the labels of strata say: ages, sexes and totals."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

from bayesepi.reading import headers
from bayesepi.reading.values.numbers import is_missing

_WHOLE = re.compile(
    r"(all|alle|any|both|total)( (the )?(ages?|age ?groups?|altersgruppen|sexes|genders?|races?|"
    r"persons|people|groups|regions|areas|districts|counties|states|countries|cases))*( combined)?|"
    r"persons|combined|ensemble|national|nationwide|全国|전국|全年龄"
)
_SEXES = re.compile(
    r"[mfwhv]|(fe)?males?|(wo)?m[ae]n|mannlich|weiblich|hommes?|femmes?|(mascul|feme?i?n)ino?|"
    r"hombres?|mujer(es)?|[男女]性?"
)
_UNKNOWN = re.compile(r"u|unk\w*|unbekannt|others?|divers|not (stated|known|specified)|unassigned")
_YEARS = (
    r"\b(aged?s?|years?|yrs?|y|ans|anos|jahre?|old|group)\b|(?<=\d)y\w*|\b[ay](?=\d|_)|[岁歳세]"
)
_OPEN = r"\+|plus|over|older|above|up|ge|gte?|>=?|≥|以上"


def names_total(text: str) -> bool:
    ages = age_range(text) or (1, 1)
    is_every_age = ages[0] == 0 and ages[1] >= 99
    return is_every_age or headers.is_total(text) or bool(_WHOLE.fullmatch(headers.plain(text)))


def is_unknown(text: str) -> bool:
    return is_missing(text) or bool(_UNKNOWN.fullmatch(headers.plain(text)))


def is_sex(text: str) -> bool:
    return bool(_SEXES.fullmatch(headers.plain(text)))


@lru_cache(4096)
def age_range(text: str) -> tuple[float, float] | None:
    """The first and last year of a band such as '15-59', 'A80+' or '<5'. One number is no band."""
    band = re.sub(_YEARS, "", text.casefold().replace("_", " "))
    band = re.sub(r"\b(and|or)\b|\s+(?!\d)|(?<!\d)\s+", "", band)
    if match := re.fullmatch(r"(\d{1,3})(?:[-–~ ]|to|bis|a)(<?)(\d{1,3})", band):
        first, last = int(match[1]), int(match[3]) - bool(match[2])
        return (first, last) if first <= last else None
    if match := re.fullmatch(rf"(?:{_OPEN})(\d{{1,3}})|(\d{{1,3}})(?:{_OPEN})", band):
        return int(match[1] or match[2]), math.inf
    if match := re.fullmatch(r"(?:<|under|lt|unter|(<=|≤))(\d{1,3})", band):
        return 0, int(match[2]) - (not match[1])
    return None


def age_or_sex(labels: Iterable[str]) -> str | None:
    """'age' or 'sex', where every label is one, a total or unknown."""
    parts = [text for text in labels if not (names_total(text) or is_unknown(text))]
    for dimension, test in (("age", age_range), ("sex", is_sex)):
        others = [text for text in parts if not test(text)]
        # One bare number may be infants, or the code for a total.
        if len(others) < len(parts) and len(others) < 2 and all(map(str.isdigit, others)):
            return dimension
    return None


def is_inside(text: str, other: str) -> bool:
    """Whether one age band lies within a wider one."""
    narrow, wide = age_range(text), age_range(other)
    if narrow is None or wide is None or narrow == wide:
        return False
    return wide[0] <= narrow[0] and narrow[1] <= wide[1]


def nested_bands(labels: list[str]) -> list[str] | None:
    """The age bands that lie inside wider ones, or None if the rest still overlap."""
    bands = {text: band for text in labels if (band := age_range(text))}
    inner = [text for text in bands if any(is_inside(text, other) for other in bands)]
    outer = sorted({band for text, band in bands.items() if text not in inner})
    # Bands are often written 0-5, 5-10 without meaning to share an age.
    return None if any(younger[1] > older[0] for younger, older in pairwise(outer)) else inner
