"""The streams of several regions, set out on one calendar."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from bayesepi.blocks.delays import pmf_length, survival
from bayesepi.counts.series import DAY, Series
from bayesepi.counts.streams import ADMISSIONS, OCCUPANCY, WASTEWATER, kind_of
from bayesepi.delays import Delay, as_delay
from bayesepi.delays.diseases import disease_named
from bayesepi.modelling.log_counts import log_precisions, smooth_logs
from bayesepi.modelling.observation.concentration import loads
from bayesepi.modelling.observation.stream import MAIN
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.epidemic.links import FOLLOWS, STAY, Link

# A linked stream's values from longer before the main series say nothing of its days.
_MOST_DAYS_EARLIER = 28


def identifiers(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """A different word for each of these names, to begin its parameters' names with."""
    words, used = dict[str, str](), set(taken)
    for name in names:
        word = re.sub(r"\W+", "_", name).strip("_") or "unnamed"
        while word in used:
            word += "_"
        used.add(words.setdefault(name, word))
    return words


def _prefix(key: str) -> str:
    return "" if key == MAIN else f"{key}_"


@dataclass(frozen=True)
class StreamPlan:
    """What all regions share of a stream. `delays` add up, and each has its parameters' prefix."""

    name: str
    key: str
    kind: str
    link: Link
    delays: tuple[tuple[str, Delay], ...]

    @property
    def prefix(self) -> str:
        return _prefix(self.key)

    @cached_property
    def lags(self) -> int:
        return pmf_length(reduce(Delay.__add__, (delay for _, delay in self.delays)))

    @cached_property
    def usual_pmf(self) -> np.ndarray:
        """How an infection's part in the stream is spread over the days, at the priors' medians."""
        pmfs = [delay.probabilities() for _, delay in self.delays]
        pmfs[-1] = survival(pmfs[-1]) if self.kind == OCCUPANCY else pmfs[-1]
        pmf = reduce(np.convolve, pmfs)[: self.lags]
        return pmf / pmf.sum()

    @property
    def lag(self) -> int:
        return round(self.usual_pmf @ np.arange(len(self.usual_pmf)))


def plan_streams(
    every: list[Series], main_name: str, links: Mapping[str, Link], main_delay: Delay | None
) -> dict[str, StreamPlan]:
    """By name, with the main series first. For occupancy, `main_delay` is that to admission."""
    kinds = {main_name: kind_of(every[0])}
    kinds |= {name: kind_of(linked) for main in every for name, linked in main.streams.items()}
    keys = identifiers(list(kinds)[1:], [MAIN]) | {main_name: MAIN}
    disease, plans = disease_named(every[0].disease), dict[str, StreamPlan]()
    to_admission = ("incubation", disease.incubation), ("to_bed", disease.onset_to("admission"))
    for name in sorted(kinds, key=lambda name: kinds[name] != ADMISSIONS):
        kind, link = kinds[name], links.get(name, Link())
        prefix, given = _prefix(keys[name]), main_delay if name == main_name else None
        delays: tuple[tuple[str, Delay], ...]
        if kind == OCCUPANCY:
            admitted = (plan.delays for plan in plans.values() if plan.kind == ADMISSIONS)
            before = (("delay", given),) if given else next(admitted, to_admission)
            delays = *before, (f"{prefix}stay", as_delay(link.delay or STAY))
        elif link.delay or given:
            delays = ((f"{prefix}delay", as_delay(link.delay or given)),)
        else:  # People shed alike at every site.
            own = "shedding" if kind == WASTEWATER else f"{prefix}delay"
            delays = to_admission[0], (own, disease.onset_to(FOLLOWS[kind][0]))
        plans[name] = StreamPlan(name, keys[name], kind, link, delays)
    return {name: plans[name] for name in kinds}


