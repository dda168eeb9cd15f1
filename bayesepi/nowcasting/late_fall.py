"""Whether the last counts fall more abruptly than transmission could explain.

Three hypotheses are compared by their marginal likelihood, each as a factor on a smooth level: that
nothing has changed; that the counts have truly fallen; and that the last reports are incomplete. A
sudden drop that has lasted a week counts as true. The priors below are judgements, not estimates.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesepi.counts.series import Series
from bayesepi.nowcasting.levels import draw_levels, log_evidence

_DRAWS = 1000
# Nine of each weekday, or half a year of weeks, to learn the noise from; and the fewest periods.
_HISTORY_DAYS, _HISTORY_PERIODS, _LEAST_HISTORY = 63, 26, 7
# Prior probabilities that growth has slowed, that the counts have dropped for good, and that the
# last reports are incomplete.
_P_SLOWDOWN, _P_DROP, _P_LATE = 0.15, 0.03, 0.05
# A grid for the fall in the daily growth rate, and the mean of its exponential prior.
_SLOWDOWNS, _MEAN_SLOWDOWN = np.array([0.03, 0.06, 0.1, 0.14, 0.18, 0.23, 0.29, 0.36]), 0.04
# A slowdown reaches the reports gradually, since delays vary by about this many days.
_SMEAR_DAYS = 3
# A grid for the share of the last period that has been reported, if it is incomplete.
_LAST_SHARES = (0.02, 0.05, 0.1, 0.16, 0.24, 0.33, 0.44, 0.56)
# A period that is over this many days from the end is taken as complete.
_LONGEST_DELAY = 14


@dataclass(frozen=True)
class LateFall:
    """The probability that the last periods are incomplete, and draws of them on the old trend."""

    probability: float
    on_trend: np.ndarray


def _may_have_fallen(rates: np.ndarray, lag: int) -> bool:
    """Whether the last rate is a fifth below the fortnight's peak. Most series stop here."""
    return bool(rates[-1] < 0.8 * rates[-2 * lag - 1 :].max())


def _hypotheses(series: Series) -> tuple[np.ndarray, np.ndarray, int]:
    """Each hypothesis's factor on each period, its prior, and how many are of late reports.

    Those come first.
    """
    ages = series.span - 1 - series.day_of(series.dates)
    middles, step = ages + (series.days - 1) / 2, series.step
    lengths = [
        days for days in (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, _LONGEST_DELAY) if days % step == 0
    ]
    late, dropped = list[np.ndarray](), list[np.ndarray]()
    for days, last in itertools.product(lengths or [step], _LAST_SHARES):
        (dropped if days >= max(7, step + 1) else late).append(np.where(ages < days, last, 1))
        # Reports fill in linearly or quadratically with age. The longer that takes, the smaller
        # the last period's share must be.
        remaining = (1 - ages / days).clip(0)
        late += [1 - (1 - last) * remaining**power for power in (1, 2)] * (
            step < days and last < 1.4 / days
        )
    starts = range(max(step, 3), _LONGEST_DELAY + 4)
    since = [(start - middles).clip(0) for start in starts]
    effective_days = [days + _SMEAR_DAYS * np.expm1(-days / _SMEAR_DAYS) for days in since]
    effective_days += since * (step == 1)  # Daily counts can show a sudden slowdown too.
    slowed = [np.exp(-slowdown * days) for slowdown in _SLOWDOWNS for days in effective_days]
    # A daily fall that has kept its pace for a week is believed, however steep it is.
    means = np.resize(
        [np.inf if start >= 7 and step == 1 else _MEAN_SLOWDOWN for start in starts],
        len(effective_days),
    )
    # A table of weeks often ends with the week that is still running.
    p_late = _P_LATE * (1 if step == 1 else 3)
    priors = [
        np.full(len(late), p_late) / len(late),
        np.full(len(dropped), _P_DROP) / len(dropped),
        _P_SLOWDOWN * special.softmax((-_SLOWDOWNS[:, None] / means).ravel()),
        [1 - p_late - _P_DROP - _P_SLOWDOWN],
    ]
    return np.array([*late, *dropped, *slowed, np.ones(len(ages))]), np.hstack(priors), len(late)


def find_late_fall(series: Series, rng: np.random.Generator) -> LateFall | None:
    """`series` is pooled, and has a count for each row."""
    history_days = max(_HISTORY_DAYS, _HISTORY_PERIODS * series.step)
    series = series.select(series.day_of(series.dates) >= series.span - history_days)
    counts, lengths, days = series.values, series.days * 1.0, series.day_of(series.dates)
    if len(counts) <= _LEAST_HISTORY or not _may_have_fallen(counts / lengths, 7 // series.step):
        return None
    factors, priors, late_count = _hypotheses(series)
    evidence = log_evidence(days, np.log((counts + 0.5) / lengths / factors), 1 / (counts + 0.5))
    late, weights = factors[:late_count], special.softmax(evidence + np.log(priors))[:late_count]
    if weights.sum() < 0.5:
        return None
    # A period is set aside if a tenth or more of it is probably missing.
    suspect = min(int((weights @ late / weights.sum() < 0.9).sum()), len(counts) - _LEAST_HISTORY)
    earlier = np.append(counts[:-suspect], np.full(suspect, np.nan))
    no_error = np.zeros((_DRAWS, len(days)))
    log_levels = draw_levels(days, earlier, lengths, no_error[0], no_error, rng)[0][:, -suspect:]
    on_trend = rng.poisson(np.exp(log_levels.clip(max=30)) * lengths[-suspect:])
    return LateFall(float(weights.sum()), np.maximum(on_trend, counts[-suspect:]))
