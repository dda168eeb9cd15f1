"""The answer in plain words, for the terminal and the report."""

from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.notes import WARNING
from bayesepi.counts.series import Series
from bayesepi.modelling.spread_description import SPREAD_MODEL
from bayesepi.report.contents import Contents, Place

_MOST_WAVES = 4


def number(value: Any) -> str:
    """Three significant figures, or a whole number once it is large."""
    if pd.isna(value):
        return ""
    return (
        f"{value:,.0f}"
        if abs(value) >= 100
        else np.format_float_positional(value, 3, False, False, "-")
    )


def percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def day(date: Any) -> str:
    return f"{pd.Timestamp(date).day} {pd.Timestamp(date):%b %Y}"


def with_interval(row: Any, spell: Any = number, suffix: str = "") -> str:
    lower, median, upper = (spell(row[f"{end}{suffix}"]) for end in ("lower", "median", "upper"))
    return f"{median} (95%: {lower} to {upper})"


def whole(value: float) -> str:
    return f"{value:,.0f}"


def direction(chance: float) -> str:
    for least, words in ((0.95, "Growing"), (0.7, "Probably growing"), (0.3, "No clear trend")):
        if chance >= least:
            return words
    return "Probably shrinking" if chance > 0.05 else "Shrinking"


def verdict(place: Place) -> str:
    status, model, misfit = (
        place.status,
        place.findings.reading.model,
        place.findings.reading.misfit,
    )
    if status["status"] != "ok":
        advice = "Try more --draws."
        if model != SPREAD_MODEL:
            advice = f"{model} may not suit these counts. Try --model auto, or more --draws."
        return f"Do not rely on this fit: {status['reason']}. {misfit or advice}"
    if misfit:
        return f"Do not rely on this fit, though the sampler converged. {misfit}"
    if pd.isna(status["rhat_max"]):
        return "Nothing was sampled, so there is no convergence to check."
    return (
        f"The sampler converged (R-hat {status['rhat_max']:.3f}, bulk ESS "
        f"{status['ess_bulk_min']:,.0f}, {status['divergences']:.0f} divergent). "
        "A backtest shows how well the model forecasts such counts."
    )


def _growth(place: Place) -> tuple[str, str]:
    findings, rows = place.findings, place.latest
    if findings.reading.quiet_spell:
        return "Quiet", f"{findings.reading.quiet_spell} That is too few to speak of growth."
    chance = findings.probability_of_growth
    rate = with_interval(rows["growth_rate"], lambda value: f"{np.expm1(value):+.1%}")
    text = f"The chance of growth on {day(findings.last_informed)} is {percent(chance)}. "
    text += f"Daily change: {rate}."
    for name, verb in (("doubling_time", "doubling"), ("halving_time", "halving")):
        if name in rows:
            text += f" Days to {verb}: {with_interval(rows[name])}."
    if place.series.is_fall_doubted:
        text += " The later counts fall abruptly. They may be incomplete, or the fall may be true."
        return "Unclear", text
    return direction(chance), text


def _period(week: dict[str, Any], series: Series) -> tuple[str, str]:
    when = "Active on" if series.is_stock else f"{week['days']} days to"
    text = f"{with_interval(week, whole)}."
    if (denominator := series.denominator) is not None:
        size = denominator.usual * (1 if series.is_stock else week["days"] / series.step)
        rates = {end: week[end] / size for end in ("lower", "median", "upper")}
        if denominator.is_total:
            share = with_interval(rates, lambda rate: f"{number(100 * rate)}%")
            text += f" That is {share} of {denominator.name}."
        else:
            text += f" That is {with_interval(rates)} for each of {denominator.name}."
    return f"{when} {day(week['date'])}", text


def _late(series: Series) -> list[tuple[str, str]]:
    if series.late is None:
        return []
    note = series.late.note.removeprefix(WARNING)
    return [("Late reports", note[0].upper() + note[1:])]


