"""Why the counts may not support a model, an R0, or the claim that a wave is ending.

The thresholds are judgements, which docs/r0.md lists. They decide what is said, and no estimate.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesepi.counts.series import DAY, Series
from bayesepi.delays.diseases import disease_named
from bayesepi.findings import Finding
from bayesepi.modelling.describing.results import Description
from bayesepi.models.rt.description import RtFit
from bayesepi.models.rt.growth_phase import FLOOR, LEAST_CASES

# The first wave must double twice, to show a rate of growth.
_LEAST_RISE = 4
# Where waves recur for over a year, it must rise by this one, and start within this many days.
_RECURRENT_RISE, _LONGEST_PRELUDE = 20, 120
# Counts that hold this daily level for these days before they grow are a standing background.
_BACKGROUND, _BACKGROUND_DAYS = 5, 42
# The largest ratio of the ends of R's 95% interval, for a known generation time.
_WIDEST = 3
# And the largest with the generation time's uncertainty.
_WIDEST_IN_ALL = 20
# An Rt of this many times the credible R0 is a leap in reporting, however brief.
_LEAP = 3
# Fewer cases than this in three weeks, or in two generations, give no trend.
_FEW_CASES, _RECENT_DAYS = 5, 21
# The largest share of the counts that process noise may move to other days. It is about twice
# what the prior on that noise expects.
_MOST_MOVED = 0.2
# A model's Rt is disputed at this factor from the Rt model's, if their intervals do not meet.
_RT_APART = 2
# A final size is doubted over this share of the peak, or over this chance of growth.
_MOST_OF_PEAK, _MOST_GROWTH = 0.7, 0.3
# Or if the members that give one hold less of an ensemble's weight than its interval does.
_LEAST_WEIGHT = 0.95
_USE_AUTO = "`model='auto'`"


def _doubt(code: str, message: str, remedy: str = "") -> Finding:
    """A note, and not a warning, since R0 does not bear on the trend or the forecast."""
    return Finding(code, "note", message, remedy=remedy)


def _cases_between(series: Series, first: int, last: int) -> float:
    return float(np.nansum(series.daily()[max(first, 0) : max(last + 1, 0)]))


def _counts_doubt(rt_fit: RtFit) -> Finding | None:
    """What would keep any model from finding R0 in these counts."""
    series, levels, (wave, *later) = rt_fit.series, rt_fit.estimate.levels, rt_fit.estimate.waves
    (first, last), rise, delay = wave.phase, wave.high / wave.low, rt_fit.mean_delay
    recurs = series.span > 365 and any(other.high > wave.high / 2 for other in later)
    stands = first > _BACKGROUND_DAYS and levels[:first].min() > _BACKGROUND + FLOOR
    if stands or (recurs and (rise < _RECURRENT_RISE or first > _LONGEST_PRELUDE)):
        return _doubt(
            "r0-endemic",
            "These look like routine surveillance counts of a disease that was already present, "
            "so their growth gives R in a partly immune population.",
        )
    missed = series.opening > _cases_between(series, 0, wave.peak_day + delay) / 3
    if (rise < _LEAST_RISE or missed) and levels[0] > _BACKGROUND + FLOOR:
        return _doubt(
            "r0-late-start",
            "The counts start mid-outbreak, and miss the early growth that R0 describes. Give "
            "counts from the first cases.",
        )
    if rise < _LEAST_RISE or _cases_between(series, first + delay, last + delay) < LEAST_CASES:
        return _doubt("r0-few", "The counts hold too few cases, or too little growth, to give R0.")
    return None


def r0_doubt(rt_fit: RtFit, headline: Description) -> Finding | None:
    """Why the R0 in `headline` should not be quoted, or nothing."""
    # R0 is one number where its priors are fixed.
    first_phase = np.atleast_2d((headline.quantities | headline.by_phase)["r0"])[:, 0]
    series, r0 = rt_fit.series, float(np.median(first_phase))
    if doubt := headline.r0_doubt or _counts_doubt(rt_fit):
        return doubt
    if "imports" in series.companions and not headline.takes_imports:
        message = "This model takes no account of imported cases. Use auto or renewal."
        return _doubt("r0-imports", message, remedy=_USE_AUTO)
    wave, credible = rt_fit.estimate.waves[0], disease_named(series.disease).credible_r0
    rise = rt_fit.description.rt[:, max(wave.phase[0], 0) : max(wave.peak_day, 0) + 1]
    if r0 > credible or np.median(rise, axis=0).max(initial=0) > _LEAP * credible:
        return _doubt(
            "r0-too-fast",
            "The counts grow faster than is credible for this generation time. That usually means "
            "wider testing, a backlog or imported cases, or a generation time that is too long.",
        )
    if np.ptp(np.quantile(wave.log_r, [0.025, 0.975])) > np.log(_WIDEST):
        return _doubt(
            "r0-uneven",
            "The growth phase is too short or uneven to tell from a backlog or a rise in testing.",
        )
    if np.ptp(np.log(np.quantile(first_phase, [0.025, 0.975]).clip(1e-9))) > np.log(_WIDEST_IN_ALL):
        message = "Its interval is too wide to quote. Give a surer `generation_time=`."
        return _doubt("r0-too-wide", message)
    first, last = np.clip(wave.phase, 0, series.span - 1)
    if headline.mechanism is not None and last > first and "imports" not in series.companions:
        ends = np.log(np.atleast_2d(headline.mechanism)[:, [first, last]] + 1e-12)
        if np.median(np.diff(ends)) / (last - first) < np.median(rt_fit.growth[0]) / 2:
            return _doubt(
                "r0-from-noise",
                "The model's mechanism explains under half of the counts' growth, and process "
                "noise the rest. Let its rates change more with `phases=`, or use auto.",
                remedy=_USE_AUTO,
            )
    lower, median, upper = np.quantile(rt_fit.r0, [0.025, 0.5, 0.975])
    if headline.is_first_growth and not (lower < r0 < upper or 0.8 < r0 / median < 1.25):
        return _doubt(
            "r0-first-counts",
            "It rests on the first few counts, which grow unlike the rest of the rise. The growth "
            f"phase as a whole gives {median:.3g} (95%: {lower:.3g} to {upper:.3g}).",
        )
    return None


def misfit(headline: Description, model: str) -> Finding | None:
    """Says so where process noise, and not the model, gives the counts their shape."""
    if headline.mechanism is None or headline.expected is None:
        return None
    mechanism, expected = np.atleast_2d(headline.mechanism), headline.expected
    moved = np.median(np.abs(expected - mechanism).sum(axis=1) / (2 * expected.sum(axis=1) + 1e-9))
    if not moved > _MOST_MOVED:
        return None
    message = (
        f"{model} does not suit these counts: its own curve puts {moved:.0%} of them on the wrong "
        "days. Use `model='auto'`, or `model='renewal'`, whose Rt follows the counts."
    )
    return Finding("misfit", "warning", message, remedy=_USE_AUTO)


def disputed_rt(rt_fit: RtFit, headline: Description, model: str) -> Finding | None:
    """Says so where a model's mechanism gives a present Rt that the counts alone rule out."""
    last = rt_fit.series.span - 1
    (low, own, high), (lower, plain, upper) = (
        np.quantile(each.rt[:, max(last - each.uninformed_days, 0)], [0.025, 0.5, 0.975])
        for each in (headline, rt_fit.description)
    )
    is_apart = (high < lower or low > upper) and not 1 / _RT_APART < own / plain < _RT_APART
    if not is_apart or rt_fit.series.is_from_old_fit or rt_fit.series.is_stock:
        return None
    message = (
        f"The Rt of {model}, and its doubling or halving time, rest on its mechanism. Without "
        f"that, the counts give an Rt of {plain:.2f} (95%: {lower:.2f} to {upper:.2f})."
    )
    return Finding("disputed-rt", "warning", message, remedy=_USE_AUTO)


