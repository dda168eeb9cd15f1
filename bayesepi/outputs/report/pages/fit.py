"""The report on a fit, and its short form for notebooks."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayesepi.counts.measures import COUNT
from bayesepi.errors import listed
from bayesepi.findings import as_notes, grouped
from bayesepi.outputs.report.contents import MOST_IN_FULL, Contents
from bayesepi.outputs.report.pages.place import PlacePage, comparison_elements, effect_elements
from bayesepi.outputs.report.parts import fit_rows
from bayesepi.outputs.report.parts.elements import (
    Element,
    bullets,
    figure,
    heading,
    pairs,
    render_fragment,
    render_page,
    reproducing,
    rows_table,
    table,
    text,
)
from bayesepi.outputs.report.parts.fit_charts import forecast_chart, spark_layers, summed_chart
from bayesepi.outputs.report.parts.heat import heat_picture
from bayesepi.outputs.report.parts.location_table import (
    Cell,
    Row,
    located,
    location_table,
    sections,
)
from bayesepi.outputs.report.parts.svg import sparkline
from bayesepi.outputs.report.sentences import answer, evidence, overview, streams
from bayesepi.results.evidence.ranking import ranking_line

# Thousands of locations may each have notes, which nobody would read.
_MOST_NOTES = 200
# The points in any one layer of a chart, over all locations. It keeps the page under 10 MB.
_POINTS = 16_000
# However many locations share those, each chart keeps eight months of days.
_LEAST_POINTS = 250


def fit_page(contents: Contents, command: str | None = None) -> str:
    verdict = _best_model(contents)
    subject = "Models compared" if verdict else "Forecast"
    title, subtitle = contents.labels.heading(subject, contents.end)
    closing = [
        *_diagnostics(contents),
        *_data_notes(contents),
        *reproducing(command or contents.call),
    ]
    if contents.is_single:
        ((name, place),) = contents.places.items()
        page = PlacePage(place, contents.details[name], 2, None)
        rest = Element("rest", page.rest(evidence.run_changes(contents)) + closing)
        return render_page(title, [*verdict, *page.front(contents.doubts), rest], subtitle)
    groups = fit_rows.rows_of(contents)
    places = sections(groups, _each_location(contents), contents.opened)
    return render_page(title, verdict + _overview(contents, groups) + closing, subtitle, places)


def _best_model(contents: Contents) -> list[Element]:
    """For a comparison, whose page then goes on with that model's forecast."""
    if contents.comparison is None:
        return []
    rest = "Below", f"The forecast is {contents.model}'s."
    return [pairs([ranking_line(contents.comparison), rest], "answer")]


def _whole(contents: Contents) -> Element:
    """The chart that the overview opens with."""
    if (total := overview.whole_of(contents)) is not None:
        chart = replace(forecast_chart(total, total.series.target), about=total.about)
    else:
        parts = [place for name, place in contents.places.items() if name not in contents.totals]
        chart = replace(summed_chart(parts), about=contents.labels.about(None, contents.end))
    return figure(chart.last_points(_LEAST_POINTS))


