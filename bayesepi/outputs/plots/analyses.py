"""Plots of fitted delays, of SLIR's equilibria, and of the classes of countries."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesepi.outputs.plots.shown import without_tail
from bayesepi.outputs.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    add_legend,
    date_axis,
    name_style,
    styles_by_model,
    tidy_axes,
)


def plot_delays(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = tidy_axes(ax)
    for rows, style in styles_by_model(table):
        shown = without_tail(rows)
        ax.plot(shown["days"], shown["probability"], **style)
    ax.set(xlabel="days", ylabel="probability", ylim=(0, None))
    add_legend(ax)
    return ax


def plot_bifurcation(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, stable = tidy_axes(ax), table["disease_free_stable"] > 0
    along = table["r0_equilibrium"]
    ax.plot(along[stable], 0 * along[stable], color=BLUE, lw=2.5, label="disease-free, stable")
    ax.plot(along[~stable], 0 * along[~stable], "--", color=BLUE, label="disease-free, unstable")
    ax.plot(
        along[~stable],
        table.loc[~stable, "endemic_infected"],
        color=ORANGE,
        lw=2.5,
        label="endemic",
    )
    ends = table["endemic_lower"], table["endemic_upper"]
    ax.fill_between(along, *ends, color=ORANGE, alpha=0.2, lw=0, label="95%")
    ax.axvspan(*table.loc[0, ["fitted_lower", "fitted_upper"]], color=GREY, alpha=0.15, lw=0)
    ax.axvline(table["fitted_r0_equilibrium"].iloc[0], color=GREY, ls=":", label="fitted, 95%")
    ax.set(xlabel="R0 at equilibrium", ylabel="infected share at rest")
    ax.yaxis.set_major_formatter("{x:.2g}")
    add_legend(ax, 3)
    return ax


def plot_classes(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = tidy_axes(ax)
    for rows, style in styles_by_model(
        table.sort_values("class").rename(columns={"class": "model"})
    ):
        errors = [rows["score"] - rows["score_lower"], rows["score_upper"] - rows["score"]]
        ax.errorbar(rows["first_case"], rows["score"], errors, ls="", elinewidth=0.4, **style)
    named = table if len(table) <= 20 else pd.concat([table.head(6), table.tail(4)])
    # Names go in a column beside the plot, since many countries share a first date.
    for height, row in zip(np.linspace(0.97, 0.03, len(named)), named.itertuples(), strict=True):
        ax.annotate(
            row.location,
            (row.first_case, row.score),
            (1.03, height),
            textcoords="axes fraction",
            va="center",
            fontsize="small",
            arrowprops={"arrowstyle": "-", "color": "#cccccc", "lw": 0.5, "relpos": (0, 0.5)},
            **name_style(),
        )
    ax.set(xlabel="first reported case", ylabel="score")
    date_axis(ax)
    add_legend(ax, 2)
    return ax
