"""The report on alerts."""

from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.series import Series
from bayesepi.counts.table import Counts
from bayesepi.errors import listed
from bayesepi.findings import Finding
from bayesepi.outputs.report import words
from bayesepi.outputs.report.labels import Labels
from bayesepi.outputs.report.pages.sheet import Section, Sheet
from bayesepi.outputs.report.parts.charts import INK, ORANGE, Chart, Layer
from bayesepi.outputs.report.parts.location_table import Cell

_METHOD = (
    "Each count is set against what the earlier ones predict: their level, trend, season, weekdays "
    "and noise, with past outbreaks discounted. A high period just before lowers the threshold, "
    "since outbreaks last. An alert says that a count is unusual, and not why."
)
# The periods that a chart opens on, and the most that it holds.
_OPENING, _MOST_POINTS = 106, 370
Rows = list[dict[str, Any]]


def alerts_sheet(
    counts: Counts, table: pd.DataFrame, false_alarms: float, findings: list[Finding]
) -> Sheet:
    labels, by_location = Labels(counts), dict[str, Rows]()
    for row in table.to_dict("records"):
        by_location.setdefault(row["location"], []).append(row)
    last = table["date"].max()
    sections = {k: _section(counts[k], rows, labels, last) for k, rows in by_location.items()}
    ranked = sorted(sections.values(), key=lambda one: -one.rank)
    judged, raised = table["probability"].notna().sum(), table["alert"].sum()
    by_chance = (
        "By chance",
        f"Of {words.counted(judged, 'count')} judged, {raised:,} gave an alert. Chance alone would "
        f"give up to {words.number(judged * false_alarms)} on average.",
    )
    top = ranked[0]
    if len(ranked) == 1:
        lead = Section(top.name, [*top.lines, by_chance], top.chart)
    else:
        lines = _overall(ranked, "new" in table)
        most = f"{top.name}: {' '.join(sentences for _, sentences in top.lines)}"
        lead = Section("", [*lines, ("Most unusual", most), by_chance], top.chart)
    return Sheet(*labels.heading("Alerts"), lead, sections, _METHOD, findings)


def _overall(ranked: list[Section], has_previous: bool) -> list[words.Line]:
    def named(kind: str) -> list[str]:
        return [one.name for one in ranked if kind in one.filters]

    now, before, new = named("Alert"), named("Earlier alert"), named("New")
    text = f"The last count is unusually high in {len(now) or 'none'} of {len(ranked):,} series"
    text += f": {listed(now, 5)}." if now else "."
    text += f" Only an earlier one was in {listed(before, 5)}." * bool(before)
    lines = [(words.counted(len(now), "alert") if now else "No alert now", text)]
    return lines + [("New since the last run", f"{listed(new, 8) or 'None'}.")] * has_previous


def _section(series: Series, rows: Rows, labels: Labels, last: Any) -> Section:
    name, spell = labels.name(series.location), series.measure.spell
    judged = [row for row in rows if not np.isnan(row["probability"])]
    if not judged:
        why = "There is no count for these periods, or too few before them."
        cells = {"Verdict": Cell("Not judged", css_class="failed")}
        return Section(name, [("Not judged", why)], None, [], cells, -1, ["Not judged"])
    raised, latest = [row for row in judged if row["alert"]], judged[-1]
    is_now = latest["alert"] and (last - latest["date"]).days < max(series.step, 7) + series.step
    verdict = "Alert" if is_now else "Earlier alert" if raised else "No alert"
    shown = latest if latest["alert"] or not raised else min(raised, key=lambda r: r["probability"])
    usual = words.number(shown["expected"]) if series.measure.is_count else spell(shown["expected"])
    odds = _odds(shown["probability"])
    text = f"{spell(shown['observed'])}{labels.unit} {words.period(shown, series.is_stock)}, "
    text += f"against {usual} expected{' to be in by now' * series.is_nowcast}, and a threshold of "
    text += f"{spell(shown['threshold'])}. In ordinary times, the chance of so much is {odds}."
    lines, is_new = [(verdict, text)], any(row.get("new") for row in raised)
    cells = {
        "Verdict": Cell(verdict, "new" * is_new, None, "growing" * is_now),
        "Observed": Cell(spell(shown["observed"]), words.day(shown["date"]), shown["observed"]),
        "Expected": Cell(usual, f"threshold {spell(shown['threshold'])}", shown["expected"]),
        "Chance": Cell(odds, order=shown["probability"]),
    }
    if raised and not (series.is_stock or series.measure.is_average):
        excess = _excess(raised)
        periods = words.counted(len(raised), "period")
        sentence = f"{words.with_interval(excess, spell, unit=labels.unit)} more than expected"
        lines.append(("Excess", f"{sentence}, in the {periods} with an alert."))
        cells["Excess"] = Cell.of_estimate(excess, spell)
    rank = 1000 * is_now - np.log10(shown["probability"])
    chart = _chart(series, judged, raised, labels)
    return Section(name, lines, chart, [], cells, rank, [verdict, *["New"] * is_new])


def _odds(chance: float) -> str:
    if chance < 1e-4:
        return "under 1 in 10,000"
    return words.percent(chance) if chance >= 0.02 else f"1 in {float(f'{1 / chance:.2g}'):,.0f}"


def _excess(rows: Rows) -> dict[str, float]:
    """The periods' errors are taken as independent."""
    observed, expected, lower, upper = (
        np.array([row[key] for row in rows]) for key in ("observed", "expected", "lower", "upper")
    )
    excess = (observed - expected).sum()
    below, above = (float(np.linalg.norm(end - expected)) for end in (upper, lower))
    return {"lower": max(excess - below, 0), "median": excess, "upper": excess + above}


def _chart(series: Series, judged: Rows, raised: Rows, labels: Labels) -> Chart:
    def column(rows: Rows, key: str) -> np.ndarray:
        return np.array([row[key] for row in rows], "datetime64[D]" if key == "date" else float)

    dates, past = column(judged, "date"), series.pooled().select(np.s_[-_MOST_POINTS:])
    band = {95: (column(judged, "lower"), column(judged, "upper"))}
    layers = [
        Layer("Reported", past.dates, past.measured, style="dots", colour=INK),
        Layer("Expected", dates, column(judged, "expected"), band),
        Layer("Threshold", dates, column(judged, "threshold"), colour=2, dash=1),
        Layer("Alert", column(raised, "date"), column(raised, "observed"), {}, "rings", ORANGE),
    ]
    first = min(layers[0].x[-_OPENING:][0], layers[1].x[0])
    about = labels.about(series.location)
    return Chart("Counts and alerts", labels.axis, layers, first=first, about=about)
