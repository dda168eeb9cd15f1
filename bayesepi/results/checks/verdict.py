"""The chance of growth, where the counts allow two readings or contradict the model."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from bayesepi.counts.dated_facts import excluding
from bayesepi.counts.history import totals_every
from bayesepi.counts.series import Series
from bayesepi.findings import Finding

# The chances of growth beyond which it is probably growing, or probably shrinking.
LIKELY, UNLIKELY = 0.7, 0.3
# A plain rise or fall is by this factor, and chance would give it less often than this.
_PLAIN_FACTOR, _BY_CHANCE = 1.25, 0.01
# A few cases are set against this many earlier weeks, since one week of none shows little.
_QUIET_WEEKS = 8
# Two chances of growth that are this far apart must lie well to either side of a half.
_DISPUTE = 0.6


class Verdict(NamedTuple):
    """`rivals` are the two chances of growth that `chance` averages, if they point different ways.

    The first takes the last counts at face value.
    """

    chance: float
    rivals: tuple[float, float] | None = None
    finding: Finding | None = None


def _direction(chance: float) -> int:
    return int(chance >= LIKELY) - int(chance <= UNLIKELY)


def verdict_on(series: Series, chance: float, by_rt_model: float, is_quiet: bool) -> Verdict:
    """From the chances of growth by the headline's model, and by the Rt model, which may be it."""
    if (surprise := series.surprise) is not None and surprise.has_two_readings:
        if_real = surprise.growing_if_real
        if_fault = chance if surprise.is_set_aside else surprise.growing_if_fault
        mean = surprise.real_chance * if_real + (1 - surprise.real_chance) * if_fault
        agree = _direction(if_real) == _direction(if_fault) and not is_quiet
        return Verdict(mean, None if agree else (if_real, if_fault))
    if abs(chance - by_rt_model) > _DISPUTE:
        message = (
            "Read without this model's mechanism, the latest counts give a chance of growth of "
            f"{by_rt_model:.0%}. The model may not suit them: compare it with auto."
        )
        finding = Finding("disputed-growth", "warning", message, remedy="`model='auto'`")
        if series.is_from_old_fit:
            return Verdict(chance, None, finding)
        return Verdict((chance + by_rt_model) / 2, (by_rt_model, chance), finding)
    return Verdict(chance) if series.is_from_old_fit else _against_counts(series, chance, is_quiet)


def _against_counts(series: Series, chance: float, is_quiet: bool) -> Verdict:
    days = max(series.step, 7)
    totals = totals_every(series.adjusted().filled().pooled(), days, series.end)
    move = _plain_move(totals.to_numpy())
    if not move or not (move == -_direction(chance) or (is_quiet and move > 0)):
        return Verdict(chance)
    by_counts = float(move > 0)
    before, last = (series.measure.spell_count(total, days) for total in totals.iloc[-2:])
    dates = series.dates[series.dates > series.end - np.timedelta64(days, "D")]
    remedy, summary = excluding(series, dates), "the model goes against the last counts"
    message = (
        f"The counts went from {before} to {last} in the last {days} days, which the "
        f"model takes for noise. The chance of growth is midway between the two. If those counts "
        f"are wrong, give {remedy}."
    )
    finding = Finding("against-counts", "warning", message, tuple(dates), remedy, summary)
    return Verdict((chance + by_counts) / 2, (by_counts, chance), finding)


def _plain_move(weeks: np.ndarray) -> int:
    """1 or −1 if the last week, and the last two, are plainly above or below those before."""
    if len(weeks) < 2:
        return 0
    weeks, pair = weeks.round(), min(2, len(weeks) // 2)
    last, before = weeks[-1], weeks[-2]
    two_weeks = np.sign(weeks[-pair:].sum() - weeks[-2 * pair : -pair].sum())
    # Given their sum, each case is equally likely to fall in any of the weeks.
    if two_weeks < 0 and last * _PLAIN_FACTOR < before:
        return -int(bdtr(last, int(last + before), 0.5) < _BY_CHANCE)
    if two_weeks > 0 and last > _PLAIN_FACTOR * before:
        for earlier in (weeks[-2:-1], weeks[-1 - _QUIET_WEEKS : -1]):
            share = len(earlier) / (len(earlier) + 1)
            if bdtr(earlier.sum(), int(last + earlier.sum()), share) < _BY_CHANCE:
                return 1
    return 0
