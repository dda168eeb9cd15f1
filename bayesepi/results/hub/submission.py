"""A hub submission: what it can hold, settled before any fitting, and then its rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.dates import as_date
from bayesepi.counts.measures import COUNT, significant
from bayesepi.counts.series import DAY
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed, unknown
from bayesepi.results.hub.groups import group_ids
from bayesepi.results.hub.hubverse import check_hub_dates
from bayesepi.results.hub.rules import OUTPUT_COLUMNS, Round, Target, faults, read_rounds
from bayesepi.results.hub.targets import (
    RATE_CHANGES,
    RATE_LIMITS,
    WeeklyDraws,
    rate_change_pmf,
)
from bayesepi.results.hub.units import factor_to, measure_named
from bayesepi.results.predictions.predictions import Predictions
from bayesepi.results.predictions.reporting import from_last_week

WEEK = 7 * DAY
_END_DATES = ("target_end_date", "target_date")
# For a hub whose tasks go by date alone, as most others' do by horizon.
_USUAL_HORIZONS = range(4)
# Counts that end more than this many weeks before the last complete week are too old to submit:
# their first horizon would be beyond the four weeks that the blend is fitted for.
_MOST_STALE = 4
# Peak targets are given from a quarter of a year before their season, and no earlier.
_SEASON_LEAD = 13
# An output type, its ids, and their values.
_Output = tuple[str, Any, Any]


@dataclass
class Submission:
    """`codes` has the hub's ids for each series, such as its location and age group.

    `left_out` says what is lacking, and why."""

    counts: Counts
    rules: Round
    date: np.datetime64
    target: Target
    codes: dict[str, dict[str, Any]] = field(default_factory=dict)
    horizons: list[int] = field(default_factory=list)
    others: dict[str, Target] = field(default_factory=dict)
    season: np.ndarray = field(default_factory=lambda: np.empty(0, "datetime64[D]"))
    left_out: list[str] = field(default_factory=list)

    def table(
        self, fitted: list[str], predictions: Callable[[str, int], Predictions], seed: int
    ) -> pd.DataFrame:
        """`predictions` gives a location's weekly forecast for this many days."""
        if failed := [name for name in self.codes if name not in fitted]:
            self.left_out.append(f"{listed(failed, 60)}: the fit failed.")
        last = max([self.date + WEEK * max(self.horizons), *self.season])
        parts: list[pd.DataFrame] = []
        for number, name in enumerate(name for name in self.codes if name in fitted):
            series = self.counts[name]
            ahead = predictions(name, max(int((last - series.end) / DAY), 7)).paths["counts"]
            draws = WeeklyDraws(series.end - WEEK, *from_last_week(series, ahead, seed))
            parts += self._rows(name, number, draws)
        if not parts:
            raise InputError("No location that the hub takes has a forecast. See the diagnostics.")
        table = pd.concat(parts, ignore_index=True)
        table = table.reindex(columns=[*self.rules.task_ids, *OUTPUT_COLUMNS])
        if refusals := faults(table, self.rules):
            why = f" Left out: {' '.join(self.left_out)}" * bool(self.left_out)
            raise InputError(f"The hub would refuse this submission. {' '.join(refusals)}{why}")
        return table.astype({"horizon": "Int64"} if "horizon" in table else {})

    def _rows(self, name: str, number: int, draws: WeeklyDraws) -> Iterator[pd.DataFrame]:
        def rows(target: Target, horizon: int | None, output: _Output) -> pd.DataFrame:
            ids: dict[Any, Any] = {key: _sole_value(target, key) for key in target.ids}
            ids |= {self.rules.column: str(self.date), target.column: target.name}
            end = None if horizon is None else str(self.date + WEEK * horizon)
            ids |= {**self.codes[name], "horizon": horizon, **dict.fromkeys(_END_DATES, end)}
            output_type, labels, values = output
            outputs = output_type, np.array(labels, object), np.asarray(values, float)
            ids = {key: value for key, value in ids.items() if key in target.ids}
            return pd.DataFrame(ids | dict(zip(OUTPUT_COLUMNS, outputs, strict=True)))

        population = self.counts.populations.get(name)
        measure, factor = self.counts[name].measure, factor_to(self.target.units, self.counts, name)
        for horizon in self.horizons:
            week = draws.on(self.date + WEEK * horizon)
            for output in _summaries(self.target, factor * measure.in_unit(week, 7), number):
                yield rows(self.target, horizon, output)
            if "rate change" in self.others and population and horizon in RATE_LIMITS:
                pmf = rate_change_pmf(week - draws.on(self.date - WEEK), population, horizon)
                yield rows(self.others["rate change"], horizon, ("pmf", RATE_CHANGES, pmf))
        if len(self.season):
            pmf, heights = draws.season_peak(self.season)
            yield rows(self.others["peak week"], None, ("pmf", self.season.astype(str), pmf))
            if "peak" in self.others:
                for output in _summaries(self.others["peak"], heights, number):
                    yield rows(self.others["peak"], None, output)


