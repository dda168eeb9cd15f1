"""The tables behind the report on a fit. The pages and sentences see nothing else."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.inference.posterior import Sampling
from bayesepi.models.compartments.bifurcation import bifurcation_table
from bayesepi.outputs.report import words
from bayesepi.outputs.report.cautions import of_last_run
from bayesepi.outputs.report.labels import Labels
from bayesepi.outputs.report.place import Place
from bayesepi.reading.capacities import Levels
from bayesepi.results.evidence.changes import Changes
from bayesepi.results.evidence.track_record import TrackRecord
from bayesepi.results.predictions.fitted import FittedValues
from bayesepi.results.predictions.periods import Periods
from bayesepi.results.results import Results

# With more locations, each has only its answer and main charts, so that the page stays usable.
MOST_IN_FULL = 64
# The members' LOO takes too long to work out for more locations.
_MOST_COMPARED = 3


@dataclass
class Evidence:
    """How forecasts of these counts have done."""

    track_record: TrackRecord | None = None
    changes: Changes | None = None
    # Why a track record that was asked for is missing.
    refusal: str = ""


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
            place.about = self.labels.about(location)
            place.unit, place.axis = self.labels.unit, self.labels.axis
            place.population = self.labels.populations.get(location)
            place.days_behind = place.series.day_of(self.end) + 1 - place.series.span
            place.track_record = record and record.places.get(location)
            place.earlier = changes.places.get(location) if changes else None
            place.findings = [*place.findings, *of_last_run(place, changes)]

    @property
    def is_single(self) -> bool:
        return len(self.places) + len(self.failures) == 1

    @property
    def doubts(self) -> list[str]:
        """Those about the whole run, and not one location."""
        of_reading = [finding for finding in self.counts.reading_findings if not finding.location]
        warnings = words.warning_sentences(of_reading)
        return warnings + [self.evidence.refusal] * bool(self.evidence.refusal)


def all_places(
    results: Results, periods: Periods, levels: Mapping[str, Levels] | None = None
) -> dict[str, Place]:
    results.all_summaries()
    return {
        name: Place.of(
            results,
            name,
            results.future(name, periods),
            results.unchanged(name, periods),
            (levels or {}).get(name, {}),
        )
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
        compared = None if comparison is None else comparison[comparison["location"] == name]
        if compared is None and (len(places) <= _MOST_COMPARED or name in only):
            compared = _members_compared(results, name)
        has_equilibria = "r0_equilibrium" in place.latest
        equilibria = (
            bifurcation_table(ChainMap(*place.summary.derived), -1) if has_equilibria else None
        )
        contents.details[name] = Details(results.fitted(name), compared, equilibria)
    usual = vars(Sampling()) | {"seed": None, "draws": None}
    options = ", ".join(
        f"{k}={value!r}" for k, value in vars(sampling).items() if value != usual[k]
    )
    contents.call = f"be.fit(counts, be.{results.model!r}, {options})"
    contents.comparison, contents.opened = comparison, only
    return contents


def _members_compared(results: Results, location: str) -> pd.DataFrame | None:
    comparable = {
        member.name: member
        for member in results.members_of[location]
        if member.assignment.model.has_likelihood
    }
    if len(comparable) < 2:
        return None
    from bayesepi.inference.loo import loo_table, psis_loo

    statuses = {name: member.posterior.diagnostics.status for name, member in comparable.items()}
    table = loo_table(
        location,
        statuses,
        {name: psis_loo(member, location) for name, member in comparable.items()},
        {},
    )
    return table.sort_values("elpd_loo", ascending=False, ignore_index=True)
