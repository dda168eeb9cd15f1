"""Fits delay distributions to a line list, and compares them by LOO."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesepi import priors
from bayesepi.analyses.delay.model import FAMILIES, DelayFamily, DelayProblem
from bayesepi.backends import one_blas_thread
from bayesepi.delays import Delay
from bayesepi.errors import unknown
from bayesepi.findings import as_notes
from bayesepi.inference.loo import loo_of, loo_rows
from bayesepi.inference.posterior import DEFAULT_DRAWS, Sampling
from bayesepi.inference.sampling import sample
from bayesepi.reading.files.sources import Source
from bayesepi.reading.layouts.selecting import Where
from bayesepi.reading.line_lists import ENDS, read_windows
from bayesepi.results.predictions.quantiles import interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(repr=False)
class DelayFit:
    """The result of `fit_delay`. Pass it to any model as `delay` or `generation_time`.

    Parameters
    ----------
    delays : mapping of str to Delay
        Each family, with priors that match its posterior.
    comparison : pandas.DataFrame
        The families by LOO, best first.
    notes : list of str
    """

    delays: Mapping[str, Delay]
    comparison: pd.DataFrame
    notes: list[str]
    _summary: pd.DataFrame

    @property
    def delay(self) -> Delay:
        """The best family, with a prior on each parameter that matches its posterior."""
        return self.delays[self.comparison["model"].iloc[0]]

    def summary(self) -> pd.DataFrame:
        """Each family's parameters, mean, sd, median and 95th percentile, with 95% intervals."""
        return self._summary.copy()

    def probabilities(self) -> pd.DataFrame:
        """Each family's chance of each number of days, at its median parameters."""
        tables = {name: pd.Series(delay.probabilities()) for name, delay in self.delays.items()}
        return pd.concat(tables, names=["model", "days"]).reset_index(name="probability")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the table `probabilities()`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        """
        from bayesepi.outputs.plots.analyses import plot_delays

        return plot_delays(self.probabilities(), ax)

    def __repr__(self) -> str:
        return f"DelayFit({self.delay})"


@one_blas_thread()
def fit_delay(
    line_list: Source,
    families: Sequence[str] = tuple(FAMILIES),
    *,
    exposure_start: str | None = None,
    exposure_end: str | None = None,
    onset_start: str | None = None,
    onset_end: str | None = None,
    observed_until: Any = None,
    earliest_exposure: Any = None,
    date_order: str | None = None,
    where: Where | None = None,
    seed: int = 0,
    draws: int = DEFAULT_DRAWS,
    engine: str = "auto",
) -> DelayFit:
    """Fit the time from exposure to onset, or between any two events, each known to a window.

    Parameters
    ----------
    line_list : path or DataFrame
        A row for each case.
    families : sequence of str
        Any of 'lognormal', 'weibull' and 'gamma'.
    exposure_start, exposure_end, onset_start, onset_end : str, optional
        The columns of each event's earliest and latest time, where their names do not tell.
    observed_until : date or str, optional
        When the list was closed. It corrects for the long delays that had not ended by then.
    earliest_exposure : date or str, optional
        Stands in for a missing start of exposure.
    date_order : {'day-first', 'month-first'}, optional
    where : mapping of str to a value or a list of them, optional
        The rows to keep, as for `read_counts`.
    seed, draws, engine
        As for `fit`.

    Returns
    -------
    DelayFit

    Examples
    --------
    >>> onset = np.floor(np.random.default_rng(0).gamma(9, 5 / 9, 60) + 0.5)
    >>> cases = pd.DataFrame({"onset_start": onset, "onset_end": onset + 1})
    >>> fitted = be.fit_delay(cases.assign(exposure_start=0, exposure_end=1), ["gamma"], draws=150)
    >>> round(fitted.delay.mean)
    5
    """
    sampling = Sampling(seed, draws, engine)
    for family in families or [""]:
        if family not in FAMILIES:
            raise unknown("delay family", family, FAMILIES)
    columns = dict(zip(ENDS, (exposure_start, exposure_end, onset_start, onset_end), strict=True))
    windows = read_windows(line_list, columns, observed_until, earliest_exposure, date_order, where)
    delays, results, rows, statuses, notes = {}, {}, [], {}, as_notes(windows.notes)
    for family in families:
        problem = DelayProblem(DelayFamily(family=family), windows)
        posterior = sample(problem, sampling)
        values = {name: samples.reshape(-1, 1) for name, samples in posterior.parameters.items()}
        scope = problem.scope(values, posterior.diagnostics.draws, seed)
        problem.define(scope)
        results[family] = loo_of(posterior, scope.log_likelihood("windows"))
        quantities = problem.moments(scope) | {
            name: samples[:, 0] for name, samples in values.items()
        }
        rows += [
            {"model": family, "parameter": name, **interval(samples)}
            for name, samples in quantities.items()
        ]
        delays[family] = FAMILIES[family](
            **{name: _prior_from_draws(name, samples) for name, samples in values.items()}
        )
        statuses[family] = posterior.diagnostics.status
        notes += filter(None, [posterior.note])
        notes += [f"{family} is unreliable: {doubt}." for doubt in posterior.diagnostics.doubts]
    table = pd.DataFrame(
        [
            {"model": family, **row, "status": statuses[family]}
            for family, row in loo_rows(results).items()
        ]
    )
    table = table.sort_values("elpd_loo", ascending=False, ignore_index=True)
    return DelayFit(delays, table, notes, pd.DataFrame(rows))


def _prior_from_draws(name: str, draws: np.ndarray) -> priors.Prior:
    family, values = (priors.Normal, draws) if name == "mu" else (priors.LogNormal, np.log(draws))
    return family(float(f"{values.mean():.4g}"), float(f"{values.std():.3g}"))
