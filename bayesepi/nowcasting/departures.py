"""Whether the last counts depart from the trend of those before them, and where.

Ordinary counts are the smooth level of `levels.py`. A departure adds to its log one shape times a
normal coefficient, so every shape's Bayes factor has a closed form. The shapes say nothing of a
cause: an outage, a backlog and a place that stops reporting are all steps. The priors are
judgements, and benchmarks/faults.py measures what they miss and what they flag in vain.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayesepi.counts.series import trailing
from bayesepi.nowcasting.levels import log_bayes_factors

# The counts before a departure that tell what is ordinary, at the least.
LEAST_HISTORY = 7
# A departure may have begun this many days ago, or this many periods if that is longer.
_RECENT_DAYS, _RECENT_PERIODS = 21, 3
# The odds against a departure beforehand, and so the Bayes factor at which it is believed.
_ODDS_AGAINST = 20
# Far less evidence is worth a warning, as pairs of a Bayes factor and the factor by which it moves
# the last week: for daily counts, for longer periods, and for a fall that turns a rise.
_BY_DAY, _BY_PERIOD, _FALL_FROM_RISE = (1.2, 1.35), (1.2, 1.6), (0.7, 1.35)
# It must move the last week by this many cases too.
_LARGE_CASES = 10
# Blips are set aside one at a time, so that they do not pass for noise and hide a step.
_MOST_BLIPS, _LONGEST_BLIP_DAYS = 3, 10
# Standard deviations of the log factor of a fault, and of a true step; and of a true change in the
# daily growth rate.
_FAULT_SD, _STEP_SD, _TURN_SD = 2.0, 0.6, 0.1
# A small outbreak grows by clusters, so a true step may also add about this many cases a week.
_CLUSTER = 10
# Relative odds for each day on which a true step, or a true turn, may have begun. A fault in the
# last period alone has 1. One of n periods has n^(−2.5), since faults are soon mended.
_STEP_ODDS, _TURN_ODDS, _FAULT_POWER = 0.05, 0.15, -2.5
# Reports are more often late than counted twice, and a longer period has more room for a fault.
_RISE_ODDS, _LONG_PERIOD_ODDS = 0.3, 3
# The odds that reports are filling in, which takes at most these days and is never mended.
_FILLING_ODDS, _FILLING_DAYS = 0.3, 14
# Counts that repeat are a stuck feed if chance would repeat them less often than this.
_STUCK_CHANCE = 0.004


@dataclass(frozen=True)
class Rows:
    """`counts[i]` covers the `lengths[i]` days that end `ages[i]` days before the series does."""

    ages: np.ndarray
    lengths: np.ndarray
    counts: np.ndarray
    step: int

    def __getitem__(self, kept: np.ndarray | slice) -> "Rows":
        return Rows(self.ages[kept], self.lengths[kept], self.counts[kept], self.step)

    @property
    def recent_days(self) -> int:
        return max(_RECENT_DAYS, _RECENT_PERIODS * self.step)

    @property
    def weeks(self) -> np.ndarray:
        """Each row's week, or longer period, counted back from the end of the series."""
        return self.ages // max(7, self.step)

    @property
    def is_recent(self) -> np.ndarray:
        return self.ages - self.ages[-1] < self.recent_days


@dataclass(frozen=True)
class Departure:
    """`blips` marks rows that left the trend and came back. `run` marks the last, which have not.

    `real_chance` is that the run is a true change, and not a fault in reporting.
    """

    blips: np.ndarray
    run: np.ndarray
    real_chance: float = 0.0
    is_stuck: bool = False


def find_departure(rows: Rows) -> Departure:
    none = np.zeros(len(rows.counts), bool)
    if repeats := _stuck_rows(rows):
        return Departure(none, np.arange(len(none)) >= len(none) - repeats, is_stuck=True)
    blips = none.copy()
    for _ in range(_MOST_BLIPS + 1):
        kept = np.flatnonzero(~blips)
        if len(kept) <= LEAST_HISTORY:
            break
        blip, run, real_chance = _likeliest(rows[kept])
        if run.any():
            return Departure(blips, np.arange(len(none)) >= kept[run][0], real_chance)
        if not blip.any():
            break
        blips[kept[blip]] = True
    return Departure(blips, none)


