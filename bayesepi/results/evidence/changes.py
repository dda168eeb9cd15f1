"""What an earlier run said, and how its forecast did against the counts since."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.history import settled_rows
from bayesepi.counts.measures import COUNT
from bayesepi.counts.series import DAY, Series
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.results.predictions.predictions import Predictions
from bayesepi.results.predictions.quantiles import BAND_LEVELS, Quantiles
from bayesepi.results.predictions.scoring import score_predictions
from bayesepi.results.predictions.totals import sums_in
from bayesepi.results.results import Results, findings_of
from bayesepi.results.summaries.summaries import LocationSummary

# Most revisions fall on the last few weeks.
_REVISED_DAYS = 28
# Earlier counts that differ by more than this share are of something else.
_MOST_REVISED = 0.2
_SCORES = ["location", "origin", "date", "days", "observed", "lower", "median", "upper"]
_SCORES += ["wis", "wis_log", "coverage_50", "coverage_95"]


@dataclass
class EarlierRun:
    counts: Counts
    model: str
    locations: list[str]
    results_at: Callable[[str], tuple[LocationSummary, Predictions]]

    @classmethod
    def of(cls, results: Results) -> "EarlierRun":
        periods = results.periods(None, None)
        return cls(
            results.counts,
            results.model.name,
            results.locations,
            lambda name: (results.summary(name), results.future(name, periods)),
        )


@dataclass
class Earlier:
    """What was said of one location, from counts that ended on `end`.

    `scores` has a row for each week of the forecast that has come, and for the part of one.
    `revised` has the total, or for a share the mean, of its last four weeks of counts: as they
    were then, and are now. `codes` are those of its findings.
    """

    end: np.datetime64
    chance: float
    rt: dict[str, float]
    is_quiet: bool
    is_unclear: bool
    weeks: list[dict[str, Any]]
    forecast: Quantiles
    scores: list[dict[str, Any]]
    revised: tuple[float, float]
    codes: set[str]


@dataclass
class Changes:
    model: str
    places: dict[str, Earlier]
    # Locations that are no longer among the counts.
    gone: list[str]
    # Those whose counts are now of something else, so that the earlier forecast is not scored.
    changed: list[str]

    def scores(self) -> pd.DataFrame:
        rows = [row for earlier in self.places.values() for row in earlier.scores]
        return pd.DataFrame(rows, columns=_SCORES)


def changes_since(earlier: EarlierRun, counts: Counts) -> Changes:
    shared = sorted(set(earlier.locations) & set(counts.locations))
    if not shared:
        raise InputError(
            f"The previous run is of {listed(earlier.locations, 4)}, and this one of "
            f"{listed(counts.locations, 4)}. Give `previous=` a run of the same locations."
        )
    streams = [
        ("active cases" if table.kind == "active" else table.role)
        + f" as a {table.measure}" * (table.measure != COUNT)
        for table in (earlier.counts, counts)
    ]
    if streams[0] != streams[1]:
        raise InputError(
            f"The previous run is of {streams[0]}, and this one of {streams[1]}. Give `previous=` "
            "a run of the same counts."
        )
    then, now = (max(table[name].end for name in shared) for table in (earlier.counts, counts))
    if then > now:
        raise InputError(
            f"The previous run's counts end on {then}, after these, which end on {now}. Give "
            "`previous=` an earlier run."
        )
    changed = [name for name in shared if _is_other_series(earlier.counts, counts, name)]
    places = {
        name: _earlier(earlier.counts, *earlier.results_at(name), counts[name], then)
        for name in shared
        if name not in changed
    }
    return Changes(earlier.model, places, sorted(set(earlier.locations) - set(shared)), changed)


def _is_other_series(earlier: Counts, counts: Counts, name: str) -> bool:
    """Whether it now counts something else: other parts, or a past too unlike to be revised."""
    then, now = earlier[name], counts[name]
    if set(earlier.locations) != set(counts.locations):
        before, after = (sums_in(table).get(name) for table in (earlier, counts))
        if before and after and set(before) != set(after):
            return True
    dates, first, second = np.intersect1d(then.dates, now.dates, return_indices=True)
    pairs = np.array([then.measured[first], now.measured[second]])
    is_settled = (dates <= then.end - DAY * _REVISED_DAYS) & np.isfinite(pairs).all(axis=0)
    before, after = pairs[:, is_settled]
    if not before.sum():  # With no settled past, only the column can tell.
        return earlier.name != counts.name
    return bool(
        np.abs(after - before).sum() > _MOST_REVISED * before.sum() + 5 * now.measure.is_count
    )


def _earlier(
    counts: Counts,
    summary: LocationSummary,
    predictions: Predictions,
    now: Series,
    last_date: np.datetime64,
) -> Earlier:
    then, weeks = counts[now.location], predictions.by_week()
    findings = findings_of(counts, now.location, summary, weeks, last_date)
    return Earlier(
        then.end,
        summary.probability_of_growth,
        summary.current_rt(),
        summary.is_quiet,
        bool(summary.interpretation.rivals),
        weeks,
        predictions.quantiles(BAND_LEVELS),
        _scores(predictions, then.end, now),
        _revised(then, now),
        {finding.code for finding in findings},
    )


def _scores(predictions: Predictions, origin: np.datetime64, now: Series) -> list[dict[str, Any]]:
    if not (rows := settled_rows(now)):
        return []
    settled, ends = now.select(slice(rows)), predictions.ends
    ends = ends[origin + DAY * ends <= settled.end]
    if predictions.days[0] == 1:
        ends = ends[(ends % 7 == 0) | (ends == ends.max(initial=0))]
    by_week = predictions.regrouped(ends) if len(ends) else None
    if by_week is None or (table := score_predictions(by_week, settled)).empty:
        return []
    days = by_week.days[np.searchsorted(by_week.dates, table["date"].to_numpy("datetime64[D]"))]
    return table.assign(origin=origin, days=days)[_SCORES].to_dict("records")


def _revised(then: Series, now: Series) -> tuple[float, float]:
    dates, first, second = np.intersect1d(then.dates, now.dates, return_indices=True)
    pairs = np.array([then.measured[first], now.measured[second]])
    is_recent = dates > then.end - DAY * (1 if then.is_stock else _REVISED_DAYS)
    is_alike = (then.days[first] == now.days[second]) & np.isfinite(pairs).all(axis=0)
    before, after = pairs[:, is_recent & is_alike].sum(axis=1)
    rows = max((is_recent & is_alike).sum(), 1) if now.measure.is_average else 1
    return float(before / rows), float(after / rows)
