"""The tables behind the report on a fit. The pages and words see nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.series import Series
from bayesepi.counts.table import Counts
from bayesepi.models.compartments.bifurcation import bifurcation_table
from bayesepi.outputs.report import words
from bayesepi.outputs.report.labels import Labels
from bayesepi.results.evidence.changes import Changes, Earlier
from bayesepi.results.evidence.history import latest_total
from bayesepi.results.evidence.track_record import TrackRecord
from bayesepi.results.predictions.fitted import FittedValues
from bayesepi.results.predictions.peaks import Peak, peak_doubt
from bayesepi.results.predictions.periods import Periods
from bayesepi.results.predictions.predictions import Predictions
from bayesepi.results.predictions.quantiles import BAND_LEVELS, Quantiles
from bayesepi.results.results import Results
from bayesepi.results.summaries.summaries import LocationSummary

# With more locations, each has only its answer and main charts, so that the page stays usable.
MOST_IN_FULL = 64
# The members' LOO takes too long to work out for more locations.
_MOST_COMPARED = 3


@dataclass
class Threshold:
    """`chances` is the table of `Predictions.exceedance`, for periods of `days`."""

    count: float
    days: int
    chances: pd.DataFrame

    @classmethod
    def of(cls, predictions: Predictions, count: float) -> "Threshold":
        return cls(count, int(predictions.days[0]), predictions.exceedance(count))


@dataclass
class Evidence:
    """How forecasts of these counts have done."""

    track_record: TrackRecord | None = None
    changes: Changes | None = None
    # Why a track record that was asked for is missing.
    refusal: str = ""


@dataclass
class Place:
    """One location's answer. `status` is its row of the diagnostics."""

    series: Series
    summary: LocationSummary
    # By target. Each period is of `days`.
    forecast: dict[str, Quantiles]
    days: int
    weeks: list[dict[str, Any]]
    members: list[dict[str, Any]]
    status: dict[str, Any]
    peak: Peak | None = None
    threshold: Threshold | None = None
    # `Contents` fills in the rest.
    name: str = ""
    noun: str = "counts"
    population: float | None = None
    days_behind: int = 0
    track_record: TrackRecord | None = None
    earlier: Earlier | None = None

    @classmethod
    def of(
        cls, results: Results, name: str, predictions: Predictions, threshold: float | None
    ) -> "Place":
        return cls(
            results.counts[name],
            results.summary(name),
            {key: predictions.quantiles(BAND_LEVELS, target=key) for key in predictions.targets},
            int(predictions.days[0]),
            predictions.by_week(),
            results.weights_at(name),
            results.verdict(name),
            results.headline_peak(name),
            None if threshold is None else Threshold.of(predictions, threshold),
        )

    @property
    def chance(self) -> float:
        return self.summary.probability_of_growth

    @property
    def is_quiet(self) -> bool:
        return bool(self.summary.interpretation.quiet_spell)

    @property
    def is_unreliable(self) -> bool:
        return self.status["status"] != "ok" or bool(self.summary.interpretation.misfit)

    @property
    def trend(self) -> str:
        return words.trend(self.chance, self.is_quiet, self.series.is_fall_doubted)

    @property
    def coming(self) -> list[dict[str, Any]]:
        """The forecast's first four weeks, less a shorter one at its end."""
        return [week for week in self.weeks[:4] if week["days"] == self.weeks[0]["days"]]

    @cached_property
    def last_period(self) -> tuple[float, float]:
        """The count in a period as long as the forecast's first: as reported, and in full."""
        return latest_total(self.series, self.weeks[0]["days"])

    @property
    def peak_doubt(self) -> str:
        return peak_doubt(self.series, self.summary.interpretation.has_slowed)

    @property
    def ending_doubt(self) -> str:
        """Why a peak or final size is not a headline, or nothing."""
        if self.peak_doubt:
            return self.peak_doubt
        size = self.latest.get("final_size")
        if size is not None and "cumulative" in self.forecast:
            to_come = np.array([size["median"], size["upper"]], dtype=float) - self.series.total
            ahead = self.forecast["cumulative"].at([0.5, 0.975]).values[-1] - self.series.total
            # With room for the Monte Carlo error in a tail.
            if (1.15 * to_come + 2 < ahead).any():
                return f"the forecast allows for more cases than {size['model']} alone expects"
        return ""

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """Of the summary."""
        table = self.summary.estimates
        return [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy(object)]

    @cached_property
    def latest(self) -> dict[str, dict[str, Any]]:
        """Each row of the summary by name; of a quantity with phases, the last."""
        return {row["parameter"]: row for row in self.rows}

    @property
    def r0(self) -> dict[str, Any]:
        return next(row for row in self.rows if row["parameter"] == "r0")


