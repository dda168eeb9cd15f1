"""Each member's account of the outbreak, and the mixture of several."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesepi.counts.series import Series
from bayesepi.findings import Finding
from bayesepi.inference.member import SUMMARY_DRAWS, Member
from bayesepi.modelling.base import Model
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.scopes.scope import Draws, DrawScope
from bayesepi.models.rt.description import RtFit
from bayesepi.results.predictions.predicting import shares_of_draws, total_after
from bayesepi.results.summaries.sensitivity import prior_findings

# What an ensemble mixes, beside Rt and growth. Other quantities differ in meaning between models.
MIXED = ("r0", "final_size", "peak_day", "peak_height", "peak_load", "peak_load_day")
# Numbers of people, which a rate or a share does not tell.
OF_PEOPLE = ("final_size", "peak_height", "peak_load", "total_so_far", "initial_infections")
_OF_THE_GROWTH_PHASE = ("r0", "growth_phase_start_day", "growth_phase_end_day")


def derived_draws(description: Description, model: Model) -> Draws:
    now = model.current_growth(description)
    derived = {"growth_rate": now["growth_rate"]} | description.quantities | description.by_phase
    derived.setdefault("rt", now["rt"])
    # Copied, since a slice would keep a whole trajectory in memory.
    return {name: np.array(np.atleast_2d(draws), dtype=float) for name, draws in derived.items()}


@dataclass
class Account:
    member: Member
    description: Description
    scope: DrawScope

    @classmethod
    def of(cls, member: Member, reported: Series, rt_fit: RtFit) -> "Account":
        """With the Rt model's R0 if it has none, and a final size that is its forecast's."""
        (description, scope), rt_model = member.describe(reported.location), rt_fit.description
        if not reported.measure.is_count:  # Its states would be numbers of effective people.
            description = replace(description, states={})
        if description.rest_of_wave is not None and not reported.is_from_old_fit:
            size = total_after(*description.rest_of_wave, reported, member.seed)
            description.quantities["final_size"] = size
        if not member.assignment.model.has_own_r0:
            description = replace(
                description,
                quantities={name: rt_model.quantities[name] for name in _OF_THE_GROWTH_PHASE}
                | description.quantities,
                r0_definition=rt_model.r0_definition,
                takes_imports=True,
                is_first_growth=False,
            )
        return cls(member, description, scope)

    @property
    def model(self) -> Model:
        return self.member.assignment.model

    @cached_property
    def derived(self) -> Draws:
        return derived_draws(self.description, self.model) if self.model.has_own_r else {}

    @cached_property
    def prior_findings(self) -> dict[str, Finding]:
        """By the name of the number that a prior decides or fights."""
        if not self.model.has_own_r:
            return {}
        own = self.derived | {"rt": self.model.current_growth(self.description)["rt"]}
        own = {name: draws for name, draws in own.items() if name != "r0" or self.model.has_own_r0}
        return prior_findings(self.scope, own, self.description.known_priors)


def stretched(draws: np.ndarray, count: int) -> np.ndarray:
    """This many, evenly spaced. Any repeats are side by side, where an ESS allows for them."""
    draws = np.atleast_2d(draws)
    return draws[np.arange(count) * len(draws) // count]


def _by_report(description: Description, lag: int) -> Description:
    """Rt by date of infection, moved to the dates on which those infections are reported."""
    days = (np.arange(description.rt.shape[1]) - lag).clip(description.seeding_days)
    return replace(
        description,
        rt=description.rt[:, days],
        growth=lambda day: description.growth(int(days[day])),
        uninformed_days=description.uninformed_days - lag,
    )


def mixture(accounts: list[Account], rt_fit: RtFit) -> Description:
    """Each member's draws, in proportion to its weight. The Rt model stands in for weekly ones.

    A quantity that some lack, such as a final size, is mixed among the rest. R0 is the first
    phase's.
    """
    own = {a.member: a.description if a.model.has_own_r else rt_fit.description for a in accounts}
    shares = shares_of_draws(list(own), SUMMARY_DRAWS)
    parts, counts = [own[member] for member, _ in shares], [count for _, count in shares]
    if not (by_infection := all(part.is_by_infection for part in parts)):
        unsure = rt_fit.series.unsure_days
        parts = [
            _by_report(part, part.uninformed_days - unsure) if part.is_by_infection else part
            for part in parts
        ]
    quantities: Draws = {}
    for name in MIXED:
        having = [m for m, _ in shares if name in own[m].quantities | own[m].by_phase]
        drawn = [
            stretched((own[member].quantities | own[member].by_phase)[name], count)[:, :1]
            for member, count in (shares_of_draws(having, SUMMARY_DRAWS) if having else ())
        ]
        quantities |= {name: np.vstack(drawn)} if drawn else {}
    return Description(
        np.vstack([stretched(part.rt, count) for part, count in zip(parts, counts, strict=True)]),
        "a mixture of the members' own, by their weights",
        lambda day: np.vstack(
            [stretched(p.growth(day), n) for p, n in zip(parts, counts, strict=True)]
        ),
        quantities,
        seeding_days=max(part.seeding_days for part in parts),
        uninformed_days=max(part.uninformed_days for part in parts),
        is_by_infection=by_infection,
        assumption=next((part.assumption for part in parts if part.assumption), ""),
    )
