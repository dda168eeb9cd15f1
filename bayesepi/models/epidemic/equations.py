"""The equations of `Epidemic`, for a region l and a stream s.

    growth       r(l, t) = a shared weekly walk + the region's own
    Rt           R(l, t) = (the R that goes with r) × exp Σ coefficient(e, l) exposure(e, l, t)
    infections   I(l, t) = R(l, t) Σ w(k) I(l, t − k)
    a stream     m(s, l, t) = share(s, l) exp(drift(s, l, t)) Σ d(s, l, k) I(l, t − k)

As in `Renewal`, the walks are of growth rates, which the counts pin down whatever the generation
time w is. Infections are counted in the main series' unit, so its share is 1.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.blocks.delays import mean_days, partial_sums, survival
from bayesepi.counts.streams import OCCUPANCY, WASTEWATER
from bayesepi.modelling.describing.results import Scenario
from bayesepi.modelling.observation.concentration import Concentration
from bayesepi.modelling.observation.effects import Backlogs, Effect, Weekdays
from bayesepi.modelling.observation.incidence import Incidence
from bayesepi.modelling.observation.prevalence import Prevalence
from bayesepi.modelling.observation.stream import MAIN, Observed, StreamScope
from bayesepi.modelling.reproduction import implied_rt, renewed
from bayesepi.modelling.scopes.scope import Axis, Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.epidemic import reparameterisation
from bayesepi.models.epidemic.layout import LocalStream, Region, StreamPlan, crude_log_ratio
from bayesepi.models.epidemic.links import FOLLOWS
from bayesepi.models.epidemic.setting import Setting
from bayesepi.priors import POSITIVE, Bounds, Fixed, LogNormal, Normal, Prior

# Of a stream's noise, these are the same in every region.
_SHARED = ("weekday_spread", "weekdays", "outlier_share", "stock_error_days", "stock_churn")


@dataclass
class Outcome:
    """One region's run. `infections` begin with the seeds. The rest are by stream or by effect."""

    infections: Array
    coefficients: list[Array]
    shares: dict[str, Array] = field(default_factory=dict)
    # The expected values, had there been no drift.
    steady: dict[str, Array] = field(default_factory=dict)
    observed: dict[str, Observed] = field(default_factory=dict)


