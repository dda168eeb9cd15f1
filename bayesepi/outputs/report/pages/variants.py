"""The report on variants."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayesepi.arguments import verbatim
from bayesepi.counts.table import Counts
from bayesepi.findings import Finding
from bayesepi.outputs.report import words
from bayesepi.outputs.report.labels import Labels
from bayesepi.outputs.report.pages.sheet import Section, Sheet, take_lead
from bayesepi.outputs.report.parts.charts import Chart, Layer, Span, as_numbers
from bayesepi.outputs.report.parts.elements import heading, rows_table
from bayesepi.outputs.report.parts.fit_charts import line_style
from bayesepi.outputs.report.parts.location_table import Cell

_METHOD = (
    "The shares follow a multinomial logistic curve, pooled across locations, whose slopes may "
    "drift. The growth advantage is the gap in daily growth rates. A share's band is for one "
    "period's cases, with their own noise. Sequences must be a fair sample of the cases: targeted "
    "sequencing, or imports, make a new variant seem faster than it is."
)
_MOST_DRAWN = 6


def variants_sheet(
    counts: Counts,
    tables: dict[str, pd.DataFrame],
    seen: dict[str, pd.DataFrame],
    reference: str,
    vague: list[str],
    findings: list[Finding],
) -> Sheet:
    labels, last = Labels(replace(counts, unit=counts.unit or "sequences")), seen["all"].index[-1]
    advantages, shares, dates = tables.values()
    rates = advantages.set_index(["location", "variant", "parameter"]).to_dict("index")
    now = shares[shares["date"] == last].set_index(["location", "variant"]).to_dict("index")
    events = {(row["location"], row["variant"]): row for row in dates.to_dict("records")}
    names = [name for name in seen["all"] if name != reference]
    last_two = shares[shares["date"].isin(seen["all"].index[-2:])]
    rises = last_two.groupby(["location", "variant"])["median"].agg(lambda pair: pair.diff().sum())
    top = rises["all"][[name for name in names if name not in vague] or names].idxmax()
    sections = {}
    for place, own in seen.items():
        advantage, ratio = (rates[place, top, key] for key in ("growth_advantage", "r_ratio"))
        present = now[place, top] | {"rise": rises[place, top]}
        lines = _lines(top, reference, advantage, ratio, present, events.get((place, top)))
        if top in vague:
            count = words.counted(own[top].sum(), "sequence")
            lines = [
                ("Too early to tell", f"With {count} of {verbatim(top)}, its growth is not known.")
            ]
        elif upturn := events.get((place, "all")):
            lines.append(("All cases", _upturn(upturn, last)))
        rows = [
            (
                name,
                words.with_range(now[place, name], words.share),
                words.with_range(rates[place, name, "growth_advantage"], _rate),
                words.with_range(rates[place, name, "r_ratio"], words.two_places),
            )
            for name in sorted(names, key=lambda name: -now[place, name]["median"])
            if name not in vague
        ]
        rest = [
            heading(f"Each variant, against {reference}", 2 + (place != "all")),
            rows_table(["variant", "share now", "advantage per day", "ratio of R"], rows),
        ]
        cells = {
            f"Share of {top}": Cell.of_estimate(now[place, top], words.share),
            "Advantage": Cell.of_estimate(advantage, _rate),
        }
        if (half := events.get((place, top))) and pd.notna(half["median_date"]):
            cells["Half on"] = Cell(
                words.day(half["median_date"]), order=half["median_date"].toordinal()
            )
        chart = _chart(
            shares[shares["location"] == place], own, reference, labels.about(place, last)
        )
        rest *= len(names) > 1
        cells = dict(list(cells.items())[:1]) if top in vague else cells
        sections[place] = Section(
            labels.name(place), lines, chart, rest, cells, now[place, top]["median"]
        )
    lead = take_lead(sections)
    return Sheet(*labels.heading("Variants", last), lead, sections, _METHOD, findings)


def _rate(value: float) -> str:
    return f"{value:z.3f}"


def _lines(
    name: str, reference: str, advantage: Any, ratio: Any, now: Any, half: Any
) -> list[words.Line]:
    name, others = verbatim(name), "the others" if reference == "other" else verbatim(reference)
    verdict = "has no clear advantage"
    if advantage["lower"] > 0 and (now["rise"] > 0 or now["median"] > 0.9):
        verdict = "has taken over" if now["median"] > 0.5 else "is gaining ground"
    elif advantage["upper"] < 0 or advantage["lower"] > 0:
        verdict = "is losing ground"
    rate = words.with_interval(advantage, _rate, unit=" a day")
    text = f"Its growth advantage over {others} is {rate}, so its R is "
    text += f"{words.with_interval(ratio, words.two_places, unit=' times')} as high."
    share = f"It is {words.with_interval(now, words.share)} of cases in the period to "
    share += f"{words.day(now['date'])}."
    if half and pd.notna(half["median_date"]):
        verb = "passed" if half["median_date"] <= now["date"] else "should pass"
        share += f" It {verb} a half on {_when(half)}."
    elif half:
        chance = words.percent(half["probability"])
        share += f" The chance that it passes a half within six months is {chance}."
    return [(f"{words.capital(name)} {verdict}", text), ("Share", share)]


def _when(event: Any) -> str:
    return words.with_interval(
        event, lambda day: words.day(day) if pd.notna(day) else "later", "_date"
    )


def _upturn(event: Any, last: Any) -> str:
    if pd.isna(event["median_date"]):
        return (
            f"The chance that they rise within six months is {words.percent(event['probability'])}."
        )
    if event["lower_date"] == event["median_date"]:
        return "They are already rising, or about to."
    return f"If each variant keeps its pace, they will turn up again on {_when(event)}."


def _chart(shares: pd.DataFrame, seen: pd.DataFrame, reference: str, about: str) -> Chart:
    highest = shares.groupby("variant")["median"].max()
    highest = highest.drop(reference) if len(highest) == 2 else highest
    layers, observed = [], (100 * seen.div(seen.sum(axis=1), axis=0)).dropna()
    for number, name in enumerate(highest.nlargest(_MOST_DRAWN).index):
        rows, look = shares[shares["variant"] == name], line_style(number)
        band = {95: (100 * rows["lower"], 100 * rows["upper"])}
        layers += [
            Layer(
                f"{name}, seen",
                observed.index,
                observed[name],
                {},
                "dots",
                look["colour"],
                key=name,
            ),
            Layer(name, rows["date"], 100 * rows["median"], band, **look),
        ]
    last, end = as_numbers(pd.DatetimeIndex([seen.index[-1], shares["date"].max()]))
    caption = "Dots are the shares of the sequences."
    return Chart(
        "Shares",
        "Percent of cases",
        layers,
        caption=caption,
        spans=[Span("Forecast", last, end, True)],
        about=about,
    )
