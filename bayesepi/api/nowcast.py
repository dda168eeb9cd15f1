"""What the latest counts will finally total."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesepi.api.locations import CACHED_LOCATIONS, choose_location, stack_locations
from bayesepi.backends import one_blas_thread
from bayesepi.counts.dates import as_date
from bayesepi.counts.limits import SPAN_DAYS
from bayesepi.counts.triangle import has_history
from bayesepi.errors import InputError, listed, unknown
from bayesepi.files import writing_file
from bayesepi.findings import Finding, as_notes
from bayesepi.inference.posterior import DEFAULT_DRAWS, Sampling
from bayesepi.nowcasting.reporting_fit import ReportingFit, fit_reporting
from bayesepi.nowcasting.totals import Totals, open_periods
from bayesepi.reading.reader import as_counts
from bayesepi.results.predictions.quantiles import (
    BAND_LEVELS,
    LEVELS,
    Quantiles,
    check_levels,
    interval,
)
from bayesepi.results.predictions.totals import sums_in

if TYPE_CHECKING:
    import pymc
    from matplotlib.axes import Axes

# The approximation's draws are independent, so 1,000 in all are enough.
_APPROXIMATE_DRAWS_PER_CHAIN = 250


class Nowcast:
    """What each recent period will finally total. Get one from `nowcast`.

    Parameters
    ----------
    fit : ReportingFit
        Made by `nowcast`.
    window : int, optional
        The days in the target 'window'.

    Attributes
    ----------
    counts : Counts
    locations : list of str
    """

    def __init__(self, fit: ReportingFit, window: int | None) -> None:
        self.counts, self.locations, self._fit = fit.counts, fit.counts.locations, fit
        self._totals, self._window = lru_cache(CACHED_LOCATIONS)(self._drawn), window
        self._parts = sums_in(fit.counts)
        self._targets = [next(iter(self.counts)).target, *["window"] * (window is not None)]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Pickles without the cache, whose draws can be made again."""
        return Nowcast, (self._fit, self._window)

    def _drawn(self, location: str) -> Totals:
        """What is still to come for a total is the sum of its parts', draw by draw."""
        own, parts = self._fit.totals(location), self._parts.get(location, ())
        count = own.final.shape[1]
        if not parts or any(self.counts[name].end != self.counts[location].end for name in parts):
            return own
        late = np.zeros(own.final.shape)
        for part in map(self._totals, parts):
            to_come = np.nan_to_num(part.final - part.so_far[-part.final.shape[1] :])[:, -count:]
            late[:, -to_come.shape[1] :] += to_come
        return replace(own, final=own.so_far[-count:] + late)

    def _stacked(self, table: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
        parts = {name: table(name) for name in self.locations}
        return stack_locations(parts, self.counts)

    def _by_target(self, location: str, target: str | None) -> tuple[pd.DataFrame, pd.Series]:
        """Draws of the final values, and the values so far."""
        series, table = self.counts[location], self._counted(location, target)
        days = series.days[np.searchsorted(series.dates, table.columns)]
        table[:] = series.measure.in_unit(
            table.to_numpy(), self._window if target == "window" else days
        )
        return table.iloc[1:].reset_index(drop=True), table.iloc[0]

    def _counted(self, location: str, target: str | None) -> pd.DataFrame:
        """A row of the counts so far, and then one for each draw of the final counts."""
        if target is not None and target not in self._targets:
            raise unknown("target", target, self._targets)
        series, totals = self.counts[location], self._totals(location)
        length = (self._window or 0) // series.step if target == "window" else 1
        count = open_periods(self._fit.history, series.dates) + length - 1
        rows = np.vstack([totals.so_far[-count:], totals.last(count)])
        table = pd.DataFrame(rows.T, pd.Index(series.dates[-count:], name="date"))
        if length > 1 and self.counts.kind == "cumulative":
            table = table.fillna(0)  # The next count covers a gap.
        return table.rolling(length).sum().dropna().T

    @property
    def notes(self) -> list[str]:
        """What was assumed about the delays, and any doubt about the fit."""
        return as_notes(self._findings())

    def _findings(self) -> list[Finding]:
        history = self._fit.history
        if not self._fit.pools:
            message = (
                "No count has changed from one version to the next, so all are taken as final."
            )
            return [Finding("no-revisions", "note", message)]
        longest = history.oldest + history.shortest
        message = f"The latest version is of {history.now}. Counts may change for {longest} days."
        return [Finding("latest-version", "note", message), *self._fit.doubts]

    def draws(self, target: str | None = None, location: str | None = None) -> pd.DataFrame:
        """A row for each draw, and a column for each date.

        Parameters
        ----------
        target : {'new', 'window'}, optional
            By default each period's own count.
        location : str, optional
            Needed where there are several.
        """
        return self._by_target(choose_location(location, self.locations), target)[0]

    def quantiles(self, levels: Sequence[float] = LEVELS) -> pd.DataFrame:
        """The table `location, date, target, quantile, value`.

        Parameters
        ----------
        levels : sequence of float
            By default the forecast hubs' 23.
        """
        check_levels(levels)
        return self._stacked(lambda name: self._quantiles(name, levels))

    def _quantiles(self, location: str, levels: Sequence[float]) -> pd.DataFrame:
        by_target = {target: self.draws(target, location) for target in self._targets}
        return pd.concat(
            Quantiles.of(draws.columns.to_numpy(), draws.to_numpy(), levels).table(target=target)
            for target, draws in by_target.items()
        )

    def summary(self) -> pd.DataFrame:
        """For the last week and for every open period: the count so far, and the final one."""

        def table(location: str) -> pd.DataFrame:
            series, counts, rows = self.counts[location], self._counted(location, None), []
            week = max(7 // series.step, 1) if not series.is_stock else 1
            for count in dict.fromkeys([week, week if series.is_stock else counts.shape[1]]):
                last = counts.iloc[:, -count:]
                days = last.shape[1] * series.step
                so_far, *final = series.measure.in_unit(last.sum(axis=1).to_numpy(), days)
                row = {"date": series.end, "days": days, "reported": so_far}
                rows.append(row | interval(np.array(final)))
            return pd.DataFrame(rows).drop(columns=["mean", "sd"])

        return self._stacked(table)

    def delays(self) -> pd.DataFrame:
        """The share of a final count that is known after each `delay`, in days.

        It is given at the pace of reporting in each block of weeks, which ends on `report_date`.
        """
        return self._stacked(self._fit.delays)

    def build(self, location: str | None = None) -> "pymc.Model":
        """The plain PyMC model of the delays, for a location and those that are pooled with it.

        Parameters
        ----------
        location : str, optional
            By default the first.
        """
        name = choose_location(location or self.locations[0], self.locations)
        if name not in self._fit.pools:
            raise InputError(f"No count for {name!r} has ever changed, so there is no model.")
        return self._fit.pools[name][0].build()

    def plot(
        self, ax: "Axes | None" = None, location: str | None = None, target: str | None = None
    ) -> "Axes":
        """Draw the table `quantiles()`, over the counts so far.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        location : str, optional
            Needed where there are several.
        target : {'new', 'window'}, optional
            By default each period's own count.
        """
        from bayesepi.outputs.plots.nowcasts import plot_nowcast

        bands, so_far = self._bands(choose_location(location, self.locations), target)
        return plot_nowcast(bands.table(), so_far, self._label(target), ax)

    def _bands(self, location: str, target: str | None) -> tuple[Quantiles, pd.Series]:
        draws, so_far = self._by_target(location, target)
        return Quantiles.of(draws.columns.to_numpy(), draws.to_numpy(), BAND_LEVELS), so_far

    def _label(self, target: str | None) -> str:
        if target != "window":
            return self.counts.unit or self._targets[0]
        is_average = next(iter(self.counts)).measure.is_average
        return f"{self._window}-day {'mean' if is_average else 'sum'}"

    def plot_delays(self, ax: "Axes | None" = None, location: str | None = None) -> "Axes":
        """Draw the table `delays()`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        location : str, optional
            Needed where there are several.
        """
        from bayesepi.outputs.plots.nowcasts import plot_reported_shares

        return plot_reported_shares(self._fit.delays(choose_location(location, self.locations)), ax)

    def report(self, path: str | PathLike[str]) -> None:
        """Write an HTML page that stands alone.

        Parameters
        ----------
        path : str or path
        """
        page = page_of(self, None)
        with writing_file(path) as scratch:
            scratch.write_text(page, encoding="utf-8")

    def __repr__(self) -> str:
        return f"Nowcast(as of {self._fit.history.now}; {listed(self.locations, 4)})"


def findings_of(nowcast: Nowcast) -> list[Finding]:
    """For the packages above this one. It is not for users."""
    return nowcast._findings()


def page_of(nowcast: Nowcast, command: str | None) -> str:
    """The report, for the packages above this one. It is not for users."""
    from bayesepi.outputs.report.pages.nowcast import nowcast_page

    def targets(location: str) -> dict[str, tuple[Quantiles, pd.Series]]:
        return {
            nowcast._label(target): nowcast._bands(location, target) for target in nowcast._targets
        }

    notes = [*findings_of(nowcast), *nowcast.counts.reading_findings]
    return nowcast_page(
        nowcast.counts, nowcast.summary(), targets, nowcast._fit.delays, notes, command
    )


@one_blas_thread()
def nowcast(
    counts: Any,
    *,
    window: int | None = None,
    max_delay: int | None = None,
    as_of: Any = None,
    seed: int = 0,
    engine: str = "auto",
) -> Nowcast:
    """Estimate what each recent period will finally total, from how earlier ones filled in.

    Parameters
    ----------
    counts : Counts, DataFrame, Series or path
        With versions (`as_of`), or with the date of each report: see `read_counts`.
    window : int, optional
        Adds the target 'window': the sum of this many days, ending on each date.
    max_delay : int, optional
        Count only what is reported within this many days. By default, it is the longest delay
        seen, or twice that in a short history, and at most 182.
    as_of : date or str, optional
        Use only what was known on this date.
    seed : int
    engine : {'auto', 'pymc'}
        'auto' approximates the posterior, in seconds. 'pymc' samples it with stock nutpie or
        PyMC, which may take an hour for large counts at many locations.

    Returns
    -------
    Nowcast

    Examples
    --------
    >>> days = pd.date_range("2024-01-01", periods=30)
    >>> reports = pd.concat(
    ...     pd.DataFrame({"date": days, "report_date": days + pd.Timedelta(days=late), "cases": n})
    ...     for late, n in enumerate([500, 300, 200])
    ... )
    >>> last = be.nowcast(reports, as_of="2024-01-30").draws().iloc[:, -1]
    >>> bool(950 < last.median() < 1050)
    True
    """
    draws = DEFAULT_DRAWS if engine == "pymc" else _APPROXIMATE_DRAWS_PER_CHAIN
    counts, sampling = as_counts(counts).as_reported(), Sampling(seed, draws, engine)
    counts = counts if as_of is None else counts.known_at(as_date(as_of, "`as_of=`"))
    if not has_history(counts):
        raise InputError(
            "A nowcast needs to see how counts filled in, and each of these is given only once. "
            "Give earlier versions of the table, dated in an as_of column; or each date's reports, "
            "with `report_date=` COL; or a line list with both an event date and a report date."
        )
    if any(series.excluded for series in counts):
        raise InputError(
            "A nowcast completes each count as it was reported, and so cannot leave one out. Drop "
            "`exclude=`, and correct or delete those rows, or cut them off with `until=`."
        )
    for option, days, least in (("`window=`", window, 1), ("`max_delay=`", max_delay, 0)):
        if days is not None and not (
            isinstance(days, int | np.integer) and least <= days <= SPAN_DAYS
        ):
            raise InputError(f"{option} must be a whole number of days from {least}, not {days!r}.")
    for series in counts if window else ():
        if series.is_stock or window % series.step or window > series.span:
            raise InputError(
                f"`window=` must add up whole periods of new counts. Those of {series.location!r} "
                f"are {counts.kind}, in periods of {series.step} day(s) over {series.span} days."
            )
    return Nowcast(fit_reporting(counts, sampling, max_delay), window)
