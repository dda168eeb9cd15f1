"""`auto`, the default: a blend whose members and weights follow the shape of the counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesepi.counts.table import Counts
from bayesepi.delays import Delay, as_delay
from bayesepi.delays.parsing import NO_DELAY
from bayesepi.modelling.base import Assignment, Model
from bayesepi.modelling.combination import Combination
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.auto.weights import circumstances
from bayesepi.models.curves.yan import FrontSkewed
from bayesepi.models.epidemic.model import Epidemic, calls_for_epidemic
from bayesepi.models.renewal.model import Renewal
from bayesepi.models.weekly.climatology import Climatology
from bayesepi.models.weekly.damped import DampedGrowth, last_growth
from bayesepi.models.weekly.leading import mean_weeks_lent
from bayesepi.models.weekly.learnt import constants
from bayesepi.models.weekly.outside.model import Outside
from bayesepi.models.weekly.panel import YEAR
from bayesepi.models.weekly.pretrained.model import Pretrained
from bayesepi.models.weekly.seasonal.model import LEAST_DAYS, Seasonal
from bayesepi.models.weekly.trend.model import Trend

# A model of one outbreak costs a run of the sampler for each location. So it fades out between
# these days of one series, and these location-weeks in all.
_YOUNG_DAYS, _FEW_WEEKS = (70, 141), (150, 400)
# How far `renewal` stays in where a delay was given, since no other member reads one.
_WITH_DELAY = 0.25
# Past years tell what is usual in a location's own counts from between these many.
_CLIMATE_YEARS = (2, 3)
# An outside member's weight, against all of bayesepi's own.
_OUTSIDE_WEIGHT = 0.5
# That of `epidemic` against all the others, where the counts call for it.
_EPIDEMIC_WEIGHT = 1.0


@dataclass(frozen=True, kw_only=True, repr=False)
class Auto(Combination):
    """The default: a blend of unlike models, with weights learnt from other epidemics.

    Parameters
    ----------
    delay : Delay or str, optional
        From infection to report. Without it, Rt is by date of report.
    members : list of str, path or callable
        Outside forecasters to blend in: 'chronos-2' or a folder that holds it; a file with the
        columns `location, date, quantile, value`; or a function that returns such a table, from
        one of the weekly totals so far and a number of weeks. One gets a third of the weight.
    streams : mapping of str to Link, Delay or str
        As in `Epidemic`, which gives Rt where the counts have streams, flows or interventions.

    Examples
    --------
    >>> [member.model.name for member in be.Auto().plan(be.example("sars-2003"))]
    ['renewal', 'front-skewed', 'trend', 'pretrained', 'damped-growth']
    """

    name = "auto"
    definition = 3
    has_own_r = False
    uses_leading = True
    blends = True
    delay: Delay | str | None = None
    members: Any = ()
    streams: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        is_many = isinstance(self.members, list | tuple)
        object.__setattr__(self, "members", tuple(self.members) if is_many else (self.members,))

    def saved_options(self) -> dict[str, Any]:
        """A function is saved by its name. What it gave is saved with its member."""
        members = [Outside(source=one).label if callable(one) else one for one in self.members]
        return self.options() | ({"members": members} if members else {})

    def spread_delay(self) -> Delay:
        return NO_DELAY if self.delay is None else as_delay(self.delay)

    def members_for(self, counts: Counts) -> list[Assignment]:
        effects = constants()["weights"]
        own = [
            Assignment(one.model, one.locations, one.weight(effects), one.reason)
            for one in candidates(counts, self.delay)
            if one.fitness > 0
        ]
        everywhere, why = tuple(counts.locations), "an outside forecaster, which is not Bayesian"
        return _with_epidemic(own, counts, Epidemic(delay=self.delay, streams=self.streams)) + [
            Assignment(Outside(source=source), everywhere, _OUTSIDE_WEIGHT, why)
            for source in self.members
        ]


def _with_epidemic(others: list[Assignment], counts: Counts, model: Epidemic) -> list[Assignment]:
    """It comes first, so that Rt is its own."""
    if not (calls_for_epidemic(counts) or model.streams):
        return others
    why = "infections, as all the streams, regions and effects show them"
    return [
        replace(one, weight=_EPIDEMIC_WEIGHT, reason=why) for one in model.plan(counts)
    ] + others


@dataclass(frozen=True)
class Candidate:
    """`fitness`, from 0 to 1, is how far the model applies to these counts at all.

    `afforded` is how far its cost allows it, among many locations.
    """

    model: Model
    locations: tuple[str, ...]
    fitness: float
    circumstances: np.ndarray
    reason: str
    afforded: float = 1.0

    def weight(self, effects: Mapping[str, Sequence[float]]) -> float:
        odds = self.fitness * np.exp(self.circumstances @ effects[self.model.name])
        # This scales its share, where scaling large odds would keep it in until the last moment.
        return float(odds * self.afforded / (1 + odds * (1 - self.afforded)))


def candidates(counts: Counts, delay: Delay | str | None = None) -> list[Candidate]:
    fitted, local, steady = [series.for_fitting() for series in counts], [], []
    weeks = np.array([series.span for series in fitted]) / 7
    least = _WITH_DELAY * (delay is not None)
    few = max(1 - _ramp(weeks.sum(), *_FEW_WEEKS), least)
    for series in fitted:
        young = max(1 - _ramp(series.span, *_YOUNG_DAYS), least)
        if not young * few or series.step > 7:
            continue
        level, here = Timeline(series).level, (series.location,)
        alone = circumstances(series.span / 7, 1, level / 7 if series.is_stock else level)
        if not series.is_stock:
            renewal = Renewal(delay=delay or "none")
            # The blend's weights and widths were learnt with the curve's own tail.
            curve = FrontSkewed(priors={"pace": 1})
            wave = young * _one_wave(level) * _turning(level) * series.measure.is_count
            local += [
                Candidate(renewal, here, young, alone, "a young outbreak's latest growth", few),
                Candidate(curve, here, wave, alone, "the counts so far form one wave", few),
            ]
        steady.append(
            Candidate(DampedGrowth(), here, young, alone, "the present Rt, fading to 1", few)
        )
    growth = "growth as it has carried on in these counts"
    if len(fitted) > 1:
        growth += f", pooling {len(fitted)} locations"
    if counts.signals:
        growth += ", with the leading signal" + "s" * (len(counts.signals) > 1)
    seasons = _ramp(7 * (weeks.mean() + mean_weeks_lent(counts)), LEAST_DAYS, 3 * LEAST_DAYS)
    seasons *= all(series.step <= 7 for series in fitted)
    years = _ramp(weeks.mean() / YEAR, *_CLIMATE_YEARS)
    everywhere, pooled = tuple(counts.locations), circumstances(weeks.mean(), len(fitted))
    return [
        *local,
        Candidate(Trend(), everywhere, 1, pooled, growth),
        Candidate(
            Pretrained(), everywhere, 1, pooled, "a neural network taught by other epidemics"
        ),
        Candidate(Seasonal(), everywhere, seasons, pooled, "the same weeks of past years"),
        Candidate(Climatology(), everywhere, years, pooled, "its own past years, months ahead"),
        *steady,
    ]


def _ramp(value: float, low: float, high: float) -> float:
    """From 0 to 1, with no corner at either end."""
    share = float(np.clip((value - low) / (high - low), 0, 1))
    return share**2 * (3 - 2 * share)


def _one_wave(level: np.ndarray) -> float:
    """How far the counts rise or fall as a wave does, with no deep dip between two highs."""
    rim = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1])
    is_whole = 1 - _ramp(np.max(((rim - 3) / level) * (rim > 0.1 * level.max())), 1.5, 2.5)
    # A curve would read its peak into counts that show no part of a wave.
    is_wave = max(_ramp(level.max() / level[0], 4, 8), _ramp(level.max() / level[-1], 2, 4))
    return max(is_whole * is_wave, 1 - _ramp(len(level), 10, 21))


def _turning(level: np.ndarray) -> float:
    """Low while fast growth shows no sign of ending, when a curve's peak is only its prior."""
    before, now = last_growth(level)
    next_week = now - max(before - now, 0)
    return 1 - 0.9 * _ramp(next_week, 0.5, 1.5)
