"""What every plot shares: colours, fonts, axes and legends."""

from functools import cache
from typing import Any

import pandas as pd
from matplotlib import dates, font_manager
from matplotlib.axes import Axes

from bayesepi.outputs.plots.shown import abbreviated

# Okabe and Ito's colours, which stay apart for colour-blind readers; markers differ too.
BLUE, ORANGE, INK, GREY = "#0072B2", "#D55E00", "#222222", "#777777"
COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", INK)
_MARKERS = "os^Dv<>"


_CHINESE_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "PingFang SC",
    "Microsoft YaHei",
    "SimHei",
)


@cache
def name_style() -> dict[str, Any]:
    """For names from a file: never mathtext, and with a font for Chinese if there is one."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    families = [
        "DejaVu Sans",
        *(name for name in _CHINESE_FONTS if name in installed),
        "sans-serif",
    ]
    return {"parse_math": False, "fontfamily": families}


def tidy_axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 3.4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def date_axis(ax: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def count_axis(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(lambda value, _: abbreviated(value))


def add_legend(ax: Axes, columns: int = 5) -> None:
    style = {"frameon": False, "fontsize": "small", "handlelength": 1.3, "columnspacing": 1}
    legend = ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0, **style
    )
    for text in legend.get_texts():
        text.set(**name_style())


def styles_by_model(table: pd.DataFrame) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
    groups = table.groupby("model", sort=False) if "model" in table else [("model", table)]
    return [
        (rows, {"label": name, "color": COLOURS[n % 7], "marker": _MARKERS[n % 7], "ms": 4})
        for n, (name, rows) in enumerate(groups)
    ]