def _sole_value(target: Target, task_id: str) -> Any:
    return next(iter(target.allowed(task_id)), None)


def _summaries(target: Target, draws: np.ndarray, location_number: int) -> Iterator[_Output]:
    """Each output type that the target takes. Counts are whole, which some hubs want unsaid."""

    def written(values: Any, output_type: str) -> np.ndarray:
        is_whole = target.outputs[output_type]["value"]["type"] == "integer"
        is_whole |= measure_named(target.units) == COUNT
        return np.round(values) if is_whole else significant(np.asarray(values), 6)

    if "quantile" in target.outputs:
        levels = sorted(target.output_ids("quantile"))
        yield "quantile", levels, written(np.quantile(draws, levels), "quantile")
    for output_type, summary in (("median", np.median), ("mean", np.mean)):
        if output_type in target.outputs:
            yield output_type, [None], written([summary(draws)], output_type)
    if "sample" in target.outputs:
        rule = target.sampling
        count = max(min(rule["max_samples_per_task"], 100), rule["min_samples_per_task"])
        # A sample's id is shared by all locations, unless the hub samples each one apart.
        is_apart = "location" in rule.get("compound_taskid_set", ["location"])
        ids = 1 + np.arange(count) + count * location_number * is_apart
        labels = target.output_ids("sample") or ids.astype(
            str if rule["type"] == "character" else int
        )
        yield "sample", labels, written(draws[np.arange(count) * len(draws) // count], "sample")


def _category(target: Target) -> str:
    metadata, ids = target.metadata, target.output_ids("pmf")
    if set(ids) == set(RATE_CHANGES):
        return "rate change"
    if "peak" in target.name and not metadata["is_step_ahead"]:
        return "peak week" if ids else "peak"
    is_number = bool(target.outputs.keys() & {"quantile", "sample", "mean", "median"})
    return "weekly" if is_number and metadata.get("time_unit") == "week" else "other"


def _main_target(rules: Round, counts: Counts, name: str | None) -> Target:
    weekly = {
        target.name: target
        for target in rules.targets
        if _category(target) == "weekly"
        if any(factor_to(target.units, counts, place) for place in counts.locations)
    }
    if not weekly:
        hint = " For a rate, give `population=`." * (counts.measure == COUNT)
        raise InputError(f"This hub has no target that is a weekly {counts.measure}.{hint}")
    # Counts are taken for a rate only where the hub wants no count.
    alike = [key for key, one in weekly.items() if measure_named(one.units) == counts.measure]
    if name is None and len(alike or weekly) > 1:
        raise InputError(
            f"Say which of the hub's targets these counts are. Give `to_submission(target=)` one "
            f"of: {listed(weekly)}."
        )
    if name is not None and name not in weekly:
        raise unknown(f"weekly {counts.measure} among the hub's targets named", name, weekly)
    target = weekly[name or next(iter(alike or weekly))]
    if not target.ids.keys() & {"horizon", *_END_DATES}:
        raise InputError(
            f"This hub's tasks go by {listed(target.ids)}, and so by no horizon or date. Write "
            "hubverse.csv with `to_hubverse()` alone, and add the rest."
        )
    return target


def _round(rounds: list[Round], counts: Counts, wanted: Any) -> tuple[Round, np.datetime64]:
    latest = max(series.end for series in counts)
    date = latest + WEEK if wanted is None else as_date(wanted, "`to_submission(date=)`")
    rules = next((candidate for candidate in rounds if str(date) in candidate.dates), None)
    if rules is None:
        dates = np.array([day for candidate in rounds for day in candidate.dates], "datetime64[D]")
        raise InputError(
            f"The hub has no round on {date}{', a week after the last counts' * (wanted is None)}. "
            f"The nearest is {dates[np.abs(dates - date).argmin()]}. Choose the last counts with "
            "`until=`, or the round with `to_submission(date=)`, or give a newer tasks.json."
        )
    if date <= latest or (date - latest) % WEEK:
        raise InputError(
            f"The round of {date} must be a whole number of weeks after the last counts, which "
            f"end on {latest}. Cut them with `until=`."
        )
    return rules, date


def _choose_locations(plan: Submission) -> None:
    allowed = {str(code).casefold().lstrip("0"): code for code in plan.target.allowed("location")}
    known = {plan.rules.column, plan.target.column, "location", "horizon", *_END_DATES}
    groups = [key for key in plan.target.ids if key not in known and plan.target.allowed(key)[1:]]
    in_groups = group_ids(plan.counts, {key: plan.target.allowed(key) for key in groups})
    reasons: dict[str, list[str]] = {}
    for series in plan.counts:
        place = plan.counts.strata.get(series.location, [series.location])[0]
        ids = {"location": allowed.get(place.casefold().lstrip("0")) if allowed else place}
        ids |= in_groups[series.location]
        if lacking := [key for key, code in ids.items() if code is None]:
            why = f"the hub has no such {lacking[0]}. It has "
            why += listed(plan.target.allowed(lacking[0]), 4) or "only totals"
        elif ids in plan.codes.values():
            why = "another series has the same ids in the hub"
        elif plan.date - series.end > WEEK * (_MOST_STALE + 1):
            why = f"the counts end over {_MOST_STALE} weeks before the round's last complete week"
        elif not factor_to(plan.target.units, plan.counts, series.location):
            why = "a rate needs the population"
        else:
            plan.codes[series.location] = ids
            continue
        reasons.setdefault(why, []).append(series.location)
    plan.left_out += [f"{listed(names, 60)}: {why}." for why, names in reasons.items()]
    if not plan.codes:
        raise InputError(
            f"No location is left to submit. {' '.join(plan.left_out)} Choose the column of the "
            "hub's codes with `location=`, and those of any other groups with `by=`."
        )
    submitted = {ids["location"] for ids in plan.codes.values()}
    if lacking := [code for code in allowed.values() if code not in submitted]:
        plan.left_out.append(
            f"The hub's locations {listed(lacking, 8)}: they have no recent counts."
        )


def _choose_horizons(plan: Submission) -> None:
    ends = [day for key in _END_DATES for day in plan.target.allowed(key)]
    every = sorted(plan.target.allowed("horizon")) or _USUAL_HORIZONS
    plan.horizons = [h for h in every if not ends or str(plan.date + WEEK * h) in ends]
    if beyond := [horizon for horizon in every if horizon not in plan.horizons]:
        plan.left_out.append(f"Horizon {listed(beyond)}: the hub does not take its end date.")
    if max(plan.horizons, default=-1) < 0:
        raise InputError(f"The hub takes no week after {plan.date}. Give a newer tasks.json.")


def _choose_others(plan: Submission) -> None:
    """Rate changes and peaks go with a hub's only weekly count. Among several, that is unclear."""
    categories = [_category(target) for target in plan.rules.targets]
    weekly = [
        target
        for target in plan.rules.targets
        if _category(target) == "weekly" and measure_named(target.units) == COUNT
    ]
    for target, category in zip(plan.rules.targets, categories, strict=True):
        is_sole = category not in ("other", "weekly") and categories.count(category) == 1
        if is_sole and weekly == [plan.target]:
            plan.others[category] = target
        elif target is not plan.target:
            plan.left_out.append(f"{target.name!r}: it is not a forecast of these counts.")
    lacking = [name for name in plan.codes if name not in plan.counts.populations]
    if "rate change" in plan.others and lacking:
        plan.left_out.append(
            f"{plan.others['rate change'].name!r} for {listed(lacking, 8)}: it needs their "
            "populations. Give the hub's locations.csv to `population=`."
        )
    peaks = [
        plan.others[category].name for category in ("peak", "peak week") if category in plan.others
    ]
    weeks = plan.others["peak week"].output_ids("pmf") if "peak week" in plan.others else []
    season = np.sort(np.array(weeks, "datetime64[D]"))
    if weeks and season[0] - WEEK * _SEASON_LEAD <= plan.date <= season[-1]:
        plan.season = season
    elif peaks:
        why = f"its season is {season[0]} to {season[-1]}" if weeks else "it gives no season"
        plan.left_out.append(f"{listed(map(repr, peaks))}: in this tasks.json {why}.")


def plan_submission(
    counts: Counts, config: str | PathLike[str], target: str | None = None, date: Any = None
) -> Submission:
    rounds = read_rounds(config)
    check_hub_dates(counts, counts.locations)
    if counts.kind == "active" or max(series.step for series in counts) > 7:
        raise InputError("A hub takes new counts by week. Give daily or weekly new counts.")
    rules, date = _round(rounds, counts, date)
    plan = Submission(counts, rules, date, _main_target(rules, counts, target))
    for choose in (_choose_locations, _choose_horizons, _choose_others):
        choose(plan)
    return plan
