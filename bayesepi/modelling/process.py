"""Models of one location that have a latent process, and the shared observation model on top."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import DAY, LEAST_POINTS, Series
from bayesepi.counts.table import Counts
from bayesepi.delays import Delay, as_delay
from bayesepi.errors import InputError, unknown
from bayesepi.modelling.base import Model
from bayesepi.modelling.observation import FlowStream, Reporting, StockStream, Stream
from bayesepi.modelling.present_wave import present_peak
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.results import Description, Paths, Scenario
from bayesepi.modelling.scope import Axis, DrawScope, Scope
from bayesepi.modelling.timeline import Timeline

WORLD_POPULATION = 1e10
_DAYS_TO_THE_END = 365


@dataclass
class Trajectory:
    """Expected values for each day, by role: `cases`, and perhaps `active`, `deaths` and others.

    `r0` gives a value, or one for each of the `phases`. `describe` is called on draws only, so it
    may use any NumPy.
    """

    daily: dict[str, Array]
    r0: Callable[[], Array]
    describe: Callable[[], Description]
    # Cases expected after the last day, where the model is sure to end.
    remainder: Callable[[], Array] | None = None
    phases: Axis | None = None
    # By role, how firmly process noise is held to the total so far, from 0 to the default of 1.
    holds: dict[str, float] = field(default_factory=dict)

    def of(self, role: str) -> Array:
        """A model with only cases treats any count, such as deaths, as its cases."""
        return self.daily[role if role in self.daily else "cases"]


@dataclass(frozen=True, kw_only=True, repr=False)
class ProcessModel(Model):
    """A latent process under the shared observation model.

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

    has_likelihood: ClassVar[bool] = True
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
                "new or cumulative counts with --value, or use sir, seir, slir, pssir or trend."
            )

    def problem(self, counts: Counts) -> Problem:
        return ProcessProblem(self, counts)


def within(companion: Series, main: Series) -> Series | None:
    """The rows of a companion that the main series' days cover, if there are enough of them."""
    companion = companion.pooled()
    first_days = companion.dates - DAY * (0 if companion.is_stock else companion.days - 1)
    inside = companion.select((first_days >= main.start) & (companion.dates <= main.end))
    return inside if inside.known.sum() >= LEAST_POINTS and (inside.values > 0).any() else None


