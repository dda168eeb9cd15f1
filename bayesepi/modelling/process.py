"""Models that are a latent process, composed with the streams that show it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import DAY, LEAST_POINTS, Series
from bayesepi.counts.table import Counts
from bayesepi.delays import Delay, as_delay
from bayesepi.errors import InputError, unknown
from bayesepi.modelling.base import Model
from bayesepi.modelling.describing import outcomes
from bayesepi.modelling.describing.results import Description, Paths, Scenario
from bayesepi.modelling.encoding import structure_of
from bayesepi.modelling.observation.effects import (
    Backlogs,
    Effect,
    ProcessNoise,
    Truncation,
    Weekdays,
)
from bayesepi.modelling.observation.incidence import Incidence
from bayesepi.modelling.observation.prevalence import ObservedPrevalence, Prevalence
from bayesepi.modelling.observation.stream import MAIN, Observed, Stream, StreamScope
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import Axis, DrawScope, Scope
from bayesepi.modelling.timeline import Timeline

WORLD_POPULATION = 1e10
# How far an outbreak is run on, to find its peak and final size.
_DAYS_TO_THE_END = 365


@dataclass
class Trajectory:
    """A latent process at one location: a daily path for each kind of stream, such as `cases`.

    `r0` gives a value, or one for each of the `phases`. `describe` is called on draws only, so it
    may use any NumPy.
    """

    daily: dict[str, Array]
    r0: Callable[[], Array]
    describe: Callable[[], Description]
    # Cases expected after the last day, where the model is sure to end.
    remainder: Callable[[], Array] | None = None
    phases: Axis | None = None

    def of(self, kind: str) -> Array:
        if kind not in self.daily:
            raise unknown("kind of stream in this model named", kind, self.daily)
        return self.daily[kind]


@dataclass(frozen=True, kw_only=True, repr=False)
class ProcessModel(Model):
    """A latent process, and the streams that show it.

    Parameters
    ----------
    observation : {'negative-binomial', 'poisson'}
        How counts vary around their expectation.
    weekdays : bool
        Whether daily counts get a factor for each day of the week.
    outliers : bool
        Whether a rare count may be a dump or a lapse.
    process_noise : bool
        Whether the expected counts may stray from the model's own, week by week.
    truncation : Delay or str, optional
        The delay until a day's count is complete, where the latest days are still filling in.
    """

    needs_counts = True
    has_likelihood: ClassVar[bool] = True
    # Whether its main series may be a prevalence, such as active cases.
    takes_stocks: ClassVar[bool] = False
    stock_noise_fades: ClassVar[bool] = True
    # Whether it describes one whole outbreak, and so has a peak and a final size.
    is_one_outbreak: ClassVar[bool] = True
    # Whether, with phases, its peaks are those of the present wave.
    peaks_by_wave: ClassVar[bool] = False

    observation: str = "negative-binomial"
    weekdays: bool = True
    outliers: bool = True
    process_noise: bool = True
    truncation: Delay | str | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # LOO takes one location's counts at a time, and a pooled likelihood is of them all.
        if cls.pooled:
            cls.has_likelihood = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.observation not in ("negative-binomial", "poisson"):
            raise unknown("observation model", self.observation, ("negative-binomial", "poisson"))

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        """The model's expected values for each day, as a `Trajectory`.

        Parameters
        ----------
        scope : Scope
            Gives the parameters and data.
        timeline : Timeline
            The days to cover.
        """
        raise NotImplementedError

    def pooled_process(self, scope: Scope, timelines: Sequence[Timeline]) -> list[Trajectory]:
        """A `Trajectory` for each location. A `pooled` model writes this, and not `process`.

        Parameters
        ----------
        scope : Scope
            Gives the parameters and data.
        timelines : sequence of Timeline
            One for each location, all over the same days.
        """
        return [self.process(scope, timeline) for timeline in timelines]

    def streams(self, series: Series) -> list[Stream]:
        """What is observed: the main series, and then each of the `companions`.

        Parameters
        ----------
        series : Series
            One location of a `Counts`.
        """
        return [
            self._stream(name, counts, series)
            for name, counts in {MAIN: series, **self.companions(series)}.items()
        ]

    def _stream(self, name: str, counts: Series, main: Series) -> Stream:
        if counts.is_stock:
            return Stream(name, "active", Prevalence(self.stock_noise_fades))
        # A backlog is one of cases, or of whatever the user is fitting.
        reporting: list[Effect] = [Weekdays()] if self.weekdays else []
        reporting += [Backlogs()] if name == MAIN or counts.role == "cases" else []
        reporting += [Truncation(as_delay(self.truncation))] if self.truncation is not None else []
        effects = (ProcessNoise(self._anchoring(counts.role, main)),) if self.process_noise else ()
        overdispersed = self.observation != "poisson"
        observation = Incidence(effects, tuple(reporting), overdispersed, self.outliers)
        return Stream(name, self._kind(name, counts.role), observation)

    def _kind(self, name: str, role: str) -> str:
        """A model of a single curve fits it to the main series, even if that counts deaths."""
        return "cases" if name == MAIN else role

    def _anchoring(self, role: str, main: Series) -> float:
        """See `ProcessNoise`."""
        return 1.0

    def _loads(self, stock: ObservedPrevalence, scope: DrawScope) -> tuple[Array, Array]:
        return stock.loads(scope)

    def companions(self, series: Series) -> dict[str, Series]:
        """The other series of the file that are fitted too, by role.

        Parameters
        ----------
        series : Series
            One location of a `Counts`.
        """
        return {}

    def check(self, series: Series) -> None:
        """Raise `InputError` if these counts do not suit the model.

        Parameters
        ----------
        series : Series
            One location of a `Counts`.
        """
        if series.is_stock and not self.takes_stocks:
            raise InputError(
                f"{self.name} models new counts, and these are active cases. Choose a column of "
                "new or cumulative counts with `value=`, or use sir, seir, slir, pssir or trend."
            )

    def problem(self, counts: Counts) -> Problem:
        return ProcessProblem(self, counts)


def within(linked: Series, main: Series) -> Series | None:
    """The rows of a linked series within the main one's days, if there are enough of them."""
    linked = linked.pooled()
    first_days = linked.dates - DAY * (0 if linked.is_stock else linked.days - 1)
    inside = linked.select((first_days >= main.start) & (linked.dates <= main.end))
    return inside if inside.known.sum() >= LEAST_POINTS and (inside.values > 0).any() else None


