"""A nowcast over the counts so far, and the delays behind it."""

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from bayesepi.outputs.plots.forecasts import fan
from bayesepi.outputs.plots.shown import HEADROOM, recent_periods, telling_delays
from bayesepi.outputs.plots.style import (
    BLUE,
    INK,
    add_legend,
    count_axis,
    tidy_axes,
)


def plot_nowcast(bands: pd.DataFrame, so_far: pd.Series, label: str, ax: Axes | None) -> Axes:
    ax = tidy_axes(ax)
    so_far = recent_periods(so_far)
    wide = fan(ax, bands[bands["date"] >= so_far.index[0]])
    ax.plot(so_far.index, so_far, "o", color=INK, ms=2.5, label="reported so far")
    seen = max(so_far.max(), wide[0.5].max()) or 1
    ax.set_ylim(0, 1.05 * max(seen, min(wide[0.975].max(), HEADROOM * seen)))
    ax.set_ylabel(label)
    count_axis(ax)
    add_legend(ax)
    return ax


def _shares_axis(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.set_ylabel("share of the final count")


def plot_reported_shares(delays: pd.DataFrame, ax: Axes | None) -> Axes:
    """The share that is known by each delay, at the latest pace of reporting."""
    ax = tidy_axes(ax)
    shown = telling_delays(delays)
    days, lower, median, upper = (
        shown[x].to_numpy(float) for x in ("delay", "lower", "median", "upper")
    )
    ax.fill_between(days, lower, upper, color=BLUE, alpha=0.2, lw=0, label="95%")
    ax.plot(days, median, color=BLUE, label="median")
    ax.set_xlabel("days after the date")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    _shares_axis(ax)
    add_legend(ax)
    return ax
