"""A stream is one observed series. A model is a latent process, and the streams that show it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.modelling.parts import Part
from bayesepi.modelling.scopes.scope import Axis, DrawScope, Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import Bounds, Prior

# The name of the series that the user chose to fit. Any other goes by its role, such as 'deaths'.
MAIN = "counts"


class StreamScope:
    """One stream's counts at one location, and a scope whose names start with the stream's."""

    def __init__(self, scope: Scope, name: str, series: Series, timeline: Timeline) -> None:
        self.scope, self.name, self.series, self.timeline = scope, name, series, timeline
        self.prefix = "" if name == MAIN else f"{name}_"
        # The rows in the likelihood, and the day on which each row of the series ends.
        self.rows = np.flatnonzero(series.known)
        if timeline.left_out is not None:
            date = timeline.series.dates[timeline.series.known][timeline.left_out]
            self.rows = self.rows[series.dates[self.rows] != date]
        self.ends = timeline.series.day_of(series.dates)
        self.axis = Axis(f"{self.prefix}date", series.dates[self.rows])

    def data(self, name: str, values: Any) -> Array:
        return self.scope.data(self.prefix + name, values)

    def sample(self, name: str, prior: Prior, bounds: Bounds | None = None) -> Array:
        return self.scope.sample(self.prefix + name, prior, bounds)

    def generator(self, scope: DrawScope, label: str) -> np.random.Generator:
        return scope.generator(self.prefix + label)

    def innovations(self, name: str, sd: Array, axis: Axis, centring: float) -> Array:
        return self.scope.innovations(self.prefix + name, sd, axis, centring)


class Observed:
    """A stream whose likelihood has been declared."""

    stream: StreamScope
    # On each day, before any effect of reporting.
    expected: Array

    def expected_rows(self) -> Array:
        """The expectation of each count in the likelihood."""
        raise NotImplementedError

    def expected_ahead(self) -> Array:
        """The expectation on each day after the counts."""
        return self.expected[..., self.stream.timeline.series.span :]

    def fitted(self, scope: DrawScope) -> tuple[np.ndarray, np.ndarray]:
        """Replicated and expected values for every row, missing ones too."""
        raise NotImplementedError

    def future(self, scope: DrawScope, scenario: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """Simulated and expected values for each later day.

        `scenario` is the same stream, as observed in a run of the model with a change.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Observation(Part):
    """An observation model: from a daily path of expected values to a likelihood."""

    def observe(self, stream: StreamScope, daily: Array) -> Observed:
        raise NotImplementedError


@dataclass(frozen=True)
class Stream(Part):
    """The series called `name` shows the latent process's path of this `kind`, such as 'deaths'."""

    name: str
    kind: str
    observation: Observation
