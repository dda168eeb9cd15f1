"""The base of the growth curves, and of a curve of your own."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayesepi import arrays as xp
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
from bayesepi.models.curves.own_function import OwnFunction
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
        days = timeline.day_numbers(scope)
        scope.reparameterise(reparameterisation.total_so_far, self.curve, timeline)

        generation_time = self.generation_time_for(timeline.series)
        lead = pmf_length(generation_time)

        def r0() -> Array:
            """Rt on day 0: I(0) / Σ w(k) I(−k), with the curve run back before the counts."""
            early = np.arange(-lead, 1)
            generation = self.generation_weights(scope, timeline.series)
            return xp.item(implied_rt(curve.increment(early - 1, early), generation, lead), 0)

        def describe() -> Description:
            early = np.arange(-lead, timeline.series.span)
            generation = self.generation_weights(scope, timeline.series)
            rt = implied_rt(curve.increment(early - 1, early), generation, lead)
            quantities = {"r0": r0()}
            if self.saturates():
                steepest = curve.inflection()
                quantities |= {"peak_day": steepest, "peak_height": curve.derivative(steepest)}
                for percent in (90, 95, 99):
                    quantities[f"reach_{percent}_day"] = curve.time_reaching(percent / 100)
            words = generation_time_words(self, timeline.series)
            definition = f"Rt on the first day of the counts, for {words}"
            return Description(
                rt,
                definition,
                implied_growth(rt, generation),
                quantities,
                is_first_growth=True,
                assumption=generation_time_assumption(self, timeline.series),
            )

        def remainder() -> Array:
            return np.maximum(curve.size - curve.cumulative(timeline.days - 1.0), 0)

        daily = {"cases": curve.increment(days - 1, days)}
        return Trajectory(daily, r0, describe, remainder if self.saturates() else None)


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