def has_slowed(rt_fit: RtFit) -> bool:
    """Whether growth is probably under half of that in the latest wave's growth phase."""
    now = rt_fit.description.growth(rt_fit.estimate.last_informed)
    return bool((now < max(np.median(rt_fit.growth[-1]), 0) / 2).mean() > 0.8)


def size_doubt(rt_fit: RtFit, weight: float, severity: Any) -> Finding | None:
    """Why a final size may well be passed. `weight` is that of the members that give one."""
    series, levels = rt_fit.series, rt_fit.estimate.levels
    last, growth = rt_fit.estimate.last_informed, rt_fit.description.growth
    peak = levels[rt_fit.estimate.waves[-1].start_day :].max()
    if series.is_from_old_fit:
        return None
    if weight < _LEAST_WEIGHT:
        why = f"members with {1 - weight:.0%} of the weight give none"
    elif levels[last] > _MOST_OF_PEAK * peak:
        why = "the counts have not fallen far from their peak"
    elif (growth(last) > 0).mean() > _MOST_GROWTH and not quiet_spell(rt_fit):
        why = "the counts are not clearly falling"
    else:
        return None
    message = f"The final size is unsure, since {why}. The wave may well go on."
    return Finding("size-unsure", severity, message, summary=why)


def quiet_spell(rt_fit: RtFit) -> Finding | None:
    """Says so, where there are too few recent cases to speak of growth."""
    series = rt_fit.series
    days = max(_RECENT_DAYS, round(2 * rt_fit.generation_days))
    days = min(-(-days // series.step) * series.step, series.span)
    recent = series.daily()[-days:]
    if series.is_stock or np.isnan(recent).mean() > 0.5 or np.nansum(recent) >= _FEW_CASES:
        return None
    latest = series.dates[series.values > 0][-1]
    since = int((series.end - latest) / DAY)
    if not series.measure.is_count:
        message = f"The {series.measure.name} has been at or near zero for the last {days} days."
        return Finding("quiet", "note", message)
    # As reported, and not as rescaled for a denominator or a holiday.
    as_reported = replace(series, values=series.all_shares.reported)
    count = max(round(np.nansum(as_reported.daily()[-days:])), 1)
    message = (
        f"No case has been reported in the {since} days since {latest}."
        if since >= 14
        else f"Only {count} case{'s' * (count != 1)} in the last {days} days, the latest by "
        f"{latest}."
    )
    return Finding("quiet", "note", message)
