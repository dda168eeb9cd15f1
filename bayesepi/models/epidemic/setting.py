"""All that is known before any parameter: the regions, their streams, the knots and exposures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesepi.blocks.delays import pmf_length
from bayesepi.counts.series import DAY, Series
from bayesepi.errors import InputError
from bayesepi.modelling.base import Model
from bayesepi.modelling.describing.results import Scenario
from bayesepi.modelling.scopes.scope import Axis
from bayesepi.models.epidemic.effects import Intervention, RtEffect
from bayesepi.models.epidemic.layout import Region, StreamPlan, identifiers, lay_out
from bayesepi.priors import LogNormal, Normal

# Past so many knots they are spaced more widely, since a dense mass matrix costs their square.
_MOST_KNOTS, _MOST_DRIFT_KNOTS = 160, 40


def spacings(days: int) -> tuple[int, int]:
    """The days between the knots of growth, and between those of a drift."""
    return max(7, days // _MOST_KNOTS), max(14, days // _MOST_DRIFT_KNOTS)


class Setting:
    """`days` run from `start`, before the first infections in any region, to the last report."""

    def __init__(
        self,
        model: Model,
        every: list[Series],
        plans: dict[str, StreamPlan],
        effects: Sequence[RtEffect],
        damping_days: float,
    ) -> None:
        self.model, self.effects, self.plans = model, effects, plans
        self.regions, self.days = lay_out(every, self.plans)
        self.start = self.regions[0].calendar.start - DAY * self.regions[0].offset
        self.axis = Axis("location", [series.location for series in every])
        self.spacing, self.drift_spacing = spacings(self.days)

        generation_time = model.generation_time_for(every[0])
        self.generation_days = generation_time.mean
        self.seeding = max(pmf_length(generation_time), *(one.lags for one in self.plans.values()))
        step = np.sqrt(self.spacing / 7 / self.generation_days)
        self.volatility = LogNormal.around(0.08 * step, 0.6)
        self.regional_volatility = LogNormal.around(0.025 * step, 0.7)
        # A log R of about 0.25 ± 0.8.
        self.first_growth = Normal(0.25 / self.generation_days, 0.8 / self.generation_days)
        # Growth returns to 0, but with interventions to its first rate: if it faded by itself, it
        # would take the credit from them.
        self.lasting_share = float(any(isinstance(effect, Intervention) for effect in effects))
        self.persistence = np.exp(-self.spacing / damping_days)

        self.effect_keys = list(identifiers(effect.name for effect in effects).values())
        self.past_exposures = [
            self.exposures(region, self.dates(region)) for region in self.regions
        ]
        ranges = np.max([np.ptp(own, axis=1) for own in self.past_exposures], axis=0)
        self.exposure_ranges = np.where(ranges > 0, ranges, 1)

    def dates(self, region: Region) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.start + DAY * np.arange(region.offset, self.days))

    def knots(self, days: int, spacing: int) -> np.ndarray:
        """Their dates, from the first day to beyond this many."""
        return self.start + DAY * np.arange(0, days + spacing - 1, spacing)

    def are_counts(self, plan: StreamPlan) -> bool:
        """Whether both this stream and the main one are counts."""
        every = (stream for region in self.regions for stream in region.streams)
        main = self.regions[0].streams[0].plan
        return all(one.series.measure.is_count for one in every if one.plan in (plan, main))

    def exposures(
        self, region: Region, dates: pd.DatetimeIndex, scenario: Scenario | None = None
    ) -> np.ndarray:
        """As (effects, days)."""
        rows, scenario = np.zeros((len(self.effects), len(dates))), scenario or Scenario()
        start = region.calendar.end + DAY if scenario.start is None else scenario.start
        for row, effect in zip(rows, self.effects, strict=True):
            if isinstance(effect, Intervention) and effect.name == scenario.move:
                effect = effect.moved(start)
            given = np.asarray(effect.exposure(region.calendar.location, dates), float)
            if given.shape != row.shape or not np.isfinite(given).all():
                raise InputError(f"The exposure of {effect.name!r} must be a number for each date.")
            row[:] = np.where((dates >= start) & (effect.name == scenario.lift), 0, given)
        return rows