class ProcessProblem(Problem):
    model: ProcessModel
    forecast_batch = 1000

    def __init__(self, model: ProcessModel, counts: Counts) -> None:
        super().__init__(model, counts)
        (self.main,) = self.series.values()
        self.reported_days = counts[self.main.location].start, self.main.end
        model.check(self.main)
        self.companions = model.companions(self.main)

    def _run(self, scope: Scope, timeline: Timeline) -> tuple[Trajectory, list[Stream]]:
        model, trajectory = self.model, self.model.process(scope, timeline)
        truncation = None if model.truncation is None else as_delay(model.truncation)
        poisson = model.observation == "poisson"
        how = Reporting(
            model.process_noise,
            model.weekdays,
            model.outliers,
            poisson,
            truncation,
            model.stock_noise_fades,
        )
        streams: list[Stream] = []
        for name, series in {"counts": self.main, **self.companions}.items():
            daily = trajectory.of(series.role)
            if series.is_stock:
                streams.append(
                    StockStream(scope, name, series, timeline, trajectory.daily["active"], how)
                )
            else:
                hold = trajectory.holds.get(series.role, 1.0)
                streams.append(FlowStream(scope, name, series, timeline, daily, how, hold))
        return trajectory, streams

    def define(self, scope: Scope) -> tuple[Trajectory, list[Stream]]:
        return self._run(scope, Timeline(self.main, left_out=self.left_out))

    def derive(self, scope: Scope, defined: tuple[Trajectory, list[Stream]]) -> None:
        trajectory, streams = defined
        scope.derive("r0", trajectory.r0(), *filter(None, [trajectory.phases]))
        for stream in streams:
            scope.derive(f"expected_{stream.name}", stream.expected_rows(), stream.axis)

    def fitted(self, location: str, scope: DrawScope) -> Paths:
        return Paths(*self.define(scope)[1][0].fitted(scope))

    def future(
        self, location: str, scope: DrawScope, days: int, scenario: Scenario | None
    ) -> Paths:
        actual, (stream, *_) = self._run(scope, Timeline(self.main, days))
        if scenario is None:
            return Paths(*stream.future(scope, stream.expected))
        changed, (other, *_) = self._run(scope.twin(), Timeline(self.main, days, scenario))
        if self.main.is_stock:
            difference = actual.daily["cases"] - changed.daily["cases"]
            return Paths(*stream.future(scope, other.expected), averted=xp.total(difference))
        past = slice(self.main.span)
        # Scaled to the counts as reported, so that no more are averted than there were.
        reported = np.nansum(self.main.values)
        ratio = xp.total(other.expected[:, past]) / xp.total(stream.expected[:, past])
        later = xp.total((stream.expected - other.expected)[:, past.stop :])
        change = np.round(reported * (ratio - 1))
        return Paths(*stream.future(scope, other.expected), change, later - change)

    def describe(self, location: str, scope: DrawScope) -> Description:
        main, span = self.main, self.main.span
        timeline = Timeline(main, _DAYS_TO_THE_END if self.model.is_one_outbreak else 1)
        trajectory, streams = self._run(scope, timeline)
        stream = streams[0]
        description = trajectory.describe()
        description.rt = description.rt[:, :span]
        description.states = {name: path[:, :span] for name, path in description.states.items()}
        description.uninformed_days += main.unsure_days
        description.expected = stream.expected[:, :span]
        found: dict[str, np.ndarray] = {}
        if self.model.is_one_outbreak:
            found |= self._ending(scope, trajectory, stream, description.notes)
        if "active" in trajectory.daily:
            smooth = trajectory.daily["active"]
            loads = [one.load() for one in streams if isinstance(one, StockStream)]
            load = loads[0] if loads else smooth
            found |= self._peak(trajectory, smooth, "smooth_peak_load", "smooth_peak_load_day")
            found |= self._peak(trajectory, load, "peak_load", "peak_load_day")
            if trajectory.phases and self.model.peaks_by_wave and "peak_load_day" in found:
                found["peak_load_passed"] = 1.0 * (found["peak_load_day"] < span - 1)
        description.quantities = found | description.quantities
        description.mechanism = trajectory.of(main.role)[..., :span]
        outside = [d for d in main.breaks if not self.reported_days[0] < d <= self.reported_days[1]]
        description.notes += [f"The break on {day} is outside the counts." for day in outside]
        return description

    def _ending(
        self, scope: DrawScope, trajectory: Trajectory, stream: Stream, notes: list[str]
    ) -> dict[str, np.ndarray]:
        """The peak and the final size, where the outbreak has them within a year."""
        main = self.main
        path = trajectory.of(main.role)
        found = self._peak(trajectory, path, "peak_height", "peak_day")
        cases = main.companions.get("cases") if main.is_stock else main
        if cases is None:
            return found
        if main.is_stock:
            to_come = xp.total(trajectory.daily["cases"][:, main.span :])
        else:
            to_come = xp.total(stream.future(scope, stream.expected)[0])
        if trajectory.remainder is not None:
            to_come = to_come + trajectory.remainder()
        elif (path[:, -1] > np.maximum(0.01 * path.max(1), 0.1)).mean() > 0.25:
            notes.append("The outbreak may not end within a year, so no final size is given.")
            return found
        ceiling = max(main.population or WORLD_POPULATION, cases.total)
        return found | {"final_size": np.minimum(cases.total + to_come, ceiling)}

    def _peak(
        self, trajectory: Trajectory, path: np.ndarray, height: str, day: str
    ) -> dict[str, np.ndarray]:
        """Nothing, if the path is often still rising at its end. Phases may bring other waves."""
        by_wave = trajectory.phases is not None and self.model.peaks_by_wave
        days = present_peak(path, self.main.span) if by_wave else path.argmax(1)
        if (days == path.shape[1] - 1).mean() > 0.25:
            return {}
        return {height: np.take_along_axis(path, days[:, None], 1), day: days[:, None]}


def as_cases(timeline: Timeline) -> Timeline:
    """For scaling priors: the new cases beside a stock, where the file has them."""
    series = timeline.series
    cases = series.companions.get("cases") if series.is_stock else None
    inside = None if cases is None else within(cases, series)
    return timeline if inside is None else replace(timeline, series=inside)
