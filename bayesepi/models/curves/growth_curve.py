"""The base of the growth curves, and of a curve of your own."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayesepi.arrays import Array
from bayesepi.blocks import curves
from bayesepi.blocks.delays import pmf_length
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.process import ProcessModel, Trajectory
from bayesepi.modelling.reproduction import (
    generation_time_assumption,
    generation_time_words,
    implied_growth,
    implied_rt,
)
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.curves import reparameterisation
from bayesepi.models.curves.clock import Clock
from bayesepi.models.curves.own_function import OwnFunction
from bayesepi.models.rt.description import matching_r0
from bayesepi.models.rt.priors import accept_priors
from bayesepi.priors import LogNormal, Normal, Prior


@dataclass(frozen=True, kw_only=True, repr=False)
class GrowthCurve(ProcessModel):
    """One wave of cumulative cases: P(t) = size × share(rate × (t − midpoint)).

    For a curve of your own, set `name`, write `share`, and list any further parameters with their
    priors in `shape`. Its size, midpoint and rate get priors scaled to the data.

    Examples
    --------
    >>> class Richards(be.GrowthCurve):
    ...     name = "richards"
    ...     shape = {"asymmetry": be.priors.LogNormal(0, 0.7)}
    ...
    ...     def share(self, progress, asymmetry):
    ...         bend = be.math.softplus(be.math.log(asymmetry) - progress)
    ...         return be.math.exp(-bend / asymmetry)
    >>> Richards().describe_priors(be.example("sars-2003"))["parameter"].tolist()[:4]
    ['size', 'midpoint_day', 'rate', 'asymmetry']
    """

    definition = 3
    # A curve must follow any early rise in testing, which the Rt model can tell from spread.
    has_own_r0 = False
    shape: ClassVar[dict[str, Prior]] = {}

    def share(self, progress: Array, **shape: Array) -> Array:
        """The share of all cases reached so far, rising from 0 to 1.

        Write it with arithmetic, `bayesepi.math`, or any PyTensor operation that has a gradient.

        Parameters
        ----------
        progress : vector
            rate × (t − midpoint).
        **shape : scalar
            A value for each entry of the class's `shape`.
        """
        raise NotImplementedError

    def curve(self, scope: Scope, timeline: Timeline) -> curves.Curve:
        """The curve P(t), with its parameters taken from the scope.

        Parameters
        ----------
        scope : Scope
            Gives the parameters and data.
        timeline : Timeline
            The days to cover.
        """
        size, midpoint, rate = sample_wave(scope, timeline)
        shape = {name: scope.sample(name, prior) for name, prior in self.shape.items()}
        return curves.Custom(size, lambda time: self._own_share(rate * (time - midpoint), shape))

    @cached_property
    def _own_share(self) -> OwnFunction:
        return OwnFunction(self.share, list(self.shape), f"{type(self).__name__}.share")

    def saturates(self) -> bool:
        """Whether the curve levels off, and so has a final size."""
        return True

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        return self.follow(self.curve(scope, timeline), scope, timeline)

    def follow(self, curve: curves.Curve, scope: Scope, timeline: Timeline) -> Trajectory:
        """A curve's daily cases P(t) − P(t − 1), as a `Trajectory`.

        Parameters
        ----------
        curve : Curve
        scope : Scope
            Gives the parameters and data.
        timeline : Timeline
            The days to cover.
        """
        accept_priors(scope)
        series, clock = timeline.series, self._clock(scope, timeline)
        days = clock.curve_time(timeline.day_numbers(scope))
        scope.reparameterise(reparameterisation.total_so_far, self.curve, timeline)
        lead = pmf_length(self.generation_time_for(series))

        def rt_until(end: int) -> Array:
            """I(t) / Σ w(k) I(t − k) from day 0, with the curve run back before the counts."""
            early, generation = np.arange(-lead, end), self.generation_weights(scope, series)
            return implied_rt(curve.increment(early - 1, early), generation, lead)

        def r0() -> Array:
            return rt_until(1) if self.has_own_r0 else matching_r0(self, scope, [series])

        def describe() -> Description:
            rt = rt_until(series.span)
            quantities = {"r0" if self.has_own_r0 else "first_day_rt": rt[:, :1]}
            if self.saturates():
                steepest = curve.inflection()
                quantities["peak_day"] = clock.day_at(steepest)
                quantities["peak_height"] = curve.derivative(steepest)
                for percent in (90, 95, 99):
                    quantities[f"reach_{percent}_day"] = clock.day_reaching(curve, percent / 100)
            return Description(
                rt,
                f"Rt on the first day of the counts, for {generation_time_words(self, series)}",
                implied_growth(rt, self.generation_weights(scope, series)),
                quantities,
                is_first_growth=True,
                assumption=generation_time_assumption(self, series),
            )

        def remainder() -> Array:
            return np.maximum(curve.size - curve.cumulative(days[..., -1:]), 0) / clock.pace

        daily = {"cases": curve.increment(days - 1, days)}
        return Trajectory(daily, r0, describe, remainder if self.saturates() else None)

    def _clock(self, scope: Scope, timeline: Timeline) -> Clock:
        return Clock.of(scope, timeline)


def sample_wave(scope: Scope, timeline: Timeline) -> tuple[Array, Array, Array]:
    """The size Pmax, midpoint t0 and rate 2α, under priors scaled to the counts.

    The middle half of a logistic wave's cases take 2.2 / rate days. An unfinished wave looks
    narrower than that, so the rate's prior is centred lower.
    """
    width = timeline.width
    return (
        scope.sample("size", LogNormal.around(1.5 * timeline.series.total, 1)),
        scope.sample("midpoint_day", Normal(timeline.share_day(0.5) + width / 2, 2 * width + 5)),
        scope.sample("rate", LogNormal.around(1.6 / width, 0.7)),
    )
