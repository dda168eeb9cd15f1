"""An `Epidemic` bound to the counts of a group of regions."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.counts.table import Counts
from bayesepi.delays import Delay
from bayesepi.errors import unknown
from bayesepi.modelling.describing.results import Description, Paths, Scenario
from bayesepi.modelling.encoding import structure_of
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.process import on_main_dates, under_scenario
from bayesepi.modelling.reproduction import implied_rt
from bayesepi.modelling.scopes.scope import Axis, DrawScope, Scope
from bayesepi.models.epidemic.description import describe
from bayesepi.models.epidemic.equations import Equations, Outcome
from bayesepi.models.epidemic.layout import LocalStream, Region, plan_streams
from bayesepi.models.epidemic.setting import Setting


class EpidemicProblem(Problem):
    """Only sampling runs every region. A forecast or a summary runs just the one."""

    forecast_batch = 1000

    def __init__(self, model: Any, counts: Counts) -> None:
        super().__init__(model, counts)
        every = list(self.series.values())
        plans = plan_streams(every, counts.name, model.links_for(counts), model.delay)
        self.setting = Setting(model, every, plans, model.effects_for(counts), model.damping_days)
        measures = [] if counts.interventions is None else counts.interventions["effect"].unique()
        self.can_move, self.can_lift = list(measures), [*measures, *(e.name for e in model.effects)]
        self.regions = dict(zip(self.series, self.setting.regions, strict=True))

    def structure(self) -> object:
        return [
            [(one.plan.kind, one.drifts, structure_of(one.plan.link)) for one in region.streams]
            for region in self.regions.values()
        ]

    def _equations(self, scope: Scope, region: Region | None = None, horizon: int = 0) -> Equations:
        """Over the days of all the streams, and for `horizon` days after a region's main one."""
        ends = [
            one.offset + one.calendar.span for one in ([region] if region else self.setting.regions)
        ]
        return Equations(self.setting, scope, max(self.setting.days, max(ends) + horizon))

    def define(self, scope: Scope) -> tuple[Equations, list[Outcome]]:
        return self.define_ahead(scope, 0)

    def define_ahead(self, scope: Scope, days: int) -> tuple[Equations, list[Outcome]]:
        equations, outcomes = self._equations(scope, horizon=days), []
        for location, region in self.regions.items():
            left_out = self.left_out if location == self.left_out_at else None
            outcomes.append(equations.run(region, left_out=left_out))
            for stream in region.streams if days else ():
                name = equations.local(region, f"{stream.plan.prefix}expected_forecast")
                dates = region.calendar.date_of(region.calendar.span + np.arange(days))
                ahead = outcomes[-1].observed[stream.plan.name].expected_ahead()[..., :days]
                scope.derive(name, ahead, Axis(equations.local(region, "forecast_date"), dates))
        return equations, outcomes

    def derive(self, scope: Scope, defined: tuple[Equations, list[Outcome]]) -> None:
        equations, outcomes = defined
        for region, outcome in zip(self.regions.values(), outcomes, strict=True):
            days = np.arange(equations.days - region.offset)
            dates = Axis(equations.local(region, "infection_date"), region.calendar.date_of(days))
            rt = implied_rt(outcome.infections, equations.generation, self.setting.seeding)
            scope.derive(equations.local(region, "rt"), rt, dates)
            for observed in outcome.observed.values():
                stream = observed.stream
                scope.derive(f"expected_{stream.name}", observed.expected_rows(), stream.axis)

    def _run(self, location: str, scope: Scope, horizon: int = 0, **options: Any) -> Outcome:
        region = self.regions[location]
        return self._equations(scope, region, horizon).run(region, **options)

    def fitted(self, location: str, scope: DrawScope) -> Paths:
        return Paths(*next(iter(self._run(location, scope).observed.values())).fitted(scope))

    def log_likelihood(self, location: str, scope: DrawScope) -> np.ndarray:
        main = next(iter(self._run(location, scope).observed.values()))
        return scope.log_likelihood(main.stream.name)

    def linked_log_likelihood(self, location: str, scope: DrawScope) -> np.ndarray:
        return on_main_dates(list(self._run(location, scope).observed.values()), scope)

    def check_scenario(self, scenario: Scenario) -> None:
        for name, known in ((scenario.lift, self.can_lift), (scenario.move, self.can_move)):
            if name not in (None, *known):
                raise unknown("intervention named", name, known)

    def delays(self, location: str) -> dict[str, tuple[str, Delay]]:
        parts = (part for stream in self.regions[location].streams for part in stream.plan.delays)
        return super().delays(location) | {prefix: (prefix, delay) for prefix, delay in parts}

    def future(
        self, location: str, scope: DrawScope, days: int, scenario: Scenario | None
    ) -> Paths:
        region, actual = self.regions[location], self._run(location, scope, days)
        changed = actual
        if scenario is not None:
            self.check_scenario(scenario)
            changed = self._run(location, scope.twin(), days, scenario=scenario)
        main, *linked = (
            _ahead(region, stream, actual, changed, scope, days) for stream in region.streams
        )
        names = (stream.plan.name for stream in region.streams[1:])
        paths = replace(main, linked=dict(zip(names, linked, strict=True)))
        if scenario is None:
            return paths
        series, name = self.series[location], region.streams[0].plan.name
        shown = np.s_[:, region.calendar.day_of(series.start) : region.calendar.span + days]
        before, after = (run.observed[name].expected[shown] for run in (actual, changed))
        if series.is_stock:  # What is averted is then bed-days.
            return replace(paths, averted=xp.total(before - after))
        return under_scenario(paths, series, before, after)

    def describe(self, location: str, scope: DrawScope) -> Description:
        region = self.regions[location]
        description = describe(self._equations(scope, region), region, scope)
        span = self.series[location].span
        description.states = {name: path[:, :span] for name, path in description.states.items()}
        return description

    def states(self, location: str, scope: DrawScope, days: int) -> dict[str, np.ndarray]:
        region, series = self.regions[location], self.series[location]
        first = self.setting.seeding + region.calendar.day_of(series.start)
        return {
            "infections": self._run(location, scope, days).infections[:, first:][
                :, : series.span + days
            ]
        }


def _ahead(
    region: Region,
    stream: LocalStream,
    actual: Outcome,
    changed: Outcome,
    scope: DrawScope,
    days: int,
) -> Paths:
    """A stream may run on past the main series. Its values on those days are then as reported."""
    name, series = stream.plan.name, stream.series
    counts, _ = actual.observed[name].future(scope, changed.observed[name])
    expected = changed.observed[name].expected_ahead()
    counts = np.pad(counts, ((0, 0), (expected.shape[1] - counts.shape[1], 0)))
    days_ahead = series.day_of(region.calendar.end) + 1 + np.arange(expected.shape[1])
    known = series.select(series.known & (series.all_shares.share == 1))
    if series.is_stock:  # Its own forecast starts after its last report.
        is_reported = days_ahead <= series.day_of(series.dates[series.known][-1])
    else:
        is_reported = np.isin(days_ahead, series.day_of(known.dates[known.days == 1]))
    counts[:, is_reported] = series.daily()[days_ahead[is_reported].clip(0)]
    return Paths(counts[:, :days], expected[:, :days])
