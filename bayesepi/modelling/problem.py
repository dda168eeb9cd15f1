"""A model once it has met counts."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesepi.counts.measures import COUNT
from bayesepi.counts.table import Counts
from bayesepi.delays import Delay
from bayesepi.errors import InputError, unknown
from bayesepi.modelling.describing.results import Description, Paths, Scenario
from bayesepi.modelling.scopes.reparameterisation import Reparameterisation, reparameterisations
from bayesepi.modelling.scopes.scope import Draws, DrawScope, Scope

if TYPE_CHECKING:
    import pymc


class Problem:
    """A model bound to counts. Draws come as arrays of (draws, size), by parameter name."""

    # The name of the observations that LOO leaves out, where the model has a likelihood.
    observed_name = "counts"
    # For exact LOO: which of the known counts to leave out, and at which location.
    left_out: int | None = None
    left_out_at: str | None = None
    # How many draws to simulate at once, where all of them would take too much memory.
    forecast_batch: ClassVar[int | None] = None
    # Whether nutpie, where it stands in for the engine, should learn correlations.
    low_rank: ClassVar[bool] = True

    def __init__(self, model: Any, counts: Counts) -> None:
        if model.needs_counts and counts.measure != COUNT:
            raise InputError(
                f"{model.name} needs counts of people, and each of these is a {counts.measure}. "
                "Give the counts behind them, or use auto, renewal, rt, trend or pretrained."
            )
        self.model = model
        self.series = {series.location: series.for_fitting() for series in counts}

    def __getstate__(self) -> dict[str, Any]:
        # A worker makes its own traces.
        return {key: value for key, value in vars(self).items() if not key.endswith("trace")}

    def define(self, scope: Scope) -> Any:
        """Declares the parameters and the likelihood, and returns what `derive` needs."""
        raise NotImplementedError

    def define_ahead(self, scope: Scope, days: int) -> Any:
        """As `define`, but it runs on for these days, and derives `expected_forecast`."""
        raise InputError(
            f"{self.model.name} forecasts from its draws, outside PyMC. Build it with no horizon, "
            "and then use be.from_idata(idata, model, counts).forecast(horizon)."
        )

    def derive(self, scope: Scope, defined: Any) -> None:
        """Declares `r0` and `expected_counts`, by `Scope.derive`."""
        raise NotImplementedError

    def approximate(self, count: int, rng: np.random.Generator) -> tuple[Draws, float] | None:
        """Where it has a quicker way than NUTS: the draws, and their effective sample size."""
        return None

    def fitted(self, location: str, scope: DrawScope) -> Paths:
        """Predictions for each row of the series."""
        raise NotImplementedError

    def future(
        self, location: str, scope: DrawScope, days: int, scenario: Scenario | None
    ) -> Paths:
        """Predictions for each day after the series."""
        raise NotImplementedError

    def quantiles_ahead(self, location: str, scope: DrawScope, count: int) -> np.ndarray | None:
        """Quantiles of log(1 + weekly total), as (weeks, knots), if quicker than `future`."""
        return None

    def describe(self, location: str, scope: DrawScope) -> Description:
        raise NotImplementedError

    def delays(self, location: str) -> dict[str, tuple[str, Delay]]:
        """As `Model.delays`."""
        return self.model.delays(self.series[location])

    def states(self, location: str, scope: DrawScope, days: int) -> dict[str, np.ndarray]:
        """The hidden states on each day of the series, and for this many more."""
        return {}

    def log_likelihood(self, location: str, scope: DrawScope) -> np.ndarray:
        """That of each known count, as (draws, counts). It derives any R0 of its own too."""
        defined = self.define(scope)
        if self.model.has_own_r0:
            self.derive(scope, defined)
        return scope.log_likelihood(self.observed_name)

    def linked_log_likelihood(self, location: str, scope: DrawScope) -> Any:
        """That of the other streams' counts on each date of the main one, as (draws, dates)."""
        return 0.0

    def structure(self) -> object:
        """Anything about the counts that shapes the graph without showing in a declared name."""
        return [(series.role, series.is_stock) for series in list(self.series.values())[:1]]

    def scope(self, draws: Draws, count: int, seed: int) -> DrawScope:
        return DrawScope(self.model.priors, draws, count, seed)

    @cached_property
    def trace(self) -> DrawScope:
        """The parameters and data that sampling needs, worked out without PyMC."""
        scope = self.scope({}, 1, 0)
        with np.errstate(all="ignore"):
            self.define(scope)
            scope.reparameterisations = reparameterisations(scope)
        return scope

    @cached_property
    def full_trace(self) -> DrawScope:
        """As `trace`, with the priors that only the description uses."""
        scope = self.scope({}, 1, 0)
        with np.errstate(all="ignore"):
            self.define(scope)
            self.describe(next(iter(self.series)), scope)
        return scope

    def check(self) -> None:
        """Raises `InputError` for anything that would stop the fit, before any sampling."""
        for name in self.model.priors.keys() - set(known := self.full_trace.prior_names):
            raise unknown(f"{self.model.name} prior named", name, known)

    def check_scenario(self, scenario: Scenario) -> None:
        """Raises `InputError` if it names something that these counts lack."""

    def build(self, derived: bool = True, horizon: int = 0) -> "pymc.Model":
        """The PyMC model with named dimensions. `derived` adds its results as Deterministics."""
        from bayesepi.modelling.scopes.graph import LabelledScope

        scope = LabelledScope(self.model.priors)
        with scope.model:
            defined = self.define_ahead(scope, horizon) if horizon else self.define(scope)
            if derived:
                self.derive(scope, defined)
        return scope.model

    def build_for_export(self) -> tuple["pymc.Model", dict[str, Reparameterisation]]:
        """The priors and likelihood, for counts of any length, and the sampler's coordinates."""
        from bayesepi.modelling.scopes.graph import GraphScope

        scope = GraphScope(self.model.priors)
        with scope.model:
            self.define(scope)
            return scope.model, reparameterisations(scope)