@dataclass(frozen=True)
class LocalStream:
    """A stream in one region, with a rough log value and its precision for each of the days."""

    plan: StreamPlan
    series: Series
    drifts: bool
    logs: np.ndarray
    precisions: np.ndarray

    def weights(self, days: int) -> np.ndarray:
        """For a mean over this many days. Those that it does not cover have none."""
        return np.pad(self.precisions / self.precisions.sum(), (0, days - len(self.precisions)))


def _rough_logs(series: Series, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """On each of its own days. These scale the priors and guide the sampler."""
    if kind == WASTEWATER:
        days, logs = series.day_of(series.dates[series.known]), np.log(loads(series)[series.known])
        every_day = np.arange(series.span)
        return np.interp(every_day, days, logs), np.isin(every_day, days) / 0.3**2
    timeline = Timeline(series)
    if kind == OCCUPANCY:  # A week's reports are mostly of the same people.
        return np.log(timeline.level), 1 / (1 / timeline.level + 0.05**2) / 7
    return smooth_logs(timeline), log_precisions(timeline)


@dataclass(frozen=True)
class Region:
    """`calendar` runs from its first infections to its last main count.

    It starts `offset` days after the earliest region's.
    """

    number: int
    calendar: Series
    offset: int
    streams: list[LocalStream]


def _usable_streams(main: Series) -> dict[str, Series]:
    """Each from its first value above 0, since zeros before may only mean that it had not begun."""
    usable = {}
    for name, linked in main.streams.items():
        linked = linked.adjusted().pooled()
        is_kept = linked.dates >= main.start - _MOST_DAYS_EARLIER * DAY
        if kind_of(linked) != WASTEWATER:
            is_kept[: np.argmax(linked.values > 0)] = False
        if (is_kept & linked.known).sum() > 1:
            usable[name] = linked.select(is_kept)
    return usable


def lay_out(every: list[Series], plans: dict[str, StreamPlan]) -> tuple[list[Region], int]:
    """The regions, and the days from the first infections in any to the last report in any."""
    observed = [{next(iter(plans)): main, **_usable_streams(main)} for main in every]
    leads = [max(*(plans[name].lag for name in own), 1) for own in observed]
    firsts = np.array([min(series.start for series in own.values()) for own in observed])
    last = max(series.end for own in observed for series in own.values())
    start, regions = min(firsts - DAY * np.array(leads)), []
    for number, (main, own) in enumerate(zip(every, observed, strict=True)):
        # Whole weeks apart, so that the regions can share their weekday factors.
        offset = (int((firsts[number] - start) / DAY) - leads[number]) // 7 * 7
        calendar = _from(start + DAY * offset, main)
        drifting = [name for name in own if plans[name].link.drifts]
        if len(drifting) == len(own):  # Or all could drift together, and Rt with them.
            drifting.remove(min(own, key=lambda name: list(FOLLOWS).index(plans[name].kind)))
        streams = []
        for name, series in own.items():
            margins = calendar.day_of(series.start), int((last - series.end) / DAY)
            rough = (np.pad(part, margins) for part in _rough_logs(series, plans[name].kind))
            streams.append(LocalStream(plans[name], series, name in drifting, *rough))
        regions.append(Region(number, calendar, offset, streams))
    return regions, int((last - start) / DAY) + 1


def _from(start: np.datetime64, series: Series) -> Series:
    """The series, with an unknown count on this earlier day."""
    first_row: dict[str, Any] = {"dates": start, "days": 1, "values": np.nan, "deferred": False}
    rows: Any = {name: np.append(one, getattr(series, name)) for name, one in first_row.items()}
    return replace(series, shares=None, **rows)


def crude_log_ratio(regions: list[Region], plan: StreamPlan) -> float:
    """Of a stream to the main one, as the mean over its days and over the regions that have it."""
    ratios = []
    for main, *linked in (region.streams for region in regions):
        seen, days = np.flatnonzero(main.precisions), np.arange(len(main.logs))
        of_main = np.interp(days - plan.lag + main.plan.lag, seen, main.logs[seen])
        ratios += [
            (one.logs - of_main) @ one.weights(len(days)) for one in linked if one.plan is plan
        ]
    return float(np.mean(ratios))
