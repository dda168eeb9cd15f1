"""The one route from posterior draws to predictions, past or future. Start at `predict`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesepi.counts.population import can_exhaust_population
from bayesepi.counts.series import DAY, Series
from bayesepi.counts.table import Counts
from bayesepi.inference.member import SUMMARY_DRAWS, Member
from bayesepi.modelling.describing.results import Paths, Scenario
from bayesepi.modelling.process import WORLD_POPULATION
from bayesepi.results.predictions.blending import blended_paths
from bayesepi.results.predictions.copula import LocationCopula
from bayesepi.results.predictions.predictions import KINDS, Predictions
from bayesepi.results.predictions.reporting import with_reporting_effects
from bayesepi.results.predictions.totals import Totals
from bayesepi.results.predictions.unchanged import unchanged_paths

# About 40 draws then lie beyond each of the hubs' outermost quantiles, 1% and 99%.
FORECAST_DRAWS = 4000


@dataclass(frozen=True)
class Predictor:
    """What a fit predicts from. It `blends` its members' quantiles, or else pools their draws."""

    counts: Counts
    members_of: Mapping[str, list[Member]]
    blends: bool
    totals: Totals
    copula: LocationCopula

    def predict(
        self, series: Series, ends: np.ndarray | None = None, scenario: Scenario | None = None
    ) -> Predictions:
        """For periods that end this many days after the counts, or else for the observed ones."""
        location, members = series.location, self.members_of[series.location]

        # Replicates of the observed counts come with their periods and their reporting effects.
        if ends is None:
            return _in_observed_periods(_pooled_past(members, location), series.pooled())

        # A total has no paths of its own. Each of its parts goes through the steps below.
        if location in self.totals:
            return self.sum_of_parts(series, ends, partial(self.predict, scenario=scenario))

        # 1. The members' daily paths, combined.
        if self.blends:
            paths = blended_paths(members, series, ends, FORECAST_DRAWS, self.copula)
            paths = _with_streams(paths, members[0], series)
        else:
            paths = _pooled_future(members, location, int(ends[-1]), scenario)

        # 2. Reporting effects that no member models: late reports, and holidays.
        paths = with_reporting_effects(paths, series, members[0].seed)
        linked = {
            name: with_reporting_effects(paths.linked[name], stream, members[0].seed)
            for name, stream in series.streams.items()
            if name in paths.linked and stream.end == series.end
        }
        paths = replace(paths, linked={**paths.linked, **linked})

        # 3. Days summed into periods, within the population.
        predictions = _in_future_periods(paths, series, ends)

        # 4. A total's parts must err together. A blend's paths were drawn so; pooled ones were not.
        if not self.blends and any(location in parts for parts in self.totals.values()):
            sizes = predictions.draws("expected").sum(axis=1)
            predictions = predictions.reordered(self.copula.order(location, sizes))
        return predictions

    def sum_of_parts(
        self, total: Series, ends: np.ndarray, predict: Callable[[Series, np.ndarray], Predictions]
    ) -> Predictions:
        nothing = dict.fromkeys(KINDS, np.zeros(1))
        # Only the streams that every part has are kept.
        roles = {"active", *total.companions}
        roles |= {name for name, stream in total.streams.items() if stream.measure.is_count}
        linked = {role: Predictions.after(_as_stream(total, role), ends, nothing) for role in roles}
        summed = replace(Predictions.after(total, ends, nothing), linked=linked)
        for name in self.totals[total.location]:
            part = self.counts[name]
            # A part whose counts end early gets one more period, in which to catch up.
            behind = int((total.end - part.end) / DAY)
            part_ends = np.append(behind, ends + behind) if behind else ends
            summed = summed.plus(predict(part, part_ends), counted=part.total)
        return summed


def predict_unchanged(
    series: Series, growth: np.ndarray, ends: np.ndarray, seed: int
) -> Predictions:
    """From draws of the present growth rate, which needs no model."""
    growth = np.resize(growth, (FORECAST_DRAWS, 1))  # So that locations' draws can be added.
    paths = with_reporting_effects(unchanged_paths(series, growth, ends, seed), series, seed)
    return _in_future_periods(paths, series, ends)


