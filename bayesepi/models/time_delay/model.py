"""The TDD-NCP family: transmission by those at large, with isolation from an unknown day."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesepi import arrays as xp
from bayesepi import priors
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.delays import Delay, Gamma, as_delay
from bayesepi.errors import InputError
from bayesepi.kernels.paths import convolve, interpolate
from bayesepi.kernels.renewal import discount_one
from bayesepi.kernels.time_delay import isolate, still_waiting
from bayesepi.modelling.delay_terms import (
    delay_length,
    delay_stages,
    from_next_day,
    mean_days,
    reporting_delay,
)
from bayesepi.modelling.phases import Schedule, as_phases
from bayesepi.modelling.process import ProcessModel, Trajectory, within
from bayesepi.modelling.reproduction import generation_time_words, implied_growth, implied_rt
from bayesepi.modelling.requirements import require_fine_periods
from bayesepi.modelling.results import Description, Scenario
from bayesepi.modelling.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import UNIT, Beta, Fixed, LogNormal, Normal

SOFTNESS = 0.05
_SWITCH_DAYS = 1.5
_RECOVERY = Gamma(mean=LogNormal.around(15, 0.3), sd=LogNormal.around(6, 0.3))


@dataclass(frozen=True, kw_only=True, repr=False)
class TimeDelay(ProcessModel):
    """People transmit until they are confirmed or isolated.

    Of I infected so far, J are confirmed and G isolated but unconfirmed, so A = I − J − G are at
    large. From `isolation_day` on, Q = ℓA are isolated each day. Below, ∗ is convolution.

    Parameters
    ----------
    delay : Delay or str, optional
        From infection to confirmation; by default that of the counts' disease.
    phases : Phases, str, int or list of dates, optional
        When β and ℓ may change: a `Phases`, or its `at`.
    """

    levers = frozenset({"transmission", "isolation_shift", "isolation_strength"})
    thinning = 2
    isolates_at_onset: ClassVar[bool] = False
    follows_serial_interval: ClassVar[bool] = False

    delay: Delay | str | None = None
    phases: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "phases", as_phases(self.phases))

    def check(self, series: Series) -> None:
        super().check(series)
        require_fine_periods(self.name, series)
        delay = reporting_delay(self.delay, series)
        if delay.mean < 1:
            raise InputError(
                f"{self.name} needs a delay of a day or more, since people transmit until they "
                "are confirmed. Give one with --delay, or use renewal."
            )
        if self.isolates_at_onset and len(delay.parts) < 2:
            raise InputError(
                f"{self.name} isolates people at onset, so its delay needs two parts: write "
                "--delay 'INCUBATION + ONSET_TO_CONFIRMATION'."
            )

    def _held(self, scope: Scope, stages: list[Array], length: int) -> Array:
        """The share of a day's isolations that count as isolated and unconfirmed, by lag."""
        waiting = still_waiting(stages[-1])
        return waiting - still_waiting(stages[0]) if self.isolates_at_onset else waiting

    def _confirmed_share(self, scope: Scope) -> Array:
        return 1.0

    def _other_flows(self, scope: Scope, timeline: Timeline, confirmed: Array, lead: int) -> dict:
        return {}

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        series, delay = timeline.series, reporting_delay(self.delay, timeline.series)
        length, lead = delay_length(delay), round(2 * delay.mean) + 5
        stages = delay_stages(scope, "delay", delay)
        chances, share = stages[-1], self._confirmed_share(scope)
        waiting, held = still_waiting(chances), self._held(scope, stages, length)
        schedule = Schedule(self.phases, scope, timeline, lead)

        if self.follows_serial_interval:
            serial = from_next_day(self.generation_weights(scope, series))
            beta = scope.sample("transmission_rate", priors.Gamma(6, 2))
        else:
            # The counts pin down early growth r, so that is sampled. Then, by Euler–Lotka,
            # 1 / β = Σ P(still unconfirmed after k days) e^(−rk), over k ≥ 1.
            per_generation = priors.Gamma(5, 3.3 * self.generation_time_for(series).mean)
            growth, serial = scope.sample("initial_growth_rate", per_generation), np.zeros(1)
            # Left out where it is plainly 0, since PyTensor 2's rewrites go in circles on 0 / x.
            never_confirmed = 0.0 if isinstance(share, float) else (1 - share) / xp.expm1(growth)
            beta = 1 / (share * (discount_one(growth, waiting) - 1) + never_confirmed)
        rates = schedule.vary("transmission_rate", beta, 0.15, 0.5)
        transmission = schedule.daily(rates)
        likely_day = float(timeline.level.argmax()) - 0.7 * delay.mean
        day = scope.sample("isolation_day", Normal(likely_day, 3 + timeline.width / 2))
        typical = LogNormal.around(1.5 if self.isolates_at_onset else 0.6, 0.6)
        isolation_rates = schedule.vary(
            "isolation_rate", scope.sample("isolation_rate", typical), centring=0.3
        )

        def against_transmission() -> Array:
            """Near ℓ × days held = β × days unconfirmed, the outbreak flips to never ending."""
            days_held, days_waiting = (xp.total(each[..., 1:]) for each in (held, waiting))
            return xp.log((days_held + 0.01) / (beta * days_waiting))

        if not self.follows_serial_interval:
            scope.align("isolation_rate", against_transmission, steep=True)
        size = scope.length("run_days", lead + timeline.days)
        later = scope.length("lead_days", lead)

        def run(scenario: Scenario) -> tuple[Array, Array]:
            """The states and confirmations from one first infection. All scale with that seed."""
            switch = xp.sigmoid((schedule.days - day - scenario.isolation_shift) / _SWITCH_DAYS)
            isolation = schedule.daily(isolation_rates) * switch * scenario.isolation_strength
            beta = timeline.changed(transmission, scenario.transmission, lead)
            start = xp.join(1.0, 1 - share)
            states = isolate(beta, isolation, share * waiting, held, serial, start, [SOFTNESS])
            positions = scope.data("run_positions", np.arange(lead + timeline.days))
            return states, share * convolve(states[..., :size], chances, positions)

        unit, confirmed = run(Scenario())
        seed = timeline.scale_to_total(scope, confirmed[..., later:])
        confirmed = seed * (run(timeline.scenario)[1] if timeline.scenario.levers else confirmed)

        def r0() -> Array:
            """β where it counts a whole infection's transmission, and else β × the mean delay."""
            return rates if self.follows_serial_interval else rates * mean_days(chances)

        def describe() -> Description:
            infections, at_large, unconfirmed, _ = np.split(seed * unit, 4, axis=1)
            wait = mean_days(chances)
            # At a steady state, people stay at large for this many days.
            free_days = wait / (1 + isolation_rates * xp.total(held[..., 1:]))
            if self.follows_serial_interval:
                rt, generation = implied_rt(infections, serial, 0), serial
                reach = interpolate(xp.cumulative(serial), np.minimum(free_days, length))
                r_isolated = rates * reach
                words = f"β, with no one removed, for {generation_time_words(self, series)}"
            else:
                rt = transmission * wait * at_large / np.maximum(unconfirmed, 1e-90)
                # People transmit evenly until they are confirmed.
                generation = xp.join(0.0, waiting[..., 1:]) / wait
                r_isolated = rates * free_days
                words = f"β × the mean delay to confirmation (about {delay.mean:.1f} days)"
            paths = {
                "infections": infections,
                "confirmations": confirmed,
                "at_large": at_large,
                "isolated": np.maximum(unconfirmed - at_large, 0),
                "cumulative_infections": xp.cumulative(infections) - infections,
                "cumulative_confirmations": xp.cumulative(confirmed) - confirmed,
            }
            states = {name: path[:, lead:] for name, path in paths.items()}
            description = Description(
                rt[:, lead:],
                words,
                implied_growth(rt[:, lead:], generation),
                {"delay_days": wait, "seed": seed},
                is_by_infection=True,
            )
            description.states = states | others
            description.uninformed_days = round(delay.mean)
            values = {"r0": r0(), "r_isolated": r_isolated, "transmission_rate": rates}
            schedule.report(description, values | {"isolation_rate": isolation_rates})
            return description

        others = self._other_flows(scope, timeline, confirmed, lead)
        daily = {"cases": confirmed[..., later:], **others}
        return Trajectory(daily, r0, describe, phases=schedule.axis)


