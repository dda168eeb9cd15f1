"""The base of the ensembles: models that hand their counts to other models."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from bayesepi.counts.table import Counts
from bayesepi.errors import unknown
from bayesepi.modelling.base import Assignment, Model


class Combination(Model):
    """Members' forecasts are pooled as draws."""

    def members_for(self, counts: Counts) -> list[Assignment]:
        """The members for these counts, each with its locations and weight.

        Parameters
        ----------
        counts : Counts
        """
        raise NotImplementedError

    def plan(self, counts: Counts) -> list[Assignment]:
        plan, used = [], set()
        for assignment in self.members_for(counts):
            member = assignment.model
            if member.generation_time is None and self.generation_time is not None:
                member = replace(member, generation_time=self.generation_time)
            if self.priors:
                names = member.problem(counts.only(*assignment.locations)).full_trace.prior_names
                member = member.with_priors(**{k: v for k, v in self.priors.items() if k in names})
                used |= set(names)
            plan.append(replace(assignment, model=member))
        for name in self.priors.keys() - used:
            raise unknown(f"{self.name} prior named", name, sorted(used))
        return plan

    def __str__(self) -> str:
        return f"{self!r}\n  Its priors are those of its members."


@dataclass(frozen=True, kw_only=True, repr=False)
class ByLocation(Combination):
    """A model of its own for each location."""

    name = "by-location"
    models: Mapping[str, Model] = field(default_factory=dict, hash=False)

    def members_for(self, counts: Counts) -> list[Assignment]:
        return [Assignment(self.models[name], (name,)) for name in counts.locations]
