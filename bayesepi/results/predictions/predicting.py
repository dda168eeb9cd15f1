"""From members' daily paths to predictions: pooled, summed over periods, and kept within bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series
from bayesepi.inference.member import SUMMARY_DRAWS, Member
from bayesepi.modelling.process import WORLD_POPULATION
from bayesepi.modelling.results import Paths, Scenario
from bayesepi.modelling.scope import generator
from bayesepi.results.predictions.blending import blended_paths
from bayesepi.results.predictions.distortions import with_cases_to_come, with_holidays_ahead
from bayesepi.results.predictions.linking import Links
from bayesepi.results.predictions.outlook import KINDS, Outlook
from bayesepi.results.predictions.quantiles import LEVELS, Quantiles
from bayesepi.results.predictions.scoring import outcomes, pit_of
from bayesepi.scores import coverage

FORECAST_DRAWS = 4000


def _pool(members: list[Member], total: int, simulate: Callable[[Member, int], Paths]) -> Paths:
    """Each member gives a share of the draws in proportion to its weight."""
    weights = np.cumsum([one.assignment.weight for one in members])
    sizes = np.diff(np.round(total * weights / weights[-1]).astype(int), prepend=0)
    return Paths.stacked(
        [simulate(one, size) for one, size in zip(members, sizes, strict=True) if size]
    )


def predict_future(
    members: list[Member],
    series: Series,
    ends: np.ndarray,
    scenario: Scenario | None,
    links: Links | None = None,
) -> Outlook:
    """With `links` the members are blended, and without them their draws are pooled."""
    location, days = series.location, int(ends[-1])
    if links is not None:
        paths = blended_paths(members, series, ends, FORECAST_DRAWS, links)
    else:
        paths = _pool(
            members, FORECAST_DRAWS, lambda one, size: one.future(location, size, days, scenario)
        )
    rng = generator(members[0].seed, "distortions", location)
    if series.late is not None:
        paths = with_cases_to_come(paths, series.late, series.is_stock, rng)
    if series.holidays is not None:
        paths = with_holidays_ahead(paths, series.holidays, series.end, rng)
    ceiling, so_far = series.population or WORLD_POPULATION, series.total + paths.total_change

    def by_period(daily: np.ndarray) -> np.ndarray:
        daily = np.clip(np.nan_to_num(daily), 0, max(ceiling, series.total))
        if series.is_stock:
            return daily[:, ends - 1]
        # A total above the population means reinfection; then it bounds only what is new.
        room = np.where(so_far < ceiling, ceiling - so_far, ceiling)
        return np.diff(np.minimum(daily.cumsum(axis=1)[:, ends - 1], room), prepend=0)

    draws = {"counts": by_period(paths.counts), "expected": by_period(paths.expected)}
    averted = None if paths.averted is None else paths.averted[:, 0]
    dates, lengths = series.end + DAY * ends, np.diff(ends, prepend=0)
    return Outlook(dates, lengths, series.is_stock, draws.copy, so_far, averted)


def predict_past(members: list[Member], reported: Series) -> Outlook:
    """The posterior predictive for the observed periods. It is simulated on first use."""
    series = reported.pooled()

    @cache
    def simulate() -> dict[str, np.ndarray]:
        paths = _pool(members, SUMMARY_DRAWS, lambda one, size: one.fitted(series.location, size))
        # Fits start at the first case, and take the zeros before it as given.
        before = (0, 0), (len(series.dates) - paths.counts.shape[1], 0)
        return {kind: np.pad(getattr(paths, kind), before)[:, series.known] for kind in KINDS}

    dates, days = series.dates[series.known], series.days[series.known]
    return Outlook(dates, days, series.is_stock, simulate, series.opening)


@dataclass
class FittedValues:
    """What is kept of the posterior predictive: quantiles by kind and target, and a check.

    `pit` is the share of draws below each count, or NaN where no count covers just that period.
    """

    quantiles: dict[tuple[str, str], Quantiles]
    observed: np.ndarray
    pit: np.ndarray

    @classmethod
    def of(cls, past: Outlook, reported: Series) -> "FittedValues":
        keys = [(kind, target) for kind in KINDS for target in past.targets]
        observed = outcomes(reported, past.dates, past.days)
        pit, known = np.full(len(observed), np.nan), ~np.isnan(observed)
        pit[known] = pit_of(past, past.pick("counts", None).T[known], observed[known])
        return cls({key: past.quantiles(*key, LEVELS) for key in keys}, observed, pit)

    def table(self) -> pd.DataFrame:
        """Quantiles of the counts as reported."""
        key, quantiles = next(iter(self.quantiles.items()))
        return quantiles.table(target=key[1])

    def checks(self) -> pd.DataFrame:
        """For each count: whether the 50 and 95% bands hold it, and its PIT."""
        ends = next(iter(self.quantiles.values())).at([0.025, 0.25, 0.75, 0.975]).values.T
        columns = {
            "coverage_50": coverage(ends[1], ends[2], self.observed),
            "coverage_95": coverage(ends[0], ends[3], self.observed),
        }
        return pd.DataFrame(columns | {"pit": self.pit}).dropna()