def _on_shared_days(counts: Counts, model: str) -> dict[str, Series]:
    """Each location's counts, from the first case in any of them."""
    first = min(series.for_fitting().dates[0] for series in counts)
    whole = [series.adjusted().pooled() for series in counts]
    shared = {series.location: series.select(series.dates >= first) for series in whole}
    if len({(series.start, series.end) for series in shared.values()}) > 1:
        raise InputError(
            f"{model} fits its locations together, so their counts must start and end on the same "
            "dates. Keep only the dates that they share."
        )
    return shared


@dataclass
class _Run:
    """The model at one location. The first stream is the main one."""

    trajectory: Trajectory
    streams: list[Observed]


class ProcessProblem(Problem):
    model: ProcessModel
    forecast_batch = 1000

    def __init__(self, model: ProcessModel, counts: Counts) -> None:
        super().__init__(model, counts)
        if len(self.series) > 1:
            self.series = _on_shared_days(counts, model.name)
        self.first_reports = {series.location: series.start for series in counts}
        self.streams: dict[str, list[tuple[Stream, Series]]] = {}
        for location, main in self.series.items():
            model.check(main)
            available = {MAIN: main, **model.companions(main)}
            streams = model.streams(main)
            for name in {stream.name for stream in streams} - available.keys():
                raise unknown(f"series in {location!r} for the stream", name, available)
            self.streams[location] = [(stream, available[stream.name]) for stream in streams]

    def structure(self) -> object:
        return [[structure_of(stream) for stream, _ in each] for each in self.streams.values()]

    def _run(self, scope: Scope, horizon: int = 0, **options: Any) -> dict[str, _Run]:
        timelines = [Timeline(series, horizon, **options) for series in self.series.values()]
        trajectories, runs = self.model.pooled_process(scope, timelines), {}
        for number, (timeline, trajectory) in enumerate(zip(timelines, trajectories, strict=True)):
            location, prefix = timeline.series.location, f"location{number}_" * (len(timelines) > 1)
            runs[location] = _Run(trajectory, [])
            for stream, series in self.streams[location]:
                where = StreamScope(scope, prefix + stream.name, series, timeline)
                daily = trajectory.of(stream.kind)
                runs[location].streams.append(stream.observation.observe(where, daily))
        return runs

    def define(self, scope: Scope) -> dict[str, _Run]:
        return self._run(scope, left_out=self.left_out)

    def define_ahead(self, scope: Scope, days: int) -> dict[str, _Run]:
        runs, series = self._run(scope, days), next(iter(self.series.values()))
        axes = [Axis("location", list(runs))] if len(runs) > 1 else []
        axes.append(Axis("forecast_date", series.date_of(series.span + np.arange(days))))
        ahead = (run.streams[0].expected_ahead() for run in runs.values())
        scope.derive("expected_forecast", xp.join(*ahead), *axes)
        return runs

    def derive(self, scope: Scope, defined: dict[str, _Run]) -> None:
        runs = list(defined.values())
        axes = [Axis("location", list(defined))] if len(runs) > 1 else []
        r0 = [run.trajectory.r0() for run in runs]
        if phases := runs[0].trajectory.phases:  # Without any that a forecast adds.
            axes, r0 = [*axes, phases], [values[..., : phases.size] for values in r0]
        scope.derive("r0", xp.join(*r0), *axes)
        for observed in (observed for run in runs for observed in run.streams):
            stream = observed.stream
            scope.derive(f"expected_{stream.name}", observed.expected_rows(), stream.axis)

    def fitted(self, location: str, scope: DrawScope) -> Paths:
        return Paths(*self.define(scope)[location].streams[0].fitted(scope))

    def future(
        self, location: str, scope: DrawScope, days: int, scenario: Scenario | None
    ) -> Paths:
        actual, series = self._run(scope, days)[location], self.series[location]
        main = actual.streams[0]
        changed = self._run(scope.twin(), days, scenario=scenario)[location] if scenario else actual
        other, pairs = changed.streams[0], zip(actual.streams[1:], changed.streams[1:], strict=True)
        linked = {a.stream.series.role: Paths(*a.future(scope, b)) for a, b in pairs}
        paths = Paths(*main.future(scope, other), linked=linked)
        if scenario is None:
            return paths
        if series.is_stock:
            difference = actual.trajectory.of("cases") - changed.trajectory.of("cases")
            return replace(paths, averted=xp.total(difference))
        return under_scenario(paths, series, main.expected, other.expected)

    def states(self, location: str, scope: DrawScope, days: int) -> dict[str, np.ndarray]:
        states = self._run(scope, max(days, 1))[location].trajectory.describe().states
        return {
            name: path[..., : self.series[location].span + days] for name, path in states.items()
        }

    def linked_log_likelihood(self, location: str, scope: DrawScope) -> Array:
        return on_main_dates(self.define(scope)[location].streams, scope)

    def describe(self, location: str, scope: DrawScope) -> Description:
        series, is_one_outbreak = self.series[location], self.model.is_one_outbreak
        run = self._run(scope, _DAYS_TO_THE_END if is_one_outbreak else 1)[location]
        description, past = run.trajectory.describe(), np.s_[..., : series.span]
        path = run.trajectory.of(self.streams[location][0][0].kind)
        description.rt, description.mechanism = description.rt[past], path[past]
        description.states = {name: state[past] for name, state in description.states.items()}
        description.expected = run.streams[0].expected[past]
        description.uninformed_days += series.unsure_days
        quantities: dict[str, np.ndarray] = {}
        if is_one_outbreak:
            quantities |= self._peak(run, path, "peak_height", "peak_day")
            quantities |= self._final_size(scope, run, path, description)
        if "active" in run.trajectory.daily:
            quantities |= self._peak_load(scope, run)
        description.quantities = quantities | description.quantities
        outside = [d for d in series.breaks if not self.first_reports[location] < d <= series.end]
        for day in outside:
            message = f"The break on {day} is outside the counts."
            description.notes.note("unused-break", message, dates=[day])
        return description

    def _final_size(
        self, scope: DrawScope, run: _Run, path: np.ndarray, description: Description
    ) -> dict[str, np.ndarray]:
        """Nothing, if there is no count of cases so far or the outbreak may not end in a year."""
        main, trajectory = run.streams[0], run.trajectory
        series = main.stream.series
        cases = series.companions.get("cases") if series.is_stock else series
        if cases is None:
            return {}
        has_ended = outcomes.has_ended(path) and (
            series.is_from_old_fit or outcomes.is_telling(xp.total(trajectory.of("cases")))
        )
        if trajectory.remainder is None and not has_ended:
            description.notes.note(
                "no-final-size",
                "The outbreak may not end within a year, so no final size is given.",
            )
            return {}
        remainder = trajectory.remainder() if trajectory.remainder else 0.0
        if series.is_stock:
            to_come = xp.total(trajectory.of("cases")[:, series.span :]) + remainder
        else:
            later = Paths(*main.future(scope))
            description.rest_of_wave = later, remainder
            to_come = xp.total(later.counts) + remainder
        so_far = cases.total + cases.uncounted
        ceiling = max(series.population or WORLD_POPULATION, so_far)
        return {"final_size": np.minimum(so_far + to_come, ceiling)}

    def _peak_load(self, scope: DrawScope, run: _Run) -> dict[str, np.ndarray]:
        """The peak of active cases: of the model's own curve, and as they are reported."""
        smooth, span = run.trajectory.of("active"), run.streams[0].stream.series.span
        stocks = [each for each in run.streams if isinstance(each, ObservedPrevalence)]
        peaks = self._peak(run, smooth, "smooth_peak_load", "smooth_peak_load_day")
        heights, timings = self.model._loads(stocks[0], scope) if stocks else (smooth, smooth)
        # Each draw's height is read from one path, and its day from the other.
        peaks |= self._peak(run, heights, "peak_load", "peak_load_day")
        if "peak_load_day" in peaks:
            peaks["peak_load_day"] = self._peak_days(run, timings)[:, None]
        if self._has_waves(run) and "peak_load_day" in peaks:
            peaks["peak_load_passed"] = 1.0 * (peaks["peak_load_day"] < span - 1)
        return peaks

    def _has_waves(self, run: _Run) -> bool:
        return run.trajectory.phases is not None and self.model.peaks_by_wave

    def _peak(self, run: _Run, path: np.ndarray, height: str, day: str) -> dict[str, np.ndarray]:
        return outcomes.peak(path, self._peak_days(run, path), height, day)

    def _peak_days(self, run: _Run, path: np.ndarray) -> np.ndarray:
        span = run.streams[0].stream.series.span
        return outcomes.present_peak(path, span) if self._has_waves(run) else path.argmax(1)


