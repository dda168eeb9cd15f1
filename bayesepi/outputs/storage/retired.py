"""Every definition that a model has outgrown, kept so that old fits go on saying what they said.

To change what a model's parameters mean or predict, raise its `definition`. Then put the old
behaviour here, as a mixin that overrides what changed, and list it in `RETIRED`.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.delays import partial_sums, pmf_length
from bayesepi.counts.series import Series
from bayesepi.counts.table import Counts
from bayesepi.kernels.paths import interpolate
from bayesepi.kernels.renewal import laplace_transform
from bayesepi.modelling.base import Model
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.observation.prevalence import ObservedPrevalence
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.reproduction import (
    generation_time_assumption,
    generation_time_words,
)
from bayesepi.modelling.scopes.scope import DrawScope, Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.auto.model import Auto
from bayesepi.models.compartments.base import CompartmentModel
from bayesepi.models.curves.clock import Clock
from bayesepi.models.curves.growth_curve import GrowthCurve
from bayesepi.models.curves.pssir import PSSIR
from bayesepi.models.ensemble import Ensemble
from bayesepi.models.weekly.baseline import Baseline, BaselineProblem
from bayesepi.models.weekly.trend.model import Trend, TrendProblem


class _EveryModel1:
    """Generation times had no day 0, and growth was that of the last three days' counts."""

    has_own_r = True
    stock_noise_fades = False

    def generation_weights(self: Any, scope: Scope, series: Series) -> Array:
        delay = self.generation_time_for(series)
        pmf = partial_sums(scope, "generation_time", delay)[-1]
        pmf = pmf * scope.data("generation_time_after_0", np.arange(pmf_length(delay)) > 0)
        return pmf / xp.total(pmf)

    def current_growth(self, description: Description) -> dict[str, np.ndarray]:
        span, expected = description.rt.shape[1], description.expected
        if expected is None:
            growth = description.growth(span - 1)
        else:
            growth = np.diff(np.log(expected[:, [max(span - 4, 0), span - 1]] + 1e-12)) / 3
        return {"growth_rate": growth, "rt": description.rt[:, -1:]}


class _Compartments1:
    """Every infection was reported, unless a prior said otherwise."""

    estimates_reporting = False


class _Compartments2:
    """A forecast kept to calendar months, and in SLIR each new phase undid the uptake so far.

    Peaks were the highest in a year ahead.
    """

    restarts_phases = peaks_by_wave = False


class _Compartments3:
    """Process noise kept every series' total exactly, even over days that it had no counts for."""

    def _anchoring(self, role: str, main: Series) -> float:
        return 1.0


class _Compartments4:
    """A denominator, like any series of an unknown kind, was fitted as if it counted cases."""

    _unfitted = ("imported", "imports")

    def _kind(self, name: str, role: str) -> str:
        return role if role in ("active", "deaths", "recovered", "removed") else "cases"


class _OneStepPeaks:
    """The peak load was that of the counts as predicted a day ahead."""

    def _loads(self, stock: ObservedPrevalence, scope: DrawScope) -> tuple[Array, Array]:
        path = np.expm1(stock.predict(np.arange(stock.stream.timeline.days))[0])
        return path, path


class _Compartments5(_OneStepPeaks):
    """People transmitted until they were reported as recovered."""

    _least_rise = 4

    def _recovers_late(self, series: Series) -> bool:
        return False


class _Curves2:
    """R0 was Rt on the first day, and a forecast kept to the curve's own pace."""

    has_own_r0 = True

    def _clock(self, scope: Scope, timeline: Timeline) -> Clock:
        return Clock()


class _PSSIR2(_OneStepPeaks):
    has_own_r0 = True

    @cached_property
    def _curve(self: Any) -> GrowthCurve:
        curve = PSSIR._curve.func(self)  # type: ignore[attr-defined]
        is_old = isinstance(curve, _Curves2)
        return curve if is_old else type("Curve", (_Curves2, type(curve)), {})(**curve.options())


class _Ensemble2:
    """Its first member gave R0, Rt and the final size."""

    mixes = False


def _describe_weeks(self: Any, location: str, scope: DrawScope) -> Description:
    """Rt came from the growth between weekly totals, and R0 from the first two weeks."""
    series, logs = self.weeks[location].series, self.weeks[location].logs
    bends = np.abs(np.diff(logs, 2)) if len(logs) > 2 else np.array([0.2])
    rough = pd.Series(bends).rolling(9, center=True, min_periods=1).median().to_numpy()
    noise = np.hypot(np.pad(rough, 1, "edge")[: len(logs)] / 2, np.exp(-logs / 2))
    levels = logs + noise * scope.generator("levels").standard_normal((scope.count, len(logs)))
    growth = np.diff(np.hstack([levels, self.weeks_ahead(location, scope, 1)])) / 7
    reproduction = 1 / laplace_transform(growth, self.model.generation_weights(scope, series))
    positions = np.maximum(np.arange(1 - series.span, 1) / 7 + len(logs) - 1.07, 0)
    words = generation_time_words(self.model, series)
    return Description(
        interpolate(reproduction, positions),
        f"from growth between the first two weeks of the counts, for {words}",
        lambda _: interpolate(growth, positions[-4:][:1]),
        {"r0": reproduction[:, :1]},
        uninformed_days=3,
        is_first_growth=True,
        assumption=generation_time_assumption(self.model, series),
    )


class _TrendProblem2(TrendProblem):
    """Its constants were set by hand."""

    quiet_power = 0.5

    def prior_constants(self) -> dict[str, Any]:
        growth = {"growth0": 1.2, "growth1": -0.35, "doubtful_growth0": -0.4}
        return {
            "growth": growth | {"quickening": 1.0, "height": -0.3},
            "noise": {"roughness": 0.4, "smallness": 0.3, "speed": 0.5},
            "damping": 0.6,
            "weekly_noise": 0.25,
            "noise_power": 0.75,
            "widening": 1.05,
            "tail_share": 0.7,
        }


class _Trend2:
    def problem(self: Any, counts: Counts) -> Problem:
        return _TrendProblem2(self, counts)


class _Auto2:
    """Its members' draws were pooled."""

    blends = False


class _TrendProblem1(_TrendProblem2):
    describe = _describe_weeks


class _BaselineProblem1(BaselineProblem):
    describe = _describe_weeks


class _Trend1:
    def problem(self: Any, counts: Counts) -> Problem:
        return _TrendProblem1(self, counts)


class _Baseline1:
    def problem(self: Any, counts: Counts) -> Problem:
        return _BaselineProblem1(self, counts)


# By the class that changed, and the definition that the mixin takes it back to.
RETIRED: dict[tuple[type, int], type] = {
    (Model, 1): _EveryModel1,
    (CompartmentModel, 1): _Compartments1,
    (Trend, 1): _Trend1,
    (Baseline, 1): _Baseline1,
    (CompartmentModel, 2): _Compartments2,
    (Trend, 2): _Trend2,
    (Auto, 2): _Auto2,
    (CompartmentModel, 3): _Compartments3,
    (CompartmentModel, 4): _Compartments4,
    (CompartmentModel, 5): _Compartments5,
    (GrowthCurve, 2): _Curves2,
    (PSSIR, 2): _PSSIR2,
    (Ensemble, 2): _Ensemble2,
}