class Equations:
    """Making one declares what the regions share, and `run` then declares one region."""

    def __init__(self, setting: Setting, scope: Scope, days: int) -> None:
        self.setting, self.scope, self.days = setting, scope, days
        self.is_pooled = len(setting.regions) > 1
        self.knots = Axis("knot", setting.knots(days, setting.spacing)[1:])
        self.first_growth = scope.sample("initial_growth_rate", setting.first_growth)
        self.volatility = scope.sample("growth_volatility", setting.volatility, POSITIVE)
        self.steps = scope.innovations("growth_shocks", self.volatility, self.knots, 1)
        self.coefficients = [
            scope.sample(f"effect_{key}", Normal(0, 0.5 / size))
            for key, size in zip(setting.effect_keys, setting.exposure_ranges, strict=True)
        ]
        self.pmfs = {name: self._pmf(plan) for name, plan in setting.plans.items()}
        known = xp.join(self.first_growth, *self.coefficients)
        scope.reparameterise(reparameterisation.shared_walk, setting, self.volatility, known)

    @cached_property
    def generation(self) -> Array:
        """Without effects the counts say nothing of it, and it stays out of the sampler."""
        return self.setting.model.generation_weights(self.scope, self.setting.regions[0].calendar)

    def _pmf(self, plan: StreamPlan) -> Array:
        parts = [partial_sums(self.scope, prefix, delay)[-1] for prefix, delay in plan.delays]
        if plan.kind == OCCUPANCY:  # Those admitted are in a bed for as long as they stay.
            parts[-1] = survival(parts[-1])
        lags = self.scope.length(f"{plan.prefix}lags", plan.lags)
        pmf = xp.join(parts[0], xp.zeros(lags))[..., :lags]
        for part in parts[1:]:
            pmf = blocks.convolve(pmf, part)
        return pmf / xp.total(pmf)

    def local(self, region: Region, name: str) -> str:
        return f"location{region.number}_{name}" if self.is_pooled else name

    def each(self, region: Region, name: str, prior: Prior, bounds: Bounds | None = None) -> Array:
        """A region's own value of a parameter that is not pooled."""
        if not self.is_pooled:
            return self.scope.sample(name, prior, bounds)
        return xp.item(self.scope.sample(name, prior, bounds, self.setting.axis), region.number)

    def departure(self, region: Region, name: str, sd: Prior, centring: float) -> Array:
        """How far a region is from the others' mean, by a hierarchy with this prior on its sd."""
        if not self.is_pooled:
            return 0.0
        spread = self.scope.sample(f"{name}_spread", sd, POSITIVE)
        every = self.scope.innovations(f"{name}_departures", spread, self.setting.axis, centring)
        return xp.item(every, region.number)

    def run(
        self, region: Region, scenario: Scenario | None = None, left_out: int | None = None
    ) -> Outcome:
        days, main = self.days - region.offset, region.streams[0]
        timeline = Timeline(region.calendar, days - region.calendar.span, left_out=left_out)
        seeding = self.scope.length("seeding", self.setting.seeding)
        first, steps, coefficients = self._terms(region)
        shape = self._walk(region, first, steps)
        infections = self._with_effects(region, timeline, shape, coefficients)

        # The counts pin down their own level, and not the seed, so the level is what is sampled.
        reports = blocks.convolve(infections, self.pmfs[main.plan.name], start=seeding)
        weights = self.scope.data(self.local(region, "weights"), main.weights(days))
        seen = self.scope.data(self.local(region, "seen"), main.logs @ main.weights(len(main.logs)))
        level = self.each(region, "log_level", Normal(0, 1)) + seen
        if scenario is not None:
            timeline.scenario = scenario
            infections = self._with_effects(region, timeline, shape, coefficients)
        scale = xp.exp(level - xp.total(weights * xp.log(reports + 1e-300)))
        outcome = Outcome(scale * infections, coefficients)

        for stream in region.streams:
            name, pmf = stream.plan.name, self._local_pmf(region, stream)
            share = 1.0 if stream is main else self._share(region, stream)
            delayed = blocks.convolve(outcome.infections, pmf, start=seeding)
            drift = self._drift(region, stream) if stream.drifts else 1.0
            where = _RegionalScope(self, region, stream, timeline)
            outcome.shares[name] = share * drift
            outcome.steady[name] = stream.plan.link.response(where, share * delayed)
            daily = stream.plan.link.response(where, share * drift * delayed)
            outcome.observed[name] = _observe(where, stream.plan, daily)
        return outcome

    def _terms(self, region: Region) -> tuple[Array, Array, list[Array]]:
        """The region's first growth rate, its steps, and its effects' coefficients."""
        if not self.is_pooled:
            return self.first_growth, self.steps, self.coefficients
        setting, scope = self.setting, self.scope
        spread = LogNormal.around(0.03, 0.5)
        first = self.first_growth + self.departure(region, "initial_growth", spread, 0.5)
        coefficients = [
            shared
            + self.departure(region, f"effect_{key}", LogNormal.around(0.08 / size, 0.5), 0.3)
            for shared, key, size in zip(
                self.coefficients, setting.effect_keys, setting.exposure_ranges, strict=True
            )
        ]
        sd = scope.sample("regional_volatility", setting.regional_volatility, POSITIVE)
        name = self.local(region, "growth_shocks")
        own = scope.innovations(name, sd, self.knots, 1)
        known = xp.join(first, *coefficients, self.steps)
        scope.reparameterise(reparameterisation.regional_walk, setting, region, name, sd, known)
        return first, self.steps + own, coefficients

    def _walk(self, region: Region, first: Array, steps: Array) -> Array:
        """Infections without the effects, up to a factor: exp(Σ r), after steady seeds."""
        setting, data = self.setting, self.scope.data
        positions = np.arange(region.offset, self.days) / setting.spacing
        lasting = first * data("lasting_share", setting.lasting_share)
        growth = lasting + blocks.random_walk(
            xp.join(first - lasting, steps),
            data("persistence", setting.persistence),
            at=data(self.local(region, "knot_positions"), positions),
        )
        seeds = xp.item(growth, 0) * data("seed_days", np.arange(1 - setting.seeding, 1))
        return xp.exp(xp.maximum(xp.minimum(xp.join(seeds, xp.cumulative(growth)), 300.0), -300.0))

    def _with_effects(
        self, region: Region, timeline: Timeline, shape: Array, coefficients: list[Array]
    ) -> Array:
        scenario, setting = timeline.scenario, self.setting
        if not coefficients and scenario.transmission == 1:
            return shape  # That solves the renewal equation already.
        dates = pd.DatetimeIndex(region.calendar.date_of(np.arange(timeline.days)))
        exposures = setting.exposures(region, dates, scenario)
        log_ratio = sum(
            coefficient * self.scope.data(self.local(region, f"{key}_exposure"), exposure)
            for key, coefficient, exposure in zip(
                setting.effect_keys, coefficients, exposures, strict=True
            )
        )
        seeding = self.scope.length("seeding", setting.seeding)
        rt = implied_rt(shape, self.generation, seeding) * xp.exp(log_ratio)
        rt = timeline.changed(rt, scenario.transmission)
        return renewed(rt, shape[..., :seeding], self.generation)

    def _local_pmf(self, region: Region, stream: LocalStream) -> Array:
        """A linked stream's delay is tilted, which changes its mean by the region's departure."""
        plan, pmf = stream.plan, self.pmfs[stream.plan.name]
        if plan.key == MAIN or not self.is_pooled or not plan.delays[-1][1].is_uncertain:
            return pmf
        lags = np.arange(len(plan.usual_pmf)) - plan.lag
        tilts = np.pad(lags, (0, plan.lags - len(lags)), "edge")
        tilts = tilts * plan.lag / (plan.usual_pmf @ lags**2 + 1)
        change = self.departure(region, f"{plan.prefix}lag", Fixed(0.07), 0)
        tilted = pmf * xp.exp(change * self.scope.data(f"{plan.prefix}tilts", tilts))
        return tilted / xp.total(tilted)

    def _share(self, region: Region, stream: LocalStream) -> Array:
        """Ratios of counts are alike between regions. Those of other measures need not be."""
        name, plan = f"{stream.plan.prefix}log_share", stream.plan
        regions = self.setting.regions if (is_alike := self.setting.are_counts(plan)) else [region]
        crude = self.scope.data(self.local(region, f"{name}_seen"), crude_log_ratio(regions, plan))
        if not is_alike:
            return xp.exp(crude + self.each(region, name, Normal(0, 1.5)))
        departure = self.departure(region, name, LogNormal.around(0.25, 0.7), 1)
        return xp.exp(crude + self.scope.sample(name, Normal(0, 1.5)) + departure)

    def _drift(self, region: Region, stream: LocalStream) -> Array:
        """A factor on each day, about the mean that the share has.

        Its log is a walk that the regions share, as they do a policy on testing, plus their own.
        """
        plan, scope, spacing = stream.plan, self.scope, self.setting.drift_spacing
        name, usual = f"{plan.prefix}drift", FOLLOWS[plan.kind][1] * np.sqrt(spacing / 14)
        knots = Axis("drift_knot", self.setting.knots(self.days, spacing)[1:])
        is_new = name not in scope.parameters
        prior = LogNormal.around(usual, 0.6)
        sd = scope.sample(f"{name}_volatility", prior, POSITIVE)
        steps, own = scope.innovations(name, sd, knots, 1), self.local(region, name)
        if is_new:
            scope.reparameterise(reparameterisation.shared_drift, self.setting, plan, sd, usual)
        if self.is_pooled:
            sd = scope.sample(f"{name}_regional_volatility", prior, POSITIVE)
            given = self.setting, region, stream, own, sd, steps
            steps = steps + scope.innovations(own, sd, knots, 1)
            scope.reparameterise(reparameterisation.regional_drift, *given)
        positions = scope.data(f"{own}_days", np.arange(region.offset, self.days) / spacing)
        walk = blocks.random_walk(xp.join(0.0, steps), at=positions)
        weights = scope.data(f"{own}_weights", stream.weights(self.days - region.offset))
        return xp.exp(walk - xp.total(walk * weights))

    def mean_delay(self, plan: StreamPlan) -> Array:
        """In days from infection or, for occupancy, of a stay."""
        delays = plan.delays[-1:] if plan.kind == OCCUPANCY else plan.delays
        return sum(mean_days(partial_sums(self.scope, *part)[-1]) for part in delays)


