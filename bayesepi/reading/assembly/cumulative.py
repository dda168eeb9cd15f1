"""Tells new counts from running totals, and stops where it cannot."""

import math

import numpy as np
import pandas as pd

from bayesepi.errors import listed
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.questions import Question

KINDS = ("new", "cumulative", "active")
# Daily counts vary by at least this share, so a long run without a fall is not daily counts.
_LEAST_NOISE = 0.05
# A real rise can be steady for a month or so. `_too_steady` judges only longer series.
_LEAST_STEPS = 45
# A shorter series that never falls is cumulative if that is this unlikely for Poisson counts.
_LEAST_CHANCE = 1e-3


def infer_kind(
    name: str,
    values: pd.Series,
    series: pd.Series,
    notes: Findings,
    beside: pd.DataFrame | None = None,
    has_periods: bool = False,
) -> str:
    """`values` are in date order, and `series` labels the series that each belongs to.

    `beside` holds other columns that are of the same kind, such as deaths. Where each row has
    its own first and last day, a "total" may be that of the period.
    """
    named = headers.kind(name)
    if named in ("new", "active"):
        return named
    is_known = values.notna().to_numpy()
    known, places = values[is_known], series[is_known]
    if not (known != 0).any():
        return "cumulative" if named == "cumulative" else "new"
    # A zero after a running total has begun stands for a missing one.
    started = known.groupby(places, observed=True).cummax() > 0
    gaps = started & (known == 0)
    if gaps.any():
        few = (
            gaps.groupby(places, observed=True).sum()
            < 0.3 * started.groupby(places, observed=True).sum()
        )
        rising = _Steps(known[known != 0], places[known != 0]).is_monotone
        gaps &= places.isin(few.index[few].intersection(rising.index[rising]))
        known, places = known[~gaps], places[~gaps]
    movement = _Steps(known, places)
    risers = movement.is_monotone.index[movement.is_monotone & movement.has_risen]
    others = movement.is_monotone.index[~movement.is_monotone]
    if named == "cumulative":
        if len(risers) <= len(others) and movement.share_falling > 0.3 and len(movement.steps) > 5:
            raise _ambiguous(name, "is named as a running total, but often falls", "new")
        return named
    rising = places.isin(risers)
    is_certain = _too_steady(known[rising], places[rising])
    if len(others) >= max(len(risers), 1) and not is_certain:
        if named == "total" and not has_periods:
            raise _ambiguous(name, "is named as a total, but rises and falls", "new")
        notes.note(
            "read-as-new",
            f"{name!r} rises and falls, so it was read as new counts (`counts=` sets it).",
        )
        return "new"
    if len(others) > len(risers):
        reason = (
            f"looks like a running total in {listed(risers, 3)}, but not in {listed(others, 3)}"
        )
        raise _ambiguous(name, reason, "new")
    columns = [values] + ([] if beside is None else [column for _, column in beside.items()])
    if named != "total" and not is_certain and not _never_falls(columns, series):
        reason = "keeps rising, so it may be new counts or a running total"
        raise _ambiguous(name, reason, "cumulative")
    notes.note(
        "read-as-cumulative",
        f"{name!r} hardly ever falls, so it was read as cumulative (`counts=` sets it).",
    )
    if len(others):
        notes.note(
            "falling-totals",
            f"{name!r} often falls in {listed(others, 6)}, unlike elsewhere. Check those.",
        )
    return "cumulative"


class _Steps:
    """Whether each series is monotone, but for a tenth of its steps and of its rise."""

    def __init__(self, values: pd.Series, series: pd.Series) -> None:
        steps = values.groupby(series, observed=True).diff()
        parts = {"count": steps.notna(), "falls": steps < 0}
        parts |= {"down": -steps.clip(upper=0), "up": steps.clip(lower=0)}
        sums = pd.DataFrame(parts).groupby(series, observed=True).sum()
        self.steps, self.has_risen = steps.dropna(), sums["up"] > 0
        self.is_monotone = sums["falls"] <= (0.1 * sums["count"]).clip(lower=1)
        # In a long series, one large correction is not a wave.
        is_corrected = (sums["falls"] <= 0.02 * sums["count"]) & (sums["down"] < sums["up"])
        self.is_monotone &= (sums["down"] <= 0.1 * sums["up"]) | is_corrected
        self.share_falling = (self.steps < 0).mean()


def _too_steady(values: pd.Series, series: pd.Series) -> bool:
    """Whether falls are three standard errors rarer than noise in new counts would make them."""
    if values.empty or series.value_counts().max() <= _LEAST_STEPS:
        return False
    steps = values.groupby(series, observed=True).diff()
    step_sd = np.sqrt(2 * (values.abs() + (_LEAST_NOISE * values) ** 2))
    # Where the trend is small beside the noise, at least 30% of steps in new counts would be falls.
    close = (steps.abs() < step_sd / 2) & (values >= 5)
    falls = int((steps[close] < 0).sum())
    return (0.3 * close.sum() - falls) > 3 * math.sqrt(
        0.3 * 0.7 * close.sum()
    ) and close.sum() >= 25


def _never_falls(columns: list[pd.Series], series: pd.Series) -> bool:
    """Whether no column ever falls, though as new counts they almost surely would have."""
    log_probability, roughness, size = 0.0, 0.0, 0.0
    for column in columns:
        values, places = column[column.notna()], series[column.notna()]
        steps = values.groupby(places, observed=True).diff()
        if (steps < 0).any():
            return False
        # The chance that two Poisson counts with these means come in this order.
        scaled_steps = (steps + 0.5)[values >= 5] / np.sqrt(4 * values[values >= 5])
        log_probability += sum(
            math.log1p(-math.erfc(score) / 2) for score in scaled_steps.dropna()[:5000]
        )
        third_differences = (
            steps.groupby(places, observed=True).diff().groupby(places, observed=True).diff()
        )
        roughness += (third_differences**2 / steps.clip(lower=4)).clip(upper=6).sum()
        size += third_differences.count()
    # A smooth curve with no noise at all never falls either. Poisson steps would give about 3.
    return log_probability < math.log(_LEAST_CHANCE) and roughness > size


def _ambiguous(name: str, reason: str, likeliest: str) -> Question:
    return Question(
        f"{name!r} {reason}. Say which it is with `counts='new'`, `counts='cumulative'` "
        "or `counts='active'`.",
        {"counts": "cumulative" if likeliest == "new" else "new"},
        counts=likeliest,
    )
