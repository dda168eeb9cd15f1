"""What makes a location's answer doubtful."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.findings import Finding, Findings
from bayesepi.models.rt.description import RT_MODEL
from bayesepi.outputs.report.place import Place
from bayesepi.outputs.report.words import LIKELY, UNLIKELY, capital, counted, day, period, whole
from bayesepi.results.evidence.track_record import TrackRecord

NO_DOUBT = "None found, but no forecast foresees a new variant or policy."
# Two weeks tell a trend from a weekday's effect.
_SHORTEST_DAYS = 14
# Under this many, chance alone moves a count by over a fifth.
_FEW = 20
# A change of under a tenth in the forecast does not contradict the trend.
_CONTRARY = 1.1
# A short track record may be somewhat under 95% coverage, or over the baseline's error, by luck.
_LEAST_COVERAGE, _MOST_ERROR = 0.8, 1.1
# A caution's `summary` is its tag in a table. Each tag's sentence about many locations, with the
# weightiest first.
FOR_MANY = {
    "unreliable": "The fit failed its checks for {}.",
    "model does not suit": "The model does not suit the counts for {}.",
    "may be incomplete": "The last counts may be incomplete for {}.",
    "nowcast": "Reports are still coming in for {}, so the latest counts are estimates.",
    "check the counts": "The counts need checking for {}.",
    "out of date": "The counts are out of date for {}.",
    "short series": "There are under two weeks of counts for {}.",
    "small counts": "Counts are so small for {} that chance can move the trend.",
    "rough trend": "The trend is only roughly known for {}.",
    "forecast disagrees": "The forecast goes against the trend for {}.",
    "missed last time": "The last forecast missed for {}.",
}


def _caution(code: str, tag: str, message: str, *dates: Any) -> Finding:
    return Finding(code, "warning", message, tuple(np.array(dates, "datetime64[D]")), summary=tag)


def verdict(place: Place) -> str:
    status, reading = place.status, place.summary.interpretation
    if status["status"] != "ok":
        advice = "Try more `draws=`."
        if reading.model != RT_MODEL:
            advice = (
                f"{reading.model} may not suit these counts. Try `model='auto'`, or more `draws=`."
            )
        return f"Do not rely on this fit: {status['reason']}. {reading.misfit or advice}"
    if reading.misfit:
        return f"Do not rely on this fit, though the sampler converged. {reading.misfit}"
    if pd.isna(status["rhat_max"]):
        return "Nothing was sampled, so there is no convergence to check."
    return (
        f"The sampler converged (R-hat {status['rhat_max']:.3f}, bulk ESS "
        f"{status['ess_bulk_min']:,.0f}, {status['divergences']:.0f} divergent)."
    )


def cautions(place: Place) -> list[Finding]:
    """The weightiest first. A fit that failed its checks has its `verdict` as well."""
    doubts = [*_of_late_reports(place), *_of_counts(place), *_of_trend(place)]
    doubts += of_track_record(place.track_record)
    if (earlier := place.earlier) and earlier.scores and not earlier.scores[0]["coverage_95"]:
        first = earlier.scores[0]
        side = "more" if first["observed"] > first["median"] else "fewer"
        when = period(first, place.series.is_stock)
        text = f"The last forecast missed: {side} came {when} than its 95% band allowed."
        doubts.append(_caution("missed", "missed last time", text, first["date"]))
    return doubts


def _of_late_reports(place: Place) -> list[Finding]:
    if (late := place.series.late) is None:
        return []
    if late.fall_chance:
        text = (
            f"The last {counted(late.unsure_days, 'day')} may be incomplete. The trend is from "
            "before them, and the forecast allows both for a return to it and for a true fall."
        )
        return [replace(late.finding, message=text, summary="may be incomplete")]
    reported, full = place.last_period
    if not abs(full - reported) > 0.1 * max(reported, full):
        return []
    text = "The latest counts are still changing, so the answer rests on a nowcast of them."
    return [_caution("nowcast", "nowcast", text, *late.finding.dates)]


def _of_counts(place: Place) -> list[Finding]:
    series, doubts = place.series, []
    for finding in series.findings:
        if finding.is_warning and (series.late is None or finding != series.late.finding):
            text = capital(finding.message)
            doubts.append(replace(finding, message=text, summary="check the counts"))
    if place.days_behind >= max(series.step, 7):
        text = f"These counts end on {day(series.end)}, {place.days_behind} days before the rest."
        doubts.append(_caution("out-of-date", "out of date", text))
    if series.span < _SHORTEST_DAYS:
        text = f"There are only {series.span} days of counts, so a few more may change this."
        doubts.append(_caution("short-series", "short series", text))
    recent = place.last_period[1]
    if recent < _FEW and place.weeks[0]["days"] >= 7 and not place.is_quiet:
        text = f"With only {whole(recent)} in the latest period, chance alone can move the trend."
        doubts.append(_caution("small-counts", "small counts", text))
    return doubts


def _of_trend(place: Place) -> list[Finding]:
    doubts = [replace(doubt, summary="rough trend") for doubt in place.summary.growth_doubts]
    if place.is_quiet or place.series.is_fall_doubted:
        return doubts
    now = place.last_period[1]
    for week in place.coming:
        then = week["median"]
        falls = place.chance >= LIKELY and _CONTRARY * then < now
        rises = place.chance <= UNLIKELY and then > _CONTRARY * now
        if (falls or rises) and max(now, then) >= _FEW:
            turn, held = ("rise", "fewer") if rises else ("fall", "more")
            text = (
                f"The forecast is for a {turn} by {day(week['date'])}, against the trend. If the "
                f"trend holds, there will be {held}."
            )
            return [*doubts, _caution("forecast-disagrees", "forecast disagrees", text)]
    return doubts


def of_track_record(record: TrackRecord | None) -> Findings:
    """These have no tag, since one location's record is mostly luck."""
    doubts = Findings()
    if record is None:
        return doubts
    scores = record.summary
    if (held := scores["coverage_95"]) < _LEAST_COVERAGE:
        doubts.warn("poor-coverage", f"Past 95% bands held only {held:.0%} of what came.")
    if scores["relative_wis_log"] > _MOST_ERROR:
        doubts.warn("poor-record", "Past forecasts did worse than assuming no change.")
    return doubts
