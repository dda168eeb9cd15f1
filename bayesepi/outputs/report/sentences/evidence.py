"""Why believe it: the track record, and what has changed since an earlier run."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.errors import listed
from bayesepi.outputs.report import words
from bayesepi.outputs.report.contents import Contents
from bayesepi.outputs.report.place import Place
from bayesepi.outputs.report.words import Line, counted, day, percent, period
from bayesepi.results.evidence.changes import Earlier
from bayesepi.results.evidence.track_record import BASELINE, TrackRecord

# Smaller revisions are routine.
_REVISED = 0.01
_NOT_YET_SCORED = ("Its forecast", "None of its periods has complete counts yet.")


def track_record(record: TrackRecord | None) -> list[Line]:
    if record is None:
        return []
    return [("Track record", record_sentence("it", record.summary, record.model))]


def record_sentence(subject: str, scores: Any, model: str) -> str:
    """From a backtest's summary of one model."""
    held = (
        f"95% bands held {scores['coverage_95']:.0%} of {counted(scores['forecasts'], 'outcome')}"
    )
    dates, gain = counted(scores["origins"], "past date"), 1 - scores["relative_wis_log"]
    if model == BASELINE or pd.isna(gain):
        return f"From {dates}, its {held}."
    did = f"beat a flat forecast by {gain:.0%}"
    if gain < 0.005:
        did = (
            f"did {-gain:.0%} worse than a flat forecast"
            if gain < -0.005
            else "tied a flat forecast"
        )
    return f"From {dates}, {subject} {did}, and its {held}."


def track_record_method(record: TrackRecord) -> str:
    seen = (
        "as they stood on that date"
        if record.is_real_time
        else "up to that date, but with any later revisions, which flatters it"
    )
    return (
        f"Each forecast is from a refit to the counts {seen}. The error is the weighted interval "
        "score on the log scale, over the baseline's, so below 1 is better. Forecasts from one "
        "date tend to miss together, so a few dates give only a rough record."
    )


def by_horizon(record: TrackRecord) -> pd.DataFrame:
    rows = []
    for days, horizon_scores in record.scores.groupby("horizon"):
        scores = replace(record, scores=horizon_scores).summary
        held = (f"{scores[f'coverage_{band}']:.0%}" for band in (50, 95))
        rows.append((days, len(horizon_scores), *held, f"{scores['relative_wis_log']:.2f}"))
    return pd.DataFrame(rows, columns=["days ahead", "outcomes", "in 50%", "in 95%", "error"])


def earlier_trend(earlier: Earlier) -> str:
    return words.trend(earlier.chance, earlier.is_quiet, earlier.is_unclear)


def has_changed(place: Place) -> bool:
    """Whether its verdict points another way than the last run's."""
    earlier = place.earlier
    return earlier is not None and words.DIRECTION_OF[earlier_trend(earlier)] != place.direction


def since_last_run(place: Place) -> list[Line]:
    """How the trend has moved, and how the earlier forecast did."""
    if (earlier := place.earlier) is None:
        return []
    was = earlier_trend(earlier)
    text = f"With counts to {day(earlier.end)}, the answer was {'also ' * (was == place.trend)}"
    text += f"“{was.lower()}”"
    if not (earlier.is_quiet or place.is_quiet):
        then, now = (
            words.two_places(rt["median"]) for rt in (earlier.rt, place.summary.current_rt())
        )
        text += f": a chance of growth of {percent(earlier.chance)}, and Rt {then} (now {now})"
    lines = [("Last run", f"{text}.")]
    if not earlier.scores:
        return [*lines, _NOT_YET_SCORED]
    first, held = earlier.scores[0], sum(row["coverage_95"] for row in earlier.scores)
    text = f"It expected {words.with_interval(first, place.roughly)} "
    text += f"{period(first, place.series.is_stock)}, and {place.exactly(first['observed'])} came."
    if len(earlier.scores) > 1:
        text += f" Its 95% bands held {held:.0f} of {len(earlier.scores)} periods."
    return [*lines, ("Its forecast", text)]


def revisions(place: Place) -> list[Line]:
    """Of the forecast, and of the counts."""
    if (earlier := place.earlier) is None:
        return []
    lines, coming = [], place.weeks[0]
    for week in earlier.weeks:
        if (week["date"], week["days"]) == (coming["date"], coming["days"]):
            when = words.capital(period(week, place.series.is_stock))
            then, now = place.roughly(week["median"]), place.roughly(coming["median"])
            lines.append(("Outlook", f"{when}, it expected {then}, and now {now}."))
    before, after = earlier.revised
    if abs(after - before) > _REVISED * before:
        total = "averaged" if place.series.measure.is_average else "of counts came to"
        which = "last count was" if place.series.is_stock else f"last four weeks {total}"
        then, now = place.exactly(before), place.exactly(after)
        lines.append(("Revisions", f"Its {which} {then}, since revised to {now}."))
    return lines


def earlier_table(earlier: Earlier, place: Place) -> pd.DataFrame:
    rows = [
        (
            words.capital(period(row, place.series.is_stock, lead="")),
            words.with_range(row, place.exactly),
            place.exactly(row["observed"]),
            "yes" if row["coverage_95"] else "no",
        )
        for row in earlier.scores
    ]
    return pd.DataFrame(rows, columns=["period", "forecast (95%)", "came", "inside"])


def run_changes(contents: Contents) -> list[Line]:
    """Of the run as a whole: its model and its locations."""
    if (changes := contents.evidence.changes) is None:
        return []
    unscored = [name for name, place in contents.places.items() if place.earlier is None]
    new = [contents.labels.name(name) for name in unscored if name not in changes.changed]
    gone = [contents.counts.names.get(name, name) for name in changes.gone]
    sentences = [f"The last run used {changes.model}."] * (changes.model != contents.model)
    sentences += [f"It had no forecast for {listed(new, 4)}."] * bool(new)
    sentences += [f"There are no longer counts for {listed(gone, 4)}."] * bool(gone)
    return [("Also changed", " ".join(sentences))] * bool(sentences)


def since_last_run_overall(places: list[Place]) -> list[Line]:
    pairs = [(place, place.earlier) for place in places if place.earlier]
    if not pairs:
        return []
    end = Counter(earlier.end for _, earlier in pairs).most_common(1)[0][0]
    rose = [
        (words.DIRECTION_OF[earlier_trend(then)] == "growing", p.direction == "growing")
        for p, then in pairs
    ]
    text = (
        f"With counts to {day(end)}, {sum(then for then, _ in rose)} of {len(pairs)} were growing."
    )
    for change, title in (((False, True), "Newly growing"), ((True, False), "No longer")):
        names = [
            place.name
            for (place, _), then_and_now in zip(pairs, rose, strict=True)
            if then_and_now == change
        ]
        text += f" {title}: {listed(names, 3)}." * bool(names)
    scores = [row for _, earlier in pairs for row in earlier.scores]
    if not scores:
        return [("Last run", text), _NOT_YET_SCORED]
    held = sum(row["coverage_95"] for row in scores)
    ones = [place.series.measure.in_unit(1, 7) for place, then in pairs for _ in then.scores]
    came, expected = (np.add([row[key] for row in scores], ones) for key in ("observed", "median"))
    ratio = np.median(came / expected)
    did = f"Its 95% bands held {held:,.0f} of {counted(len(scores), 'outcome')}. The typical count "
    did += f"came {abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'} its median."
    return [("Last run", text), ("Its forecast", did)]
