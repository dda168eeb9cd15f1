"""The report on offspring."""

from typing import Any

import pandas as pd

from bayesepi.arguments import verbatim
from bayesepi.findings import Finding
from bayesepi.outputs.report import words
from bayesepi.outputs.report.labels import disease_title
from bayesepi.outputs.report.pages.sheet import Section, Sheet, take_lead
from bayesepi.outputs.report.parts.charts import INK, Chart, Layer
from bayesepi.outputs.report.parts.elements import heading, rows_table
from bayesepi.outputs.report.parts.location_table import Cell

_METHOD = (
    "Each case's offspring are negative binomial, with mean R and dispersion k. A k under 1 means "
    "that a few cases cause most spread. Clusters are taken to be finished, each from one case. In "
    "a whole outbreak that has ended, R averages just under 1, whatever it was at first."
)


def offspring_sheet(
    tables: dict[str, pd.DataFrame],
    shapes: dict[str, pd.DataFrame],
    size: int,
    title: str | None,
    disease: str | None,
    last: Any,
    findings: list[Finding],
) -> Sheet:
    summary, sizes = tables.values()
    sections, when = {}, "" if last is None else f", to {words.day(last)}"
    for name, shape in shapes.items():
        rows = summary[summary["location"] == name].set_index("parameter").to_dict("index")
        passed = sizes[sizes["location"] == name].set_index("size")["probability"]
        is_unsure = any(f.code == "k-from-prior" and f.location == name for f in findings)
        basis = words.counted(
            shape.attrs["rows"], "cluster" if shape.attrs["are_clusters"] else "case"
        )
        about = ", ".join(
            filter(None, [title or disease_title(disease), name * (name != "all"), basis])
        )
        cells = {"R": Cell.of_estimate(rows["r"], words.two_places), "From": Cell(basis)}
        if not is_unsure:
            cells["k"] = Cell.of_estimate(rows["k"], words.two_places)
            cells["Causing 80%"] = Cell.of_estimate(rows["share_causing_80"], words.percent)
        rest = [
            heading(
                "What one introduction may lead to", 3 if name != "all" and len(shapes) > 1 else 2
            ),
            rows_table(
                ["more cases than", "chance"], [(n, words.percent(p)) for n, p in passed.items()]
            ),
        ]
        lines, chart = _lines(rows, is_unsure, size, passed[size]), _chart(shape, about + when)
        sections[name] = Section(verbatim(name), lines, chart, rest, cells, rows["r"]["median"])
    lead = take_lead(sections)
    subject = f"{disease_title(disease)}: " * bool(disease) + "Superspreading"
    subtitle = f"From {lead.cells['From'].text}{when}"
    return Sheet(title or subject, subtitle, lead, sections, _METHOD, findings)


def _lines(rows: Any, is_unsure: bool, size: int, chance: float) -> list[words.Line]:
    r, k = (words.with_interval(rows[name], words.two_places) for name in "rk")
    text = f"Each case infects {r} others on average (R). "
    if is_unsure:
        lines = [
            (
                f"R is about {words.two_places(rows['r']['median'])}",
                f"{text}How unevenly is not known.",
            )
        ]
    else:
        text += (
            f"{words.with_interval(rows['share_causing_80'], words.percent)} of cases cause 80% "
        )
        text += f"of the spread, and {words.percent(rows['share_causing_none']['median'])} infect "
        verdict = "Uneven spread" if rows["k"]["median"] < 1 else "Fairly even spread"
        lines = [(verdict, f"{text}no one. The dispersion k is {k}.")]
    text = f"The chance that it dies out by itself is {words.percent(rows['extinction']['mean'])}, "
    text += (
        f"and that it leads to over {words.counted(size, 'case')} in all, {words.percent(chance)}."
    )
    return [*lines, ("One new case", text)]


def _chart(shape: pd.DataFrame, about: str) -> Chart:
    whole, number = (
        ("clusters", "Cases in a cluster")
        if shape.attrs["are_clusters"]
        else ("cases", "People infected")
    )
    band = {95: (100 * shape["lower"], 100 * shape["upper"])}
    seen = shape[shape["seen"] > 0]
    layers = [
        Layer("Fitted", shape["number"], 100 * shape["median"], band),
        Layer("Seen", seen["number"], 100 * seen["seen"], style="dots", colour=INK),
    ]
    title = f"The share of {whole} with at least so many"
    return Chart(title, f"Percent of {whole}", layers, number, is_log=True, about=about)