def _observe(where: StreamScope, plan: StreamPlan, daily: Array) -> Observed:
    if plan.kind == WASTEWATER:
        return Concentration().observe(where, daily)
    reporting: tuple[Effect, ...] = (Weekdays(),) if plan.link.weekdays else ()
    if plan.kind == OCCUPANCY:
        return Prevalence().observe(where, Weekdays().apply(where, daily) if reporting else daily)
    if plan.key == MAIN:
        reporting += (Backlogs(),)
    return Incidence(reporting=reporting).observe(where, daily)


class _RegionalScope(StreamScope):
    """A stream's data are its region's own, and its parameters are laid out by region or shared."""

    def __init__(
        self, equations: Equations, region: Region, stream: LocalStream, timeline: Timeline
    ) -> None:
        name = equations.local(region, stream.plan.key)
        super().__init__(equations.scope, name, stream.series, timeline)
        self.equations, self.region, self.common = equations, region, stream.plan.prefix

    def sample(self, name: str, prior: Prior, bounds: Bounds | None = None) -> Array:
        if name in _SHARED:
            return self.scope.sample(self.common + name, prior, bounds)
        return self.equations.each(self.region, self.common + name, prior, bounds)

    def innovations(self, name: str, sd: Array, axis: Axis, centring: float) -> Any:
        prefix = self.common if name in _SHARED else self.prefix
        return self.scope.innovations(prefix + name, sd, axis, centring)