class CCDC1(TimeDelay):
    """Time-delay model: people at large are isolated at once.

    Those at large, A, infect ΔI = βA a day, and Q = ℓA are isolated. For the delay f₄, ΔJ = f₄ ∗ ΔI
    are confirmed, and the isolated change by ΔG = Q − f₄ ∗ Q. R0 = β × mean(f₄).
    """

    name = "ccdc-1"


class CCDC2(TimeDelay):
    """Time-delay model: isolation takes hold at the onset of symptoms.

    As `CCDC1`, with ΔG = f₂ ∗ Q − f₄ ∗ Q, where f₂ is the first part of the delay: incubation.
    """

    name = "ccdc-2"
    isolates_at_onset = True


class CCDC3(TimeDelay):
    """As ccdc-1, with infectiousness that follows the serial interval.

    ΔI(t) = β Σ f₁(t − s) U(s, t), where U(s, t) counts those infected on day s who are still at
    large, and f₁ is the generation time. R0 = β.
    """

    name = "ccdc-3"
    follows_serial_interval = True


class CCDC4(TimeDelay):
    """As ccdc-2, with infectiousness that follows the serial interval.

    ΔI is as in `CCDC3`, and ΔG as in `CCDC2`.
    """

    name = "ccdc-4"
    isolates_at_onset = follows_serial_interval = True


