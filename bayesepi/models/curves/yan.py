"""Yan Kun's growth curves as models."""

from dataclasses import dataclass
from typing import ClassVar

from bayesepi.blocks import curves
from bayesepi.errors import InputError
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.curves.growth_curve import GrowthCurve, sample_wave
from bayesepi.priors import POSITIVE, Beta, Fixed, HalfNormal, LogNormal, Normal


class Logistic(GrowthCurve):
    """A symmetric wave.

    P(t) = Pmax / (1 + e^(−2α(t − t0))), for `size` Pmax, `midpoint_day` t0 and `rate` 2α.
    """

    name = "logistic"

    def curve(self, scope: Scope, timeline: Timeline) -> curves.Curve:
        return curves.Logistic(*sample_wave(scope, timeline))


class FrontSkewed(GrowthCurve):
    """A wave that rises faster than it falls.

    With x = t − t0, P(t) = Pmax / (1 + κ e^(−2α₁x) + (1 − κ) e^(−(α₁ + α₂)x)). `rate` is 2α₁,
    `slow_weight` is κ, and α₁ + α₂ is `rate` × (1 + `skew`).
    """

    name = "front-skewed"
    _form: ClassVar[type[curves.FrontSkewed]] = curves.FrontSkewed

    def curve(self, scope: Scope, timeline: Timeline) -> curves.Curve:
        size, midpoint, rate = sample_wave(scope, timeline)
        # Swapping the rates and the weight gives the same curve, so the rates are kept in order.
        faster = rate * (1 + scope.sample("skew", LogNormal.around(0.8, 0.7)))
        return self._form(size, midpoint, rate, faster, scope.sample("slow_weight", Beta(3, 2)))


class BackSkewed(FrontSkewed):
    """A wave that falls faster than it rises.

    With x = t − t0, P(t) = Pmax − Pmax / (1 + ρ e^(2α₁x) + (1 − ρ) e^((α₁ + α₂)x)). Its parameters
    are named as in `FrontSkewed`.
    """

    name = "back-skewed"
    _form = curves.BackSkewed


@dataclass(frozen=True, kw_only=True, repr=False)
class TanhSeries(GrowthCurve):
    """A sum of symmetric waves, one after another.

    P(t) = P0 (1 + Σ γ tanh β(t − t0)), with the shares γ adding up to 1.

    Parameters
    ----------
    terms : int
        The number of waves.
    """

    name = "tanh-series"
    terms: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.terms not in range(1, 21):
            raise InputError(f"A tanh series takes 1 to 20 terms, not {self.terms}.")

    def curve(self, scope: Scope, timeline: Timeline) -> curves.Curve:
        width, terms = timeline.width, self.terms
        left = scope.sample("size", LogNormal.around(1.5 * timeline.series.total, 1))
        midpoint = scope.sample("midpoint_day", Normal(timeline.share_day(0.5 / terms), width))
        waves = []
        for term in range(1, terms + 1):
            if term > 1:
                gap = LogNormal.around(2 * width / terms, 0.5)
                midpoint = midpoint + scope.sample(f"gap{term}", gap)
            size = left
            if term < terms:
                size = left * scope.sample(f"share{term}", Beta(3, 3 * (terms - term)))
            rate = scope.sample(f"rate{term}", LogNormal.around((1 + terms) / width, 0.5))
            waves.append(curves.Logistic(size, midpoint, rate))
            left = left - size
        return curves.TanhSeries(waves)


@dataclass(frozen=True, kw_only=True, repr=False)
class Connection(GrowthCurve):
    """Two exponential arms, joined. With `saturating=False` the later one need not level off.

    With x = t − t0, P(t) = P0 + A (e^(α₁x) − e^(−α₂x)) / (2 cosh α₃x).

    Parameters
    ----------
    saturating : bool
        Whether α₁ = α₃, so that the curve levels off.
    """

    name = "connection"
    saturating: bool = True

    def saturates(self) -> bool:
        return self.saturating and self.priors.get("late_excess", Fixed(0)) == Fixed(0)

    def curve(self, scope: Scope, timeline: Timeline) -> curves.Curve:
        wave, excess = sample_wave(scope, timeline), HalfNormal(0.1 / timeline.width)
        late = scope.sample("late_excess", Fixed(0) if self.saturating else excess, POSITIVE)
        return curves.Connection(*wave, late, scope.sample("early_excess", excess))
