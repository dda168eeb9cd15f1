"""One of the report's charts, drawn by Matplotlib."""

import numpy as np
from matplotlib.axes import Axes

from bayesepi.outputs.plots.style import (
    COLOURS,
    INK,
    ORANGE,
    add_legend,
    count_axis,
    date_axis,
    name_style,
    tidy_axes,
)
from bayesepi.outputs.report.parts.charts import Chart

_PALETTE, _DASHES = (*COLOURS, "#a0a0a0"), ("-", "--", ":", "-.")


def plot_chart(chart: Chart, ax: Axes | None) -> Axes:
    """Dates are days since 1970, as Matplotlib's own are."""
    ax, (bottom, top) = tidy_axes(ax), chart.y_range
    in_legend = list(map(id, chart.legend))
    for layer in chart.layers:
        colour = _PALETTE[layer.colour]
        for low, high in layer.bands.values():
            draw = ax.vlines if layer.has_whiskers else ax.fill_between
            draw(layer.x, low, high, color=colour, alpha=0.2, lw=2 * layer.has_whiskers)
        look = {"line": _DASHES[layer.dash], "dots": ".", "rings": "o"}[layer.style]
        label = (layer.key or layer.name) * (id(layer) in in_legend)
        fill = "none" if layer.style == "rings" else "full"
        ax.plot(layer.x, layer.middle, look, color=colour, fillstyle=fill, label=label)
    for label, level in chart.levels.items():
        ax.axhline(level, color=INK, ls="--", lw=0.8)
        ax.text(0.01, level, label, transform=ax.get_yaxis_transform(), size="small", va="bottom")
        ax.axhspan(level, top, color=ORANGE, alpha=0.09 * chart.is_shaded, lw=0)
    ax.set(xlim=chart.x_range, yscale="log" if chart.is_log else "linear", ylim=(bottom, top))
    ax.set_xlabel(chart.x_label, **name_style())
    ax.set_ylabel(chart.y_label, **name_style())
    count_axis(ax)
    if not chart.x_label:
        date_axis(ax)
    add_legend(ax, int(np.clip(len(in_legend), 1, 4)))
    return ax
