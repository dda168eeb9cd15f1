"""Forecasts as draws, and the tables made from them."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import pandas as pd

from bayesepi.api.locations import CACHED_LOCATIONS, choose_location, stack_locations
from bayesepi.counts.measures import COUNT, WHOLES
from bayesepi.counts.series import DAY
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.results.hub.hubverse import check_hub_dates, model_output, weekly_quantiles
from bayesepi.results.hub.units import factor_to
from bayesepi.results.predictions.predictions import Predictions
from bayesepi.results.predictions.quantiles import BAND_LEVELS, LEVELS, check_levels, interval
from bayesepi.results.predictions.reporting import with_rates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BANDS = {"lower_95": 0.025, "lower_80": 0.1, "lower_50": 0.25, "median": 0.5}
BANDS |= {"upper_50": 0.75, "upper_80": 0.9, "upper_95": 0.975}


class Forecast:
    """Draws of what will be, or might have been, reported. Get one from `Fit.forecast`.

    Draws are made when asked for, a location at a time, and are the same each time.

    Parameters
    ----------
    counts : Counts
        What was fitted.
    locations : list of str
    simulate : callable
        Makes the draws for a location.
    label : str
        Its name in a plot of several.

    Examples
    --------
    >>> fit = be.fit(be.example("sars-2003", until="2003-04-30"), "baseline")
    >>> forecast = fit.forecast(14, every="week")
    >>> forecast.draws().shape
    (4000, 2)
    >>> forecast.bands().query("target == 'new'")["median"].round().tolist()
    [131.0, 131.0]
    """

    def __init__(
        self,
        counts: Counts,
        locations: list[str],
        simulate: Callable[[str], Predictions],
        label: str = "",
    ) -> None:
        self.counts, self.locations, self.label = counts, locations, label
        self._simulate, self._predictions = simulate, lru_cache(CACHED_LOCATIONS)(simulate)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Pickles without the cache, whose draws can be made again."""
        return Forecast, (self.counts, self.locations, self._simulate, self.label)

    def _at(self, location: str) -> Predictions:
        """Unlike the cache itself, this can be pickled with a part from `only`."""
        return self._predictions(location)

    def _stacked(self, table: Callable[[Predictions], pd.DataFrame]) -> pd.DataFrame:
        parts = {name: table(self._at(name)) for name in self.locations}
        return stack_locations(parts, self.counts)

    def only(self, location: str | None) -> "Forecast":
        """One location's part.

        Parameters
        ----------
        location : str or None
            None will do where there is just one.
        """
        return Forecast(
            self.counts, [choose_location(location, self.locations)], self._at, self.label
        )

    def draws(
        self, target: str | None = None, location: str | None = None, kind: str = "counts"
    ) -> pd.DataFrame:
        """A row for each draw, and a column for each date.

        Parameters
        ----------
        target : str, optional
            'new' (the default), 'cumulative', 'active', or a joint fit's stream, such as 'deaths'.
            A measure other than counts has only its own name, such as 'percent'.
        location : str, optional
            Needed where there are several.
        kind : {'counts', 'expected'}
            With reporting noise, or the curve beneath.
        """
        predictions = self._at(choose_location(location, self.locations))
        return pd.DataFrame(
            predictions.draws(kind, target), columns=pd.Index(predictions.dates, name="date")
        )

    def quantiles(self, levels: Sequence[float] = LEVELS, kind: str = "counts") -> pd.DataFrame:
        """The table `location, date, target, quantile, value`.

        Counts with a denominator also get `rate` and `percent`.

        Parameters
        ----------
        levels : sequence of float
            By default the forecast hubs' 23.
        kind : {'counts', 'expected'}
            With reporting noise, or the curve beneath.
        """
        check_levels(levels)
        table = self._stacked(lambda predictions: predictions.table(kind, levels))
        if self.counts.denominator is None or self.counts.measure != COUNT:
            return table
        parts = [
            with_rates(rows, self.counts[name], self._at(name))
            for name, rows in table.groupby("location", sort=False)
        ]
        return pd.concat(parts)

    def bands(self, kind: str = "counts") -> pd.DataFrame:
        """The median and the 50, 80 and 95% credible bands, a row for each date and target.

        Parameters
        ----------
        kind : {'counts', 'expected'}
            With reporting noise, or the curve beneath.
        """
        long = self.quantiles(list(BANDS.values()), kind)
        wide = long.iloc[:: len(BANDS), :3].reset_index(drop=True)
        wide[list(BANDS)] = long["value"].to_numpy().reshape(-1, len(BANDS))
        return self.counts.with_strata(wide)

    def exceedance(self, threshold: float, target: str | None = None) -> pd.DataFrame:
        """The chance of being above a threshold on each date, and on any date up to it.

        Parameters
        ----------
        threshold : float
            A count, or other value, for one period.
        target : str, optional
            'new' (the default), 'cumulative', 'active', or a joint fit's stream, such as 'deaths'.
            A measure other than counts has only its own name, such as 'percent'.
        """
        return self._stacked(lambda predictions: predictions.exceedance(threshold, target))

    def averted(self) -> pd.DataFrame:
        """Under a scenario, the cases averted by the end of the forecast, past ones included."""

        def table(predictions: Predictions) -> pd.DataFrame:
            if predictions.averted is None:
                raise InputError(
                    "Cases averted need a scenario: fit.forecast(scenario=Scenario(...))."
                )
            if not predictions.measure.is_count:
                raise InputError(f"A {predictions.measure.name} does not tell the cases averted.")
            return pd.DataFrame([interval(predictions.averted)])

        return self._stacked(table)

    def to_hubverse(self, target: str = "wk inc case") -> pd.DataFrame:
        """A hubverse model-output table. The first week after the counts is horizon 0.

        It is not checked against any hub's rules: for that, see `Fit.to_submission`.

        Parameters
        ----------
        target : str
            The name that the hub gives to these counts.
        """
        check_hub_dates(self.counts, self.locations)
        reference = max(self.counts[name].end for name in self.locations) + 7 * DAY
        rows = self._stacked(weekly_quantiles)
        if self.counts.measure in WHOLES:  # A hub's name for it tells percents from proportions.
            rows["value"] *= factor_to(target, self.counts, self.locations[0]) or 1
        return model_output(rows, reference, target)

    def plot(
        self,
        ax: "Axes | None" = None,
        location: str | None = None,
        target: str | None = None,
        kind: str = "counts",
        *,
        label: str | None = None,
        log: bool = False,
    ) -> "Axes":
        """Draw a fan chart of the table `bands()`, over the counts.

        Several on one axes each get a colour and a label.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        location : str, optional
            Needed where there are several.
        target : str, optional
            'new' (the default), 'cumulative', 'active', or a joint fit's stream, such as 'deaths'.
            A measure other than counts has only its own name, such as 'percent'.
        kind : {'counts', 'expected'}
            With reporting noise, or the curve beneath.
        label : str, optional
            Its name among several; by default the model's.
        log : bool
            Whether to use a log scale.
        """
        from bayesepi.outputs.plots.forecasts import plot_forecast

        name = choose_location(location, self.locations)
        table = self._at(name).table(kind, BAND_LEVELS)
        return plot_forecast(
            table, self.counts[name], ax, target, kind, label or self.label, log, self.counts.unit
        )

    def __repr__(self) -> str:
        dates = self._at(self.locations[0]).dates
        return f"Forecast({dates[0]} to {dates[-1]}; {listed(self.locations, 4)})"

    def _repr_html_(self) -> str:
        from bayesepi.outputs.report.pages.fit import forecast_card

        weeks = {name: self._at(name).by_week() for name in self.locations[:10]}
        return forecast_card(repr(self), weeks)


def predictions_of(forecast: Forecast) -> Callable[[str], Predictions]:
    """Each location's draws, for the packages above this one. It is not for users."""
    return forecast._at
