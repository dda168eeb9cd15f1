"""The base of the models of weekly totals."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.table import Counts
from bayesepi.kernels.observation import period_sums
from bayesepi.modelling.base import Model
from bayesepi.modelling.daily import latest_error
from bayesepi.modelling.describing.results import Description, Paths, Scenario
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.reproduction import implied_growth
from bayesepi.modelling.scopes.scope import Axis, DrawScope, Scope
from bayesepi.models.rt.description import matching_r0
from bayesepi.models.rt.priors import accept_priors
from bayesepi.models.weekly.grid import Grid
from bayesepi.models.weekly.knots import KNOTS
from bayesepi.models.weekly.leading import leading_signals
from bayesepi.models.weekly.weeks import Weeks


class WeeklyProblem(Problem):
    """A subclass predicts log(1 + weekly total)."""

    # How far its forecast moves, for a change of 1 in the log of the last week.
    error_gain: ClassVar[float] = 1.0
    # Whether a longer leading signal stands in for the weeks before the counts begin.
    borrows_seasons: ClassVar[bool] = True

    def __init__(self, model: Model, counts: Counts) -> None:
        super().__init__(model, counts)
        self.weeks = {
            name: Weeks(counts[name].adjusted(), one) for name, one in self.series.items()
        }
        # In order of name, so that the order of the file cannot change a draw.
        self.order = {name: place for place, name in enumerate(sorted(self.weeks))}
        in_order = [self.weeks[name] for name in self.order]
        self.leading = leading_signals(counts, in_order) if model.uses_leading else []

    @cached_property
    def grid(self) -> Grid:
        lenders = self.leading if self.borrows_seasons else []
        return Grid([self.weeks[name] for name in self.order], lenders)

    def expected_change(self, defined: Any, location: str) -> Array:
        """The centre of the change in the log total, from each week but the last to the next."""
        raise NotImplementedError

    def derive(self, scope: Scope, defined: Any) -> None:
        """R0 is a lognormal that matches the Rt model's. The counts are one week ahead."""
        names = sorted(self.weeks)
        every, places = [self.weeks[name] for name in names], Axis("location", names)
        each = [places] if len(names) > 1 else []
        scope.derive("r0", matching_r0(self.model, scope, [one.series for one in every]), *each)
        dates, rows = np.unique(np.concatenate([one.ends[1:] for one in every])), []
        for name, one in zip(names, every, strict=True):
            totals = xp.expm1(one.logs[:-1] + self.expected_change(defined, name))
            # Position −1, for a week that this location lacks, picks the NaN.
            rows.append(xp.join(totals, np.nan)[..., pd.Index(one.ends[1:]).get_indexer(dates)])
        scope.derive("expected_counts", xp.join(*rows), *each, Axis("date", dates))

    def one_week_ahead(self, location: str, scope: DrawScope) -> np.ndarray:
        """Each week after the first, predicted from the week before."""
        raise NotImplementedError

    def weeks_ahead(self, location: str, scope: DrawScope, count: int) -> np.ndarray:
        raise NotImplementedError

    def fitted(self, location: str, scope: DrawScope) -> Paths:
        weeks = self.weeks[location]
        series, first = weeks.series, np.full((scope.count, 1), weeks.logs[0])
        logs = np.hstack([first, self.one_week_ahead(location, scope)])
        ends = series.day_of(series.dates) + -series.span % 7
        lengths = np.ones(len(ends)) if series.is_stock else np.minimum(series.days, ends + 1)
        if (ends % 7 == 6).all() and (series.is_stock or not (lengths % 7).any()):
            paths = weeks.on_last_days(logs)
        else:
            paths = weeks.to_days(scope.generator("fitted days"), logs, first)
        counts, expected = (period_sums(x, ends, lengths) for x in (paths.counts, paths.expected))
        if series.shares is not None:
            counts, expected = (
                (counts * series.shares.share).round(),
                expected * series.shares.share,
            )
        return Paths(counts, expected)

    def _logs_ahead(self, location: str, scope: DrawScope, count: int) -> np.ndarray:
        error = self.error_gain * latest_error(scope, self.series[location])
        return self.weeks_ahead(location, scope, count) + error

    def quantiles_ahead(self, location: str, scope: DrawScope, count: int) -> np.ndarray:
        return np.quantile(self._logs_ahead(location, scope, count), KNOTS, axis=0).T

    def future(
        self, location: str, scope: DrawScope, days: int, scenario: Scenario | None
    ) -> Paths:
        weeks, logs = self.weeks[location], self._logs_ahead(location, scope, -(-days // 7))
        paths = weeks.to_days(scope.generator("future days"), logs, weeks.logs[-1:])
        return Paths(paths.counts[:, :days], paths.expected[:, :days])

    def describe(self, location: str, scope: DrawScope) -> Description:
        """Only declares the priors, since R0 and Rt come from the Rt model."""
        accept_priors(scope)
        if self.trace.priors:
            self.weeks_ahead(location, scope, 1)
        weights = self.model.generation_weights(scope, self.series[location])
        nothing = np.empty((scope.count, 0))
        return Description(nothing, "", implied_growth(nothing, weights))
