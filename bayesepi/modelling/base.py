"""A model as a value to choose. Once it meets counts it gives a `Problem`."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesepi.arrays import Array
from bayesepi.blocks.delays import generation_from_lag_0
from bayesepi.counts.series import Series
from bayesepi.counts.table import Counts
from bayesepi.delays import Delay, as_delay
from bayesepi.delays.diseases import disease_named
from bayesepi.delays.parsing import NO_DELAY
from bayesepi.errors import InputError, listed
from bayesepi.modelling.describing.results import Description, Scenario
from bayesepi.modelling.docstrings import inherit_parameters
from bayesepi.modelling.parts import Part
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.priors import as_prior
from bayesepi.reading.reader import as_counts

if TYPE_CHECKING:
    import pymc

_MOST_DAYS_BUILT = 730
KNOWN_MODELS: dict[str, type["Model"]] = {}


@dataclass(frozen=True)
class Assignment:
    """One run of the sampler: a model, its locations, and its weight in their forecasts."""

    model: "Model"
    locations: tuple[str, ...]
    weight: float = 1.0
    reason: str = ""


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """A frozen choice of model. `print` lists its priors.

    Parameters
    ----------
    priors : mapping of str to Prior, str, float, or a PyMC or PreliZ distribution
        Replaces priors by name. A number holds the parameter fixed. `r0` may have one too.
    generation_time : Delay or str, optional
        From one infection to the next; by default that of the counts' disease.
    """

    name: ClassVar[str]
    # Whether its locations are fitted together.
    pooled: ClassVar[bool] = False
    # Whether it has a likelihood for the rows as reported, which LOO needs.
    has_likelihood: ClassVar[bool] = False
    # Only stock PyMC needs these two; the engine adapts. It keeps one draw in `thinning`.
    thinning: ClassVar[int] = 1
    target_accept: ClassVar[float] = 0.9
    # Whether it has an R0 and Rt of its own. If not, they come from the Rt model.
    has_own_r: ClassVar[bool] = True
    # False where only Rt is its own, and R0 is the Rt model's.
    has_own_r0: ClassVar[bool] = True
    # Whether its Rt is that of any blend that it is the first member of.
    gives_headline: ClassVar[bool] = False
    # Whether its R0, Rt and final size are its members', mixed by their weights.
    mixes: ClassVar[bool] = False
    # Whether its parameters are numbers of people, so that it cannot take rates or shares.
    needs_counts: ClassVar[bool] = False
    # False for a member of the default that gives a forecast, but no fitted values.
    predicts_past: ClassVar[bool] = True
    # Whether it reads the counts' leading signal.
    uses_leading: ClassVar[bool] = False
    # Whether its members' weekly quantiles are averaged. If not, their draws are pooled.
    blends: ClassVar[bool] = False
    # The weeks ahead that it forecasts well. Past them, its weight in a blend fades.
    reach: ClassVar[float] = np.inf
    # The weeks ahead from which it has its whole weight in a blend. Before them it has less.
    onset: ClassVar[float] = 1
    # Raised by any change to what its parameters mean or predict: see outputs/storage/retired.py.
    definition: ClassVar[int] = 2
    # The fields of a `Scenario` that it can follow.
    levers: ClassVar[frozenset[str]] = frozenset()

    priors: Mapping[str, Any] = field(default_factory=dict, hash=False)
    generation_time: Delay | str | None = None

    def __init_subclass__(cls) -> None:
        if isinstance(vars(cls).get("name"), str):
            KNOWN_MODELS[cls.name] = cls
        inherit_parameters(cls)

    def __post_init__(self) -> None:
        given = {name: as_prior(prior) for name, prior in self.priors.items()}
        object.__setattr__(self, "priors", MappingProxyType(given))
        for item in fields(self):
            value = getattr(self, item.name)
            if item.name.endswith(("delay", "generation_time", "truncation")) and value is not None:
                object.__setattr__(self, item.name, as_delay(value))
        if isinstance(self.generation_time, Delay) and self.generation_time.mean < 0.5:
            raise InputError(
                f"The generation time {self.generation_time} is under half a day. Give one in "
                "days, such as 'gamma(mean=5, sd=2)'."
            )

    @property
    def label(self) -> str:
        """Its name as a member of a fit."""
        return self.name

    @property
    def is_stacked(self) -> bool:
        """Whether its members' weights wait for their LOO."""
        return False

    @property
    def is_built_in(self) -> bool:
        """Whether all its code is bayesepi's own, that of the values among its options included."""
        return all(type(part).__module__.startswith("bayesepi.") for part in _parts_of(self))

    @property
    def corrects_truncation(self) -> bool:
        """Whether it, or a model among its options, was told how the last counts fill in."""
        models = [part for part in _parts_of(self) if isinstance(part, Model)]
        return any("truncation" in model.options() for model in models)

    def with_priors(self, **priors: Any) -> Self:
        """A copy with these priors replaced.

        Parameters
        ----------
        **priors : Prior, str, float, or a PyMC or PreliZ distribution
            By parameter name.
        """
        return replace(self, priors={**self.priors, **priors})

    def options(self) -> dict[str, Any]:
        """The settings that differ from the defaults."""
        changed = {}
        for item in fields(self):
            default = item.default if item.default_factory is MISSING else item.default_factory()
            value = getattr(self, item.name)
            if value != default:
                changed[item.name] = dict(value) if isinstance(value, Mapping) else value
        return changed

    def saved_options(self) -> dict[str, Any]:
        """Those settings as a saved fit is to hold them."""
        return self.options()

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.options())

    def generation_time_for(self, series: Series) -> Delay:
        """The generation time given, or else that of the series' disease.

        Parameters
        ----------
        series : Series
            One location of a `Counts`.
        """
        return as_delay(self.generation_time or disease_named(series.disease).generation_time)

    def generation_weights(self, scope: Scope, series: Series) -> Array:
        """The generation time's pmf from lag 0, with any uncertain parameters from `scope`.

        Parameters
        ----------
        scope : Scope
        series : Series
            One location of a `Counts`.
        """
        return generation_from_lag_0(scope, self.generation_time_for(series))

    def delays(self, series: Series) -> dict[str, tuple[str, Delay]]:
        """Its delays by their usual names, each with the start of its parameters' names.

        Parameters
        ----------
        series : Series
            One location of a `Counts`.
        """
        return {"generation_time": ("generation_time", self.generation_time_for(series))}

    def spread_delay(self) -> Delay:
        """The delay from infection to report that the Rt model is to allow for."""
        return NO_DELAY

    def latest(self) -> "Model":
        """Itself or, for a model from an older saved fit, the same choice as it is defined now."""
        return self

    def current_growth(self, description: Description) -> dict[str, np.ndarray]:
        """Draws of `growth_rate` and `rt` on the last day that the counts inform.

        Parameters
        ----------
        description : Description
        """
        day = max(
            description.rt.shape[1] - 1 - description.uninformed_days, description.seeding_days
        )
        return {"growth_rate": description.growth(day), "rt": description.rt[:, [day]]}

    def check_scenario(self, scenario: Scenario) -> None:
        """Raise `InputError` if the scenario changes something that this model lacks.

        Parameters
        ----------
        scenario : Scenario
        """
        if lacking := scenario.levers - self.levers:
            able = [name for name, kind in KNOWN_MODELS.items() if scenario.levers <= kind.levers]
            raise InputError(
                f"{self.name} has no {listed(sorted(lacking))} to change. "
                f"Models that take this scenario: {listed(able) or 'none'}."
            )

    def plan(self, counts: Counts) -> list[Assignment]:
        """The runs of the sampler that these counts need.

        Parameters
        ----------
        counts : Counts
        """
        if self.pooled:
            return [Assignment(self, tuple(counts.locations))]
        return [Assignment(self, (location,)) for location in counts.locations]

    def problem(self, counts: Counts) -> Problem:
        """The model bound to the counts of one run of the sampler.

        Parameters
        ----------
        counts : Counts
        """
        raise NotImplementedError

    def sole_problem(self, counts: Counts) -> Problem:
        """The model bound to counts that need just one run of the sampler.

        Parameters
        ----------
        counts : Counts
        """
        plan = self.plan(counts)
        if len(plan) > 1:
            raise InputError(
                f"{self.name} makes {len(plan)} separate fits here. Choose one location with "
                "counts.only(name), and a single model."
            )
        problem = plan[0].model.problem(counts)
        problem.check()
        return problem

    def build(self, counts: Counts, horizon: int = 0) -> "pymc.Model":
        """The plain PyMC model for these counts, to inspect, extend or sample yourself.

        Its dimensions are named, and labelled with dates. `r0` and `expected_counts` are
        Deterministics. `from_idata` makes a `Fit` of its draws.

        Parameters
        ----------
        counts : Counts
            For one location, unless the model pools them.
        horizon : int
            Days to run on for. They are the Deterministic `expected_forecast`.

        Returns
        -------
        pymc.Model

        Examples
        --------
        >>> model = be.Logistic().build(be.example("sars-2003", until="2003-04-30"))
        >>> [variable.name for variable in model.deterministics]
        ['r0', 'expected_counts']
        >>> model.named_vars_to_dims["expected_counts"]
        ('date',)
        """
        if not isinstance(horizon, int | np.integer) or not 0 <= horizon <= _MOST_DAYS_BUILT:
            raise InputError(f"horizon must be 0 to {_MOST_DAYS_BUILT} days, not {horizon!r}.")
        return self.sole_problem(as_counts(counts)).build(horizon=int(horizon))

    def describe_priors(self, counts: Counts) -> pd.DataFrame:
        """Each prior as scaled to these counts, with its central 95%.

        Parameters
        ----------
        counts : Counts
            For one location, unless the model pools them.
        """
        scope = self.sole_problem(as_counts(counts)).full_trace
        rows = [
            (name, str(prior), *prior.quantile(np.array([0.025, 0.5, 0.975]), scope.bounds[name]))
            for name, prior in scope.priors.items()
        ]
        return pd.DataFrame(rows, columns=["parameter", "prior", "lower", "median", "upper"])

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self.options().items())
        return f"{type(self).__name__}({given})"

    def __str__(self) -> str:
        try:
            small, large = (self.problem(_specimen(size)).full_trace.priors for size in (1, 3))
        except InputError:
            return f"{self!r}\n  Its priors depend on the counts: see describe_priors(counts)."
        lines = [
            f"  {name} ~ {prior if prior == large.get(name) else f'{prior.family}, scaled to data'}"
            for name, prior in small.items()
        ]
        return "\n".join([repr(self), *lines])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _parts_of(value: Any) -> list[Model | Part]:
    """The models and parts that it is or holds, at any depth."""
    if isinstance(value, Model | Part):
        return [value, *_parts_of([getattr(value, item.name) for item in fields(value)])]
    if isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        return [part for item in items for part in _parts_of(item)]
    return []


def _rebuild(kind: type[Model], options: dict[str, Any]) -> Model:
    return kind(**options)


def _specimen(size: int) -> Counts:
    """Made-up outbreaks. A prior that differs between two of them is scaled to the data."""
    days = np.arange(60 * size)
    cases = np.round(100 * size * np.exp(-(((days - 30 * size) / (15 * size)) ** 2)))
    columns = {"date": np.datetime64("2020-01-01") + days, "value": cases, "active": 5 * cases}
    rows = pd.DataFrame({"location": "all", **columns})
    return Counts(rows, {"value": "new", "active": "active"}, populations={"all": 1e6})