@dataclass
class Details:
    """What is added for a location that is shown in full."""

    fitted: FittedValues
    comparison: pd.DataFrame | None
    bifurcation: pd.DataFrame | None


@dataclass
class Contents:
    """`totals` has the parts of each location that is a sum. `opened` are shown unasked."""

    counts: Counts
    model: str
    places: dict[str, Place]
    failures: dict[str, str]
    totals: dict[str, tuple[str, ...]]
    evidence: Evidence = field(default_factory=Evidence)
    details: dict[str, Details] = field(default_factory=dict)
    opened: Sequence[str] = ()
    comparison: pd.DataFrame | None = None
    call: str = ""

    def __post_init__(self) -> None:
        self.labels = Labels(self.counts)
        self.end = max(place.series.end for place in self.places.values())
        record, changes = self.evidence.track_record, self.evidence.changes
        for location, place in self.places.items():
            place.name, place.noun = self.labels.name(location), self.labels.noun
            place.population = self.labels.populations.get(location)
            place.days_behind = place.series.day_of(self.end) + 1 - place.series.span
            place.track_record = record and record.places.get(location)
            place.earlier = changes.places.get(location) if changes else None

    @property
    def is_single(self) -> bool:
        return len(self.places) + len(self.failures) == 1


def all_places(
    results: Results, periods: Periods, threshold: float | None = None
) -> dict[str, Place]:
    results.all_summaries()
    return {
        name: Place.of(results, name, results.future(name, periods), threshold)
        for name in results.locations
    }


def brief_contents(
    results: Results, places: dict[str, Place], evidence: Evidence | None = None
) -> Contents:
    """Enough for the terminal and for notebooks."""
    fitted = results.counts, results.model.name, places, results.failures, results.totals
    return Contents(*fitted, evidence or Evidence())


def full_contents(
    results: Results,
    places: dict[str, Place],
    evidence: Evidence | None = None,
    comparison: pd.DataFrame | None = None,
    only: Sequence[str] = (),
) -> Contents:
    """`only` names locations to show in full, however many there are."""
    contents, sampling = brief_contents(results, places, evidence), results.sampling
    for name, place in places.items():
        if len(places) > MOST_IN_FULL and name not in only:
            continue
        own = None if comparison is None else comparison[comparison["location"] == name]
        if own is None and (len(places) <= _MOST_COMPARED or name in only):
            own = _members_compared(results, name)
        has_equilibria = "r0_equilibrium" in place.latest
        equilibria = bifurcation_table(place.summary.estimates, -1) if has_equilibria else None
        contents.details[name] = Details(results.fitted(name), own, equilibria)
    engine = "" if sampling.engine == "auto" else f", engine={sampling.engine!r}"
    options = f"seed={sampling.seed}, draws={sampling.draws}{engine}"
    contents.call = f"be.fit(counts, be.{results.model!r}, {options})"
    contents.comparison, contents.opened = comparison, only
    return contents


def _members_compared(results: Results, location: str) -> pd.DataFrame | None:
    able = {
        one.name: one for one in results.members_of[location] if one.assignment.model.has_likelihood
    }
    if len(able) < 2:
        return None
    from bayesepi.inference.loo import loo_table, psis_loo

    statuses = {name: one.posterior.diagnostics.status for name, one in able.items()}
    table = loo_table(location, statuses, {name: psis_loo(one) for name, one in able.items()}, {})
    return table.sort_values("elpd_loo", ascending=False, ignore_index=True)
