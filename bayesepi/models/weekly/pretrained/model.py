"""`pretrained`: what followed in other epidemics, updated on these counts."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayesepi.counts.table import Counts
from bayesepi.modelling.base import Model
from bayesepi.modelling.problem import Problem
from bayesepi.models.weekly.knots import KNOTS, widened
from bayesepi.models.weekly.learnt import NETWORK, constants, network
from bayesepi.models.weekly.panel import Panel
from bayesepi.models.weekly.pretrained.features import read_features
from bayesepi.models.weekly.pretrained.network import HORIZONS, predict
from bayesepi.models.weekly.pretrained.updating import UPDATED, predictors, updates
from bayesepi.models.weekly.quantile_problem import QuantileProblem


@dataclass(frozen=True, kw_only=True, repr=False)
class Pretrained(Model):
    """A neural network trained on other epidemics (not Bayesian), with a Bayesian update.

    It reads recent growth, past years, the other locations, the population and any leading
    signal, and gives quantiles of weekly totals up to 26 weeks ahead. A regression on its past
    errors in these counts then shifts and scales them.

    Parameters
    ----------
    updated : bool
        Whether it learns from those errors.

    Examples
    --------
    >>> fit = be.fit(be.example("sars-2003", until="2003-04-30"), be.Pretrained())
    >>> weeks = fit.forecast(28, every="week").draws().median()
    >>> bool(weeks.is_monotonic_decreasing)
    True
    """

    name = "pretrained"
    has_own_r = False
    pooled = True
    uses_leading = True
    # A retrained network gets a new file, and a new `definition` that names it.
    _network_file: ClassVar[str] = NETWORK
    updated: bool = True

    def problem(self, counts: Counts) -> Problem:
        return PretrainedProblem(self, counts)


class PretrainedProblem(QuantileProblem):
    model: Pretrained

    def __init__(self, model: Pretrained, counts: Counts) -> None:
        super().__init__(model, counts)
        self.weights, self.priors = network(model._network_file), constants()["update"]

    @cached_property
    def quantiles(self) -> tuple[np.ndarray, np.ndarray]:
        """Up to four weeks from every week, and every horizon from each location's last."""
        # The network reads one leading signal at a time, so several are averaged.
        panels = map(self.grid.panel, self.leading) if self.leading else [self.grid.panel()]
        each = [self._quantiles(panel) for panel in panels]
        near, far = (sum(parts[1:], parts[0]) / len(each) for parts in zip(*each, strict=True))
        return near, far

    def _quantiles(self, panel: Panel) -> tuple[np.ndarray, np.ndarray]:
        features, is_begun = read_features(panel), np.isfinite(panel.logs)
        near = np.full((*is_begun.shape, UPDATED, len(KNOTS)), np.nan, np.float32)
        near[is_begun] = predict(self.weights, features, is_begun, UPDATED)
        last = np.arange(len(near)), np.array([span.stop - 1 for span in self.grid.spans])
        far = predict(self.weights, features, last, len(HORIZONS)).astype(float)
        if self.model.updated:
            features = predictors(features)  # The rest can go, which matters in large panels.
            for step, update in enumerate(updates(panel, features, near, self.priors)):
                near[:, :, step] = update.applied(near[:, :, step])
            far = update.applied_at(last, far)  # What was learnt at four weeks is carried on.
        far[:, :UPDATED] = near[last]
        return near + panel.logs[..., None, None], far + panel.logs[last][:, None, None]

    def from_each_week(self, location: str) -> np.ndarray:
        place = self.order[location]
        quantiles = self.quantiles[0][place, self.grid.spans[place], 0][:-1]
        return np.where(np.isnan(quantiles), self.weeks[location].logs[:-1, None], quantiles)

    def from_last_week(self, location: str, count: int) -> np.ndarray:
        known, weeks = self.quantiles[1][self.order[location]], np.arange(1, count + 1)
        quantiles = np.stack([np.interp(weeks, HORIZONS, knot) for knot in known.T], axis=1)
        # Past the last horizon the median stays, and the bands widen as a slow walk's would.
        growth = np.maximum(weeks / HORIZONS[-1], 1)[:, None] ** 0.25
        return widened(quantiles, growth)
