"""What a joint fit says of its linked streams, and of the effects on Rt."""

from typing import Any

from bayesepi.modelling.describing.results import OWN_EFFECT
from bayesepi.outputs.report.place import Place
from bayesepi.outputs.report.words import Line, capital, number, period, with_interval
from bayesepi.results.summaries.effects import effect_table
from bayesepi.results.summaries.summaries import LocationSummary

ASSOCIATIONS = (
    "These are associations, and no proof of cause: whatever else changed at the same times is "
    "counted in them. A ratio of 0.7 means that Rt was 30% lower, for a measure while it was in "
    "force, and for a covariate with each unit more."
)


def outlooks(place: Place) -> list[Line]:
    """Each stream's next week."""
    lines = []
    for name, weeks in place.linked_weeks.items():
        series = place.series.streams[name]
        spelled = with_interval(weeks[0], lambda v, m=series.measure: m.spell(float(f"{v:.3g}")))
        lines.append((capital(name), f"About {spelled} {period(weeks[0], series.is_stock)}."))
    return lines


def links(place: Place) -> list[tuple[str, str]]:
    """The delays and ratios, in words, each with its estimate."""
    rows = []
    for name, row in place.latest.items():
        if name.endswith("_delay_days"):
            title = f"Mean days from infection to {name.removesuffix('_delay_days')}"
        elif name.endswith("_stay_days"):
            title = f"Mean days of a stay in {name.removesuffix('_stay_days')}"
        elif name.rpartition("_per_")[2] in place.summary.streams and "_per_" in name:
            title = name.replace("_bed_days_per_", ": bed-days per ").replace("_per_", " per ")
        else:
            continue
        rows.append((title, with_interval(row, number)))
    return rows


def effects(place: Place) -> list[tuple[str, str]]:
    own = (item for item in place.latest.items() if item[0].startswith(OWN_EFFECT))
    return [_effect(name.removeprefix(OWN_EFFECT), row) for name, row in own]


def shared_effects(summaries: list[LocationSummary]) -> list[tuple[str, str]]:
    rows = effect_table(summaries).query("location == 'all'").to_dict("records")
    return [_effect(row["effect"], row) for row in rows]


def _effect(name: str, row: dict[str, Any]) -> tuple[str, str]:
    return "All measures together" if name == "total" else name, with_interval(row, number)
