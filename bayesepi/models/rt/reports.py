"""One location's counts and delays, as the Rt model takes them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesepi.blocks.delays import generation_from_lag_0
from bayesepi.blocks.parameters import OpenModel
from bayesepi.counts.series import Series
from bayesepi.counts.shares import Shares
from bayesepi.kernels.observation import period_sums
from bayesepi.modelling.base import Model
from bayesepi.modelling.daily import imported_infections, without_backlogs
from bayesepi.models.rt.priors import TRICKLE

# Knots are a day apart, unless that would make more of them, or more lags, than this. The
# filter's cost grows with the knots, and with the square of the lags.
_MOST_KNOTS, _MOST_LAGS = 400, 45
# A long history alone moves knots at most this many days apart, or a reporting period if longer.
_WIDEST_SPACING = 3


@dataclass(frozen=True)
class Reports:
    """Count i covers the `lengths[i]` days that end on day `ends[i]`. The last day is `span` − 1.

    `imports` holds imported infections for each day up to that one, and may start earlier.
    With `shares`, `counts` are corrected for late reports. The likelihood is then of
    `shares.reported`, whose mean is only that share of the full count.
    """

    counts: np.ndarray
    ends: np.ndarray
    lengths: np.ndarray
    span: int
    generation: np.ndarray
    delay: np.ndarray
    imports: np.ndarray
    shares: Shares | None = None
    unsure_days: int = 0

    @property
    def mean_delay(self) -> float:
        return float(self.delay @ np.arange(len(self.delay)))

    @property
    def mean_generation(self) -> float:
        return float(self.generation @ np.arange(len(self.generation)))

    @cached_property
    def usual_length(self) -> int:
        return int(np.median(self.lengths))

    @property
    def memory(self) -> int:
        """The days of infections that bear on a later day's, or on a count."""
        return max(len(self.generation), len(self.delay) + int(self.lengths.max()))

    @cached_property
    def spacing(self) -> int:
        # Counts for whole weeks say little about single days, and so need half the knots.
        for_length = self.span / _MOST_KNOTS * (2 if self.usual_length > 1 else 1)
        widest = max(self.usual_length, _WIDEST_SPACING)
        return int(np.ceil(max(min(for_length, widest), self.memory / _MOST_LAGS)))

    @cached_property
    def knots(self) -> np.ndarray:
        """Their days: from the infections behind the first count, to the last day."""
        count = int(np.ceil((self.span - 1 + self.mean_delay) / self.spacing)) + 1
        return self.span - 1 - self.spacing * np.arange(count)[::-1]

    @property
    def last_informed(self) -> int:
        # A period's count says most about its middle.
        unseen = round(self.mean_delay) + (self.usual_length - 1) // 2 + self.unsure_days
        return max(self.span - 1 - unseen, 0)

    def infectiousness_from_outside(self, days: np.ndarray) -> np.ndarray:
        """Σ w(k) imports(t − k) on these days, with the `TRICKLE`. The last imports go on."""
        imports = np.append(self.imports[::-1], 0.0)
        back = self.span - 1 - days + np.arange(len(self.generation))[:, None]
        return TRICKLE + self.generation @ imports[back.clip(0, len(imports) - 1)]

    def r_positions(self, days: np.ndarray) -> np.ndarray:
        """Where these days' R lies, in knots from the first. Days to come go on past the last."""
        # Where knots are further apart than a generation, R belongs to the days before its knot.
        earlier = max(self.spacing - self.mean_generation, 0) / 2
        last = np.maximum(days, self.span - 1)
        return (np.minimum(days + earlier, last) - self.knots[0]) / self.spacing


def _trimmed(pmf: np.ndarray) -> np.ndarray:
    """With the last thousandth of the tail on one day, since the filter's cost grows with it."""
    length = int(np.searchsorted(np.cumsum(pmf), 0.999)) + 1
    return np.append(pmf[: length - 1], pmf[length - 1 :].sum()) / pmf.sum()


def reports_of(model: Model, series: Series) -> Reports:
    """With each delay at its median parameters. R's uncertainty from those is added afterwards."""
    delay, time = model.spread_delay(), model.generation_time_for(series).fixed()
    generation = generation_from_lag_0(OpenModel(), time)
    known = series.select(series.known)
    ends = series.day_of(known.dates)
    if series.is_stock:
        counts, lengths = known.values, np.ones(len(ends), dtype=int)
    else:
        lengths = np.minimum(known.days, ends + 1)
        counts = period_sums(without_backlogs(series.daily(), series), ends, lengths)
    imports = imported_infections(series, round(delay.mean))
    delay_pmf = _trimmed(delay.probabilities())
    shares = None
    if known.shares is not None and not series.is_stock:
        # Scaled as the counts were, where a backlog has been moved.
        reported = known.shares.reported * (counts + 1e-9) / (known.values + 1e-9)
        shares = replace(known.shares, reported=reported)
    delays = _trimmed(generation), delay_pmf
    return Reports(counts, ends, lengths, series.span, *delays, imports, shares, series.unsure_days)