def _reproduction(place: Place) -> list[tuple[str, str]]:
    findings, reading = place.findings, place.findings.reading
    rt = (
        f"{with_interval(findings.current_rt())} on {day(findings.last_informed)}, the last day "
        f"that the counts inform, by date of {reading.rt_dated_by}."
    )
    if reading.quiet_spell:
        rt = "It cannot be told from so few cases."
    elif reading.assumption:
        rt += f" It rests on {reading.assumption}."
    r0 = findings.summary.query("parameter == 'r0'").iloc[0]
    when = " in the first phase" if r0["phase"] else ""
    if reading.growth_phases:
        when = ", from {} to {}".format(*map(day, reading.growth_phases[0]))
    known = f"{with_interval(r0)}{when}: {reading.r0_definition}."
    lines = [("Rt", rt), ("R0", f"Not known. {reading.r0_doubt}" if reading.r0_doubt else known)]
    waves = findings.summary.query("parameter == 'wave_r'").tail(_MOST_WAVES)
    if len(waves):
        each = (f"{with_interval(row)} from {day(row['phase'])}" for _, row in waves.iterrows())
        lines.append(("R by wave", f"While each grew: {'; '.join(each)}."))
    return lines


def _threshold(place: Place) -> list[tuple[str, str]]:
    if (threshold := place.threshold) is None:
        return []
    first, last = threshold.chances.iloc[0], threshold.chances.iloc[-1]
    unit = {1: "day", 7: "week"}.get(threshold.days, f"period of {threshold.days} days")
    above = (
        f"over {number(threshold.count)} {'active' if place.series.is_stock else f'in a {unit}'}"
    )
    text = f"The chance of {above} is {percent(first['probability'])} for the next {unit}"
    if len(threshold.chances) > 1:
        text += f", and {percent(last['by_then'])} at some time by {day(last['date'])}"
    return [("Threshold", f"{text}.")]


def _peak(place: Place) -> list[tuple[str, str]]:
    if (peak := place.peak) is None or place.peak_doubt:
        return []
    week, height, passed = peak.week, peak.height, percent(peak.passed)
    if peak.passed < 0.5:
        text = f"The week to {with_interval(week, day)}, with {with_interval(height, whole)}."
        return [("Peak", f"{text} The chance that it has passed is {passed}.")]
    text = f"The chance that it has passed is {passed}. The highest week so far had "
    text += f"{whole(height['median'])}, to {day(week['median'])}."
    if peak.passed < 0.975:
        text += f" It may yet reach {whole(height['upper'])}, "
        text += f"or come as late as {day(week['upper'])}."
    return [("Peak", text)]


def answer(place: Place) -> list[tuple[str, str]]:
    """Headings and sentences, the growth rate first."""
    rows, series, lines = place.latest, place.series, [_growth(place), *_reproduction(place)]
    lines[1:1] = _late(series)
    lines += [_period(week, series) for week in place.weeks[:4]]
    lines += _threshold(place) + _peak(place)
    for name, title in (("final_size", "Final size"), ("peak_load", "Peak load")):
        if name in rows and not place.ending_doubt:
            model = rows[name]["model"]
            text = f"{with_interval(rows[name], whole)}, if {model} holds to the end."
            if f"{name}_passed" in rows:
                when = with_interval(rows[f"{name}_day"], day, "_date")
                text = f"In the present wave, {with_interval(rows[name], whole)}, on {when}. The "
                text += f"chance that it has passed is {percent(rows[f'{name}_passed']['mean'])}."
            lines.append((title, text))
    members = place.members
    if len(members) > 1 or members["reason"].any():
        source = place.findings.reading.model
        source = "the spread model" if source == SPREAD_MODEL else source
        used = "; ".join(f"{m.model} {m.weight:.0%} ({m.reason})" for m in members.itertuples())
        lines.append(("Models", f"{used}. R0 and Rt come from {source}."))
    return [*lines, ("Trust", verdict(place))]


def overview(contents: Contents) -> pd.DataFrame:
    """A row for each location."""
    rows = []
    for status in contents.diagnostics.itertuples():
        row = {"location": status.location, "status": status.status}
        if place := contents.places.get(status.location):
            findings, is_quiet = place.findings, place.findings.reading.quiet_spell
            row |= {
                "chance of growth": "few cases"
                if is_quiet
                else percent(findings.probability_of_growth),
                "Rt": "" if is_quiet else with_interval(findings.current_rt()).replace("95%: ", ""),
                f"Rt's date, by {findings.reading.rt_dated_by}": str(findings.last_informed),
                "next period": with_interval(place.weeks[0], whole).replace("95%: ", ""),
            }
            if (threshold := place.threshold) is not None:
                chance = percent(threshold.chances["by_then"].iloc[-1])
                row[f"chance of passing {number(threshold.count)}"] = chance
            if findings.reading.misfit:
                row["model"] = "does not suit"
            if place.series.is_fall_doubted:
                row["last counts"] = "may be incomplete"
        rows.append(row)
    return pd.DataFrame(rows).fillna("")
