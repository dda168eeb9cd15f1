"""What a joint fit says of its linked streams, and of the effects on Rt."""

from typing import Any

from bayesepi.modelling.describing.results import OWN_EFFECT
from bayesepi.outputs.report.place import Place
from bayesepi.outputs.report.words import Line, capital, number, period, with_interval
from bayesepi.results.summaries.effects import effect_table
from bayesepi.results.summaries.summaries import LocationSummary

_TOGETHER = "All measures together"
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
    return _named_effects({name.removeprefix(OWN_EFFECT): row for name, row in own})


def shared_effects(summaries: list[LocationSummary]) -> list[tuple[str, str]]:
    rows = effect_table(summaries).query("location == 'all'").to_dict("records")
    return _named_effects({row["effect"]: row for row in rows})


def effects_line(rows: list[tuple[str, str]]) -> list[Line]:
    """For the answer. Of many measures it has only the whole, which is better known."""
    shown = [row for row in rows if row[0] == _TOGETHER] or rows[:3]
    ratios = "; ".join(f"{name}, {ratio}" for name, ratio in shown)
    text = f"Rt with it, over Rt without: {ratios}. That is an association, and no proof of cause."
    return [("Effects", text)] * bool(rows)


def _named_effects(rows: dict[str, Any]) -> list[tuple[str, str]]:
    spelled = {name: with_interval(row, number) for name, row in rows.items()}
    together = spelled.pop("total", None)
    is_telling = together is not None and together not in spelled.values()
    return [*spelled.items(), *[(_TOGETHER, str(together))] * is_telling]
