"""The report on a nowcast."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.measures import Measure
from bayesepi.counts.table import Counts
from bayesepi.findings import Finding, as_notes
from bayesepi.outputs.plots.shown import recent_periods, telling_delays
from bayesepi.outputs.report import words
from bayesepi.outputs.report.contents import MOST_IN_FULL
from bayesepi.outputs.report.labels import PER_PEOPLE, Labels
from bayesepi.outputs.report.parts.charts import INK, Chart, Layer, as_numbers
from bayesepi.outputs.report.parts.elements import (
    Element,
    bullets,
    figure,
    heading,
    pairs,
    render_page,
    reproducing,
    text,
)
from bayesepi.outputs.report.parts.fit_charts import line_style
from bayesepi.outputs.report.parts.location_table import (
    Cell,
    Row,
    in_groups,
    located,
    location_table,
    sections,
)
from bayesepi.outputs.report.parts.svg import sparkline
from bayesepi.outputs.report.words import Line
from bayesepi.results.predictions.quantiles import Quantiles

FINALLY, SO_FAR, _CHART, _RATE, _IN = "Finally", "So far", "Recent", "Per 100,000", "Share in"
# A location's targets by label, each with its bands and its counts so far.
Targets = Callable[[str], dict[str, tuple[Quantiles, pd.Series]]]


def nowcast_answer(summary: pd.DataFrame, labels: Labels) -> list[Line]:
    """Headings and sentences for one location."""
    spell = Measure(labels.counts.measure).spell
    return [
        (
            f"{row['days']} days to {words.day(row['date'])}",
            f"{spell(row['reported'])} so far, and finally {words.with_interval(row, spell)}.",
        )
        for _, row in summary.iterrows()
    ]


def nowcast_rows(summary: pd.DataFrame, labels: Labels) -> list[list[Row]]:
    """Each location's last week, the largest first."""
    rows, spell = [], Measure(labels.counts.measure).spell
    for last in summary.drop_duplicates("location").to_dict("records"):
        reported, final = last["reported"], last["median"]
        cells = {
            SO_FAR: Cell(spell(reported), order=reported),
            FINALLY: Cell.of_estimate(last, spell),
        }
        if final > 0:
            cells[_IN] = Cell(f"{reported / final:.0%}", order=reported / final)
        if people := labels.populations.get(last["location"]):
            rate = PER_PEOPLE * final / people
            cells[_RATE] = Cell(words.rate(rate), order=rate)
        rows.append(Row(last["location"], cells, final))
    return in_groups(rows, labels)


def overall_nowcast(summary: pd.DataFrame, labels: Labels) -> list[Line]:
    last = summary.drop_duplicates("location")
    most: Any = last.iloc[last["median"].argmax()]
    ((when, sentence),) = nowcast_answer(last[last["location"] == most["location"]], labels)
    shares = (last["reported"] / last["median"])[last["median"] > 0]
    lines = [(when, f"{labels.name(most['location'])}, the largest, has {sentence}")]
    if len(shares):
        typical = f"Typically {shares.median():.0%} of the final figure is in, and from "
        lines.append(("All", typical + f"{shares.min():.0%} to {shares.max():.0%} by location."))
    return lines


def _chart(label: str, bands: Quantiles, so_far: pd.Series) -> Chart:
    dots = Layer("Reported so far", so_far.index.to_numpy(), so_far, style="dots", colour=INK)
    first = as_numbers(recent_periods(so_far).index.to_numpy())[0]
    caption = "What is reported so far, and what it will finally be."
    return Chart(
        words.capital(label),
        words.capital(label),
        [Layer.fan("Final", bands), dots],
        caption=caption,
        first=first,
    )


def _share(name: str, x: pd.Series, rows: pd.DataFrame, **style: Any) -> Layer:
    ends = {95: (100 * rows["lower"], 100 * rows["upper"])}
    return Layer(name, x, 100 * rows["median"], ends, **style)


def _delays(delays: pd.DataFrame, level: int) -> list[Element]:
    if delays.empty:
        return []
    latest, unit = telling_delays(delays), "Percent of the final count"
    picked = latest["delay"].iloc[np.unique(np.geomspace(1, len(latest), 4).astype(int)[:3] - 1)]
    drifts = [
        _share(
            f"After {words.counted(days, 'day')}", rows["report_date"], rows, **line_style(number)
        )
        for number, (days, rows) in enumerate(delays[delays["delay"].isin(picked)].groupby("delay"))
    ]
    filling = [_share("Reported", latest["delay"], latest)]
    slower = "By the date of the reports. A fall means slower reporting."
    return [
        heading("Delays", level),
        figure(Chart("How a count fills in", unit, filling, "Days after", "At the latest pace.")),
        figure(Chart("How that has changed", unit, drifts, caption=slower)),
    ]


def nowcast_page(
    counts: Counts,
    summary: pd.DataFrame,
    targets: Targets,
    delays: Callable[[str], pd.DataFrame],
    findings: list[Finding],
    command: str | None,
) -> str:
    labels, names = Labels(counts), counts.locations
    warnings = words.warning_sentences(findings)
    doubts = [("Doubts", " ".join(warnings))] * bool(warnings)
    closing = [heading("Notes"), bullets(as_notes(findings)), *reproducing(command)]
    is_full, elements, sparks = len(names) <= MOST_IN_FULL, {}, {}
    for name, rows in summary.groupby("location"):
        charts = [_chart(label, *tables) for label, tables in targets(name).items()]
        sparks[name] = sparkline(_spark_layers(charts[-1]))
        shown = [figure(chart if is_full else chart.last_points(60), is_full) for chart in charts]
        answer = pairs(nowcast_answer(rows, labels) + doubts * (len(names) == 1), "answer")
        rest = _delays(delays(name), 2 + (len(names) > 1)) if is_full else []
        elements[name] = [answer, shown[-1]], shown[:-1] + rest
    title, subtitle = labels.heading("Nowcast", summary["date"].max())
    if len(names) == 1:
        return render_page(
            title, [*elements[names[0]][0], *elements[names[0]][1], *closing], subtitle
        )
    groups = nowcast_rows(summary, labels)
    for row in located(groups):
        row.cells[_CHART] = Cell(sparks[row.location])
    overview = [
        pairs(overall_nowcast(summary, labels) + doubts, "answer"),
        location_table(groups, (FINALLY, _CHART, SO_FAR, _IN, _RATE), FINALLY),
        text(
            "In each small chart, the solid line is the count so far, and the dotted the final.",
            "small",
        ),
    ]
    return render_page(title, overview + closing, subtitle, sections(groups, elements, ()))


def _spark_layers(chart: Chart) -> list[Layer]:
    if not chart.layers:
        return []
    final, so_far = (layer.select(layer.x >= chart.first) for layer in chart.layers)
    return [
        Layer("", final.x, final.middle, {95: final.bands[95]}, dash=2),
        Layer("", so_far.x, so_far.middle, colour=INK),
    ]
