"""A fitted model, and the questions that it answers.

Plots, pages, files and ArviZ are imported when first asked for, since each takes a while to load.
"""

from collections import ChainMap
from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesepi.api.decisions import peak_table, submission_table
from bayesepi.api.forecast import Forecast
from bayesepi.api.locations import choose_location, stack_locations
from bayesepi.api.members import choose_member, member_for_arviz
from bayesepi.counts.limits import check_horizon
from bayesepi.errors import InputError, listed
from bayesepi.files import writing_file
from bayesepi.findings import RECORD_KEYS, as_notes
from bayesepi.modelling.describing.results import Scenario
from bayesepi.models.compartments.bifurcation import bifurcation_table
from bayesepi.results.evidence.changes import EarlierRun, changes_since
from bayesepi.results.evidence.track_record import TrackRecord
from bayesepi.results.hub.submission import plan_submission
from bayesepi.results.predictions.periods import Periods
from bayesepi.results.predictions.quantiles import BAND_LEVELS
from bayesepi.results.results import Results
from bayesepi.results.summaries.delays import delay_table
from bayesepi.results.summaries.effects import effect_table
from bayesepi.results.summaries.summaries import LocationSummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesepi.outputs.report.place import Place


class Fit:
    """A fitted model, from `fit` or `load`. Tables cover every location that did not fail.

    Parameters
    ----------
    results : Results
        Made by `fit` and `load`.

    Attributes
    ----------
    model : Model
    counts : Counts
    seed, draws_per_chain : int
    failures : dict of str to str
        Why each location that has no fit failed.

    Examples
    --------
    >>> fit = be.fit(be.example("sars-2003", until="2003-04-30"), "logistic", draws=150)
    >>> list(fit.r0().columns)
    ['location', 'phase', 'mean', 'sd', 'lower', 'median', 'upper', 'definition', 'doubt']
    >>> fit.forecast(14)
    Forecast(2003-05-01 to 2003-05-14; Hong Kong)
    """

    def __init__(self, results: Results) -> None:
        self._results, self._idata = results, None
        self.model = results.model.latest()
        self.counts, self.failures = results.counts, results.failures
        self.seed, self.draws_per_chain = results.sampling.seed, results.sampling.draws

    def _location(self, location: str | None) -> str:
        return choose_location(location, self.locations)

    def _summary_at(self, location: str | None) -> LocationSummary:
        return self._results.summary(self._location(location))

    def _stacked(self, table: Callable[[LocationSummary], pd.DataFrame]) -> pd.DataFrame:
        tables = map(table, self._results.all_summaries())
        return self.counts.with_strata(pd.concat(tables, ignore_index=True))

    @property
    def locations(self) -> list[str]:
        """The locations that were fitted."""
        return self._results.locations

    def summary(self) -> pd.DataFrame:
        """Derived quantities and parameters, with central 95% intervals."""
        return self._stacked(lambda summary: summary.estimates)

    def r0(self) -> pd.DataFrame:
        """R0 for each location (and phase), with its `definition`.

        `doubt` says why the counts cannot support it, and is empty where they can.
        """
        rows = self.summary().query("parameter == 'r0'").loc[:, "location":"upper"]
        meanings = [self._results.summary(name).interpretation for name in rows["location"]]
        rows = rows.drop(columns="parameter").reset_index(drop=True)
        rows["definition"] = [meaning.r0_definition for meaning in meanings]
        rows["doubt"] = [str(meaning.r0_doubt or "") for meaning in meanings]
        return self.counts.with_strata(rows)

    def rt(self) -> pd.DataFrame:
        """Quantiles of Rt by date, which `dated_by` says is that of infection or of report.

        `informed` is False on days that the counts barely reach.
        """
        return self._stacked(LocationSummary.rt_table)

    def states(
        self, location: str | None = None, levels: Sequence[float] = BAND_LEVELS, horizon: int = 0
    ) -> pd.DataFrame:
        """Quantiles of the model's hidden states, such as infections or compartments, by date.

        Parameters
        ----------
        location : str, optional
            Needed where there are several.
        levels : sequence of float
            By default the median and the ends of the 50, 80 and 95% bands.
        horizon : int
            The days to carry them on for, after the counts.
        """
        return self._results.states(self._location(location), levels, horizon)

    def streams(self) -> pd.DataFrame:
        """For an `Epidemic`: quantiles of what it would report for each row of every stream.

        The columns are `location, date, target, quantile, value`. Rows with no value are included.
        """

        def table(summary: LocationSummary) -> pd.DataFrame:
            if not summary.streams:
                raise InputError(f"{self.model.name} has no linked streams. See fit.fitted().")
            parts = [own.table(target=name) for name, own in summary.streams.items()]
            rows = pd.concat(parts, ignore_index=True)
            rows.insert(0, "location", summary.location)
            return rows

        return self._stacked(table)

    def effects(self) -> pd.DataFrame:
        """For an `Epidemic`: what each intervention, or a unit of a covariate, multiplies Rt by.

        These are associations, with 95% intervals. The location `all` has the effects that the
        locations share, and the effect `total` is of all the interventions together.
        """
        return effect_table(self._results.all_summaries())

    def delays(self, location: str | None = None) -> pd.DataFrame:
        """Each delay's probability by `days`, with 95% intervals, before and after the counts.

        Parameters
        ----------
        location : str, optional
            Needed where there are several.
        """
        name = self._location(location)
        return delay_table(self._results.members_of[name][0], name)

    def draws(self, parameter: str, location: str | None = None) -> np.ndarray:
        """Posterior draws of a row of the summary; a column for each phase where it has them.

        Parameters
        ----------
        parameter : str
            Such as 'r0' or 'final_size'.
        location : str, optional
            Needed where there are several.
        """
        return self._results.draws(self._location(location), parameter)

    def prior_sensitivity(self) -> pd.DataFrame:
        """Each prior against its posterior, and whether the prior is what decides."""
        return self._stacked(lambda summary: summary.priors)

    def members(self, weeks_ahead: int = 1) -> pd.DataFrame:
        """The models behind each location's forecast, their weights, and why they were used.

        Parameters
        ----------
        weeks_ahead : int
            The week whose weights are wanted. Only the default's change.
        """
        check_horizon(7 * weeks_ahead)
        return self._results.weights(weeks_ahead)

    def notes(self, location: str | None = None) -> list[str]:
        """Cautions about reading a location's results.

        Parameters
        ----------
        location : str, optional
            Needed where there are several.
        """
        series, summary = self.counts[self._location(location)], self._summary_at(location)
        of_last_counts = [series.late.finding if series.late else None]
        of_last_counts += series.surprise.findings if series.surprise else ()
        of_model = filter(None, [summary.interpretation.misfit, *summary.findings])
        return as_notes(filter(None, of_last_counts)) + list(map(str, of_model))

    def findings(self) -> pd.DataFrame:
        """All that was assumed (`severity` 'note'), or that may make an answer wrong ('warning').

        Each row has a `code`, a `message`, the `dates` at fault, and a `remedy` to type if there is
        one. The checks of the forecast are of its first 28 days, or of the saved one.

        Examples
        --------
        >>> dates = pd.date_range("2024-01-01", periods=42)
        >>> cases = pd.Series([48, 53, 57, 44, 51, 46] * 7, dates, name="new_cases")
        >>> cases.iloc[-1] = 900
        >>> be.fit(cases, "baseline").findings().loc[0, ["code", "dates", "remedy"]].tolist()
        ['sudden-rise', ['2024-02-11'], "exclude='2024-02-11'"]
        """
        self._results.all_summaries()
        rows = [
            {"location": name, **finding.record(), "remedy": finding.remedy.replace("`", "")}
            for name in self.counts.locations
            for finding in self._results.findings(name)
        ]
        return self.counts.with_strata(pd.DataFrame(rows, columns=["location", *RECORD_KEYS]))

    @property
    def diagnostics(self) -> pd.DataFrame:
        """For each location: `status` (ok, unreliable or failed), why, and the worst figures."""
        return self._results.diagnostics()

    @property
    def idata(self) -> Any:
        """The draws for ArviZ: `to_idata()`, built on first use and then kept."""
        name = self._location(None)
        member = choose_member(self._results, name, None)
        if self._idata is None:
            self._idata = member_for_arviz(self._results, name, member)
        return self._idata

    def to_idata(self, location: str | None = None, member: str | None = None) -> Any:
        """One model's draws at one location, for ArviZ.

        Parameters
        ----------
        location : str, optional
            Needed where there are several.
        member : str, optional
            Which model of an ensemble. The default is the first, with a warning.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            Whichever the installed ArviZ uses. `posterior` has `r0` and `rt` beside the
            parameters; there are also `prior`, `log_prior`, `log_likelihood` (where the model has
            one), `posterior_predictive`, `observed_data` and `sample_stats`.

        Examples
        --------
        >>> fit = be.fit(be.example("sars-2003", until="2003-04-30"), "logistic", draws=150)
        >>> fit.to_idata().posterior["rt"].dims
        ('chain', 'draw', 'date')
        """
        name = self._location(location)
        return member_for_arviz(self._results, name, choose_member(self._results, name, member))

    def forecast(
        self, horizon: int = 28, *, every: str | None = None, scenario: Scenario | None = None
    ) -> Forecast:
        """Forecast the counts as they will be reported.

        Parameters
        ----------
        horizon : int
            Days ahead, rounded up to whole periods.
        every : {'day', 'week'}, optional
            The length of a period; by default that of the counts.
        scenario : Scenario, optional
            A change to transmission or isolation, for the models that have them.

        Returns
        -------
        Forecast
        """
        periods = Periods(horizon, every)
        if scenario is not None:
            for member in self._results.members:
                member.assignment.model.check_scenario(scenario)
        simulate = partial(self._results.future, periods=periods, scenario=scenario)
        return Forecast(self.counts, self.locations, simulate, self.model.name)

    def unchanged(self, horizon: int = 28, *, every: str | None = None) -> Forecast:
        """What would be reported if Rt stayed as it is. It is a projection, and no forecast.

        Parameters
        ----------
        horizon : int
            Days ahead, rounded up to whole periods.
        every : {'day', 'week'}, optional
            The length of a period; by default that of the counts.
        """
        simulate = partial(self._results.unchanged, periods=Periods(horizon, every))
        return Forecast(self.counts, self.locations, simulate, "if Rt stays")

    def fitted(self) -> Forecast:
        """The posterior predictive for the observed periods."""
        return Forecast(self.counts, self.locations, self._results.past, self.model.name)

    def peak(self) -> pd.DataFrame:
        """The highest week of the wave in progress, from the forecast's draws for 26 weeks.

        It has the median and 95% interval of the week's last day and of its total, and the chances
        that it has passed or is later still. `doubt` says why not to rely on a row.
        """
        return stack_locations(
            {name: peak_table(self._results, name) for name in self.locations}, self.counts
        )

    def to_submission(
        self, config: str | PathLike[str], target: str | None = None, date: Any = None
    ) -> pd.DataFrame:
        """A submission that keeps to a hub's rules. `attrs["left_out"]` says what it lacks.

        Parameters
        ----------
        config : str or path
            The hub's tasks.json.
        target : str, optional
            The hub's name for these counts. It is needed where several of its targets are counts.
        date : date or str, optional
            The round; by default a week after the last counts.
        """
        return submission_table(self._results, plan_submission(self.counts, config, target, date))

    def plot_rt(self, ax: "Axes | None" = None, location: str | None = None) -> "Axes":
        """Draw the table `rt()`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        location : str, optional
            Needed where there are several.
        """
        from bayesepi.outputs.plots.forecasts import plot_rt

        summary = self._summary_at(location)
        return plot_rt(summary.rt_table(), ax, summary.interpretation.growth_phases)

    def plot_state(
        self, state: str, ax: "Axes | None" = None, location: str | None = None, horizon: int = 0
    ) -> "Axes":
        """Draw one state of the table `states()`.

        Parameters
        ----------
        state : str
            Such as 'infections'.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        location : str, optional
            Needed where there are several.
        horizon : int
            The days to carry it on for, after the counts.
        """
        from bayesepi.outputs.plots.forecasts import plot_state

        name = self._location(location)
        end = self.counts[name].end if horizon else None
        return plot_state(self.states(name, horizon=horizon), state, ax, end)

    def plot_delay(
        self, delay: str, ax: "Axes | None" = None, location: str | None = None
    ) -> "Axes":
        """Draw one delay of the table `delays()`: its prior and its posterior.

        Parameters
        ----------
        delay : str
            Such as 'incubation' or 'generation_time'.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        location : str, optional
            Needed where there are several.
        """
        from bayesepi.outputs.plots.parameters import plot_delay

        return plot_delay(self.delays(location), delay, ax)

    def plot_phases(
        self, rate: str | None = None, ax: "Axes | None" = None, location: str | None = None
    ) -> "Axes":
        """Draw a rate's rows of `summary()`: each phase, beside the distribution that they share.

        Parameters
        ----------
        rate : str, optional
            Such as 'removal_rate'; by default that of transmission.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        location : str, optional
            Needed where there are several.
        """
        from bayesepi.outputs.plots.parameters import plot_phases

        is_walk = getattr(getattr(self.model, "phases", None), "pooling", "") == "walk"
        return plot_phases(self._summary_at(location).estimates, rate, ax, is_walk)

    def plot_priors(self, ax: "Axes | None" = None, location: str | None = None) -> "Axes":
        """Draw the table `prior_sensitivity()`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        location : str, optional
            Needed where there are several.
        """
        from bayesepi.outputs.plots.checks import plot_priors

        return plot_priors(self._summary_at(location).priors, ax)

    def bifurcation(self, location: str | None = None, phase: int = -1) -> pd.DataFrame:
        """SLIR's equilibria as transmission is scaled through the threshold.

        They are at the median rates. The endemic level and the fitted R0 have 95% intervals.

        Parameters
        ----------
        location : str, optional
            Needed where there are several.
        phase : int
            Whose median rates to use, counted from 0; by default the last.
        """
        return bifurcation_table(ChainMap(*self._summary_at(location).derived), phase)

    def plot_bifurcation(
        self, ax: "Axes | None" = None, location: str | None = None, phase: int = -1
    ) -> "Axes":
        """Draw the table `bifurcation()`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        location : str, optional
            Needed where there are several.
        phase : int
            Counted from 0; by default the last.
        """
        from bayesepi.outputs.plots.analyses import plot_bifurcation

        return plot_bifurcation(self.bifurcation(location, phase), ax)

    def save(
        self, path: str | PathLike[str], horizon: int | None = None, *, every: str | None = None
    ) -> None:
        """Write one NetCDF file, with the draws and all that the fit says, for `load`.

        Parameters
        ----------
        path : str or path
        horizon : int, optional
            The days of the forecast to keep: by default 28, or as in the file that this came from.
        every : {'day', 'week'}, optional
            The step of that forecast.
        """
        from bayesepi.outputs.storage.saving import save_results

        periods = self._results.periods(horizon, every)
        with writing_file(path) as scratch:
            save_results(scratch, self._results, periods)

    def report(
        self,
        path: str | PathLike[str],
        horizon: int | None = None,
        *,
        track_record: Any = None,
        previous: "Fit | str | PathLike[str] | None" = None,
    ) -> None:
        """Write an HTML page that stands alone.

        Parameters
        ----------
        path : str or path
        horizon : int, optional
            Days to forecast: by default 28, or as in the file that this fit came from.
        track_record : Backtest, optional
            Of this model on these counts. Its forecasts are shown over what came.
        previous : Fit, str or path, optional
            An earlier fit, its file, or the folder of its run. The page says what has changed, and
            how its forecast did.
        """
        from bayesepi.api.earlier import changes_from
        from bayesepi.outputs.report.contents import Evidence, full_contents
        from bayesepi.outputs.report.pages.fit import fit_page

        evidence, counts = Evidence(), self.counts
        if isinstance(previous, Fit):
            evidence.changes = changes_since(EarlierRun.of(previous._results), counts)
        elif previous is not None:
            evidence.changes = changes_from(previous, counts)
        if track_record is not None:
            if not hasattr(track_record, "scores"):
                raise InputError("track_record takes the result of be.backtest(counts, model).")
            evidence.track_record = TrackRecord.of(track_record.scores, self.model.name, counts)
        page = fit_page(full_contents(self._results, self._places(horizon), evidence))
        with writing_file(path) as scratch:
            scratch.write_text(page, encoding="utf-8")

    def _places(self, horizon: int | None = None) -> "dict[str, Place]":
        from bayesepi.outputs.report.contents import all_places

        return all_places(self._results, self._results.periods(horizon, None))

    def __repr__(self) -> str:
        statuses = self.diagnostics["status"].value_counts()
        verdict = ", ".join(f"{count} {status}" for status, count in statuses.items())
        return f"Fit({self.model.name}; {listed(self.locations, 4)}; {verdict})"

    def _repr_html_(self) -> str:
        from bayesepi.outputs.report.contents import brief_contents
        from bayesepi.outputs.report.pages.fit import fit_card

        return fit_card(brief_contents(self._results, self._places()))


def results_of(fit: Fit) -> Results:
    """What lies behind a fit, for the packages above this one. It is not for users."""
    return fit._results
