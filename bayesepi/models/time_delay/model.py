"""The TDD-NCP family: transmission by those at large, with isolation from an unknown day."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks, priors
from bayesepi.arrays import Array
from bayesepi.blocks.delays import from_lag_1, mean_days, partial_sums, pmf_length, survival
from bayesepi.blocks.isolation import held_share
from bayesepi.counts.series import Series
from bayesepi.delays import Delay, Gamma, as_delay
from bayesepi.errors import InputError
from bayesepi.kernels.paths import interpolate
from bayesepi.modelling.describing.results import Description, Scenario
from bayesepi.modelling.phases import Schedule, as_phases
from bayesepi.modelling.process import ProcessModel, Trajectory, within
from bayesepi.modelling.reproduction import (
    generation_time_assumption,
    generation_time_words,
    implied_growth,
    implied_rt,
    r_from_growth,
    reporting_delay,
    reporting_delays,
)
from bayesepi.modelling.requirements import require_fine_periods
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.time_delay import reparameterisation
from bayesepi.priors import UNIT, Beta, Fixed, LogNormal, Normal

# Isolation begins along a logistic curve of this scale, so that NUTS can move its day.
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
                "are confirmed. Give one with `delay=`, or use renewal."
            )
        if self.isolates_at_onset and len(delay.parts) < 2:
            raise InputError(
                f"{self.name} isolates people at onset, so its delay needs two parts: write "
                "`delay='INCUBATION + ONSET_TO_CONFIRMATION'`."
            )

    def delays(self, series: Series) -> dict[str, tuple[str, Delay]]:
        generation = super().delays(series) if self.follows_serial_interval else {}
        return reporting_delays(self.delay, series) | generation

    def _release(self, scope: Scope, confirmation: Array) -> Array:
        """The pmf of the delay until the isolated are confirmed."""
        return confirmation

    def _confirmed_share(self, scope: Scope) -> Array:
        return 1.0

    def _other_flows(self, scope: Scope, timeline: Timeline, confirmed: Array, day_0: int) -> dict:
        """Daily paths that follow from the confirmations, by kind of stream."""
        return {}

    def _transmission(
        self, schedule: Schedule, confirmation: Array, share: Array
    ) -> tuple[Array, Array]:
        """The central β, and that of each phase. A prior on R0 is of the first phase."""
        own = "transmission_rate" if self.follows_serial_interval else "initial_growth_rate"
        given = schedule.scope.stand_in(own, "transmission_rate", "r0")
        centre = given[1] if given else self._usual_beta(schedule, confirmation, share)
        hierarchy: dict[str, Any] = {
            "name": "transmission_rate",
            "typical_sd": 0.15,
            "centring": 0.5,
        }
        if given and given[0] == "r0":
            first = schedule.first(schedule.vary(centre=1.0, **hierarchy))
            centre = centre / first / self._r0_per_beta(confirmation)
        return centre, schedule.vary(centre=centre, **hierarchy)

    def _r0_per_beta(self, confirmation: Array) -> Array:
        """1 where β counts a whole infection's transmission, and else the mean delay."""
        return 1.0 if self.follows_serial_interval else mean_days(confirmation)

    def _usual_beta(self, schedule: Schedule, confirmation: Array, share: Array) -> Array:
        """Where all who are at large transmit alike, the prior is on the early growth r.

        The counts pin that down. By Euler–Lotka, 1 / β = Σ P(unconfirmed after k days) e^(−rk) over
        k ≥ 1, where only this `share` are ever confirmed.
        """
        scope, series = schedule.scope, schedule.timeline.series
        if self.follows_serial_interval:
            return scope.sample("transmission_rate", priors.Gamma(6, 2))
        prior = priors.Gamma(5, 3.3 * self.generation_time_for(series).mean)
        growth = scope.sample("initial_growth_rate", prior)
        # Left out where it is plainly 0, since PyTensor 2's rewrites go in circles on 0 / x.
        never_confirmed = 0.0 if isinstance(share, float) else (1 - share) / xp.expm1(growth)
        return 1 / (
            share * (1 / r_from_growth(growth, survival(confirmation)) - 1) + never_confirmed
        )

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        series, delay = timeline.series, reporting_delay(self.delay, timeline.series)
        # The first infection is this many days before the counts.
        lead = round(2 * delay.mean) + 5
        pmfs, share = partial_sums(scope, "delay", delay), self._confirmed_share(scope)
        confirmation, onset = pmfs[-1], pmfs[0] if self.isolates_at_onset else None
        release, generation = self._release(scope, confirmation), None
        schedule = Schedule(self.phases, scope, timeline, lead)
        if self.follows_serial_interval:
            generation = from_lag_1(self.generation_weights(scope, series))
        central_beta, beta = self._transmission(schedule, confirmation, share)
        # Reports peak most of a delay after isolation begins.
        likely_day = float(timeline.level.argmax()) - 0.7 * delay.mean
        day = scope.sample("isolation_day", Normal(likely_day, 3 + timeline.width / 2))
        prior = LogNormal.around(1.5 if self.isolates_at_onset else 0.6, 0.6)
        centre = scope.sample("isolation_rate", prior)
        isolation = schedule.vary("isolation_rate", centre, typical_sd=0.25, centring=0.3)

        def from_one_infection(scenario: Scenario) -> dict[str, Array]:
            begun = xp.sigmoid((schedule.days - day - scenario.isolation_shift) / _SWITCH_DAYS)
            return blocks.time_delay(
                timeline.changed(schedule.daily(beta), scenario.transmission, lead),
                schedule.daily(isolation) * begun * scenario.isolation_strength,
                confirmation,
                onset=onset,
                release=release,
                generation=generation,
                confirmed_share=share,
            )

        # Everything is in proportion to the seed, so the total so far is sampled in its place.
        outbreak, day_0 = from_one_infection(Scenario()), scope.length("lead_days", lead)
        seed = timeline.scale_to_total(scope, outbreak["confirmations"][..., day_0:])
        changed = from_one_infection(timeline.scenario) if timeline.scenario.levers else outbreak
        confirmed = seed * changed["confirmations"]
        others = self._other_flows(scope, timeline, confirmed, day_0)
        waiting, held = survival(confirmation), held_share(release, onset)
        if generation is None:
            scope.reparameterise(
                reparameterisation.isolation_against_transmission, central_beta, waiting, held
            )

        def r0() -> Array:
            return beta * self._r0_per_beta(confirmation)

        def describe() -> Description:
            infections, at_large, unconfirmed = (
                seed * outbreak[name] for name in ("infections", "at_large", "unconfirmed")
            )
            delay_days = mean_days(confirmation)
            # At a steady state, people stay at large for this many days.
            free_days = delay_days / (1 + isolation * xp.total(held[..., 1:]))
            if generation is None:
                rt = schedule.daily(beta) * delay_days * at_large / np.maximum(unconfirmed, 1e-90)
                # People transmit evenly until they are confirmed.
                from_lag_0, r_isolated = (
                    xp.join(0.0, waiting[..., 1:]) / delay_days,
                    beta * free_days,
                )
                words = f"β × the mean delay to confirmation, of {np.median(delay_days):.1f} days"
            else:
                from_lag_0 = xp.join(0.0, generation)
                rt, days = (
                    implied_rt(infections, from_lag_0, 0),
                    np.minimum(free_days, pmf_length(delay)),
                )
                r_isolated = beta * interpolate(xp.cumulative(from_lag_0), days)
                words = generation_time_words(self, series, from_lag_0)
                words = f"β, with no one removed, for {words}"
            paths = {
                "infections": infections,
                "confirmations": confirmed,
                "at_large": at_large,
                "isolated": np.maximum(unconfirmed - at_large, 0),
                "undiagnosed": unconfirmed,
                "cumulative_infections": xp.cumulative(infections) - infections,
                "cumulative_confirmations": xp.cumulative(confirmed) - confirmed,
            }
            description = Description(
                rt[:, lead:],
                words,
                implied_growth(rt[:, lead:], from_lag_0),
                {"delay_days": delay_days, "seed": seed},
                states={name: path[:, lead:] for name, path in paths.items()} | others,
                uninformed_days=round(delay.mean),
                is_by_infection=True,
                assumption=generation_time_assumption(self, series, from_lag_0)
                * self.follows_serial_interval,
            )
            for name, (prefix, part) in self.delays(series).items():
                if part.is_uncertain and prefix != "delay":
                    days = mean_days(partial_sums(scope, prefix, part)[-1])
                    description.quantities[f"{name}_days"] = days
            rates = {"r0": r0(), "r_isolated": r_isolated, "transmission_rate": beta}
            schedule.report(description, rates | {"isolation_rate": isolation})
            return description

        return Trajectory(
            {"cases": confirmed[..., day_0:], **others}, r0, describe, phases=schedule.axis
        )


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

    def delays(self, series: Series) -> dict[str, tuple[str, Delay]]:
        own = {"recovery": ("recovery_delay", as_delay(self.recovery_delay))}
        if self.isolation_delay is not None:
            own["isolation_to_report"] = "isolation_delay", as_delay(self.isolation_delay)
        return super().delays(series) | own

    def _release(self, scope: Scope, confirmation: Array) -> Array:
        if self.isolation_delay is None:
            return confirmation
        return partial_sums(scope, "isolation_delay", as_delay(self.isolation_delay))[-1]

    def _confirmed_share(self, scope: Scope) -> Array:
        return scope.sample("ill_share", Fixed(1), UNIT)

    def _other_flows(self, scope: Scope, timeline: Timeline, confirmed: Array, day_0: int) -> dict:
        if timeline.series.role != "cases":
            return {}
        pmf = partial_sums(scope, "recovery_delay", as_delay(self.recovery_delay))[-1]
        share = scope.sample("recovered_share", Beta(18, 2))
        return {"recovered": share * blocks.convolve(confirmed, pmf, start=day_0)}
