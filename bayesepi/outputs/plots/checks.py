"""Plots that check a model: priors against posteriors, calibration, and skill."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesepi.outputs.plots.shown import against_priors
from bayesepi.outputs.plots.style import (
    BLUE,
    GREY,
    add_legend,
    name_style,
    styles_by_model,
    tidy_axes,
)


def plot_priors(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """Each posterior against its prior, on a scale where the prior's 95% runs from 0 to 1."""
    ax, rows = tidy_axes(ax), np.arange(len(table))
    lower, median, upper = against_priors(table).T
    ax.hlines(rows, 0, 1, color="#dddddd", lw=7, label="prior 95%")
    ax.hlines(rows, lower, upper, color=BLUE, lw=2, label="posterior 95%")
    ax.plot(median, rows, "o", color=BLUE, ms=4)
    ax.set_yticks(rows, table["parameter"], fontsize="small", **name_style())
    ax.set_xticks([0, 1], ["prior 2.5%", "prior 97.5%"])
    ax.set_ylim(len(rows) - 0.5, -0.6)
    add_legend(ax)
    return ax


def plot_pit(scores: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, levels = tidy_axes(ax), np.linspace(0, 1, 21)
    ax.plot([0, 1], [0, 1], "--", color=GREY, lw=1, label="calibrated")
    for rows, style in styles_by_model(scores):
        ax.plot(levels, [(rows["pit"] <= level).mean() for level in levels], **style)
    ax.set(xlabel="predicted quantile (PIT)", ylabel="share of counts below it")
    add_legend(ax, 4)
    return ax


def plot_skill(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = tidy_axes(ax)
    for rows, style in styles_by_model(table):
        ax.plot(rows["horizon"], rows["relative_wis_log"], **style)
    ax.set(xlabel="days ahead", ylabel="log WIS against baseline", ylim=(0, None))
    add_legend(ax, 4)
    return ax
