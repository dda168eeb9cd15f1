"""Fan charts by date: forecasts, Rt and hidden states."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from bayesepi.counts.history import split_history
from bayesepi.counts.series import Series
from bayesepi.errors import unknown
from bayesepi.outputs.plots.shown import HEADROOM, first_shown, late_periods
from bayesepi.outputs.plots.style import (
    BLUE,
    COLOURS,
    INK,
    ORANGE,
    add_legend,
    count_axis,
    date_axis,
    name_style,
    tidy_axes,
)

_GREY = "#a0a0a0"
# Each band's lower and upper level, and its opacity.
_BANDS = ((0.025, 0.975, 0.16), (0.1, 0.9, 0.2), (0.25, 0.75, 0.28))


def fan(ax: Axes, table: pd.DataFrame, colour: str = BLUE) -> pd.DataFrame:
    wide = table.pivot(index="date", columns="quantile", values="value")
    if len(wide) == 1:  # A single period has no width to fill.
        wide = pd.concat([wide.shift(days, freq="D") for days in (-1, 1)])
    for low, high, opacity in _BANDS:
        label = f"{high - low:.0%}"
        ax.fill_between(
            wide.index, wide[low], wide[high], color=colour, alpha=opacity, lw=0, label=label
        )
    ax.plot(wide.index, wide[0.5], color=colour, lw=1.6, label="median")
    date_axis(ax)
    return wide


def _mark_late(ax: Axes, series: Series, periods: pd.Index) -> float:
    """Draws the full counts where reports are late, beside a forecast. Returns the highest."""
    if (late := late_periods(series, periods[0])) is None:
        return 0
    ax.vlines(late.dates, late.lower, late.upper, color=ORANGE, lw=0.8)
    ax.plot(late.dates, late.middle, "x", color=ORANGE, ms=3.5, label=late.label)
    return float(late.middle.max())


def _as_one_of_several(ax: Axes) -> None:
    """Leaves each forecast on these axes its 95% band alone, and its own name in the legend."""
    for artist in [*ax.collections, *ax.lines]:
        if artist.get_label() in ("80%", "50%"):
            artist.remove()
        elif artist.get_label() == "95%":
            artist.set_label("_band")
        elif artist.get_label() == "median":
            artist.set_label(artist.get_gid())


def plot_forecast(
    table: pd.DataFrame,
    series: Series,
    ax: Axes | None,
    target: str | None,
    kind: str,
    label: str,
    log: bool = False,
    unit: str | None = None,
) -> Axes:
    """On axes that hold forecasts already, it takes the next colour, and each is named."""
    ax = tidy_axes(ax)
    target = target or table["target"].iloc[0]
    if target not in set(table["target"]):
        raise unknown("target", target, table["target"].unique())
    table, log = table[table["target"] == target], log or ax.get_yscale() == "log"
    earlier = [line for line in ax.lines if line.get_gid()]
    limits = ax.get_ylim() if earlier else (np.inf, 0)
    wide = fan(ax, table, COLOURS[len(earlier) % len(COLOURS)])
    ax.lines[-1].set_gid(label or "forecast")
    history, unused = (
        part[part.index >= first_shown(wide.index.to_numpy())]
        for part in split_history(series, target, table["date"].iloc[0])
    )
    hidden = "_" * bool(earlier)  # Matplotlib leaves such labels out of a legend.
    ax.plot(history.index, history, "o", color=INK, ms=2.5, label=f"{hidden}reported")
    seen = _mark_late(ax, series, wide.index) if target == series.target and not earlier else 0
    one = float(series.measure.in_unit(1, series.step))
    seen = max(history.max() if len(history) else 0, seen, wide[0.5].max(), one)
    top = max(seen, min(wide[0.975].max(), (HEADROOM**3 if log else HEADROOM) * seen))
    if len(unused) and not earlier:  # One far above the rest is drawn at the top.
        ax.plot(unused.index, unused.clip(upper=top), "o", color=_GREY, ms=3, label="not used")
        above = unused.index[unused > top]
        ax.plot(above, [top] * len(above), "^", color=_GREY, ms=6)
    low = np.fmin(history.min(), wide[0.025].min())
    if log:
        ax.set_yscale("log")
    from_zero = target == series.target and not series.is_stock
    bottom = max(low, one) / 1.3 if log else 0 if from_zero else max(low - 0.05 * top, 0)
    ax.set_ylim(min(bottom, limits[0] or np.inf if log else limits[0]), max(1.05 * top, limits[1]))
    name = unit if unit and target == series.target else target
    ax.set_ylabel(name if kind == "counts" else f"{name}, expected", **name_style())
    count_axis(ax)
    if earlier:
        _as_one_of_several(ax)
    add_legend(ax, 6)
    if series.location != "all":
        ax.set_title(series.location, loc="left", pad=20, **name_style())
    return ax


def plot_rt(table: pd.DataFrame, ax: Axes | None, phases: Sequence[Sequence[str]] = ()) -> Axes:
    """`phases` holds the first and last date of each growth phase."""
    ax = tidy_axes(ax)
    wide = fan(ax, table)
    ax.axhline(1, color=INK, lw=0.8, ls="--")
    for number, ends in enumerate(phases):
        label = "_later" if number else "growth phase"
        ax.axvspan(*pd.to_datetime(list(ends)), color=ORANGE, alpha=0.12, lw=0, label=label)
    if not table["informed"].all():
        first = table.loc[~table["informed"], "date"].min() - pd.Timedelta(days=1)
        style: dict[str, Any] = {
            "facecolor": "none",
            "edgecolor": "#bbbbbb",
            "hatch": "///",
            "lw": 0,
        }
        ax.axvspan(first, wide.index[-1], label="barely informed", **style)
    ax.set_yscale("log")
    low, high = max(wide[0.025].min(), 0.1), min(wide[0.975].max(), 30)
    ax.set_ylim(min(low, 0.9) / 1.05, max(high, 1.1) * 1.05)
    ticks = (
        [0.1, 0.2, 0.5, 1, 2, 5, 10, 20]
        if high / low > 6
        else [0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3, 5]
    )
    ax.yaxis.set(major_locator=ticker.FixedLocator(ticks), minor_locator=ticker.NullLocator())
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylabel("Rt")
    add_legend(ax, 6)
    return ax


def plot_state(table: pd.DataFrame, state: str, ax: Axes | None, end: Any = None) -> Axes:
    """`end` is the last date of the counts, where the state goes on past it."""
    if state not in set(table["state"]):
        raise unknown("state", state, table["state"].unique())
    ax = tidy_axes(ax)
    wide = fan(ax, table[table["state"] == state])
    if end is not None:
        seen = max(wide.loc[:end, 0.975].max(), wide[0.5].max())
        if wide[0.975].max() > HEADROOM * seen > 0:
            ax.set_ylim(0, HEADROOM * seen)
        ax.axvline(end, color=INK, lw=0.8, ls=":", label="last count")
    ax.set_ylabel(state.replace("_", " "))
    count_axis(ax)
    add_legend(ax)
    return ax
