"""The report on the end of an outbreak."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.delays import Delay
from bayesepi.errors import listed
from bayesepi.findings import Finding
from bayesepi.outputs.report import words
from bayesepi.outputs.report.labels import Labels
from bayesepi.outputs.report.pages.sheet import Section, Sheet
from bayesepi.outputs.report.parts.charts import Chart, Layer, as_numbers
from bayesepi.outputs.report.parts.location_table import Cell
from bayesepi.priors import Fixed, Prior

_METHOD = (
    "Each case may yet infect others, by the serial interval. The chance allows for every way in "
    "which the cases could have infected one another. It does not cover a new introduction, from "
    "another place, an animal or a survivor."
)


def end_sheet(
    counts: Counts,
    chances: pd.DataFrame,
    dates: pd.DataFrame,
    todays: Mapping[str, Any],
    priors: Mapping[str, Prior],
    interval: Delay,
    reported: float,
    findings: list[Finding],
) -> Sheet:
    labels, sections = Labels(counts), {}
    seen = "every case is seen" if reported == 1 else f"{words.share(reported)} of cases are seen"
    assumed = f"R is {_prior(priors['r'])}, k is {_prior(priors['k'])}, the serial interval is "
    assumed += f"{words.number(interval.mean)} days on average, and {seen}."
    for name, today in todays.items():
        own, levels = chances[chances["location"] == name], dates[dates["location"] == name]
        sections[name] = _section(own, levels, today, labels)
        sections[name].lines.append(("Assumes", assumed))
    lead = last = max(sections.values(), key=lambda one: one.rank)
    if len(sections) > 1:
        unsure = [one.name for one in sections.values() if "Over" not in one.filters]
        text = f"The chance that it is over is 95% or more in {len(sections) - len(unsure):,} of "
        text += f"{len(sections):,} locations." + f" Not yet: {listed(unsure, 5)}." * bool(unsure)
        verdict = "Not over everywhere" if unsure else "Probably over everywhere"
        slowest = "Last to end", f"{last.name}: {' '.join(one for _, one in last.lines[:-1])}"
        lead = Section("", [(verdict, text), slowest, last.lines[-1]], last.chart)
    title = labels.heading("End of the outbreak", max(todays.values()))
    return Sheet(*title, lead, sections, _METHOD, findings)


def _prior(prior: Prior) -> str:
    if isinstance(prior, Fixed):
        return words.number(prior.value)
    ends = prior.quantile(np.array([0.025, 0.5, 0.975]), (0, np.inf))
    return words.with_interval(
        dict(zip(("lower", "median", "upper"), ends, strict=True)), words.two_places
    )


def _section(chances: pd.DataFrame, dates: pd.DataFrame, today: Any, labels: Labels) -> Section:
    location, last_case = dates.iloc[0][["location", "last_case"]]
    past, ahead = chances[chances["date"] <= today], chances[chances["date"] >= today]
    now, phrases = past["probability"].iloc[-1], []
    now = now if now > 0.99 else np.floor(100 * now) / 100  # 98.7% has not reached 99%.
    cells = {"Chance": Cell(words.percent(now), order=now)}
    for row in dates.itertuples():
        if pd.isna(row.date):
            phrases.append(f"does not reach {row.level:.0%} within two years")
            continue
        verb = "reached" if row.date <= today else "will reach"
        phrases.append(f"{verb} {row.level:.0%} on {words.day(row.date)}")
        cells[f"{row.level:.0%} on"] = Cell(words.day(row.date), order=row.date.toordinal())
    cells["Last case"] = Cell(words.day(last_case), order=last_case.toordinal())
    text = f"The chance that it is over {', and '.join(phrases)}"
    text += "." if now >= dates["level"].max() else ", if no more cases are seen."
    silent = words.counted((pd.Timestamp(today) - last_case).days, "day")
    status = f"On {words.day(today)}, {silent} after the last case, it is {words.percent(now)}."
    verdict = (
        "Almost surely over"
        if now >= 0.99
        else "Probably over"
        if now >= 0.95
        else "Too soon to say"
    )
    layers = [
        Layer("So far", past["date"], 100 * past["probability"]),
        Layer("If no case is seen", ahead["date"], 100 * ahead["probability"], dash=1),
    ][: 1 + (len(ahead) > 1)]
    first = float(as_numbers(np.datetime64(last_case, "D"))) - 120
    chart = Chart(
        "The chance that it is over",
        "Percent",
        layers,
        first=first,
        levels={"95%": 95},
        about=labels.about(location, today),
    )
    rank = dates["date"].fillna(pd.Timestamp("2200")).max().toordinal()
    lines = [(verdict, text), ("Now", status)]
    return Section(
        labels.name(location), lines, chart, [], cells, rank, ["Over" if now >= 0.95 else "Not yet"]
    )
