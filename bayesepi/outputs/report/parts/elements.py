"""The pieces of a page. Text stays text: only what is drawn here is trusted as markup."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from importlib.metadata import version
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from bayesepi.outputs.report.parts.charts import Chart
from bayesepi.outputs.report.parts.svg import chart_svg
from bayesepi.outputs.report.words import Line, number

_STYLES = ("uplot/uPlot.min.css", "page.css", "charts.css")
_SCRIPTS = ("uplot/uPlot.iife.min.js", "shared.js", "charts.js", "heat.js", "locations.js")


@dataclass
class Element:
    """`form` picks its markup in elements.html. `label` is a CSS class, or a picture's caption."""

    form: str
    content: Any
    label: str = ""


def heading(title: str, level: int = 2) -> Element:
    return Element(f"h{level}", title)


def text(paragraph: str, css_class: str = "") -> Element:
    return Element("p", paragraph, css_class)


def bullets(items: Iterable[str]) -> Element:
    return Element("list", list(items))


def pairs(lines: Iterable[Line], css_class: str = "") -> Element:
    """The class is 'answer' for a page's first, and 'answer unreliable' if that is in doubt."""
    return Element("pairs", list(lines), css_class)


def _cell(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return value if isinstance(value, str) else number(value)


def rows_table(header: Iterable[Any], rows: Iterable[Sequence[Any]]) -> Element:
    names = [str(name).replace("_", " ") for name in header]
    return Element("table", (names, [[_cell(value) for value in row] for row in rows]))


def table(frame: pd.DataFrame) -> Element:
    return rows_table(frame.columns, frame.to_numpy(object))


def figure(chart: Chart, is_still_drawn: bool = True) -> Element:
    """Without its static SVG, a chart is a quarter of the size, and needs scripts."""
    if not chart.layers:
        return Element("list", [])
    return Element("chart", (chart, chart_svg(chart) if is_still_drawn else ""))


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("bayesepi.outputs.report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals["number"] = number
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _assets(names: Iterable[str]) -> Markup:
    folder = resources.files("bayesepi.outputs.report") / "assets"
    return Markup("\n".join((folder / name).read_text(encoding="utf-8") for name in names))


def render_fragment(elements: list[Element]) -> str:
    """For a notebook, which has neither our styles nor our scripts."""
    return _templates().get_template("elements.html").render(elements=elements)


def reproducing(command: str | None) -> list[Element]:
    return [heading("To reproduce this"), Element("code", command)] if command else []


def render_page(
    title: str, elements: list[Element], subtitle: str = "", places: Sequence[Element] = ()
) -> str:
    """`places` are sections that each replace the `elements` when their link is followed."""
    script = Markup("/*\n") + _assets(["uplot/LICENSE"]) + Markup("*/\n") + _assets(_SCRIPTS)
    # The page's policy lets only this script run, and nothing be fetched.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return (
        _templates()
        .get_template("page.html")
        .render(
            title=title,
            subtitle=subtitle,
            # Every character is escaped, so that none can end the CSS string.
            running_title="".join(f"\\{ord(letter):x} " for letter in f"{title}. {subtitle}"[:160]),
            main=elements,
            places=places,
            style=_assets(_STYLES),
            script=script,
            digest=digest,
            version=version("bayesepi"),
        )
    )
