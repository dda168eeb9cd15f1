"""How unusual a count is: its posterior predictive, and the evidence of the period before it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesepi.models.alerts.baseline import Baselines
from bayesepi.models.alerts.history import YEAR, History

# The usual chance of an alert in ordinary times, for each series and period.
FALSE_ALARMS = 0.01
# A baseline needs this many earlier counts.
LEAST_COUNTS = 8
# Gauss–Hermite points and weights, for the doubt about the dispersion.
_NODES, _WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6
# Evidence is pooled as is best for an outbreak that adds this many sds to two periods.
_OUTBREAK_SDS = 2.0
# What the earlier period counts for, by its own sds. One that is far out has had its alert, and
# counts for less again, or every outbreak would be followed by a false one.
_EARLIER_SDS = (-8, 2.5, 4), (-8, 2.5, 1.25)
# A level that fell by this much, within these years, may come back at any time: once a year.
_FALL, _FALL_YEARS = -0.4, 4
_GRID = np.linspace(-5, 12, 120)


class Predictive(NamedTuple):
    """A mixture of negative binomials."""

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @property
    def mean(self) -> float:
        return float(self.weights @ self.means)

    def at_least(self, counts: np.ndarray) -> np.ndarray:
        extra = self.variances / self.means - 1
        tails = special.betainc(counts[:, None].clip(1e-9), self.means / extra, extra / (1 + extra))
        return np.where(counts > 0, tails @ self.weights, 1).clip(1e-300, 1)

    def scores(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chance of at least each count, and its normal score, from the middle of its step."""
        tails = self.at_least(counts)
        middles = (tails + self.at_least(counts + 1)) / 2
        return tails, -special.ndtri(middles.clip(max=1 - 1e-12))

    def grid(self) -> np.ndarray:
        """Whole counts, evenly spaced in their square root, from far below it to far above."""
        spread = np.sqrt(self.variances / self.means).max() / 2
        roots = np.sqrt(self.means[:, None][[0, -1]]) + spread * _GRID
        return np.unique(np.append(roots.clip(0) ** 2, 0).round())


@dataclass(frozen=True)
class Judgement:
    """In effective counts. A count over `threshold` is an alert. `band` is the predictive's 95%."""

    observed: float
    expected: float
    band: tuple[float, float]
    threshold: float
    probability: float
    is_settled: bool


def _bonus(earlier_score: np.ndarray) -> np.ndarray:
    """What the earlier period adds to a count's normal score, by the Shiryaev–Roberts statistic."""
    log_ratio = _OUTBREAK_SDS * (np.interp(earlier_score, *_EARLIER_SDS) - _OUTBREAK_SDS / 2)
    return np.logaddexp(0, log_ratio) / _OUTBREAK_SDS


def judge(history: History, tested: np.ndarray, false_alarms: float) -> dict[int, Judgement]:
    """For each of these rows that has enough before it."""
    tested = tested[history.earlier(tested).sum(axis=1) >= LEAST_COUNTS]
    if not len(tested):
        return {}
    fits = Baselines.fit(history, tested)
    return {int(row): _Fit(fits, n, row).judge(false_alarms) for n, row in enumerate(tested)}