def under_scenario(paths: Paths, series: Series, actual: Array, changed: Array) -> Paths:
    """With the cases averted, from the expected counts on each day since the series began."""
    past = slice(series.span)
    # Scaled to the counts as reported, so that no more are averted than there were.
    ratio = xp.total(changed[:, past]) / xp.total(actual[:, past])
    change_so_far = np.round(np.nansum(series.values) * (ratio - 1))
    averted_later = xp.total((actual - changed)[:, past.stop :])
    return replace(paths, total_change=change_so_far, averted=averted_later - change_so_far)


def on_main_dates(streams: list[Observed], scope: DrawScope) -> np.ndarray:
    """The log likelihood of all but the first stream, on each of the first one's dates."""
    dates = streams[0].stream.axis.labels
    total = np.zeros((scope.count, len(dates)))
    for observed in streams[1:]:
        _, rows, own = np.intersect1d(dates, observed.stream.axis.labels, return_indices=True)
        total[:, rows] += scope.log_likelihood(observed.stream.name)[:, own]
    return total


def as_cases(timeline: Timeline) -> Timeline:
    """For scaling priors: the new cases beside active ones, where the file has them."""
    series = timeline.series
    cases = series.companions.get("cases") if series.is_stock else None
    inside = None if cases is None else within(cases, series)
    return timeline if inside is None else replace(timeline, series=inside)
