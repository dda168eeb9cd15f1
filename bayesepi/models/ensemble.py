"""An ensemble of your own members."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, unknown
from bayesepi.modelling.base import Assignment
from bayesepi.modelling.combination import Combination
from bayesepi.models.catalogue import as_model


@dataclass(frozen=True, repr=False)
class Ensemble(Combination):
    """Your own members, whose draws are pooled by weight: forecasts, R0, Rt and final sizes.

    Parameters
    ----------
    members : list of Model or str
    weights : {'equal', 'stacked'} or list of float
        'stacked' weighs them by LOO, at each location.

    Examples
    --------
    >>> model = be.Ensemble(["logistic", "baseline"], weights=[3, 1])
    >>> be.fit(be.example("sars-2003"), model, draws=20).members()["weight"].tolist()
    [0.75, 0.25]
    """

    name = "ensemble"
    definition = 3
    mixes = True
    members: Sequence[Any] = ()
    weights: str | Sequence[float] = "equal"

    def __post_init__(self) -> None:
        super().__post_init__()
        members = tuple(as_model(member) for member in self.members)
        object.__setattr__(self, "members", members)
        if not members or any(isinstance(member, Combination) for member in members):
            raise InputError(
                "An ensemble needs a list of single models, such as ['renewal', 'trend']."
            )
        if not isinstance(self.weights, str):
            object.__setattr__(self, "weights", tuple(map(float, self.weights)))
            is_valid = all(0 <= w < np.inf for w in self.weights) and any(self.weights)
            if len(self.weights) != len(members) or not is_valid:
                raise InputError(
                    f"Give {len(members)} weights, one for each member: 0 or more, and not all 0."
                )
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
