"""The report on a nowcast."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.measures import COUNT, Measure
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
from bayesepi.results.predictions.totals import sums_in

FINALLY, SO_FAR, _CHART, _RATE, TO_COME = "Finally", "So far", "Recent", "Per 100,000", "To come"
# A location's targets by label, each with its bands and its counts so far.
Targets = Callable[[str], dict[str, tuple[Quantiles, pd.Series]]]


def _to_come(row: Any) -> dict[str, Any]:
    return {end: row[end] - row["reported"] for end in ("lower", "median", "upper")}


def nowcast_answer(summary: pd.DataFrame, labels: Labels) -> list[Line]:
    """For one location: how many are still to come, and then the last week."""
    measure, lines = Measure(labels.counts.measure), []
    spell, rows = measure.spell, summary.to_dict("records")
    week = rows[0]
    if not (measure.is_average or labels.counts.kind == "active"):
        late = _to_come(rows[-1])
        text = (
            f"{words.with_interval(late, spell, unit=labels.unit)} are still to be reported, for "
        )
        text += f"the {rows[-1]['days']} days to {words.day(week['date'])}."
        verdict = f"About {spell(late['median'])} still to come"
        if late["median"] < 0:
            verdict, text = (
                "The counts will be revised down",
                f"Expect a change of {words.with_interval(late, spell)}.",
            )
        lines.append((verdict, text))
    text = f"{spell(week['reported'])} so far. The final figure is estimated at "
    text += f"{words.with_interval(week, spell)}."
    return [*lines, (f"{week['days']} days to {words.day(week['date'])}", text)]


def nowcast_rows(summary: pd.DataFrame, labels: Labels) -> list[list[Row]]:
    """Each location's last week, the largest first."""
    rows, spell = [], Measure(labels.counts.measure).spell
    for last in summary.drop_duplicates("location").to_dict("records"):
        reported, final = last["reported"], last["median"]
        cells = {
            SO_FAR: Cell(spell(reported), order=reported),
            FINALLY: Cell.of_estimate(last, spell),
        }
        if not Measure(labels.counts.measure).is_average:
            cells[TO_COME] = Cell.of_estimate(_to_come(last), spell)
        if people := labels.populations.get(last["location"]):
            rate = PER_PEOPLE * final / people
            cells[_RATE] = Cell(words.rate(rate), order=rate)
        rows.append(Row(last["location"], cells, final))
    return in_groups(rows, labels)


def largest(summary: pd.DataFrame) -> str:
    """The total, if there is one."""
    return str(summary.drop_duplicates("location").set_index("location")["median"].idxmax())


def overall_nowcast(summary: pd.DataFrame, labels: Labels) -> list[Line]:
    top, totals = largest(summary), sums_in(labels.counts)
    (verdict, text), *rest = nowcast_answer(summary[summary["location"] == top], labels)
    if top in totals or labels.counts.measure != COUNT or labels.counts.kind == "active":
        return [(verdict, f"{labels.name(top)}: {text}"), *rest]
    parts = summary[~summary["location"].isin(totals)].drop_duplicates("location", keep="last")
    late = _to_come(parts)["median"].sum()
    in_all = f"About {words.whole(abs(late))} {'still to come' if late >= 0 else 'to be taken off'}"
    whole = in_all, "That adds up the locations' own best estimates."
    return [whole, ("Largest", f"{labels.name(top)}: {text}"), *rest]


def _chart(label: str, bands: Quantiles, so_far: pd.Series, about: str) -> Chart:
    dots = Layer("Reported so far", so_far.index.to_numpy(), so_far, style="dots", colour=INK)
    first = as_numbers(recent_periods(so_far).index.to_numpy())[0]
    caption = "What is reported so far, and an estimate of the final count."
    return Chart(
        words.capital(label),
        words.capital(label),
        [Layer.fan("Final", bands), dots],
        caption=caption,
        first=first,
        about=about,
    )


def _share(name: str, x: pd.Series, rows: pd.DataFrame, **style: Any) -> Layer:
    ends = {95: (100 * rows["lower"], 100 * rows["upper"])}
    return Layer(name, x, 100 * rows["median"], ends, **style)


def _delays(delays: pd.DataFrame, level: int, about: str) -> list[Element]:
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
    pace = "For one date's count, at the latest pace and averaged over weekdays."
    slower = "By the date of the reports. A fall means slower reporting."
    return [
        heading("Delays", level),
        figure(Chart("How a count fills in", unit, filling, "Days after", pace, about=about)),
        figure(Chart("How that has changed", unit, drifts, caption=slower, about=about)),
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
        about = labels.about(name)
        named = {labels.axis if key == "new" else key: one for key, one in targets(name).items()}
        charts = [_chart(label, *tables, about) for label, tables in named.items()]
        sparks[name] = sparkline(_spark_layers(charts[-1]))
        shown = [figure(chart if is_full else chart.last_points(60), is_full) for chart in charts]
        answer = pairs(nowcast_answer(rows, labels) + doubts, "answer")
        rest = _delays(delays(name), 2 + (len(names) > 1), about) if is_full else []
        elements[name] = [answer, shown[-1]], shown[:-1] + rest
    title, subtitle = labels.heading("Nowcast", summary["date"].max())
    if len(names) == 1:
        front, rest = elements[names[0]]
        return render_page(title, [*front, Element("rest", rest + closing)], subtitle)
    groups = nowcast_rows(summary, labels)
    for row in located(groups):
        row.cells[_CHART] = Cell(sparks[row.location])
    overview = [
        pairs(overall_nowcast(summary, labels) + doubts, "answer"),
        elements[largest(summary)][0][1],
        location_table(groups, (SO_FAR, TO_COME, FINALLY, _CHART, _RATE), FINALLY, (_CHART, _RATE)),
        text(
            "The table is of the last week. In each small chart, the black line is the count so "
            "far, and the band the final. A total is the sum of its parts in every draw, but "
            "their medians need not add up exactly.",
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