@dataclass(frozen=True, kw_only=True, repr=False)
class TDD(TimeDelay):
    """The general time-delay model, with any delays and with recoveries.

    ΔI = βA, ΔJ = γ h₁ ∗ ΔI and ΔG = Q − h₂ ∗ Q, where h₁ is `delay` and γ the share who fall ill.
    `Point` delays give the point-delay form.

    Parameters
    ----------
    isolation_delay : Delay or str, optional
        h₂, from isolation to confirmation; by default h₁ again.
    recovery_delay : Delay or str
        From confirmation to recovery.
    jointly : bool
        Whether the file's recoveries are fitted too.
    """

    name = "tdd"

    isolation_delay: Delay | str | None = None
    recovery_delay: Delay | str = _RECOVERY
    jointly: bool = True

    def companions(self, series: Series) -> dict[str, Series]:
        recovered = series.companions.get("recovered")
        usable = self.jointly and series.role == "cases" and recovered is not None
        inside = within(recovered, series) if usable and recovered else None
        return {"recovered": inside} if inside else {}

    def _held(self, scope: Scope, stages: list[Array], length: int) -> Array:
        if self.isolation_delay is not None:
            stages = delay_stages(scope, "isolation_delay", as_delay(self.isolation_delay))
        return still_waiting(stages[-1])

    def _confirmed_share(self, scope: Scope) -> Array:
        return scope.sample("ill_share", Fixed(1), UNIT)

    def _other_flows(self, scope: Scope, timeline: Timeline, confirmed: Array, lead: int) -> dict:
        if timeline.series.role != "cases":
            return {}
        chances = delay_stages(scope, "recovery_delay", as_delay(self.recovery_delay))[-1]
        days = scope.data("recovery_positions", lead + np.arange(timeline.days))
        share = scope.sample("recovered_share", Beta(18, 2))
        return {"recovered": share * convolve(confirmed, chances, days)}
