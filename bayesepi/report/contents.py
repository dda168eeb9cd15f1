"""The tables behind the report on a fit. The pages and words see nothing else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.series import Series
from bayesepi.counts.table import Counts
from bayesepi.forecasting.equilibria import bifurcation_table
from bayesepi.forecasting.outlook import Outlook
from bayesepi.forecasting.peaks import Peak, peak_doubt
from bayesepi.forecasting.predicting import FittedValues
from bayesepi.forecasting.quantiles import BAND_LEVELS
from bayesepi.forecasting.results import Results
from bayesepi.forecasting.summaries import Findings

MOST_IN_FULL = 3
MOST_CHARTS = 60


@dataclass
class Threshold:
    """`chances` is the table of `Outlook.exceedance`, for periods of `days`."""

    count: float
    days: int
    chances: pd.DataFrame

    @classmethod
    def of(cls, outlook: Outlook, count: float) -> "Threshold":
        return cls(count, int(outlook.days[0]), outlook.exceedance(count))


@dataclass
class Place:
    """One location's answer. `status` is its row of the diagnostics."""

    series: Series
    findings: Findings
    weeks: list[dict[str, Any]]
    members: pd.DataFrame
    status: pd.Series
    # The median and the 97.5% quantile of the total at the forecast's end.
    total_ahead: np.ndarray | None
    peak: Peak | None = None
    threshold: Threshold | None = None

    @classmethod
    def of(cls, results: Results, name: str, outlook: Outlook, threshold: float | None) -> "Place":
        return cls(
            results.counts[name],
            results.findings(name),
            outlook.by_week(),
            results.weights(name).drop(columns="location"),
            results.diagnostics(name).set_index("location").loc[name],
            _total_ahead(outlook),
            results.headline_peak(name),
            None if threshold is None else Threshold.of(outlook, threshold),
        )

    @property
    def peak_doubt(self) -> str:
        return peak_doubt(self.series, self.findings.reading.has_slowed)

    @property
    def ending_doubt(self) -> str:
        """Why a peak or final size is not a headline, or nothing."""
        if self.peak_doubt:
            return self.peak_doubt
        size = self.latest.get("final_size")
        if size is not None and self.total_ahead is not None:
            to_come = np.array([size["median"], size["upper"]], dtype=float) - self.series.total
            # With room for the Monte Carlo error in a tail.
            if (1.15 * to_come + 2 < self.total_ahead - self.series.total).any():
                return f"the forecast allows for more cases than {size['model']} alone expects"
        return ""

    @cached_property
    def latest(self) -> dict[str, pd.Series]:
        """Each row of the summary by name; of a quantity with phases, the last."""
        return {row["parameter"]: row for _, row in self.findings.summary.iterrows()}


@dataclass
class Details:
    """What is added for a location that is shown in full."""

    forecast: pd.DataFrame
    fitted: FittedValues
    comparison: pd.DataFrame | None
    bifurcation: pd.DataFrame | None


@dataclass
class Contents:
    counts: Counts
    diagnostics: pd.DataFrame
    places: dict[str, Place]
    details: dict[str, Details] = field(default_factory=dict)
    # Forecast quantiles for the small charts, where not every location is shown in full.
    charts: dict[str, pd.DataFrame] = field(default_factory=dict)
    comparison: pd.DataFrame | None = None
    call: str = ""


def brief_contents(
    results: Results, outlook: Callable[[str], Outlook], threshold: float | None = None
) -> Contents:
    """Enough for the terminal and for notebooks."""
    results.all_findings()
    places = {name: Place.of(results, name, outlook(name), threshold) for name in results.locations}
    return Contents(results.counts, results.diagnostics(), places)


def shown_locations(results: Results) -> set[str]:
    """Those that get a chart."""
    return set(sorted(results.locations, key=lambda n: -results.counts[n].total)[:MOST_CHARTS])


def _total_ahead(outlook: Outlook) -> np.ndarray | None:
    if outlook.is_stock:
        return None
    return np.quantile(outlook.pick("counts", "cumulative")[:, -1], [0.5, 0.975])


def full_contents(
    results: Results,
    outlook: Callable[[str], Outlook],
    comparison: pd.DataFrame | None = None,
    only: Sequence[str] = (),
    threshold: float | None = None,
    places: dict[str, Place] | None = None,
) -> Contents:
    """`only` names locations to show in full, where there are many.

    Given the `places`, it asks for the `outlook` of just those and of `shown_locations`.
    """
    names, sampling = results.locations, results.sampling
    if places is None:
        contents = brief_contents(results, outlook, threshold)
    else:
        contents = Contents(results.counts, results.diagnostics(), places)
    for name in only or (names if len(names) <= MOST_IN_FULL else []):
        place = contents.places[name]
        has_equilibria = "r0_equilibrium" in place.latest
        contents.details[name] = Details(
            outlook(name).table(levels=BAND_LEVELS),
            results.fitted(name),
            _members_compared(results, name)
            if comparison is None
            else comparison.query("location == @name"),
            bifurcation_table(place.findings.summary, -1) if has_equilibria else None,
        )
    if len(contents.details) < len(names):
        largest = shown_locations(results)
        contents.charts = {n: outlook(n).table(levels=BAND_LEVELS) for n in names if n in largest}
    engine = "" if sampling.engine == "auto" else f", engine={sampling.engine!r}"
    options = f"seed={sampling.seed}, draws={sampling.draws}{engine}"
    call = f"be.fit(counts, be.{results.model!r}, {options})"
    return replace(contents, comparison=comparison, call=call)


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
