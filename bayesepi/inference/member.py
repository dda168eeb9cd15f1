"""One run of the sampler, and what can be computed from it for each of its locations."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from bayesepi.inference.fingerprint import fingerprint
from bayesepi.inference.posterior import Posterior
from bayesepi.modelling.base import Assignment
from bayesepi.modelling.describing.results import Description, Paths, Scenario
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.process import WORLD_POPULATION
from bayesepi.modelling.scopes.scope import Axis, DrawScope, generator
from bayesepi.models.weekly.knots import KNOTS

# Enough for the ends of a 95% interval, with 25 draws beyond each.
SUMMARY_DRAWS = 1000
# Twice that, since a blend reads quantiles further out in the tails.
_QUANTILE_DRAWS = 2000


class Member:
    """A fit has one for each model and location, or one for all the locations of a pooled model."""

    kept_pointwise: "Pointwise | None" = None

    def __init__(
        self, assignment: Assignment, posterior: Posterior, seed: int, bind: Callable[[], Problem]
    ) -> None:
        """`bind` builds the problem on first use, since a saved fit's model may be missing."""
        self.assignment, self.posterior, self.seed, self._bind = assignment, posterior, seed, bind
        self._weekly_quantiles: dict[tuple[str, int], np.ndarray] = {}

    @classmethod
    def of(cls, assignment: Assignment, posterior: Posterior, seed: int, problem: Problem) -> Self:
        return cls(assignment, posterior, seed, partial(_itself, problem))

    @property
    def name(self) -> str:
        return self.assignment.model.label

    @cached_property
    def problem(self) -> Problem:
        return self._bind()

    def axes(self) -> dict[str, Axis | None]:
        """What the entries of each sampled parameter stand for; None for a scalar."""
        return {k: self.problem.trace.parameters[k].axis for k in self.posterior.parameters}

    def fingerprint(self) -> np.ndarray:
        return fingerprint(self.problem)

    def scope(self, location: str, count: int | None = None) -> DrawScope:
        """`count` draws, evenly spaced through the chains; by default all of them."""
        count = int(count or self.posterior.diagnostics.draws)
        seed = int(generator(self.seed, self.name, location).integers(2**62))
        return self.problem.scope(self.posterior.spaced(count), count, seed)

    def _batches(self, whole: DrawScope) -> Iterator[DrawScope]:
        """The draws in batches, for models whose trajectories would not fit in memory."""
        size = self.problem.forecast_batch or whole.count
        for first in range(0, whole.count, size):
            draws = {name: values[first : first + size] for name, values in whole.given.items()}
            yield self.problem.scope(draws, min(size, whole.count - first), whole.seed + first)

    def describe(self, location: str, count: int = SUMMARY_DRAWS) -> tuple[Description, DrawScope]:
        scope = self.scope(location, count)
        with np.errstate(all="ignore"):
            return self.problem.describe(location, scope), scope

    def states(self, location: str, days: int) -> dict[str, np.ndarray]:
        """Draws of the hidden states, carried on for `days` after the counts."""
        with np.errstate(all="ignore"):
            return self.problem.states(location, self.scope(location, SUMMARY_DRAWS), days)

    def fitted(self, location: str, count: int) -> Paths:
        """`count` replicates of the observed periods."""
        with np.errstate(all="ignore"):
            return self.problem.fitted(location, self.scope(location, count))

    def future(self, location: str, count: int, days: int, scenario: Scenario | None) -> Paths:
        """`count` paths for the `days` after the counts."""
        parts = []
        for scope in self._batches(self.scope(location, count)):
            with np.errstate(all="ignore"):
                part = self.problem.future(location, scope, days, scenario)
            parts.append(Paths.stacked([part]))  # A view would keep the past in memory too.
        return Paths.stacked(parts)

    def quantiles_ahead(self, location: str, weeks: int) -> np.ndarray:
        """Of log(1 + each week's total, or its last prevalence), as (weeks, `KNOTS`)."""
        key = location, weeks
        if key not in self._weekly_quantiles:  # A total asks again for each of its parts.
            with np.errstate(all="ignore"):
                scope = self.scope(location, _QUANTILE_DRAWS)
                quantiles = self.problem.quantiles_ahead(location, scope, weeks)
            if quantiles is None:
                quantiles = self._simulated_quantiles(location, weeks)
            self._weekly_quantiles[key] = quantiles.clip(max=np.log(WORLD_POPULATION))
        return self._weekly_quantiles[key]

    def _simulated_quantiles(self, location: str, weeks: int) -> np.ndarray:
        days = self.future(location, _QUANTILE_DRAWS, 7 * weeks, None).counts
        days = np.nan_to_num(days, posinf=WORLD_POPULATION).reshape(len(days), weeks, 7)
        totals = days[..., -1] if self.problem.series[location].is_stock else days.sum(axis=-1)
        return np.quantile(np.log1p(totals), KNOTS, axis=0).T

    @property
    def saves_pointwise(self) -> bool:
        """A pooled member's log likelihood is worked out for each location when it is wanted."""
        return self.assignment.model.has_likelihood and len(self.assignment.locations) == 1

    def keep_pointwise(self) -> None:
        """Spares working it out again, at the cost of a number for each draw and count."""
        self.kept_pointwise = self.pointwise()

    def pointwise(self, location: str | None = None) -> "Pointwise":
        """For a model with a likelihood for each row. By default, at its first location."""
        if self.kept_pointwise is not None:
            return self.kept_pointwise
        location = location or self.assignment.locations[0]
        problem, whole = self.problem, self.scope(location)
        # R0 may rest on a generation time that only has a prior. Drawing that before the split into
        # batches gives the same values as in `describe`.
        problem.model.generation_weights(whole, problem.series[location])
        whole.given |= whole.values
        densities, r0 = [], []
        axes: tuple[Axis, ...] = ()
        for scope in self._batches(whole):
            with np.errstate(all="ignore"):
                densities.append(problem.log_likelihood(location, scope))
            if problem.model.has_own_r0:
                values, axes = scope.derived["r0"]
                r0.append(np.broadcast_to(values, (scope.count, axes[0].size if axes else 1)))
        series = problem.series[location]
        rows = series.dates[series.known], series.all_shares.reported[series.known]
        own_r0 = np.vstack(r0) if r0 else None
        return Pointwise(*rows, np.vstack(densities), own_r0, axes[0] if axes else None)

    def linked_log_likelihood(self, location: str | None = None) -> np.ndarray | float:
        """In a joint fit, that of the other streams' counts on each date of `pointwise`."""
        location = location or self.assignment.locations[0]
        if len(self.problem.trace.observations) == 1:
            return 0.0
        with np.errstate(all="ignore"):
            scopes = self._batches(self.scope(location))
            return np.vstack([self.problem.linked_log_likelihood(location, s) for s in scopes])


class Pointwise(NamedTuple):
    """The counts in the likelihood. For every draw: each one's log density, and R0 by phase."""

    dates: np.ndarray
    observed: np.ndarray
    log_likelihood: np.ndarray
    r0: np.ndarray | None
    phases: Axis | None


def _itself(problem: Problem) -> Problem:
    """Unlike a lambda, this can be pickled with its fit."""
    return problem
