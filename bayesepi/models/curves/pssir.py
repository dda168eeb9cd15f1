"""PSSIR: any growth curve, split into active and removed cases."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.curves import Curve
from bayesepi.counts.history import linked_series
from bayesepi.counts.series import Series
from bayesepi.errors import InputError, unknown
from bayesepi.kernels.paths import carry_over
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.process import ProcessModel, Trajectory, as_cases, within
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.curves import removals as pssir
from bayesepi.models.curves.growth_curve import GrowthCurve
from bayesepi.models.curves.yan import FrontSkewed
from bayesepi.priors import Beta, LogNormal, Normal

REMOVAL_FORMS = ("constant", "general", "implicit", "lag", "exponential-lag")
# Fewer active cases than this are rounding error.
_NO_ONE = 1e-6


@dataclass(frozen=True, kw_only=True, repr=False)
class PSSIR(ProcessModel):
    """A growth curve with removals, for the peak load of active cases.

    Of the cases P(t), R(t) are removed and P − R are active.

    Parameters
    ----------
    curve : GrowthCurve
        One that levels off; by default `FrontSkewed()`.
    removal : {'lag', 'exponential-lag', 'general', 'constant', 'implicit'}
        The form of R. The first two are P(t − τ), for a lag τ that changes slowly. The next two are
        K ln((Pmax + φ) / (Pmax + φ − P)). The last solves P = Pε (1 − e^(−ε₁R))(1 + ε₂R).
        For cases alone, 'lag' gives way to 'constant', which has nothing to fit.
    """

    name = "pssir"
    definition = 3
    has_own_r0 = False
    takes_stocks = True

    curve: GrowthCurve = field(default_factory=FrontSkewed)
    removal: str = "lag"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.removal not in REMOVAL_FORMS:
            raise unknown("removal form", self.removal, REMOVAL_FORMS)
        if not isinstance(self.curve, GrowthCurve) or not self.curve.saturates():
            raise InputError("PSSIR needs a growth curve that levels off, such as FrontSkewed().")
        object.__setattr__(self, "priors", {**self.curve.priors, **self.priors})

    @cached_property
    def _curve(self) -> GrowthCurve:
        generation_time = self.generation_time or self.curve.generation_time
        return replace(self.curve, generation_time=generation_time)

    def companions(self, series: Series) -> dict[str, Series]:
        role = "cases" if series.is_stock else "active"
        other = linked_series(series, role)
        inside = None if other is None else within(other, series)
        if inside is None and series.role == "cases" and self.removal in ("lag", "constant"):
            return {}
        if inside is None or series.role not in ("cases", "active"):
            raise InputError(
                f"pssir fits cases together with removals, and {series.location!r} lacks one of "
                "them. Give a file with a column of cases, and one named active, removed or "
                "recovered; or for cases alone, leave out `removal=`."
            )
        return {role: inside}

    def _active(self, scope: Scope, curve: Curve, timeline: Timeline, new: Array) -> Array:
        """A forecast's `new` cases come at its own pace, and leave at the curve's daily rate."""
        clock, days = self._curve._clock(scope, timeline), timeline.day_numbers(scope)
        if clock.last_day is None:
            return self._load(scope, curve, timeline, days)
        times, is_later = clock.curve_time(days), np.arange(timeline.days) > clock.last_day
        loads = self._load(scope, curve, timeline, xp.join(times, times - 1))
        now, before = loads[..., : timeline.days], loads[..., timeline.days :]
        added = now + is_later * xp.minimum(new - now, 0.0)
        return carry_over(added, (now - added) / xp.maximum(before, _NO_ONE))

    def _load(self, scope: Scope, curve: Curve, timeline: Timeline, days: Array) -> Array:
        """P − R on these days of the curve."""
        cases = as_cases(timeline)
        if self.removal == "constant" or not self.companions(timeline.series):
            return pssir.active_general(curve, days)
        if self.removal == "general":
            offset = scope.sample("removal_offset", LogNormal.around(1, 2.5))
            residue = curve.size * scope.sample("never_removed_share", Beta(1, 50))
            return pssir.active_general(curve, days, offset, residue)
        if self.removal == "implicit":
            saturation = scope.sample("removal_saturation", LogNormal.around(8, 0.7))
            stretch = scope.sample("removal_stretch", LogNormal.around(0.02, 1.2))
            return pssir.active_implicit(curve, days, saturation, stretch)
        # Little's law: the mean stay is the number active over the inflow.
        active = (
            timeline.series if timeline.series.is_stock else self.companions(cases.series)["active"]
        )
        stay = np.nanmean(active.values) * timeline.series.span / cases.series.total
        lag = scope.sample("lag_days", LogNormal.around(max(stay, 1), 0.5))
        middle = cases.share_day(0.5) + stay
        since = days - scope.data("lag_reference_day", middle)
        if self.removal == "lag":
            # Sampled as the lag on the reference day, which the counts pin down, and not as σ1.
            steepness = scope.sample("lag_steepness", Normal(0, 0.03))
            progress = scope.sample("lag_progress", Normal(0, 0.5))
            shape = 1 + xp.tanh(progress + steepness * since)
            return pssir.active_lagged(curve, days, lag * shape / (1 + xp.tanh(progress)))
        growth = scope.sample("lag_growth", Normal(0, 0.02))
        return pssir.active_lagged(curve, days, lag * xp.exp(growth * since))

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        inner = self._curve
        curve = inner.curve(scope, as_cases(timeline))
        followed = inner.follow(curve, scope, timeline)
        active = self._active(scope, curve, timeline, followed.daily["cases"])

        def describe() -> Description:
            description, series = followed.describe(), timeline.series
            cases = curve.cumulative(-1.0) + np.cumsum(followed.daily["cases"], axis=1)
            load = np.clip(active, 0, cases)
            # The pace changes the size that is reached.
            size = cases[:, -1:] + (followed.remainder() if followed.remainder else 0)
            removed, susceptible = cases - load, size + 1 - cases
            if not self.companions(series):
                description.notes.note(
                    "assumed-removals",
                    "No removals are reported, so active cases follow Yan's constant ratio of the "
                    "rates of removal and infection. The counts cannot check that.",
                )
            description.states = {
                "susceptible": susceptible,
                "active": load,
                "removed": removed,
                "infection_rate": followed.daily["cases"] / (susceptible * load + 1e-9),
                "removal_rate": np.gradient(removed, axis=1) / (load + 1e-9),
            }
            if "deaths" in series.companions:
                dead = series.companions["deaths"].total
                outcomes = series.companions.get("recovered")
                alive = (
                    outcomes.total if outcomes else np.median(removed[:, series.span - 1]) - dead
                )
                # The conjugate posterior of q, from the outcomes so far.
                share = scope.sample("recovered_share", Beta(1 + max(alive, 0), 1 + dead))
                description.quantities["recovered_share"] = share
                description.states |= {"recovered": share * removed, "dead": (1 - share) * removed}
            return description

        return replace(followed, daily=followed.daily | {"active": active}, describe=describe)
