"""The Rt model: a stochastic renewal process, in which log R takes a walk with a slope.

    log R(t) = log R(t − 1) + slope(t − 1) + step(t)       slope is an AR(1); a step may be a jump
    I(t)     = R(t) Σ w(k) (I + imports)(t − k) × demographic noise
    count    ~ negative binomial about Σ d(k) I(t − k) × e^(weekday + drift + ramp)

I is daily infections, w the generation time and d the delay to report. Demographic noise gives I
the variance ψ × its mean, so it matters at low counts. Drift is an AR(1) in reporting, which later
generations do not inherit. `priors.py` has the constants, and `quick.py` the usual way to fit it.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.counts.table import Counts
from bayesepi.delays import Delay, as_delay
from bayesepi.delays.parsing import NO_DELAY
from bayesepi.kernels.paths import interpolate
from bayesepi.kernels.regression import grouped_products
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.observation.effects import Effect
from bayesepi.modelling.observation.incidence import Incidence
from bayesepi.modelling.observation.stream import Stream, StreamScope
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.process import ProcessModel, ProcessProblem, Trajectory
from bayesepi.modelling.reproduction import r_from_growth, renewed, reporting_delays
from bayesepi.modelling.scopes.scope import Axis, Draws, Jumps, Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.rt import priors
from bayesepi.models.rt.description import describe_rt, matching_r0
from bayesepi.models.rt.estimate import faded
from bayesepi.models.rt.quick import quick_draws
from bayesepi.models.rt.reports import Reports, reports_of
from bayesepi.priors import REAL, UNIT, Fixed, LogNormal, Normal

# A ramp that did not happen still has this standard deviation, so that NUTS can move to one.
_NO_RAMP_SD = 0.1
# The counts say little of any one day's innovation.
_CENTRING = 0.2


@dataclass(frozen=True, kw_only=True, repr=False)
class Rt(ProcessModel):
    """The Rt model, from which the default takes R0 and Rt: a stochastic renewal process.

    It is fitted by a Kalman filter and importance sampling, or with `engine='pymc'` by NUTS.

    Parameters
    ----------
    delay : Delay or str, optional
        From infection to report. Without it, Rt is by date of report.

    Examples
    --------
    >>> fit = be.fit(be.example("sars-2003", until="2003-04-30"), be.Rt())
    >>> fit.diagnostics["status"].tolist()
    ['ok']
    """

    name = "rt"
    needs_counts = False
    is_one_outbreak = False
    # R0 is read from the growth phase, which is no part of the PyMC model.
    has_own_r0 = False
    reach = 2
    thinning = 10
    levers = frozenset({"transmission"})

    delay: Delay | str | None = None
    process_noise: bool = False

    def spread_delay(self) -> Delay:
        return NO_DELAY if self.delay is None else as_delay(self.delay)

    def delays(self, series: Series) -> dict[str, tuple[str, Delay]]:
        return super().delays(series) | reporting_delays(self.spread_delay().fixed(), series)

    def problem(self, counts: Counts) -> Problem:
        return RtProblem(self, counts)

    def _stream(self, name: str, counts: Series, main: Series) -> Stream:
        stream, spacing = super()._stream(name, counts, main), reports_of(self, main).spacing
        assert isinstance(stream.observation, Incidence)
        reporting = (Drift(float(spacing)), Ramps(), *stream.observation.reporting)
        return replace(stream, observation=replace(stream.observation, reporting=reporting))

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        series, reports = timeline.series, reports_of(self, timeline.series)
        priors.accept_priors(scope)
        scales = {name: scope.sample(name, prior) for name, prior in priors.SCALES.items()}
        if self.observation != "poisson":
            scope.determine("overdispersion", scales["daily_noise"])
        scope.determine("weekday_spread", scales["weekday_noise"])
        scope.sample("outlier_share", Fixed(priors.OUTLIER_CHANCES.sum() * self.outliers), UNIT)

        # Infections run over the seeds' days of steady growth, and then from the first knot on.
        lead, seeds = -int(reports.knots[0]), reports.memory
        days, generation = np.arange(-lead, timeline.days), scope.data("pmf", reports.generation)
        growth = scope.sample("initial_growth_rate", priors.first_growth(reports.generation))
        level = scope.sample("initial_infections", LogNormal.around(timeline.level[0], 3))
        seeded = level * xp.exp(growth * scope.data("seed_days", np.arange(1 - seeds, 1)))
        walk = xp.log(r_from_growth(growth, generation)) + _walk(scope, timeline, reports, days)
        log_rt = faded(walk, lead + series.span - 1) if timeline.horizon else walk
        rt = timeline.changed(xp.exp(log_rt), timeline.scenario.transmission, lead)

        # As in the quick fit, this noise's size goes by the smoothed counts.
        typical = timeline.level_on(series, days + reports.mean_delay)
        variance = xp.log1p(scales["infection_chance"] / scope.data("typical", typical))
        axis = timeline.axis("day", days)
        shocks = scope.innovations("infection_shocks", xp.sqrt(variance), axis, centring=0)
        rt = rt * xp.exp(shocks - variance / 2)
        imported = scope.data("imported", reports.infectiousness_from_outside(days))
        infections = renewed(rt, seeded, generation, rt * imported)
        day_0 = scope.length("first_report", seeds + lead)
        cases = blocks.convolve(infections, scope.data("delay_pmf", reports.delay), start=day_0)

        def describe() -> Description:
            shown = faded(walk[:, lead:], reports.last_informed)
            description = describe_rt(self, series, reports, shown, scope)
            description.uninformed_days -= series.unsure_days  # Every process model adds these.
            description.states = {"infections": infections[:, day_0:]}
            return description

        return Trajectory({"cases": cases}, lambda: matching_r0(self, scope, [series]), describe)


def _knots(timeline: Timeline, name: str, first: int, spacing: int) -> Axis:
    return timeline.axis(name, np.arange(first, timeline.days - 1 + spacing, spacing))


def _stationary(scope: Scope, name: str, sd: Array, knots: Axis, persistence: float) -> Array:
    """An AR(1) that has this standard deviation at every knot."""
    sizes = np.where(np.arange(knots.size), np.sqrt(1 - persistence**2), 1)
    innovations = scope.innovations(name, sd, knots, _CENTRING) * scope.data(f"{name}_sizes", sizes)
    return blocks.random_walk(innovations, scope.data(f"{name}_persistence", persistence))


def _walk(scope: Scope, timeline: Timeline, reports: Reports, days: np.ndarray) -> Array:
    """The change in log R by each of these days."""
    knots = _knots(timeline, "knot", reports.knots[0], reports.spacing)
    spacing, kept = (
        scope.data("spacing", reports.spacing),
        np.exp(-reports.spacing / priors.SLOPE_DAYS),
    )
    slopes = _stationary(scope, "rt_slopes", scope.value("rt_daily_slope"), knots, kept)
    # The quick fit weighs a version with jumps against one without, and this is their average.
    chance = scope.data("jump_chance", -np.expm1(-reports.spacing / priors.DAYS_PER_JUMP) / 2)
    sd = scope.value("rt_daily_step") * xp.sqrt(spacing) + 1e-9
    steps = scope.innovations("rt_steps", sd, knots, _CENTRING, Jumps(chance, priors.JUMP_SD))
    steps = steps + spacing * xp.join(0.0, slopes[..., :-1])
    return blocks.random_walk(steps, at=scope.data("knot_positions", reports.r_positions(days)))


@dataclass(frozen=True)
class Drift(Effect):
    """Reporting strays by an AR(1) factor, on knots `spacing` days apart, one on the last day."""

    spacing: float

    def apply(self, stream: StreamScope, daily: Array) -> Array:
        scope, timeline, spacing = stream.scope, stream.timeline, int(self.spacing)
        first = -(-(timeline.series.span - 1) % spacing)
        knots, sd = _knots(timeline, "drift_knot", first, spacing), scope.value("daily_noise")
        kept = np.exp(-spacing / priors.DRIFT_DAYS)
        drift = _stationary(scope, "drift", sd * scope.value("drift_ratio"), knots, kept)
        positions = stream.data("drift_positions", (np.arange(timeline.days) - first) / spacing)
        return daily * xp.exp(interpolate(drift, positions))


@dataclass(frozen=True)
class Ramps(Effect):
    """As testing starts, the reported share may rise or fall over the first days."""

    def apply(self, stream: StreamScope, daily: Array) -> Array:
        days, jumps = np.arange(stream.timeline.days), Jumps(priors.RAMP_CHANCE, priors.RAMP_SD)
        axis, sd = Axis("ramp_days", priors.RAMP_DAYS), stream.data("no_ramp_sd", _NO_RAMP_SD)
        sizes = stream.scope.innovations("ramps", sd, axis, 1, jumps)
        shapes = stream.data("ramp_shapes", priors.ramp_shapes(days).T.ravel())
        return daily * xp.exp(grouped_products(sizes, shapes, stream.data("one_group", 0 * days)))


class RtProblem(ProcessProblem):
    # With hundreds of parameters, learning correlations costs ten times what it saves.
    low_rank = False

    def approximate(self, count: int, rng: np.random.Generator) -> tuple[Draws, float] | None:
        """The quick fit knows only the usual observation model, and some of the priors."""
        options = self.model.options().keys() - {"priors", "generation_time", "delay"}
        sampled = self.model.priors.keys() & self.trace.priors.keys()
        growth = self.trace.priors["initial_growth_rate"]
        is_normal = isinstance(growth, Normal) and growth.support == REAL
        if options or sampled - set(priors.PRIOR_NAMES) or not is_normal:
            return None
        return quick_draws(self, count, rng)
