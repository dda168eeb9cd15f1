"""`epidemic`: the choice of model, and which regions are fitted together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np

from bayesepi.counts.streams import FLOW
from bayesepi.counts.sums import find_sums
from bayesepi.counts.table import Counts
from bayesepi.delays import Delay
from bayesepi.errors import InputError, listed, unknown
from bayesepi.modelling.base import Assignment, Model
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.requirements import LONGEST_PERIOD, require_fine_periods
from bayesepi.models.epidemic.effects import RtEffect, effects_in
from bayesepi.models.epidemic.links import Link
from bayesepi.models.epidemic.problem import EpidemicProblem
from bayesepi.models.epidemic.setting import spacings

# The most regions, and roughly the most parameters, in one run of the sampler. Its cost grows
# faster than their square, and a dozen regions tell nearly all that more would.
_MOST_REGIONS, _MOST_PARAMETERS = 12, 450
# For that estimate: the days of infection before the counts, and a stream's parameters in a region.
_USUAL_LEAD, _PER_STREAM = 21, 3


def calls_for_epidemic(counts: Counts) -> bool:
    """Whether they hold anything that only this model can use."""
    is_linked = counts.streams or counts.stream_kind or FLOW in counts.kinds
    return bool(is_linked) or counts.interventions is not None


@dataclass(frozen=True, kw_only=True, repr=False)
class Epidemic(Model):
    """Linked streams of one epidemic, in pooled regions, with effects on Rt.

    The streams, interventions and covariates are the counts' own: see `read_counts` and
    `Counts.with_stream`.

    Parameters
    ----------
    delay : Delay or str, optional
        From infection to the main series' event; for occupancy, to admission.
    streams : mapping of str to Link, Delay or str
        By name, how a stream follows from infections, or just its delay.
    effects : list of RtEffect
        Your own terms in Rt, beside the counts' interventions and covariates.
    pool : bool
        Whether regions are fitted together, and borrow strength from one another.
    damping_days : float
        The days in which growth fades by a factor of e. With interventions, it returns to its
        first rate and not to 0.

    Examples
    --------
    >>> be.Epidemic(streams={"deaths": "gamma(mean=20, sd=9)"}).streams["deaths"].delay
    gamma(mean=20, sd=9)
    """

    name = "epidemic"
    has_likelihood = True
    has_own_r0 = False
    gives_headline = True
    levers = frozenset({"transmission", "lift", "move"})

    delay: Delay | str | None = None
    streams: Mapping[str, Any] = field(default_factory=dict, hash=False)
    effects: Sequence[RtEffect] = ()
    pool: bool = True
    damping_days: float = 21.0

    def __post_init__(self) -> None:
        super().__post_init__()
        links = {k: v if isinstance(v, Link) else Link(v) for k, v in self.streams.items()}
        object.__setattr__(self, "streams", MappingProxyType(links))
        object.__setattr__(self, "effects", tuple(self.effects))
        if not all(isinstance(effect, RtEffect) for effect in self.effects):
            raise InputError("Each of `effects` must be a be.RtEffect.")
        if not self.damping_days > 0:
            raise InputError(f"damping_days must be above 0, not {self.damping_days}.")

    def links_for(self, counts: Counts) -> dict[str, Link]:
        """By the name of each stream that has one.

        Parameters
        ----------
        counts : Counts
        """
        for name in self.streams.keys() - set(names := [counts.name, *counts.streams]):
            raise unknown("stream named", name, names)
        is_twice = self.delay and self.streams.get(counts.name, Link()).delay
        if is_twice and counts.kind != "active":
            raise InputError(f"{counts.name!r} has two delays. Keep `delay=` or the stream's.")
        return dict(self.streams)

    def effects_for(self, counts: Counts) -> list[RtEffect]:
        """The counts' interventions and covariates, and then your own.

        Parameters
        ----------
        counts : Counts
        """
        effects = [*effects_in(counts), *self.effects]
        names = ["total", *(effect.name for effect in effects)]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise InputError(f"Each effect needs a name of its own. Rename {listed(repeated)}.")
        return effects

    def plan(self, counts: Counts) -> list[Assignment]:
        return [Assignment(self, group) for group in self._groups(counts)]

    def _groups(self, counts: Counts) -> list[tuple[str, ...]]:
        """Dealt out by size, so that each has large regions. A total is kept from its parts."""
        apart = [*find_sums({series.location: series for series in counts}, counts.strata)]
        # One that is to be refused must not take others with it.
        apart += [
            one.location
            for one in counts
            if one.step > LONGEST_PERIOD and one.location not in apart
        ]
        names = sorted(counts.locations, key=lambda name: -np.nansum(counts[name].values))
        parts = [name for name in names if name not in apart]
        days = max(series.for_fitting().span for series in counts) + _USUAL_LEAD
        of_growth, of_drift = (days / spacing for spacing in spacings(days))
        linked = max(len(series.streams) for series in counts)
        each = (
            of_growth
            + linked * of_drift
            + (1 + linked) * _PER_STREAM
            + len(self.effects_for(counts))
        )
        most = np.clip(_MOST_PARAMETERS // each, 1, _MOST_REGIONS) if self.pool else 1
        count = int(np.ceil(len(parts) / most))
        groups = [set(parts[n::count]) for n in range(count)] + [{name} for name in apart]
        return [tuple(name for name in counts.locations if name in group) for group in groups]

    def problem(self, counts: Counts) -> Problem:
        for series in counts:
            require_fine_periods(self.name, series)
        return EpidemicProblem(self, counts)