def _each_location(contents: Contents) -> dict[str, tuple[list[Element], list[Element]]]:
    points, pages = max(_POINTS // max(len(contents.details), 1), _LEAST_POINTS), {}
    for name, place in contents.places.items():
        page = PlacePage(place, contents.details.get(name), 3, points)
        pages[name] = page.front(contents.doubts), page.rest([])
    for name, reason in contents.failures.items():
        pages[name] = [pairs([("No forecast", reason)], "answer unreliable")], []
    return pages


def _overview(contents: Contents, groups: list[list[Row]]) -> list[Element]:
    rows = [row for row in located(groups) if row.location in contents.places]
    places = [contents.places[row.location] for row in rows]
    for row, place in zip(rows, places, strict=True):
        row.cells[fit_rows.CHART] = Cell(sparkline(spark_layers(place)))
    is_doubtful = contents.failures or any(place.is_unreliable for place in places)
    lines = overview.overall_answer(contents)
    shown = location_table(groups, fit_rows.COLUMNS, fit_rows.TREND, fit_rows.MINOR)
    notes = fit_rows.column_notes(contents)
    explained = [f"{name}: {notes[name]}." for name in shown.content["columns"] if name in notes]
    if len(contents.details) < len(places):
        explained.append(
            f"With over {MOST_IN_FULL} locations, each has only its main charts, which need "
            "scripts. For one in full, run `fit(counts.only(NAME))`."
        )
    elements = [
        pairs(lines, "answer" + " unreliable" * bool(is_doubtful)),
        pairs(overview.overall_evidence(contents)),
        _whole(contents),
        shown,
        text(" ".join(explained), "small"),
        *effect_elements(streams.shared_effects([place.summary for place in places])),
        heading("Rt over time"),
        heat_picture(places),
    ]
    if (record := contents.evidence.track_record) is not None:
        elements += [heading("Track record"), text(evidence.track_record_method(record))]
        elements.append(table(evidence.by_horizon(record)))
    if contents.comparison is not None and len(contents.details) < len(places):
        elements += [heading("Model comparison"), *comparison_elements(contents.comparison)]
    return elements


def _diagnostics(contents: Contents) -> list[Element]:
    """Of many locations, only those that failed a check. Those pooled in one fit share a row."""
    places, rows = list(contents.places.values()), dict[tuple[Any, ...], list[str]]()
    for location, reason in contents.failures.items():
        rows.setdefault(("failed", "", "", "", reason), []).append(contents.labels.name(location))
    for place in places:
        if (status := place.status)["status"] != "ok" or contents.is_single:
            rhat = "" if status["rhat_max"] is None else f"{status['rhat_max']:.3f}"
            row = (
                status["status"],
                rhat,
                status["ess_bulk_min"],
                status["divergences"],
                status["reason"],
            )
            rows.setdefault(row, []).append(place.name)
    rule = "A fit is ok with R-hat up to 1.01, bulk ESS of 400 or more, and under 0.5% divergent."
    if not contents.is_single:
        models = dict.fromkeys(member["model"] for place in places for member in place.members)
        count, total = (
            sum(place.status["status"] == "ok" for place in places),
            len(contents.counts.locations),
        )
        rule = f"The models are {listed(models)}. {count:,} of {total:,} fits are ok. {rule}"
    header = ["location", "status", "R-hat", "bulk ESS", "divergent", "reason"]
    shown = rows_table(header, [(listed(names), *row) for row, names in rows.items()])
    return [heading("Diagnostics"), text(rule), *[shown] * bool(rows)]


def _data_notes(contents: Contents) -> list[Element]:
    counts, name = contents.counts, contents.labels.name
    cleaning = grouped({name(series.location): series.findings for series in counts})
    notes = [*counts.reading_notes, *as_notes(cleaning)]
    more = ["More are listed by bayesepi inspect."] * (len(notes) > _MOST_NOTES)
    kind = counts.kind if counts.measure == COUNT else f"a {counts.measure}"
    return [
        heading("Data notes"),
        text(f"The counts are {counts.name!r}, read as {kind}."),
        bullets(notes[:_MOST_NOTES] + more),
    ]


def fit_card(contents: Contents) -> str:
    if contents.is_single:
        (place,) = contents.places.values()
        lines = [*answer.answer(place, contents.doubts), *answer.figures(place)]
        lines += answer.sources(place)
        return render_fragment([pairs(lines), bullets(map(str, place.summary.findings))])
    columns = fit_rows.TREND, fit_rows.RT, fit_rows.NEXT, fit_rows.DOUBTS
    rows = [
        [row.name, *(row.cells.get(name, Cell()).spelled for name in columns)]
        for row in located(fit_rows.rows_of(contents))
    ]
    shown = rows_table(["Location", *columns], rows[:MOST_IN_FULL])
    return render_fragment([pairs(overview.overall_answer(contents)), shown])


def forecast_card(title: str, weeks: dict[str, list[dict[str, Any]]]) -> str:
    rows = [{"location": name, **row} for name, totals in weeks.items() for row in totals]
    return render_fragment([text(title), table(pd.DataFrame(rows))])