class _Fit:
    """The baseline for one row."""

    def __init__(self, fits: Baselines, number: int, row: int) -> None:
        self.fits, self.number, self.row, self.history = fits, number, row, fits.history
        self.means, self.extra = np.exp(fits.logs[number]), fits.extras[number]
        self.ages = self.history.days[row] - self.history.days

    def predictive(self, rows: np.ndarray) -> Predictive:
        """Of these rows' total."""
        fits, n, means = self.fits, self.number, self.means[rows]
        terms = means @ fits.design[n, rows] / means.sum()
        doubt = terms @ fits.covariance[n] @ terms + self.history.offset_errors[rows].max() ** 2
        doubt, size = min(doubt, 2), np.log(means.mean() / fits.usual[n, 0])
        sd = np.sqrt([1, size] @ fits.dispersion_covariance[n] @ [1, size])
        extra = means @ self.extra[rows] / means.sum() * np.exp(min(sd, 2) * _NODES)
        factors, chances = self._levels(rows[0])
        totals = np.repeat(means.sum() * np.exp(doubt / 2) * factors, len(_NODES))
        variances = totals * (1 + np.tile(extra, len(factors))) + totals**2 * np.expm1(doubt)
        return Predictive(np.outer(chances, _WEIGHTS).ravel(), totals, variances)

    def _levels(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The present level and, after a fall, the one before it, each with its chance.

        A return is then seen within a period or two, and not after half a year of alerts.
        """
        fall, day = (part[self.number] for part in self.fits.last_steps)
        if fall > _FALL or self.history.days[row] - day > _FALL_YEARS * YEAR:
            return np.ones(1), np.ones(1)
        factors, switch = np.exp([0, -fall]), self.history.series.step / YEAR
        chances = np.array([1 - switch, switch])
        for earlier in np.flatnonzero(self.ages[:row] < YEAR / 2):
            means, count = self.means[earlier] * factors, self.history.counts[earlier]
            deviances = special.xlogy(count, count / means) - count + means
            chances = special.softmax(np.log(chances) - deviances / (1 + self.extra[earlier]))
            chances = chances + switch * (chances[::-1] - chances)
        return factors, chances

    def _correlation(self) -> float:
        """Between a past count's error and those just before it, less what chance may give."""
        ordinary, days = self.fits.ordinary[self.number], self.history.days
        errors = (
            ordinary * (self.history.counts - self.means) / np.sqrt(self.means * (1 + self.extra))
        )
        totals = np.append(0, errors.cumsum())
        before = totals[:-1] - totals[np.searchsorted(days, days - self.history.recent_days)]
        correlation = errors @ before / np.sqrt((errors @ errors) * (before @ before) + 1e-9)
        return float(np.clip(correlation - ordinary.sum().clip(1) ** -0.5, 0, 0.9))

    def judge(self, false_alarms: float) -> Judgement:
        observed, now = self.history.counts[self.row], self.predictive(np.array([self.row]))
        counts = np.union1d(now.grid(), observed)
        tails, scores = now.scores(counts)
        chances = tails
        if len(recent := np.flatnonzero((self.ages > 0) & (self.ages <= self.history.recent_days))):
            chances = self._pooled(tails, scores, recent)
        chances[0] = 1  # No case is no alert, however rare the disease and high the period before.
        is_alert = chances <= false_alarms
        first = int(is_alert.argmax()) if is_alert.any() else len(counts) - 1
        between = np.interp(
            -np.log(false_alarms), -np.log(chances[[first - 1, first]]), counts[[first - 1, first]]
        )
        lower, upper = np.interp([0.025, 0.975], 1 - tails, counts)
        threshold = np.clip(np.ceil(between) - 1, counts[first - 1], counts[first] - 1e-6)
        scale = self.history.scale
        return Judgement(
            observed / scale,
            now.mean / scale,
            (np.floor(lower) / scale, np.floor(upper) / scale),
            float(threshold) / scale,
            float(chances[counts == observed][0]),
            bool(self.fits.is_settled[self.number]),
        )

    def _pooled(self, tails: np.ndarray, scores: np.ndarray, recent: np.ndarray) -> np.ndarray:
        """For each count: the chance that score + bonus(these rows' score) is as high by chance."""
        before = self.predictive(recent)
        totals = np.union1d(before.grid(), seen := self.history.counts[recent].sum())
        earlier_tails, earlier_scores = before.scores(totals)
        masses, bonuses = -np.diff(earlier_tails, append=0), _bonus(earlier_scores)
        # With each earlier total, the score that this period would need, and the chance of that.
        needed = scores[:, None] + bonuses[totals == seen] - bonuses
        reached = tails[np.searchsorted(scores, needed - 1e-9).clip(max=len(tails) - 1)]
        if correlation := self._correlation():  # By a Gaussian copula.
            shifted = special.ndtri(reached) + correlation * earlier_scores.clip(-6, 6)
            reached = special.ndtr(shifted / np.sqrt(1 - correlation**2))
        return np.minimum.accumulate(reached @ masses).clip(1e-300, 1)
