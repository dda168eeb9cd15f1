"""The names that a table gives to locations which it identifies by code."""

import re

import pandas as pd

from bayesepi.reading import headers
from bayesepi.reading.values.cells import label
from bayesepi.reading.values.numbers import is_missing

# Such as 06, DE-BW and E06000001.
_CODE = re.compile(r"[A-Z]{1,3}([-_.][A-Z]{1,3})*|[A-Za-z_.-]{0,6}\d[A-Z\d_.-]*")
_NAME = re.compile(r"\b(name|nm|nom|nombre|nome|naam|label)\b|name$|名称")


def _mostly_codes(texts: "pd.Series | pd.Index") -> bool:
    return 2 * sum(bool(_CODE.fullmatch(text)) for text in texts) > len(texts)


def names_beside(
    cells: pd.DataFrame, places: pd.Categorical, taken: list[str | None]
) -> dict[str, str]:
    """Each code's name, from the column that best tells the places apart; or nothing."""
    if not _mostly_codes(places.categories):
        return {}
    candidates = []
    for column in (name for name in cells if name not in taken):
        rest, says_name = _NAME.subn("", headers.plain(column))
        if rest.strip() and not headers.place_rank(rest):
            continue
        pairs = pd.DataFrame({"code": places, "name": cells[column].to_numpy()}).drop_duplicates()
        pairs = pairs.assign(name=[" ".join(label(cell).split()) for cell in pairs["name"]])
        pairs = pairs[[not is_missing(name) for name in pairs["name"]]]
        # A few codes may have been renamed. If many have several names, the column holds
        # smaller places, such as the counties of each state.
        names = pairs.drop_duplicates("code", keep="last").set_index("code")["name"]
        if not len(names) or len(pairs) > 1.2 * len(names) or _mostly_codes(names):
            continue
        # A few counties share a name. If most codes do, the column holds larger places.
        distinct = names.nunique()
        if distinct > len(names) / 2 and (says_name or distinct > 1):
            candidates.append(((distinct, bool(says_name)), names))
    best = max(candidates, key=lambda candidate: candidate[0])[1] if candidates else {}
    return {str(code): name for code, name in best.items() if name != code}
