"""One location's answer in plain sentences, each under a heading."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesepi.counts.measures import WHOLES
from bayesepi.models.rt.description import RT_MODEL
from bayesepi.outputs.report.cautions import NO_DOUBT, of_track_record, verdict
from bayesepi.outputs.report.place import Place, Threshold
from bayesepi.outputs.report.sentences.streams import effects, effects_line, outlooks
from bayesepi.outputs.report.words import (
    Line,
    capital,
    day,
    direction,
    number,
    percent,
    period,
    two_places,
    whole,
    with_interval,
)
from bayesepi.results.checks.forecast import coming
from bayesepi.results.summaries.basis import MEANINGS

# More would make the sentence too long. The table of waves has them all.
_MOST_WAVES = 4
# Slower change is easier to grasp as a percentage.
_LONGEST_DOUBLING = 45
# The least chance of passing a threshold for which its date is given.
_WORTH_A_DATE = 0.05
_MOVING = {
    "Growing": "are growing",
    "Probably growing": "are probably growing",
    "No clear trend": "are not clearly growing or shrinking",
    "Probably shrinking": "are probably shrinking",
    "Shrinking": "are shrinking",
}


def answer(place: Place, others: Sequence[str] = ()) -> list[Line]:
    """Growing or not, what to expect, and what makes that doubtful, beside any `others`."""
    lines = [growth(place), expected(place), *outlooks(place), *_scenario(place)]
    lines += effects_line(effects(place))
    lines += thresholds(place)
    lines += [("Alert", place.alert)] * bool(place.alert)
    if place.is_unreliable:
        lines.insert(0, ("Unreliable", verdict(place)))
    # The verdict on an unreliable fit has said why already.
    own = [doubt for doubt in place.doubts if doubt.code not in ("not-converged", "misfit")]
    sentences = [capital(doubt.message) for doubt in own + of_track_record(place.track_record)]
    doubts = " ".join(dict.fromkeys([*others, *sentences]))
    if doubts or not place.is_unreliable:
        lines.append(("Doubts", doubts or NO_DOUBT))
    return lines


def figures(place: Place) -> list[Line]:
    """Rt, R0, and how the wave ends."""
    return [*_reproduction(place), *_peak(place), *_ending(place)]


def sources(place: Place) -> list[Line]:
    """Which models said so, and whether their fits can be trusted."""
    lines, members = [], place.members
    if len(members) > 1 or members[0]["reason"]:
        source = place.summary.interpretation.model
        source = "the Rt model" if source == RT_MODEL else source
        is_both = place.r0["model"] == place.summary.interpretation.model
        used, later = _shares(members), _shares(place.last_members)
        if (place.weeks[-1]["date"] - place.series.end).astype(int) > 56 and later != used:
            used += f" at first; {later} at the end"
        lines.append(
            ("Models", f"{used}. {'R0 and Rt come' if is_both else 'Rt comes'} from {source}.")
        )
    return [*lines, ("Trust", verdict(place)), *_basis(place)]


def _shares(members: list[dict[str, Any]]) -> str:
    return ", ".join(f"{m['model']} {m['weight']:.0%}" for m in members if m["weight"] >= 0.005)


def _basis(place: Place) -> list[Line]:
    """Which numbers are a posterior. Those of one kind share a sentence."""
    kinds: dict[str, list[str]] = {}
    for key, name in (("rt", "Rt"), ("r0", "R0"), ("forecast", "the forecast")):
        if key in place.basis:
            kinds.setdefault(place.basis[key], []).append(name)
    sentences = []
    for kind, (*others, last) in kinds.items():
        subject = f"{', '.join(others)} and {last} are" if others else f"{last} is"
        sentences.append(f"{capital(subject)} {MEANINGS[kind]}.")
    return [("Basis", " ".join(sentences))] * bool(sentences)


def growth(place: Place) -> Line:
    summary, rows = place.summary, place.latest
    if place.is_quiet:
        return "Quiet", f"{summary.interpretation.quiet_spell} That is too few to speak of growth."
    if rivals := summary.interpretation.rivals:
        return place.trend, _both_readings(place, *rivals)
    subject = capital(summary.interpretation.subject or place.noun)
    text = f"{subject} {_MOVING[place.trend]}. The chance of growth on "
    text += f"{day(summary.last_informed)} is {percent(place.chance)}."
    if not place.knows_pace:
        return place.trend, f"{text} The pace depends on whether the last counts are right."
    for name, verb in (("doubling_time", "doubling"), ("halving_time", "halving")):
        if name in rows and rows[name]["median"] < _LONGEST_DOUBLING:
            days = with_interval(rows[name], _days, unit=" days")
            lasting = ", but the forecast does not expect it to last" * (place.turn is not None)
            return place.trend, f"{text} That pace means {verb} every {days}{lasting}."
    change = with_interval(rows["growth_rate"], lambda rate: f"{np.expm1(7 * rate):+z.0%}")
    of_odds = " in their odds" * (place.series.target in WHOLES)
    return place.trend, f"{text} The change{of_odds} in a week is {change}."


def _both_readings(place: Place, as_counted: float, otherwise: float) -> str:
    noun, first = capital(place.noun), _MOVING[direction(as_counted)]
    subject = place.summary.interpretation.subject
    is_quiet = place.summary.interpretation.quiet_spell
    second = "are too few to tell" if is_quiet else _MOVING[direction(otherwise)]
    if (surprise := place.series.surprise) and surprise.has_two_readings:
        move = "rise abruptly" if surprise.factor > 1 else "fall abruptly"
        move = "repeat themselves" if surprise.findings[0].code == "stuck" else move
        text = f"{noun} {move} at the end. If that is real, they {first}. "
        text += f"If it is a fault in reporting, they {second}."
    else:
        text = f"{noun} {first}, going by the last weeks' counts. "
        text += f"By the model, {subject or 'they'} {second}."
    return f"{text} In all, the chance of growth is {percent(place.chance)}."


def _days(value: float) -> str:
    return whole(value) if value >= 10 else f"{value:.1f}"


def expected(place: Place) -> Line:
    series, first = place.series, place.weeks[0]
    wide, roughly = place.too_wide, place.roughly
    if first in wide:
        return "Expect", "The forecast is too uncertain to give a number."
    text = f"About {with_interval(first, roughly, unit=place.unit)} "
    text += "on average " * (
        series.measure.is_average and first["days"] > 1 and not series.is_stock
    )
    text += period(first, series.is_stock)
    reported, full = place.last_period
    if np.isfinite(reported):
        when = "now" if series.is_stock else f"in the last {place.last_days} days"
        when = "on the last day" if first["days"] == 1 and not series.is_stock else when
        text += f", against {place.exactly(reported)} {when}"
        if place.is_incomplete:
            why = "once all reports are in" if series.is_nowcast else "on the earlier trend"
            text += f" (about {roughly(full)} {why})"
    text += f".{_of_denominator(first, place)}"
    last = [week for week in place.weeks[:4] if week not in wide][-1]
    if last is not first:
        text += f" Then {with_interval(last, roughly)} {period(last, series.is_stock)}."
    if place.knows_pace:
        steady = place.unchanged.weeks[place.weeks.index(last)]
        text += f" If Rt stays as it is, that would be {with_interval(steady, roughly)}."
    if place.turn is not None:
        text += f" The forecast turns {'down' if place.direction == 'growing' else 'up'} by "
        text += f"{day(place.turn['date'])}, {why_it_turns(place)}."
    highest = max(place.weeks, key=lambda week: week["median"])
    if highest in place.weeks[4:-1] and highest not in wide:
        when = period(highest, series.is_stock)
        text += f" The highest to expect is {with_interval(highest, roughly)} {when}."
    return "Expect", text


def why_it_turns(place: Place) -> str:
    if len(place.members) == 1:
        return f"as {place.members[0]['model']} has it, though the counts do not yet show that"
    trend = "growth" if place.direction == "growing" else "a fall"
    return f"since in past epidemics and seasons, {trend} like this mostly ended soon"


def _change(lever: str, value: Any) -> str:
    if lever in ("lift", "move"):
        return f"{value} lifted" if lever == "lift" else f"{value} in force only"
    if lever == "isolation_shift":
        return f"isolation moved by {value:+g} days"
    return f"{lever.replace('_', ' ')} × {value:g}"


def _scenario(place: Place) -> list[Line]:
    if place.scenario is None or (scenario := place.scenario.scenario) is None:
        return []
    changes = [_change(name, getattr(scenario, name)) for name in sorted(scenario.levers)]
    start = "" if scenario.start is None else f" from {day(scenario.start)}"
    week, usual = coming(place.scenario.weeks)[-1], place.coming[-1]
    text = f"With {' and '.join(changes) or 'no change'}{start}, about "
    text += f"{with_interval(week, place.roughly)} {period(week, place.series.is_stock)}, "
    text += f"against {place.roughly(usual['median'])} without."
    is_past = scenario.start is not None and scenario.start <= place.series.end
    if is_past or scenario.levers & {"isolation_shift", "isolation_strength"}:
        text += " That changes the past too, so it is what might have been."
    return [("Scenario", text)]


def _of_denominator(week: dict[str, Any], place: Place) -> str:
    series = place.series
    if (denominator := series.denominator) is None:
        return ""
    size = denominator.usual * (1 if series.is_stock else week["days"] / series.step)
    rates = {end: week[end] / size for end in ("lower", "median", "upper")}
    if denominator.is_total:
        share = with_interval(rates, lambda rate: f"{number(100 * rate)}%")
        return f" That is {share} of {denominator.name}."
    return f" That is {with_interval(rates)} for each of {denominator.name}."


def thresholds(place: Place) -> list[Line]:
    return [_threshold(place, threshold) for threshold in place.thresholds]


def _threshold(place: Place, threshold: Threshold) -> Line:
    first, last = threshold.chances.iloc[0], threshold.chances.iloc[-1]
    unit = threshold.period
    series, above = place.stream(threshold.target), f"over {place.threshold_text(threshold)}"
    if series is not place.series:
        above = f"{threshold.target} {above}"
    above += place.threshold_span(threshold)
    above += " active" * (threshold.target == "active" and series.kind is None)
    text = f"The chance of {above} is {percent(first['probability'])} for the next {unit}"
    if len(threshold.chances) > 1:
        text += f", and {percent(last['by_then'])} at some time by {day(last['date'])}"
    if last["by_then"] >= _WORTH_A_DATE and first["by_then"] < last["by_then"] / 2:
        early, middle, late = (day(threshold.passed_by(share)) for share in (0.025, 0.5, 0.975))
        text += f". If it is passed, that is likely to be about {middle} (95%: {early} to {late})"
    return "Threshold", f"{text}."


def _reproduction(place: Place) -> list[Line]:
    summary, reading, r0 = place.summary, place.summary.interpretation, place.r0
    rt = (
        f"{with_interval(summary.current_rt(), two_places)} on {day(summary.last_informed)}, "
        f"the last day that the counts inform, by date of {reading.rt_dated_by}."
    )
    if place.rt_doubt:
        rt = place.rt_doubt
    elif reading.assumption:
        rt += f" It rests on {reading.assumption}."
    when = " in the first phase" if r0["phase"] else ""
    if reading.growth_phases:
        when = ", from {} to {}".format(*map(day, reading.growth_phases[0]))
    known = f"{with_interval(r0, two_places)}{when}: {reading.r0_definition}."
    lines = [("Rt", rt), ("R0", f"Not known. {reading.r0_doubt}" if reading.r0_doubt else known)]
    if waves := [row for row in place.rows if row["parameter"] == "wave_r"][-_MOST_WAVES:]:
        phrases = (f"{with_interval(row, two_places)} from {day(row['phase'])}" for row in waves)
        lines.append(("R by wave", f"While each grew: {'; '.join(phrases)}."))
    return lines


def _peak(place: Place) -> list[Line]:
    if (peak := place.peak) is None or place.peak_doubt:
        return []
    week, height, passed = peak.week, peak.height, percent(peak.chance_passed)
    if peak.chance_passed < 0.5:
        text = (
            f"The week to {with_interval(week, day)}, with {with_interval(height, place.exactly)}."
        )
        return [("Peak", f"{text} The chance that it has passed is {passed}.")]
    text = f"The chance that it has passed is {passed}. The highest week so far had "
    text += f"{place.exactly(height['median'])}, to {day(week['median'])}."
    if peak.chance_passed < 0.975:
        text += f" It may yet reach {place.exactly(height['upper'])}, "
        text += f"or come as late as {day(week['upper'])}."
    return [("Peak", text)]


def _ending(place: Place) -> list[Line]:
    rows, lines = place.latest, []
    for name, title in (("final_size", "Final size"), ("peak_load", "Peak load")):
        is_past = name == "peak_load" and place.is_past_peak_load
        if name in rows and (is_past or not place.ending_doubt):
            text = f"{with_interval(rows[name], whole)}"
            text += f" for this wave, if nothing changes (by the {rows[name]['model']} model)."
            if f"{name}_passed" in rows:
                when = with_interval(rows[f"{name}_day"], day, "_date")
                text = f"In the present wave, {with_interval(rows[name], whole)}, on {when}. The "
                text += f"chance that it has passed is {percent(rows[f'{name}_passed']['mean'])}."
            lines.append((title, text))
    return lines