def shares_of_draws(members: list[Member], draws: int) -> list[tuple[Member, int]]:
    """How many of the draws each member gives, in proportion to its weight."""
    weights = np.cumsum([member.assignment.weight for member in members])
    sizes = np.diff(np.round(draws * weights / weights[-1]).astype(int), prepend=0)
    return [(member, size) for member, size in zip(members, sizes, strict=True) if size]


def total_after(later: Paths, remainder: Any, series: Series, seed: int) -> np.ndarray:
    """The running total after these daily paths and a `remainder`, by a forecast's own steps."""
    paths = with_reporting_effects(later, series, seed)
    to_come, so_far = paths.counts.sum(axis=1, keepdims=True) + remainder, _so_far(paths, series)
    return so_far + np.minimum(np.nan_to_num(to_come), _room(series, so_far))


def _so_far(paths: Paths, series: Series) -> Any:
    return series.total + series.uncounted + paths.total_change


def _room(series: Series, so_far: Any) -> Any:
    """The most that can still come. Where people may be infected again, it is the population."""
    ceiling = series.population or WORLD_POPULATION
    if series.total < ceiling and can_exhaust_population(series):
        return np.maximum(ceiling - so_far, 0)
    return max(ceiling, series.total)


def _with_streams(blended: Paths, first: Member, series: Series) -> Paths:
    """The first member's linked streams, ordered so that they are high where the blend is."""
    if not series.streams:
        return blended
    own = first.future(series.location, len(blended.counts), blended.counts.shape[1], None)
    rows = own.expected.sum(axis=1).argsort()[blended.expected.sum(axis=1).argsort().argsort()]
    linked = {name: Paths(one.counts[rows], one.expected[rows]) for name, one in own.linked.items()}
    return replace(blended, linked=linked)


def _pooled_past(members: list[Member], location: str) -> Paths:
    members = [member for member in members if member.assignment.model.predicts_past]
    shares = shares_of_draws(members, SUMMARY_DRAWS)
    return Paths.stacked([member.fitted(location, size) for member, size in shares])


def _pooled_future(
    members: list[Member], location: str, days: int, scenario: Scenario | None
) -> Paths:
    shares = shares_of_draws(members, FORECAST_DRAWS)
    return Paths.stacked([member.future(location, size, days, scenario) for member, size in shares])


def _in_observed_periods(paths: Paths, series: Series) -> Predictions:
    # Fits start at the first case, and take the zeros before it as given.
    zeros = (0, 0), (len(series.dates) - paths.counts.shape[1], 0)
    by_kind = {kind: np.pad(getattr(paths, kind), zeros)[:, series.known] for kind in KINDS}
    return Predictions.during(series, by_kind)


def _in_future_periods(paths: Paths, series: Series, ends: np.ndarray) -> Predictions:
    ceiling, so_far = series.population or WORLD_POPULATION, _so_far(paths, series)
    room = _room(series, so_far)
    most: Any = np.inf
    if series.denominator is not None and series.denominator.is_total:
        periods = 1 if series.is_stock else np.diff(ends, prepend=0) / series.step
        most = np.floor(series.denominator.usual * periods)

    def by_period(daily: np.ndarray) -> np.ndarray:
        daily = np.clip(np.nan_to_num(daily), 0, max(ceiling, series.total))
        if series.is_stock:
            return np.minimum(daily[:, ends - 1], most)
        new = np.diff(np.minimum(daily.cumsum(axis=1)[:, ends - 1], room), prepend=0)
        return np.minimum(new, most)

    by_kind = {kind: by_period(getattr(paths, kind)) for kind in KINDS}
    averted = None if paths.averted is None else paths.averted[:, 0]
    linked = {
        role: _in_future_periods(own, _as_stream(series, role), ends)
        for role, own in paths.linked.items()
    }
    predictions = Predictions.after(series, ends, by_kind)
    return replace(predictions, opening=so_far, averted=averted, linked=linked)


def _as_stream(series: Series, role: str) -> Series:
    """The main series' dates and population, for a linked stream's forecast."""
    nothing = np.zeros(len(series.dates))
    series = replace(series, role=role, values=nothing, denominator=None)
    if (own := series.streams.get(role)) is None:
        return replace(series, is_stock=role == "active")
    return replace(series, is_stock=own.is_stock, measure=own.measure, population=own.population)
