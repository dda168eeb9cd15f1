"""PSSIR: any growth curve, split into active and removed cases."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.curves import Curve
from bayesepi.counts.series import Series
from bayesepi.errors import InputError, unknown
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.process import ProcessModel, Trajectory, as_cases, within
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.curves import removals as pssir
from bayesepi.models.curves.growth_curve import GrowthCurve
from bayesepi.models.curves.yan import FrontSkewed
from bayesepi.priors import Beta, LogNormal, Normal

REMOVAL_FORMS = ("constant", "general", "implicit", "lag", "exponential-lag")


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
    """

    name = "pssir"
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
        other = series.companions.get(role) or (None if series.is_stock else _active(series))
        inside = None if other is None else within(other, series)
        if inside is None or series.role not in ("cases", "active"):
            raise InputError(
                f"pssir fits cases together with removals, and {series.location!r} lacks one of "
                "them. Give a file with a column of cases, and one named active, removed or "
                "recovered."
            )
        return {role: inside}

    def _load(self, scope: Scope, curve: Curve, timeline: Timeline) -> Array:
        days, cases = timeline.day_numbers(scope), as_cases(timeline)
        if self.removal == "constant":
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
        active = self._load(scope, curve, timeline)

        def describe() -> Description:
            description, series = followed.describe(), timeline.series
            cases = curve.cumulative(np.arange(timeline.days))
            load = np.clip(active, 0, cases)
            removed, susceptible = cases - load, curve.size + 1 - cases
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


def _active(cases: Series) -> Series | None:
    """Cases less removals, on the dates for which all the totals are known."""
    others = cases.companions
    roles = (
        ["removed"] if "removed" in others else [r for r in ("recovered", "deaths") if r in others]
    )
    if not roles or roles == ["deaths"]:
        return None
    active = cases.opening + np.nancumsum(cases.values)
    active[~cases.known] = np.nan
    for role in roles:
        series = others[role]
        totals = np.where(series.known, series.opening + np.nancumsum(series.values), np.nan)
        active -= totals[np.searchsorted(series.dates, cases.dates)]
    return replace(cases, values=np.where(active < 0, np.nan, active), is_stock=True, role="active")