def _stuck_rows(rows: Rows) -> int:
    """How many of the last counts copy the period, or the week, before them beyond chance."""
    for lag in {1, max(7 // rows.step, 1)}:
        is_same = rows.counts[lag:] == rows.counts[:-lag]
        repeats = int(trailing(is_same).sum())
        if not repeats or len(rows.counts) - repeats < LEAST_HISTORY + lag:
            continue
        # Poisson counts tie with about this chance. Rounded or smoothed ones have tied before.
        ties = 1 / np.sqrt(1 + 4 * np.pi * rows.counts[-repeats:])
        tied = is_same[:-repeats] & (rows.counts[lag:-repeats] > 0)
        if np.maximum(ties, tied.mean()).prod() < _STUCK_CHANCE:
            return repeats
    return 0


def _log_rates(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """With their Poisson variances. A count's own would let a zero pass for noise at any level."""
    rates = pd.Series(rows.counts / rows.lengths)
    usual = rates.rolling(rows.recent_days // rows.step, min_periods=1).mean()
    # Counts that have dwindled make a zero ordinary, however high they were before.
    latest = rates[rates > 0].rolling(3, min_periods=1).mean().reindex(rates.index).ffill()
    nearby = np.fmin(usual, latest).to_numpy()
    means = (rows.counts + nearby * rows.lengths) / 2
    return np.log((rows.counts + 0.5) / rows.lengths), 1 / (means + 0.5)


def _blip_shapes(rows: Rows) -> np.ndarray:
    """Any single row, and any recent run of rows, that has an ordinary one after it."""
    order, longest = np.arange(len(rows.counts)), max(_LONGEST_BLIP_DAYS // rows.step, 2)
    runs = [
        (order >= first) & (order < first + length)
        for first in order[1:]
        for length in range(1, longest + 1 if rows.is_recent[first] else 2)
        if first + length < len(order)
    ]
    return np.array(runs, float)


def _likeliest(rows: Rows) -> tuple[np.ndarray, np.ndarray, float]:
    """The rows of a blip, or else of a run with its chance of being real, or neither."""
    order = np.arange(len(rows.counts))
    firsts = order[rows.is_recent & (order >= LEAST_HISTORY)]
    periods, since = len(order) - firsts, (rows.ages[firsts - 1, None] - rows.ages).clip(0)
    steps = 1.0 * (since > 0)
    # Reports that are still filling in: nine tenths of the last period's are missing.
    filling = np.log(1 - 0.9 * since / since[:, -1:])
    daily = pd.Series(rows.counts / rows.lengths).rolling(LEAST_HISTORY).mean().to_numpy()
    step_variances = _STEP_SD**2 + _CLUSTER / (1 + 7 * daily[firsts - 1])
    blips, each = _blip_shapes(rows), np.ones(len(firsts))
    shapes = np.vstack([steps, filling, steps, since, blips])
    variances = np.hstack(
        [_FAULT_SD**2 * each, each, step_variances, _TURN_SD**2 * each, [_FAULT_SD**2] * len(blips)]
    )
    evidence, effects = log_bayes_factors(
        -rows.ages, *_log_rates(rows), shapes, variances, rows.lengths
    )
    of_runs, of_blips = evidence[: -len(blips)].reshape(4, -1), evidence[-len(blips) :]
    effects = effects[: -len(blips)].reshape(4, -1)
    fault_step, filling_in = 0, 1  # Their rows. Those of a true step and a true turn follow.
    of_runs[filling_in, effects[filling_in] < 0] = -np.inf  # Filling in can only lower the counts.

    none, strong = np.zeros(len(order), bool), np.log(_ODDS_AGAINST)
    for_run, for_blip = (special.logsumexp(logs, b=1 / logs.size) for logs in (of_runs, of_blips))
    if for_blip > max(for_run, strong):
        return blips[of_blips.argmax()] > 0, none, 0.0
    faults = 1 if rows.step == 1 else _LONG_PERIOD_ODDS
    odds = [
        faults * periods**_FAULT_POWER * np.where(effects[fault_step] > 0, _RISE_ODDS, 1),
        faults * _FILLING_ODDS * (periods > 1) * (since[:, -1] <= _FILLING_DAYS) / periods,
        np.full(len(firsts), _STEP_ODDS * rows.step),
        np.full(len(firsts), _TURN_ODDS * rows.step),
    ]
    weights = (np.array(odds) * np.exp(of_runs - of_runs.max())).ravel()
    weights /= weights.sum()
    moves = effects.reshape(-1, 1) * shapes[: -len(blips)]
    if for_run < np.log(_evidence_needed(rows, weights @ moves)):
        return none, none, 0.0
    fault_chance = weights.reshape(4, -1)[[fault_step, filling_in]].sum()
    fault_chance *= special.expit(for_run - strong)
    # A row is in the run if it is probably a tenth or more off its trend.
    return none, weights @ (np.abs(moves) > 0.1) > 0.5, float(1 - fault_chance)


def _evidence_needed(rows: Rows, moves: np.ndarray) -> float:
    """The Bayes factor for a warning. It is less where these changes in the log counts matter."""
    weeks = (rows.ages - rows.ages[-1]) // max(7, rows.step)
    rates = (rows.counts + 0.5) / rows.lengths
    last, on_trend = rates[weeks == 0].mean(), (rates * np.exp(-moves))[weeks == 0].mean()
    before = rates[weeks == weeks[weeks > 0].min(initial=weeks[0])].mean()
    usual = _BY_DAY if rows.step == 1 else _BY_PERIOD
    evidence, factor = _FALL_FROM_RISE if last < before < on_trend else usual
    low, high = np.sort([last, on_trend]) * rows.lengths[weeks == 0].sum()
    return evidence if high > max(factor * low, low + _LARGE_CASES) else _ODDS_AGAINST
