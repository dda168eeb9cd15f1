"""Every location's Rt over time, as one picture."""

import numpy as np
from markupsafe import Markup

from bayesepi.outputs.report.contents import MOST_IN_FULL
from bayesepi.outputs.report.parts.charts import as_numbers, rounded
from bayesepi.outputs.report.parts.elements import Element
from bayesepi.outputs.report.parts.svg import date_ticks
from bayesepi.outputs.report.place import Place

# The shades get darker as Rt rises, so that they read without colour.
_EDGES = (0.8, 0.95, 1.05, 1.25)
_SHADES = ("under 0.8", "0.8 to 0.95", "about 1", "1.05 to 1.25", "over 1.25")
# A year, in no more columns than a phone can show.
_MOST_DAYS, _MOST_COLUMNS = 364, 60


def _medians(place: Place, days: np.ndarray) -> np.ndarray:
    """NaN where the counts do not inform Rt: with few cases near, and in the last days."""
    summary = place.summary
    dates = as_numbers(summary.rt.dates)
    values = np.interp(days, dates, summary.rt.at([0.5]).values[:, 0], np.nan, np.nan)
    has_cases = place.has_cases_near(days.astype("datetime64[D]"))
    return np.where(has_cases & (days <= as_numbers(summary.last_informed)), values, np.nan)


def heat_picture(places: list[Place]) -> Element:
    last = int(as_numbers(max(place.summary.last_informed for place in places)))
    first = max(
        int(as_numbers(min(place.summary.rt.dates[0] for place in places))), last - _MOST_DAYS
    )
    step = max(-(-(last - first + 1) // _MOST_COLUMNS), min(7, *(p.series.step for p in places)))
    days = np.arange(last, first - 1, -step)[::-1]
    values = np.array([_medians(place, days) for place in places])
    shades = np.where(np.isnan(values), -1, np.digitize(values, _EDGES))
    # One stroke for each run of a shade.
    rows, starts = np.nonzero(np.diff(shades, prepend=-2))
    lengths = np.diff(rows * len(days) + starts, append=shades.size)
    runs: list[list[str]] = [[] for _ in range(len(_SHADES) + 1)]
    for row, start, length in zip(rows.tolist(), starts.tolist(), lengths.tolist(), strict=True):
        runs[shades[row, start]].append(f"M{start} {row}.5h{length}")
    paths = "".join(
        f'<path class="s{n}" d="{"".join(strokes)}"/>' for n, strokes in enumerate(runs[:-1])
    )
    left, width = days[0] - step / 2, step * len(days)
    return Element(
        "heat",
        {
            "paths": Markup(paths),
            "shape": values.shape,
            "is_labelled": len(places) <= MOST_IN_FULL,
            "ticks": [(100 * (x - left) / width, text) for x, text in date_ticks(days[0], last)],
            "shades": _SHADES,
            "data": {
                "names": [place.name for place in places],
                "days": days.tolist(),
                "values": [rounded(row.round(2)) for row in values],
            },
        },
    )
