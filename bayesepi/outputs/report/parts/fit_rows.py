"""Each location's row in the table of a fit, for the page and the terminal."""

import numpy as np

from bayesepi.outputs.report import words
from bayesepi.outputs.report.contents import Contents
from bayesepi.outputs.report.labels import PER_PEOPLE
from bayesepi.outputs.report.parts.location_table import Cell, Row, in_groups
from bayesepi.outputs.report.place import Place
from bayesepi.outputs.report.sentences import evidence, overview

TREND, CHART, LAST, NEXT, RT, DOUBTS = "Trend", "Weeks", "Latest", "Next", "Rt", "Also"
RATE, ABOVE, BEFORE, RECORD = "Per 100,000", "Over threshold", "Last run", "Past error"
COLUMNS = (TREND, CHART, LAST, RATE, NEXT, ABOVE, RT, "R0", BEFORE, RECORD, DOUBTS)
# A phone has room for only the trend, the forecast and any threshold.
MINOR = (CHART, LAST, RATE, RT, "R0", BEFORE, RECORD, DOUBTS)
DOUBTFUL = "With doubts"


def rows_of(contents: Contents, is_narrow: bool = False) -> list[list[Row]]:
    """In groups by place, with the likeliest growth first. Narrow rows only star a doubt."""
    rows = [_row(place, is_narrow) for place in contents.places.values()]
    for name, reason in contents.failures.items():
        cells = {
            TREND: Cell("No forecast", css_class="failed"),
            DOUBTS: Cell(reason, css_class="long"),
        }
        rows.append(Row(name, cells, -2, ["No forecast", DOUBTFUL]))
    return in_groups(rows, contents.labels)


def _row(place: Place, is_narrow: bool) -> Row:
    summary, tags = place.summary, [tag.text for tag in place.tags]
    rank, beside = overview.likelihood_of_growth(place), int(not is_narrow)
    trend = place.trend + "*" * (is_narrow and bool(tags))
    chance = "few cases" if place.is_quiet else words.percent(place.chance)
    cells = {
        TREND: Cell(trend, ", ".join([chance, *tags[:beside]]), rank, place.direction),
        NEXT: Cell.of_estimate(place.weeks[0], place.briefly if is_narrow else place.exactly),
        DOUBTS: Cell("; ".join(tags[beside:]), css_class="long"),
    }
    if place.weeks[0] in place.too_wide:
        cells[NEXT] = Cell("too uncertain")
    reported, full = place.last_period
    if np.isfinite(full):
        # Counts that are only suspected of a fault are shown as they were reported.
        is_nowcast = place.is_incomplete and place.series.is_nowcast
        full = full if is_nowcast else reported
        so_far = f"estimated; {place.exactly(reported)} so far" * is_nowcast
        cells[LAST] = Cell(place.exactly(full), so_far, full)
        if place.population:
            rate = PER_PEOPLE * full / place.population
            cells[RATE] = Cell(words.rate(rate), order=rate)
    if not place.rt_doubt:
        cells[RT] = Cell.of_estimate(summary.current_rt(), words.two_places)
    if not summary.interpretation.r0_doubt:
        cells["R0"] = Cell.of_estimate(place.r0, words.two_places)
    if place.thresholds:
        nearest = max(place.thresholds, key=lambda one: one.chances["by_then"].iloc[-1])
        above = float(nearest.chances["by_then"].iloc[-1])
        when = f"about {words.day(nearest.passed_by(0.5))}" * (above >= 0.5)
        stream = nearest.target * (place.stream(nearest.target) is not place.series)
        cells[ABOVE] = Cell(words.percent(above), ", ".join(filter(None, [stream, when])), above)
    if (earlier := place.earlier) is not None:
        was = "" if earlier.is_quiet else words.percent(earlier.chance)
        cells[BEFORE] = Cell(evidence.earlier_trend(earlier), was, earlier.chance, "wraps")
    if place.track_record is not None:
        error, held = map(place.track_record.summary.get, ("relative_wis_log", "coverage_95"))
        cells[RECORD] = Cell(f"{error:.2f}", f"{held:.0%} held", error)
    shown = "No clear trend" if place.direction == "level" else words.capital(place.direction)
    marks = {
        DOUBTFUL: tags,
        "Unusually high": place.alert,
        "New warnings": place.new_tags,
        "Changed": evidence.has_changed(place),
    }
    return Row(place.series.location, cells, rank, [shown, *filter(marks.get, marks)])


def column_notes(contents: Contents) -> dict[str, str]:
    """What the columns hold."""
    places = list(contents.places.values())
    latest = max(places, key=lambda place: place.series.end)
    week, is_prevalence, reading = (
        latest.weeks[0],
        latest.series.is_stock,
        latest.summary.interpretation,
    )
    informed = [p.summary.last_informed for p in [p for p in places if not p.is_quiet] or places]
    first, last = words.day(min(informed)), words.day(max(informed))
    when = f"on {last}" if first == last else f"on each one's last informed day, {first} to {last}"
    past = words.period({"date": latest.series.end, "days": week["days"]}, is_prevalence)
    notes = {
        TREND: "with the chance of growth, and the main doubt",
        CHART: "the last 12 periods and the forecast, each on its own scale",
        LAST: f"{latest.noun} {past}" + ", or the last known" * any(p.days_behind for p in places),
        RATE: "the latest, for each 100,000 people",
        NEXT: words.period(week, is_prevalence) + ", with the 95% interval",
        RT: f"{when}, by date of {reading.rt_dated_by}"
        + f", for {reading.assumption}" * bool(reading.assumption),
        "R0": f"{reading.r0_definition}; blank where the counts cannot give it",
        RECORD: "times that of assuming no change, and how often the 95% bands held",
    }
    if every := [(place, one) for place in places for one in place.thresholds]:
        until = words.day(max(one.chances["date"].iloc[-1] for _, one in every))
        level, *others = {p.threshold_text(one) + p.threshold_span(one) for p, one in every}
        notes[ABOVE] = f"the chance of passing {'its capacity' if others else level} by {until}"
    return notes
