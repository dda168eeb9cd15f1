"""The report on a season."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import listed
from bayesepi.findings import Finding
from bayesepi.outputs.report import words
from bayesepi.outputs.report.labels import Labels
from bayesepi.outputs.report.pages.sheet import Section, Sheet
from bayesepi.outputs.report.parts.charts import GREY, INK, Chart, Layer
from bayesepi.outputs.report.parts.elements import Element, heading, rows_table
from bayesepi.outputs.report.parts.location_table import Cell
from bayesepi.results.predictions.quantiles import BAND_LEVELS, Quantiles

_METHOD = (
    "The epidemic threshold is the usual level at which past seasons took off. Of seasons like "
    "those, 60% peak above the medium threshold, 10% above high, and 2.5% above very high. MEM is "
    "the moving epidemic method, whose thresholds rise with the number of seasons. The chances "
    "allow for doubt about both the forecast and the thresholds."
)
_ZONES = {"baseline": "below the epidemic threshold", "very_high": "very high"}


@dataclass
class SeasonShown:
    """One location's tables. `ahead` has the forecast's draws, to the season's end."""

    weeks: pd.DataFrame
    past: list[str]
    current: str
    is_over: bool
    thresholds: pd.DataFrame
    intensity: pd.DataFrame
    ahead: pd.DataFrame | None


def season_sheet(counts: Counts, shown: dict[str, SeasonShown], findings: list[Finding]) -> Sheet:
    labels = Labels(counts)
    sections = {
        name: _section(name, one, labels, 2 + (len(shown) > 1)) for name, one in shown.items()
    }
    ranked = sorted(sections.values(), key=lambda one: -one.rank)
    lead = top = ranked[0]
    if len(ranked) > 1:
        zones: dict[str, list[str]] = {}
        for one in ranked:
            zones.setdefault(one.filters[0], []).append(one.name)
        text = " ".join(f"{zone}: {listed(names, 4)}." for zone, names in zones.items())
        text += " Low and higher are above the threshold." * ("Low" in zones)
        above = sum(one.rank >= 1 for one in ranked)
        highest = "Highest", f"{top.name}: {' '.join(sentences for _, sentences in top.lines[:-1])}"
        lines = [(f"{above} of {len(ranked)} are above the epidemic threshold", text), highest]
        lead = Section("", lines, top.chart)
    return Sheet(*labels.heading("Season"), lead, sections, _METHOD, findings)


def _zone(name: str) -> str:
    return _ZONES.get(name, name)


def _highest_so_far(shown: SeasonShown) -> float:
    return shown.weeks["value"][shown.weeks["season"] == shown.current].max()


def _section(location: str, shown: SeasonShown, labels: Labels, level: int) -> Section:
    spell, now = labels.counts[location].measure.spell, shown.weeks.iloc[-1]
    chances = dict(list(shown.intensity.groupby("target")))
    weeks = chances["week"].pivot_table("probability", "date", "level", sort=False)
    rank = int((now["value"] > shown.thresholds["median"]).sum())
    zone, begun = _zone(weeks.columns[rank]), chances["begun"]["probability"]
    latest = f"{spell(now['value'])}{labels.unit} to {words.day(now['date'])}"
    text = f"The latest figure, {latest}, is {zone}."
    if not shown.is_over:
        text += f" The chance that the {shown.current} season has begun is "
        text += words.percent(begun.iloc[0])
        later = f", and by {words.day(weeks.index[-1])}, {words.percent(begun.iloc[-1])}"
        text += f"{later}." if len(begun) > 1 and begun.iloc[0] < 0.95 else "."
    lines = [
        (f"The {shown.current} season is over" if shown.is_over else words.capital(zone), text)
    ]
    cells = {"Now": Cell(words.capital(zone), spell(now["value"]), rank, "wraps")}
    if "peak" in chances:
        peak = chances["peak"].set_index("level")["probability"]
        high = peak["high"] + peak["very_high"]
        text = (
            "Among these seasons, it was most likely" if shown.is_over else "It will most likely be"
        )
        if shown.ahead is not None:
            passed = words.percent((shown.ahead.max(axis=1) <= _highest_so_far(shown)).mean())
            text = f"The chance that the peak has passed is {passed}. The peak is most likely"
        text += f" {_zone(peak.idxmax())} ({words.percent(peak.max())}). "
        text += f"The chance of high or very high is {words.percent(high)}."
        lines.append(("Peak", text))
        cells["Peak"] = Cell(
            words.capital(_zone(peak.idxmax())), words.percent(peak.max()), peak.argmax(), "wraps"
        )
        cells["Peak high or above"] = Cell(words.percent(high), order=high)
    lines.append(("Based on", f"{words.counted(len(shown.past), 'season')}: {listed(shown.past)}."))
    rest = _tables(shown, weeks, level)
    chart = _chart(shown, labels.axis, labels.about(location))
    order = rank + min(now["value"] / shown.thresholds["median"].iloc[-1], 0.99)
    return Section(labels.name(location), lines, chart, rest, cells, order, [words.capital(zone)])


def _tables(shown: SeasonShown, weeks: pd.DataFrame, level: int) -> list[Element]:
    rows = [
        (
            words.capital(row["level"].replace("_", " ")),
            words.with_range(row),
            words.number(row["mem"]),
        )
        for row in shown.thresholds.to_dict("records")
    ]
    elements = [heading("Thresholds", level), rows_table(["level", "threshold (95%)", "MEM"], rows)]
    if len(weeks) > 1:
        ahead = [(words.day(date), *map(words.percent, row)) for date, row in weeks[1:].iterrows()]
        elements += [heading("The chance of each level", level), rows_table(["to", *weeks], ahead)]
    return elements


def _chart(shown: SeasonShown, axis: str, about: str) -> Chart:
    now = shown.weeks[shown.weeks["season"] == shown.current]
    start = now["date"].iloc[0] - pd.Timedelta(days=now["day"].iloc[0])
    layers = [
        Layer(
            name,
            start + pd.to_timedelta(rows["day"], "D"),
            rows["value"],
            colour=GREY,
            key="Earlier seasons",
        )
        for name, rows in shown.weeks.groupby("season")
        if name in shown.past and name != shown.current
    ]
    if shown.ahead is not None:
        dates = np.array(shown.ahead.columns, "datetime64[D]")
        layers.append(
            Layer.fan(
                "Forecast",
                Quantiles.of(dates, shown.ahead.to_numpy(), BAND_LEVELS),
                (95, 50),
                dash=1,
            )
        )
    layers.append(Layer(shown.current, now["date"], now["value"], colour=INK))
    names = shown.thresholds["level"].str.replace("_", " ").str.capitalize()
    levels = dict(zip(names, shown.thresholds["median"], strict=True))
    return Chart(
        "This season over earlier ones", axis, layers, levels=levels, is_shaded=True, about=about
    )
