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
class Block:
    kind: str
    content: Any
    label: str = ""


def heading(words: str, level: int = 2) -> Block:
    return Block(f"h{level}", words)


def text(words: str, kind: str = "") -> Block:
    return Block("p", words, kind)


def bullets(items: Iterable[str]) -> Block:
    return Block("list", list(items))


def pairs(lines: Iterable[Line], kind: str = "") -> Block:
    """`kind` is 'answer' for a page's first, and 'answer unreliable' for one not to be trusted."""
    return Block("pairs", list(lines), kind)


def _cell(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return value if isinstance(value, str) else number(value)


def rows_table(header: Iterable[Any], rows: Iterable[Sequence[Any]]) -> Block:
    names = [str(name).replace("_", " ") for name in header]
    return Block("table", (names, [[_cell(value) for value in row] for row in rows]))


def table(frame: pd.DataFrame) -> Block:
    return rows_table(frame.columns, frame.to_numpy(object))


def figure(chart: Chart, is_still_drawn: bool = True) -> Block:
    """Without its still drawing, a chart is a quarter of the size, and needs scripts."""
    if not chart.layers:
        return Block("list", [])
    return Block("chart", (chart, chart_svg(chart) if is_still_drawn else ""))


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("bayesepi.outputs.report")
    found = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    found.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return found


def _assets(names: Iterable[str]) -> Markup:
    folder = resources.files("bayesepi.outputs.report") / "assets"
    return Markup("\n".join((folder / name).read_text(encoding="utf-8") for name in names))


def render_fragment(blocks: list[Block]) -> str:
    """For a notebook, which has neither our styles nor our scripts."""
    return _templates().get_template("blocks.html").render(blocks=blocks)


def reproducing(command: str | None) -> list[Block]:
    return [heading("To reproduce this"), Block("code", command)] if command else []


def render_page(
    title: str, blocks: list[Block], subtitle: str = "", places: Sequence[Block] = ()
) -> str:
    """`places` are sections that each replace the `blocks` when their link is followed."""
    script = Markup("/*\n") + _assets(["uplot/LICENSE"]) + Markup("*/\n") + _assets(_SCRIPTS)
    # The page's policy lets only this script run, and nothing be fetched.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return (
        _templates()
        .get_template("page.html")
        .render(
            title=title,
            subtitle=subtitle,
            main=blocks,
            places=places,
            style=_assets(_STYLES),
            script=script,
            digest=digest,
            version=version("bayesepi"),
        )
    )
