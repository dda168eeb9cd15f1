"""Plots of what a fit has learnt: its delays, and its rates by phase."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesepi.errors import InputError, unknown
from bayesepi.outputs.plots.style import BLUE, GREY, ORANGE, add_legend, tidy_axes


def plot_delay(table: pd.DataFrame, delay: str, ax: Axes | None) -> Axes:
    name = "_".join(delay.lower().replace("-", " ").split())
    if name not in set(table["delay"]):
        raise unknown("delay", delay, table["delay"].unique())
    ax, table = tidy_axes(ax), table[table["delay"] == name]
    last = table.loc[table["upper"] > 0.02 * table["upper"].max(), "days"].max()
    for source, colour in (("prior", GREY), ("posterior", BLUE)):
        rows = table[(table["source"] == source) & (table["days"] <= last + 1)]
        ax.fill_between(rows["days"], rows["lower"], rows["upper"], color=colour, alpha=0.2, lw=0)
        ax.plot(rows["days"], rows["median"], color=colour, label=f"{source}, 95%")
    ax.set(xlabel=f"{name.replace('_', ' ')}, days", ylabel="probability", ylim=(0, None))
    add_legend(ax)
    return ax


def plot_phases(summary: pd.DataFrame, rate: str | None, ax: Axes | None, is_walk: bool) -> Axes:
    """A walk has no centre: a new phase starts from the last."""
    names = summary["parameter"].drop_duplicates()
    rates = list(names[names.str.endswith("_new_phase")].str.removesuffix("_new_phase"))
    if not rates:
        raise InputError(
            "No rate of this fit has a hierarchy of phases. Fit a compartment or time-delay model "
            "with `phases=`."
        )
    # SLIR's hierarchy is on the average rate of transmission.
    matches = [name for name in rates if name.endswith(rate or "transmission_rate")]
    if not matches:
        raise unknown("rate with phases named", rate, rates)
    ax, name, rows = tidy_axes(ax), matches[0], summary.set_index("parameter")
    phases = rows.loc[[f"{name}_by_phase"]]
    centre, new = rows.loc[[f"{name}_centre", f"{name}_new_phase"]].itertuples()
    ax.axhspan(new.lower, new.upper, color=ORANGE, alpha=0.15, lw=0, label="a new phase, 95%")
    if not is_walk:
        ax.axhline(centre.median, color=ORANGE, lw=1.2, label="centre")
    errors = [phases["median"] - phases["lower"], phases["upper"] - phases["median"]]
    positions = np.arange(len(phases))
    ax.errorbar(positions, phases["median"], errors, fmt="o", color=BLUE, label="each phase, 95%")
    ticks = slice(None, None, len(phases) // 7 + 1)
    ax.set_xticks(positions[ticks], phases["phase"].iloc[ticks], fontsize="small")
    ax.set(xlabel="phase", ylabel=name.replace("_", " "), xlim=(-0.5, len(phases) - 0.5))
    add_legend(ax)
    return ax
