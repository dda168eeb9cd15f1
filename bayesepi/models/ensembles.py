"""Ensembles: yours, and `auto`, which picks its members from the shape of the counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesepi.counts.series import Series
from bayesepi.counts.table import Counts
from bayesepi.delays import Delay
from bayesepi.errors import InputError, unknown
from bayesepi.models.base import Assignment, Model
from bayesepi.models.baseline import Baseline
from bayesepi.models.curves import FrontSkewed
from bayesepi.models.renewal import Renewal
from bayesepi.models.timeline import Timeline
from bayesepi.models.trend import Trend

# Past this many location-weeks of history, or these days of one series, `trend` can learn enough.
_RICH_HISTORY = 400
_YOUNG_DAYS = 140


class Combination(Model):
    """Members' forecasts are pooled as draws. The first member gives R0 and Rt."""

    def members_for(self, counts: Counts) -> list[Assignment]:
        raise NotImplementedError

    def plan(self, counts: Counts) -> list[Assignment]:
        plan, used = [], set()
        for assignment in self.members_for(counts):
            member = assignment.model
            if member.generation_time is None and self.generation_time is not None:
                member = replace(member, generation_time=self.generation_time)
            if self.priors:
                names = member.problem(counts.only(*assignment.locations)).full_trace.priors
                member = member.with_priors(**{k: v for k, v in self.priors.items() if k in names})
                used |= set(names)
            plan.append(replace(assignment, model=member))
        for name in self.priors.keys() - used:
            raise unknown(f"{self.name} prior named", name, sorted(used))
        return plan

    def __str__(self) -> str:
        return f"{self!r}\n  Its priors are those of its members."


@dataclass(frozen=True, kw_only=True, repr=False)
class Auto(Combination):
    """The default: an ensemble whose members suit the counts."""

    name = "auto"
    delay: Delay | str | None = None

    def members_for(self, counts: Counts) -> list[Assignment]:
        """Weights are relative to `trend`, which every location has."""
        fitted = [series.for_fitting() for series in counts]
        is_rich = sum(series.span for series in fitted) / 7 >= _RICH_HISTORY
        first, last = [], []
        for series in fitted:
            here = (series.location,)
            is_young = (series.span <= _YOUNG_DAYS and not is_rich) or self.delay is not None
            if is_young and not series.is_stock and series.step <= 7:
                renewal = Renewal(delay=self.delay or "none")
                first.append(
                    Assignment(renewal, here, 1, "a young outbreak, whose latest growth counts")
                )
                if _is_one_wave(series):
                    first.append(
                        Assignment(FrontSkewed(), here, 4, "the counts so far form one wave")
                    )
            hedge = 0.1 if is_rich else 0.75 if is_young else 0.25
            last.append(Assignment(Baseline(), here, hedge, "a hedge against a sudden turn"))
        reason = "it damps growth as the history suggests"
        if len(fitted) > 1:
            reason += f", pooling {len(fitted)} locations"
        if counts.leading is not None:
            reason += ", with the leading signal"
        return [*first, Assignment(Trend(), tuple(counts.locations), 1, reason), *last]


@dataclass(frozen=True, kw_only=True, repr=False)
class ByLocation(Combination):
    """A model of its own for each location."""

    name = "by-location"
    models: Mapping[str, Model] = field(default_factory=dict, hash=False)

    def members_for(self, counts: Counts) -> list[Assignment]:
        return [Assignment(self.models[name], (name,)) for name in counts.locations]


def _is_one_wave(series: Series) -> bool:
    """Whether the counts never dip far below what they were both earlier and later."""
    level = Timeline(series).level
    if len(level) < 21:  # Too short for a second wave.
        return True
    rim = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1])
    return not ((rim > 2.5 * level + 3) & (rim > 0.1 * level.max())).any()


@dataclass(frozen=True, repr=False)
class Ensemble(Combination):
    """Your own members, with 'equal' or 'stacked' (by LOO) weights, or a weight for each."""

    name = "ensemble"
    members: Sequence[Any] = ()
    weights: str | Sequence[float] = "equal"

    def __post_init__(self) -> None:
        from bayesepi.models.registry import as_model

        super().__post_init__()
        members = tuple(as_model(member) for member in self.members)
        object.__setattr__(self, "members", members)
        if not members or any(isinstance(member, Combination) for member in members):
            raise InputError(
                "An ensemble needs a list of single models, such as ['renewal', 'trend']."
            )
        if not isinstance(self.weights, str):
            object.__setattr__(self, "weights", tuple(map(float, self.weights)))
            if len(self.weights) != len(members) or not all(
                0 < float(w) < np.inf for w in self.weights
            ):
                raise InputError(f"Give {len(members)} weights above 0, one for each member.")
        elif self.weights not in ("equal", "stacked"):
            raise unknown("kind of weights", self.weights, ("equal", "stacked"))
        for member in members:
            if self.is_stacked and not member.has_likelihood:
                raise InputError(
                    f"{member.name} has no LOO to stack by. Use equal or given weights."
                )

    @property
    def is_stacked(self) -> bool:
        return self.weights == "stacked"

    def members_for(self, counts: Counts) -> list[Assignment]:
        weights = [1.0] * len(self.members) if isinstance(self.weights, str) else self.weights
        return [
            replace(assignment, weight=weight, reason="as requested")
            for member, weight in zip(self.members, weights, strict=True)
            for assignment in member.plan(counts)
        ]
