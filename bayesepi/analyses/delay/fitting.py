"""Fits delay distributions to a line list, and compares them by LOO."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesepi import priors
from bayesepi.analyses.delay.model import FAMILIES, DelayProblem
from bayesepi.backends import one_blas_thread
from bayesepi.delays import Delay
from bayesepi.errors import unknown
from bayesepi.findings import as_notes
from bayesepi.inference.loo import loo_of, loo_rows
from bayesepi.inference.posterior import DEFAULT_DRAWS, Posterior, Sampling
from bayesepi.inference.sampling import sample
from bayesepi.modelling.scopes.scope import Axis, DrawScope
from bayesepi.modelling.small import Small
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
        Each family, with correlated priors that match its posterior.
    comparison : pandas.DataFrame
        The families by LOO, best first.
    notes : list of str
    """

    delays: Mapping[str, Delay]
    comparison: pd.DataFrame
    notes: list[str]
    _summary: pd.DataFrame
    _draws: Mapping[str, tuple[DelayProblem, Posterior]] = field(default_factory=dict)

    @property
    def delay(self) -> Delay:
        """The best family, with priors and their correlation that match its posterior."""
        return self.delays[self.comparison["model"].iloc[0]]

    @property
    def idata(self) -> Any:
        """The best family's draws for ArviZ: `to_idata()`."""
        return self.to_idata()

    def to_idata(self, family: str | None = None) -> Any:
        """One family's draws for ArviZ, with each case's log likelihood.

        Parameters
        ----------
        family : str, optional
            By default the best.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
        """
        from bayesepi.results import inference_data as layout

        family = family or self.comparison["model"].iloc[0]
        if family not in self._draws:
            raise unknown("fitted family", family, self._draws)
        problem, posterior = self._draws[family]
        scope, chains = _scope_of(problem, posterior), len(posterior.statistics["diverging"])
        cases = Axis("case", np.arange(len(problem.windows.bounds)))
        quantities = problem.moments(scope) | scope.values
        groups = {
            "posterior": layout.labelled({k: (v, None) for k, v in quantities.items()}, chains),
            "sample_stats": layout.statistics_of(posterior, chains),
            "log_prior": layout.log_priors(scope, quantities, chains),
            "log_likelihood": layout.labelled(
                {"windows": (scope.log_likelihood("windows"), cases)}, chains
            ),
        }
        return layout.for_arviz(groups, {"model": family})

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
    fitted = {}
    for family in families:
        problem = DelayProblem(Small(question=family), windows)
        posterior = sample(problem, sampling)
        fitted[family], scope = (problem, posterior), _scope_of(problem, posterior)
        results[family] = loo_of(posterior, scope.log_likelihood("windows"))
        values = {name: samples[:, 0] for name, samples in scope.values.items()}
        rows += [
            {"model": family, "parameter": name, **interval(samples)}
            for name, samples in (problem.moments(scope) | values).items()
        ]
        delays[family], statuses[family] = _as_prior(family, values), posterior.diagnostics.status
        notes += filter(None, [posterior.note])
        notes += [f"{family} is unreliable: {doubt}." for doubt in posterior.diagnostics.doubts]
    table = pd.DataFrame(
        [
            {"model": family, **row, "status": statuses[family]}
            for family, row in loo_rows(results).items()
        ]
    )
    table = table.sort_values("elpd_loo", ascending=False, ignore_index=True)
    return DelayFit(delays, table, notes, pd.DataFrame(rows), fitted)


def _scope_of(problem: DelayProblem, posterior: Posterior) -> DrawScope:
    scope = problem.scope(posterior.spaced(count := posterior.diagnostics.draws), count, 0)
    problem.define(scope)
    return scope


def _as_prior(family: str, draws: dict[str, np.ndarray]) -> Delay:
    """Matches a bivariate normal to the draws of mu, and to the logs of any other parameter."""
    normal = {name: values if name == "mu" else np.log(values) for name, values in draws.items()}
    arguments: dict[str, Any] = {
        name: (priors.Normal if name == "mu" else priors.LogNormal)(
            float(f"{values.mean():.4g}"), float(f"{values.std():.3g}")
        )
        for name, values in normal.items()
    }
    correlation = np.corrcoef(list(normal.values()))[0, 1].clip(-0.999, 0.999)
    return FAMILIES[family](**arguments, correlation=round(float(correlation), 3))
