"""A detection rate that changes over time, where only the undetected transmit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.findings import Finding, Findings
from bayesepi.kernels.renewal import BOUNDLESS
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.process import ProcessModel, Trajectory
from bayesepi.modelling.reproduction import implied_growth
from bayesepi.modelling.requirements import dated_numbers, require_fine_periods
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.renewal import reparameterisation
from bayesepi.priors import UNIT, Fixed, Gamma, LogNormal, Normal

INFECTIOUS_DAYS = 5.6
# The share of the infectious days that falls on each day after infection.
_WINDOW = np.clip(INFECTIOUS_DAYS + 1 - np.arange(7), 0, 1) * (np.arange(7) > 0) / INFECTIOUS_DAYS
_SPACING = 7
# Of the softplus that keeps the detection rate above its floor.
_SHARPNESS = 5
_R0_DOUBT = "This model takes R0 from its prior, and the counts do not inform it."
LEVEL_CAVEAT = (
    "Counts identify only βc(1 − p), so the level of the detection rate p, and with it the "
    "undetected pool, rests on the prior for βc. Its changes over time come from the counts."
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Detection(ProcessModel):
    """A changing detection rate, with the undetected pool that drives the spread.

    Infections are x(t) = (βc / 5.6) s Σ (1 − p)x + imports, summed over the last 5.6 days. Reports
    are px, for the detection rate p. s is the susceptible share, and βc is `contagion`.

    Parameters
    ----------
    imports : mapping of date to float
        The daily cases of linked places, of which an unknown share arrive.
    """

    name = "detection"
    is_one_outbreak = False
    imports: Mapping[Any, float] = field(default_factory=dict, hash=False)
    thinning = 2
    process_noise: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "imports", dated_numbers(self.imports))

    def check(self, series: Series) -> None:
        super().check(series)
        require_fine_periods(self.name, series)

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        series = timeline.series
        # βc: a 1% chance per contact, and 200 to 300 contacts as the central 95%.
        given = scope.stand_in("contagion", "r0")
        contagion = given[1] if given else scope.sample("contagion", LogNormal.around(2.45, 0.1))
        positions = np.arange(timeline.days) / _SPACING
        volatility = scope.sample("detection_volatility", Gamma(6, 30))
        knots = timeline.axis("knot", _SPACING * np.arange(1, int(np.ceil(positions[-1])) + 1))
        steps = scope.innovations(
            "detection_shocks", volatility, knots, timeline.centring(0.5, 0.9)
        )
        first = scope.sample("initial_log_rt", Normal(0.2, 0.4))
        walk = blocks.random_walk(xp.join(first, steps), at=scope.data("knots", positions))
        # The walk is on log βc(1 − p), which the counts pin down. It is bent so that p stays above
        # a floor: otherwise a rival mode has nearly everyone infected and next to no one detected.
        floor = scope.sample("least_detection_rate", Fixed(0.1), UNIT)
        headroom = xp.log(contagion * (1 - floor)) - walk
        detected = 1 - (1 - floor) * xp.exp(-xp.softplus(_SHARPNESS * headroom) / _SHARPNESS)
        first_detected = xp.item(detected, 0)

        size = series.population or BOUNDLESS
        level = scope.sample("initial_level", LogNormal.around(timeline.level[0], 1.2))
        dates = series.date_of(np.minimum(np.arange(timeline.days), series.span - 1))
        abroad = np.array([self.imports.get(str(date), 0.0) for date in dates])
        imports = scope.data("cases_abroad", abroad)
        if abroad.any():
            imports = imports * scope.sample("import_share", LogNormal.around(1e-3, 1.2))
        # A trickle of cases from elsewhere explains the weeks before local spread takes hold.
        trickle = scope.sample("trickle", LogNormal.around(0.3, 1))

        def infections_from(level: Array, imports: Array, **depletion: Array) -> Array:
            """`level` is that of the reports in the days before the counts."""
            seeds = level / first_detected * (1 - first_detected) * np.ones(len(_WINDOW))
            rt = contagion + xp.zeros(scope.length("run_days", timeline.days))
            return blocks.renewal(
                rt, seeds, _WINDOW[1:], imports=imports, infectious_share=1 - detected, **depletion
            )

        infections = infections_from(
            level,
            imports + trickle,
            population=scope.data("population", size),
            susceptible=scope.data("susceptible", max(size - series.opening, size / 10)),
        )
        if not abroad.any():
            scope.reparameterise(
                reparameterisation.level_and_trickle,
                lambda level, trickle: infections_from(level, trickle) * detected,
            )

        def describe() -> Description:
            missed = infections * (1 - detected)
            pool = blocks.convolve(missed, _WINDOW * INFECTIOUS_DAYS)
            susceptible = 1 - (series.opening + xp.cumulative(infections)) / size
            last = [series.span - 1]
            rt = contagion * (1 - detected) * np.maximum(susceptible, 0)
            return Description(
                rt,
                "βc, with no one detected; it is the prior's",
                implied_growth(rt, _WINDOW),
                {"r0": contagion, "detection_rate": detected[:, last], "undetected": pool[:, last]},
                states={"detection_rate": detected, "infections": infections, "undetected": pool},
                notes=Findings([Finding("detection-level", "note", LEVEL_CAVEAT)]),
                r0_doubt=Finding("r0-from-prior", "note", _R0_DOUBT),
            )

        return Trajectory({"cases": infections * detected}, lambda: contagion, describe)
