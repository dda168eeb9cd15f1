"""The report on severity."""

from typing import Any

import pandas as pd

from bayesepi.arguments import verbatim
from bayesepi.counts.table import Counts
from bayesepi.findings import Finding
from bayesepi.outputs.report import words
from bayesepi.outputs.report.labels import Labels
from bayesepi.outputs.report.pages.sheet import Section, Sheet, take_lead
from bayesepi.outputs.report.parts.charts import INK, Chart, Layer
from bayesepi.outputs.report.parts.location_table import Cell
from bayesepi.reading.headers import names_death

_METHOD = (
    "Outcomes are set against the cases that have had time to reach one. This is a share of the "
    "reported cases: if mild ones are missed, the share of all infections is lower, and more "
    "testing makes it fall. Locations are pooled, so a small one is drawn towards the others."
)


def severity_sheet(
    counts: Counts,
    outcome: str,
    last: Any,
    summary: pd.DataFrame,
    over_time: pd.DataFrame,
    findings: list[Finding],
) -> Sheet:
    labels, sections = Labels(counts), {}
    is_death = names_death(outcome)
    verb, noun = ("die", "deaths") if is_death else (f"reach “{verbatim(outcome)}”", "outcomes")
    for name, rows in summary.groupby("location", sort=False):
        share, naive, to_come, delay = rows.to_dict("records")
        text = f"{words.with_interval(share, words.share)} of reported cases {verb}, allowing for "
        so_far = f"{share['outcomes']:,.0f} of {share['cases']:,.0f} cases so far, or "
        so_far += f"{words.share(naive['median'])}. Among these cases, expect "
        so_far += f"{words.with_interval(to_come, words.whole)} more {noun}."
        is_known = delay["lower"] == delay["upper"]
        days = words.with_interval(delay, unit=" days")
        days = f"{words.number(delay['median'])} days" if is_known else days
        lines = [
            (
                f"About {words.share(share['median'])}{' die' * is_death}",
                f"{text}those whose outcome is yet to come.",
            ),
            ("So far", so_far),
            ("Delay", f"The outcome comes after {days}, on average."),
        ]
        cells = {
            "Severity": Cell.of_estimate(share, words.share),
            "So far": Cell(words.share(naive["median"]), order=naive["median"]),
            "Cases": Cell(words.whole(share["cases"]), order=share["cases"]),
            words.capital(noun): Cell(words.whole(share["outcomes"]), order=share["outcomes"]),
        }
        chart = _chart(over_time[over_time["location"] == name], labels.about(name, last))
        sections[name] = Section(labels.name(name), lines, chart, [], cells, share["median"])
    lead = take_lead(sections)
    return Sheet(*labels.heading("Severity", last), lead, sections, _METHOD, findings)


def _chart(rows: pd.DataFrame, about: str) -> Chart:
    band = {95: (100 * rows["lower"], 100 * rows["upper"])}
    # A period with few cases may have a ratio of any size, which would flatten the rest.
    crude = rows[rows["crude"] <= min(3 * rows["upper"].max(), 1)]
    layers = [
        Layer("Estimate", rows["date"], 100 * rows["median"], band),
        Layer("Each period alone", crude["date"], 100 * crude["crude"], style="dots", colour=INK),
    ]
    return Chart("Severity over time", "Percent of cases", layers, about=about)
